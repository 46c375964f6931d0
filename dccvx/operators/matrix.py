"""Dense and sparse matrices as operators, without copies."""

from typing import Any

import numpy as np

from dccvx.arrays import Array, Matrix
from dccvx.operators.base import Operator, Tally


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


class MatrixOperator(Operator):
    """A @ X for a vector X, or for a matrix of `columns` columns stored one after another."""

    def __init__(self, matrix: Matrix, tally: Tally, columns: int = 1) -> None:
        self.matrix, self.tally, self.columns = matrix, tally, columns

    def _shaped(self, v: Array) -> Array:
        return v if self.columns == 1 else v.reshape(-1, self.columns, order="F")

    def forward(self, x: Array) -> Array:
        self.tally.products += 1
        return multiply(self.matrix, self._shaped(x)).ravel(order="F")

    def adjoint(self, w: Array) -> Array:
        self.tally.products += 1
        return multiply_adjoint(self.matrix, self._shaped(w)).ravel(order="F")


class MatrixFreeOperator(MatrixOperator):
    """The same for a user's operator."""

    def forward(self, x: Array) -> Array:
        self.tally.products += self.columns
        return self.matrix.apply(self._shaped(x)).ravel(order="F")

    def adjoint(self, w: Array) -> Array:
        self.tally.products += self.columns
        return self.matrix.apply(self._shaped(w), adjoint=True).ravel(order="F")
