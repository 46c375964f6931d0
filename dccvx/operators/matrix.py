"""Dense and sparse matrices as operators, without copies."""

from typing import Any

import numpy as np

from dccvx.arrays import Array, Matrix
from dccvx.operators.base import Operator, Tally

SAMPLED_ROWS = 48


def multiply(matrix: Any, v: Array) -> Array:
    """matrix @ v, without the complex copy that NumPy would make of a real matrix."""
    if v.dtype.kind == "c" and matrix.dtype.kind != "c":
        real, imag = np.ascontiguousarray(v.real), np.ascontiguousarray(v.imag)
        return matrix @ real + 1j * (matrix @ imag)
    return matrix @ v


def multiply_adjoint(matrix: Any, w: Array) -> Array:
    if matrix.dtype.kind == "c":
        return (matrix.T @ w.conj()).conj()
    return multiply(matrix.T, w)


def gathered(matrix: Array, index: Array) -> Array:
    """A copy of some columns, by whichever way is fast for the matrix's memory order."""
    return matrix.take(index, 1) if matrix.flags.c_contiguous else matrix[:, index]


class MatrixOperator(Operator):
    """A @ X for a vector X, or for a matrix of `width` columns stored one after another."""

    def __init__(self, matrix: Matrix, tally: Tally, width: int = 1) -> None:
        self.matrix, self.tally, self.width = matrix, tally, width

    def _shaped(self, v: Array) -> Array:
        return v if self.width == 1 else v.reshape(-1, self.width, order="F")

    def forward(self, x: Array) -> Array:
        self.tally.products += 1
        return multiply(self.matrix, self._shaped(x)).ravel(order="F")

    def adjoint(self, w: Array) -> Array:
        self.tally.products += 1
        return multiply_adjoint(self.matrix, self._shaped(w)).ravel(order="F")

    def columns(self, index: Array) -> Array | None:
        if self.width > 1 or self.matrix.dtype.kind == "c":
            return None
        if isinstance(self.matrix, np.ndarray):
            return gathered(self.matrix, index)
        # Dense columns must not outweigh a sparse matrix by much.
        small = self.matrix.shape[0] * index.size <= max(4 * self.matrix.nnz, 1_000_000)
        return self.matrix[:, index].toarray() if small else None

    def column_squares(self, weights: Array, sampled: bool) -> Array | None:
        rows = weights.reshape(-1, self.width, order="F").mean(axis=1)
        if not isinstance(self.matrix, np.ndarray):
            return np.tile(abs(self.matrix).power(2).T @ rows, self.width)
        stride = max(1, rows.size // SAMPLED_ROWS) if sampled else 1
        block, rows = self.matrix[::stride], stride * rows[::stride]
        parts = (block.real, block.imag) if block.dtype.kind == "c" else (block,)
        return np.tile(sum(np.einsum("i,ij,ij->j", rows, p, p) for p in parts), self.width)


class MatrixFreeOperator(MatrixOperator):
    """The same for a user's operator."""

    def forward(self, x: Array) -> Array:
        self.tally.products += self.width
        return self.matrix.apply(self._shaped(x)).ravel(order="F")

    def adjoint(self, w: Array) -> Array:
        self.tally.products += self.width
        return self.matrix.apply(self._shaped(w), adjoint=True).ravel(order="F")

    def columns(self, index: Array) -> None:
        return None

    def column_squares(self, weights: Array, sampled: bool) -> None:
        return None
