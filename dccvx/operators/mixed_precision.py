"""Cheap products with a large matrix: single precision, on the columns in play."""

from functools import cached_property

import numpy as np

from dccvx.arrays import Array, Subset, peak
from dccvx.operators.bands import column_counts
from dccvx.operators.base import Embedded, Operator, Store
from dccvx.operators.held_columns import HeldColumns, SinglePrecision, unit_single
from dccvx.operators.matrix import MatrixOperator, gathered
from dccvx.operators.single_copy import single_columns, single_sparse_columns

EXACT_SHARE = 0.25  # of a sparse matrix, up to which its columns in play keep their precision


class LargeMatrix(MatrixOperator):
    """A dense matrix that is worth a single-precision copy."""

    @cached_property
    def single(self) -> HeldColumns:
        size = self.matrix.shape[1]
        return HeldColumns(single_columns(self.matrix), np.arange(size), size)

    @cached_property
    def can_focus(self) -> bool:  # type: ignore[override]
        rows = self.matrix[:: max(1, len(self.matrix) // 8)]
        return 1e-20 < peak(rows) < 1e20

    @property
    def keeps_columns(self) -> bool:
        return self.can_focus

    def reset(self) -> None:
        if "single" in vars(self):  # it has been made
            self.single.sort()

    def columns(self, index: Array) -> Array | None:
        if self.matrix.dtype.kind == "c" or not self.can_focus:
            return None
        if index.size < 400:  # double precision is cheap, and a few can be very ill-conditioned
            return gathered(self.matrix, index)
        return self.single.memory[self.single.rows_of(index)].T

    def rough(self) -> Operator:
        if not self.can_focus:
            return self
        return SinglePrecision(self.single, np.arange(self.matrix.shape[1]), self.tally)

    def on(self, inputs: Subset, store: Store) -> Operator:
        if not self.can_focus:
            return Embedded(self, inputs)
        self.single.bring_forward(inputs.at)
        return SinglePrecision(self.single, inputs.at, self.tally)


class LargeSparseMatrix(MatrixOperator):
    """A sparse matrix that is worth a copy of its columns in play, which may be most of it."""

    @property
    def can_focus(self) -> bool:
        return True

    def on(self, inputs: Subset, store: Store) -> Operator:
        matrix, at = self.matrix, inputs.at
        matrix = matrix if matrix.format in ("csr", "csc") else matrix.tocsc()
        entries = column_counts(matrix, at).sum() if matrix.format == "csc" else 0
        single = single_sparse_columns(matrix, at) if entries > EXACT_SHARE * matrix.nnz else None
        if single is None:
            return MatrixOperator(matrix[:, at], self.tally)
        return _SingleSparse(single, self.tally)


class _SingleSparse(MatrixOperator):
    def forward(self, x: Array) -> Array:
        size, unit = unit_single(x)
        return size * super().forward(unit)

    def adjoint(self, w: Array) -> Array:
        size, unit = unit_single(w)
        return size * super().adjoint(unit)
