"""One fit's columns in play, and their Gram matrix while the loss's curvature stays put."""

import numpy as np
import scipy.sparse as sp

from dccvx.arrays import Array, Matrix
from dccvx.model.smooth import Fit


class SupportColumns:
    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.columns: Matrix = np.zeros((fit.offset.size, 0))
        self._memory: Array | None = None  # of dense columns, with room for more
        self._gram, self._bends = np.zeros((0, 0)), np.zeros(0)

    def change(self, kept: Array, new: Array) -> None:
        """`kept` marks the columns that stay, and `new` holds the numbers of those to follow."""
        if not kept.all():
            known = np.flatnonzero(kept[: len(self._gram)])
            self._gram, self._memory = self._gram[known].take(known, 1), None
            is_dense = isinstance(self.columns, np.ndarray)
            self.columns = self.columns.compress(kept, 1) if is_dense else self.columns[:, kept]
        if new.size:
            self._append(self.fit.operator.block(new))

    def gram(self, r: Array, drift: float) -> Array:
        """The same array as before, if nothing has changed."""
        bends = self.fit.loss.curvatures(r)
        is_close = self._bends.size and np.abs(bends - self._bends).sum() <= drift * bends.sum()
        known, self._bends = (len(self._gram), self._bends) if is_close else (0, bends)
        if known < (count := self.columns.shape[1]):
            gram, cross = np.empty((count, count)), self._cross(known)
            gram[:known, :known], gram[:, known:] = self._gram[:known, :known], cross
            gram[known:, :known], self._gram = cross[:known].T, gram
        return self._gram

    def _append(self, block: Matrix) -> None:
        rows, count = self.columns.shape
        if sp.issparse(block):
            block = sp.csc_array(block)
            self.columns = sp.hstack([self.columns, block], format="csc") if count else block
        elif not count:
            self.columns = block
        else:
            end = count + block.shape[1]
            if self._memory is None or end > self._memory.shape[1]:
                self._memory = np.empty((rows, end + end // 2))
                self._memory[:, :count] = self.columns
            self._memory[:, count:end] = block
            self.columns = self._memory[:, :end]

    def _cross(self, known: int) -> Array:
        """The Gram matrix's columns from this one on."""
        columns, bends = self.columns, self._bends
        if sp.issparse(columns) and columns.nnz > 0.1 * np.prod(columns.shape):
            columns = columns.toarray()  # BLAS is then the faster
        new = columns[:, known:] if known else columns
        if sp.issparse(columns):
            weighted = new.tocsr()
            weighted.data *= np.repeat(bends, np.diff(weighted.indptr))
            return (columns.T @ weighted).toarray()
        if not np.ptp(bends):
            return bends[0] * (columns.T @ new)
        if known:
            return columns.T @ (new * bends[:, None])
        return (weighted := new * np.sqrt(bends)[:, None]).T @ weighted
