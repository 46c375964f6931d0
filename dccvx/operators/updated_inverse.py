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
        self._memory, self._signs = np.zeros((0, index.size)), np.zeros(0)
        self._rows: dict[int, Array] = {}  # of the factored matrix's inverse, as far as known

    @property
    def members(self) -> Array:
        """The indices that are in, in the order of the vectors that `solve` takes."""
        return self.index[self._is_in]

    @property
    def _terms(self) -> Array:
        return self._memory[: self._signs.size, : self.index.size]

    def changes_to(self, wanted: Array) -> int:
        """The terms that it would have on that set."""
        members = self.members
        return self._signs.size + wanted.size + members.size - 2 * _among(wanted, members).sum()

    def solve(self, v: Array) -> Array:
        """For a vector, or for each column of a matrix."""
        whole = np.zeros((self.index.size, *v.shape[1:]))
        whole[self._is_in] = v
        return self._solved(whole)[self._is_in]

    def rows(self, places: Array) -> Array:
        """Of the inverse, for the members in those places."""
        return self._slot_rows(np.flatnonzero(self._is_in)[places]).compress(self._is_in, 1)

    def keep_only(self, wanted: Array) -> Array:
        """Returns the wanted indices that are not in."""
        if (leaving := np.flatnonzero(self._is_in & ~_among(self.index, wanted))).size:
            ways = self._slot_rows(leaving)
            self._add_terms(ways, ways[:, leaving], -1.0)
            self._is_in[leaving] = False
        return wanted[~_among(wanted, self.members)]

    def border(self, index: Array, cross: Array, corner: Array) -> None:
        """Bring in new indices, by their columns on the slots and on themselves."""
        cross = cross * self._is_in[:, None]
        ways = self._solved(cross).T
        self._add_terms(np.hstack([-ways, np.eye(index.size)]), corner - ways @ cross, 1.0)
        self.index = np.append(self.index, index)
        self._is_in = np.append(self._is_in, np.ones(index.size, bool))

    def _add_terms(self, ways: Array, pivots: Array, sign: float) -> None:
        """sign ways' pivots^-1 ways."""
        root = np.linalg.inv(np.linalg.cholesky(0.5 * (pivots + pivots.T)))
        terms, (count, width) = self._terms, ways.shape
        if (end := len(terms) + count) > len(self._memory) or width > self._memory.shape[1]:
            self._memory = np.zeros((2 * end, width + end))
            self._memory[: len(terms), : terms.shape[1]] = terms
        np.matmul(root, ways, out=self._memory[len(terms) : end, :width])
        self._signs = np.append(self._signs, np.full(count, sign))

    def _solved(self, v: Array) -> Array:
        terms, first = self._terms, len(self._factor.factor)
        found = ((v.T @ terms.T * self._signs) @ terms).T
        found[:first] += self._factor.solve(v[:first])
        found[~self._is_in] = 0.0
        return found

    def _slot_rows(self, slots: Array) -> Array:
        """A row that was asked for is kept, since its index is likely to leave."""
        terms, first = self._terms, len(self._factor.factor)
        if new := [slot for slot in slots.tolist() if slot < first and slot not in self._rows]:
            units = np.zeros((first, len(new)))
            units[new, np.arange(len(new))] = 1.0
            self._rows.update(zip(new, self._factor.solve(units).T.copy(), strict=True))
        found = (terms[:, slots].T * self._signs) @ terms
        for row, slot in zip(found, slots.tolist(), strict=True):
            row[:first] += self._rows.get(slot, 0.0)
        found[:, ~self._is_in] = 0.0
        return found


class GramInverse(UpdatedInverse):
    """Of H = C' C + diag(ridge), where each index has a column of C."""

    def __init__(self, index: Array, columns: Array, ridge: Array) -> None:
        super().__init__(index, _gram(columns, ridge))
        self._blocks = [columns]

    def add(self, index: Array, columns: Array, ridge: Array) -> None:
        self.border(index, self._against(columns), _gram(columns, ridge))
        self._blocks.append(columns)

    def _against(self, columns: Array) -> Array:
        return np.concatenate([b.T @ columns.astype(b.dtype, copy=False) for b in self._blocks])


def _among(index: Array, others: Array) -> Array:
    return np.isin(index, others, kind="table")


def _gram(columns: Array, ridge: Array) -> Array:
    """With enough on the diagonal to outweigh its rounding."""
    gram, diagonal = columns.T @ columns, np.diag_indices(ridge.size)
    gram[diagonal] = (gram[diagonal] + ridge) * (1 + (3e-6 if gram.dtype == np.float32 else 1e-11))
    return gram
