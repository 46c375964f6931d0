"""Dense and sparse matrices as operators, without copies."""

from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from dccvx.arrays import Array, Matrix
from dccvx.operators.bands import column_bands, column_counts, sparse_column_squares
from dccvx.operators.base import Operator, Tally

SAMPLED_ROWS = 48
LARGE = 250_000  # entries, from which a look for zeros costs nothing beside the product


def multiply(matrix: Any, v: Array) -> Array:
    """matrix @ v, without the complex copy that NumPy would make of a real matrix."""
    if v.dtype.kind == "c" and matrix.dtype.kind != "c":
        real, imag = np.ascontiguousarray(v.real), np.ascontiguousarray(v.imag)
        return matrix @ real + 1j * (matrix @ imag)
    return matrix @ v


def multiply_sparse(matrix: Matrix, v: Array) -> Array:
    """matrix @ v, from only the columns that v uses if those are few."""
    is_dense = isinstance(matrix, np.ndarray)
    if v.ndim > 1 or matrix.size < LARGE or not (is_dense or matrix.format == "csc"):
        return multiply(matrix, v)
    used = np.flatnonzero(v != 0)
    if is_dense:
        # Picking columns out of rows wastes most of each cache line.
        if len(matrix) * used.size <= matrix.size // (24 if matrix.flags.c_contiguous else 5):
            return multiply(gathered(matrix, used), v[used])
    elif (counts := column_counts(matrix, used)).sum() <= matrix.size // 5:
        return reduce(np.add, (multiply(matrix[:, at], v[at]) for at in column_bands(used, counts)))
    return multiply(matrix, v)


def multiply_adjoint(matrix: Any, w: Array) -> Array:
    if matrix.dtype.kind == "c":
        return (matrix.T @ w.conj()).conj()
    return multiply(matrix.T, w)


def gathered(matrix: Matrix, index: Array) -> Matrix:
    """A copy of some columns, by whichever way is fast for the matrix's memory order."""
    if sp.issparse(matrix):
        return matrix[:, index]
    if matrix.flags.c_contiguous:
        return matrix.take(index, 1)
    return matrix.T.take(index, 0).T if matrix.flags.f_contiguous else matrix[:, index]


class MatrixOperator(Operator):
    """A @ X for a vector X, or for a matrix of `width` columns stored one after another."""

    def __init__(self, matrix: Matrix, tally: Tally, width: int = 1) -> None:
        self.matrix, self.tally, self.width = matrix, tally, width
        self._squares = np.zeros(0), np.zeros(0)  # the latest weights of rows, and their sums

    def _shaped(self, v: Array) -> Array:
        return v if self.width == 1 else v.reshape(-1, self.width, order="F")

    def forward(self, x: Array) -> Array:
        self.tally.products += 1
        return multiply_sparse(self.matrix, self._shaped(x)).ravel(order="F")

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

    def block(self, index: Array) -> Matrix | None:
        if self.width > 1 or self.matrix.dtype.kind == "c":
            return None
        if not isinstance(self.matrix, np.ndarray):
            return sp.csc_array(self.matrix[:, index])
        is_whole = np.array_equal(index, np.arange(self.matrix.shape[1]))
        return self.matrix if is_whole else gathered(self.matrix, index)

    def column_squares(self, weights: Array, sampled: bool) -> Array | None:
        rows = weights.reshape(-1, self.width, order="F").mean(axis=1)
        if not isinstance(self.matrix, np.ndarray):
            if not np.array_equal(rows, (known := self._squares)[0]):
                known = self._squares = rows, sparse_column_squares(self.matrix, rows)
            return np.tile(known[1], self.width)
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

    def block(self, index: Array) -> None:
        return None

    def column_squares(self, weights: Array, sampled: bool) -> None:
        return None
