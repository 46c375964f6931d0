"""The inverse of a definite matrix on a set of indices that changes, from one factorisation."""

import numpy as np

from dccvx.arrays import Array
from dccvx.operators.cholesky import Cholesky


class UpdatedInverse:
    """Each index that leaves or enters adds a term of rank one. Raises LinAlgError if singular.

    `index` has a slot for each that has ever entered. The matrix is overwritten.
    """

    def __init__(self, index: Array, matrix: Array) -> None:
        self.index, self._is_in = index, np.ones(index.size, bool)
        self._factor = Cholesky(matrix)
        self._terms, self._signs = np.zeros((index.size, 0)), np.zeros(0)

    @property
    def members(self) -> Array:
        """The indices that are in, in the order of the vectors that `solve` takes."""
        return self.index[self._is_in]

    def changes_to(self, wanted: Array) -> int:
        """The terms that it would have on that set."""
        return self._signs.size + np.setxor1d(wanted, self.members, assume_unique=True).size

    def solve(self, v: Array) -> Array:
        """For a vector, or for each column of a matrix."""
        return self._solved(self._spread(v))[self._is_in]

    def keep_only(self, wanted: Array) -> Array:
        """Returns the wanted indices that are not in."""
        leaving = np.flatnonzero(self._is_in & ~np.isin(self.index, wanted))
        if leaving.size:
            units = np.zeros((self.index.size, leaving.size))
            units[leaving, np.arange(leaving.size)] = 1.0
            ways = self._solved(units)
            self._add_terms(ways, ways[leaving], -1.0)
            self._is_in[leaving] = False
        return np.setdiff1d(wanted, self.members, assume_unique=True)

    def border(self, index: Array, cross: Array, corner: Array) -> None:
        """Bring in new indices, by their columns on the slots and on themselves."""
        cross = cross * self._is_in[:, None]
        ways = self._solved(cross)
        self._terms = np.pad(self._terms, ((0, index.size), (0, 0)))
        self._add_terms(np.vstack([-ways, np.eye(index.size)]), corner - cross.T @ ways, 1.0)
        self.index = np.append(self.index, index)
        self._is_in = np.append(self._is_in, np.ones(index.size, bool))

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

    def _spread(self, v: Array) -> Array:
        whole = np.zeros((self.index.size, *v.shape[1:]))
        whole[self._is_in] = v
        return whole


class GramInverse(UpdatedInverse):
    """Of H = C' C + diag(ridge), where each index has a column of C."""

    def __init__(self, index: Array, columns: Array, ridge: Array) -> None:
        super().__init__(index, _gram(columns, ridge))
        self._blocks, self._ridge = [columns], ridge

    def times(self, v: Array) -> Array:
        """H v, on the members."""
        v = self._spread(v)
        pieces = np.split(v, np.cumsum([block.shape[1] for block in self._blocks])[:-1])
        pairs = zip(self._blocks, pieces, strict=True)
        image = np.sum([block @ piece.astype(block.dtype) for block, piece in pairs], axis=0)
        return (self._against(image) + self._ridge * v)[self._is_in]

    def add(self, index: Array, columns: Array, ridge: Array) -> None:
        self.border(index, self._against(columns), _gram(columns, ridge))
        self._blocks.append(columns)
        self._ridge = np.append(self._ridge, ridge)

    def _against(self, columns: Array) -> Array:
        return np.concatenate([b.T @ columns.astype(b.dtype, copy=False) for b in self._blocks])


def _gram(columns: Array, ridge: Array) -> Array:
    """With enough on the diagonal to outweigh its rounding."""
    gram, diagonal = columns.T @ columns, np.diag_indices(ridge.size)
    gram[diagonal] = (gram[diagonal] + ridge) * (1 + (3e-6 if gram.dtype == np.float32 else 1e-11))
    return gram
