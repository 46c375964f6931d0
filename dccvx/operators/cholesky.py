"""A dense Cholesky factorisation on NumPy's own BLAS."""

import numpy as np

from dccvx.arrays import Array, peak

BLOCK = 128
LEAF = 32  # NumPy inverts by LU, which beyond this is slower than products of the halves


class Cholesky:
    """A blocked factor, written over the matrix, with its diagonal blocks inverted.

    SciPy has this in LAPACK, but its wheels bring a second BLAS, whose idle threads then slow
    NumPy's products severalfold.
    """

    def __init__(self, matrix: Array) -> None:
        self.factor, self.starts = matrix, range(0, len(matrix), BLOCK)
        for a in self.starts:
            b = a + BLOCK
            panel = matrix[a:, a:b] - matrix[a:, :a] @ matrix[a:b, :a].T
            inverse = _invert(np.linalg.cholesky(panel[:BLOCK]))
            matrix[a:b, a:b], matrix[b:, a:b] = inverse, panel[BLOCK:] @ inverse.T

    def solve(self, v: Array) -> Array:
        """For a vector, or for each column of a matrix."""
        factor, scale = self.factor, peak(v) or 1.0
        x = (v / scale).astype(factor.dtype)
        for a in self.starts:
            b = a + BLOCK
            x[a:b] = factor[a:b, a:b] @ (x[a:b] - factor[a:b, :a] @ x[:a])
        for a in reversed(self.starts):
            b = a + BLOCK
            x[a:b] = factor[a:b, a:b].T @ x[a:b]
            x[:a] -= factor[a:b, :a].T @ x[a:b]
        return scale * x.astype(float)


def _invert(lower: Array) -> Array:
    """A triangular matrix, in place."""
    if len(lower) <= LEAF:
        lower[:] = np.linalg.inv(lower)
    else:
        h = len(lower) // 2
        lower[h:, :h] = -_invert(lower[h:, h:]) @ lower[h:, :h] @ _invert(lower[:h, :h])
    return lower
