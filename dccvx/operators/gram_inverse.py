"""The inverse of a Gram matrix on a set of columns that changes, from one factorisation."""

import numpy as np

from dccvx.arrays import Array
from dccvx.operators.cholesky import Cholesky


class GramInverse:
    """Of H = C' C + diag(ridge). Each column that leaves or enters adds a term of rank one.

    Vectors have a slot for every column that has ever entered. Raises LinAlgError if H is singular.
    """

    def __init__(self, index: Array, columns: Array, ridge: Array) -> None:
        self.index, self._is_in = index, np.ones(index.size, bool)
        self._blocks, self._ridge = [columns], ridge
        self._factor = Cholesky(_gram(columns, ridge))
        self._terms, self._signs = np.zeros((index.size, 0)), np.zeros(0)

    @property
    def changes(self) -> int:
        return self._signs.size

    @property
    def members(self) -> Array:
        """The columns that are in, in the order of the vectors that `solve` and `times` take."""
        return self.index[self._is_in]

    def solve(self, v: Array) -> Array:
        """For a vector, or for each column of a matrix."""
        return self._solved(self._spread(v))[self._is_in]

    def times(self, v: Array) -> Array:
        v = self._spread(v)
        pieces = np.split(v, np.cumsum([block.shape[1] for block in self._blocks])[:-1])
        pairs = zip(self._blocks, pieces, strict=True)
        image = np.sum([block @ piece.astype(block.dtype) for block, piece in pairs], axis=0)
        return (self._against(image) + self._ridge * v)[self._is_in]

    def keep_only(self, wanted: Array) -> None:
        leaving = np.flatnonzero(self._is_in & ~np.isin(self.index, wanted))
        if leaving.size:
            units = np.zeros((self.index.size, leaving.size))
            units[leaving, np.arange(leaving.size)] = 1.0
            ways = self._solved(units)
            self._add_terms(ways, ways[leaving], -1.0)
            self._is_in[leaving] = False

    def add(self, index: Array, columns: Array, ridge: Array) -> None:
        cross = self._against(columns) * self._is_in[:, None]
        ways = self._solved(cross)
        schur = _gram(columns, ridge) - cross.T @ ways
        self._terms = np.pad(self._terms, ((0, index.size), (0, 0)))
        self._add_terms(np.vstack([-ways, np.eye(index.size)]), schur, 1.0)
        self.index, self._ridge = np.append(self.index, index), np.append(self._ridge, ridge)
        self._is_in = np.append(self._is_in, np.ones(index.size, bool))
        self._blocks.append(columns)

    def _add_terms(self, ways: Array, pivots: Array, sign: float) -> None:
        """sign ways pivots^-1 ways'."""
        root = np.linalg.inv(np.linalg.cholesky(0.5 * (pivots + pivots.T)))
        self._terms = np.hstack([self._terms, ways @ root.T])
        self._signs = np.append(self._signs, np.full(len(root), sign))

    def _solved(self, v: Array) -> Array:
        first, found = len(self._factor.factor), self._terms @ (v.T @ self._terms * self._signs).T
        found[:first] += self._factor.solve(v[:first])
        found[~self._is_in] = 0.0
        return found

    def _against(self, columns: Array) -> Array:
        return np.concatenate([b.T @ columns.astype(b.dtype, copy=False) for b in self._blocks])

    def _spread(self, v: Array) -> Array:
        whole = np.zeros((self.index.size, *v.shape[1:]))
        whole[self._is_in] = v
        return whole


def _gram(columns: Array, ridge: Array) -> Array:
    """With enough on the diagonal to outweigh its rounding."""
    gram, diagonal = columns.T @ columns, np.diag_indices(ridge.size)
    gram[diagonal] = (gram[diagonal] + ridge) * (1 + (3e-6 if gram.dtype == np.float32 else 1e-11))
    return gram
