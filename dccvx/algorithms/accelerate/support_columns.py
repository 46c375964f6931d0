"""One fit's columns in play, and their Gram matrix while the loss's curvature stays put."""

import numpy as np
import scipy.sparse as sp

from dccvx.arrays import Array, Matrix, submatrix
from dccvx.model.smooth import Fit
from dccvx.operators.bands import dense_products, sparse_products
from dccvx.operators.matrix import gathered


class SupportColumns:
    """Kept in the blocks in which they came: fresh memory costs more than a product does.

    Sparse blocks are kept by rows, as the right side of a sparse product must be.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self._blocks: list[tuple[slice, Matrix]] = []
        self._gram, self._bends, self._r = np.zeros((0, 0)), np.zeros(0), fit.offset

    @property
    def count(self) -> int:
        return self._blocks[-1][0].stop if self._blocks else 0

    @property
    def is_sparse(self) -> bool:
        return any(sp.issparse(block) for _, block in self._blocks)

    def change(self, kept: Array, new: Array) -> None:
        """`kept` marks the columns that stay, and `new` holds the numbers of those to follow."""
        if not kept.all():
            known = np.flatnonzero(kept[: len(self._gram)])
            self._gram = submatrix(self._gram, known)
            parts = [gathered(block, np.flatnonzero(kept[span])) for span, block in self._blocks]
            self._blocks = []
            self._append(_joined(parts))
        if new.size:
            self._append(self.fit.operator.block(new))

    def forward(self, z: Array) -> Array:
        images = (block @ z[span] for span, block in self._blocks if z[span].any())
        return sum(images, np.zeros(self.fit.offset.size))

    def adjoint(self, w: Array) -> Array:
        return np.concatenate([block.T @ w for _, block in self._blocks])

    def holds_at(self, r: Array, drift: tuple[float, float]) -> bool:
        """Whether the Gram matrix still serves. If not, it is dropped.

        The curvature must have held on the whole, and on the rows that the latest step moved:
        a rare column has only a few.
        """
        bends, before, self._r = self.fit.loss.curvatures(r), self._r, r
        if self._bends.size:
            errors, moves = np.abs(bends - self._bends), (r - before) ** 2
            holds_along = errors @ moves <= drift[1] * (self._bends @ moves)
            if holds_along and errors.sum() <= drift[0] * bends.sum():
                return True
        self._gram, self._bends = np.zeros((0, 0)), bends
        return False

    def gram(self) -> Array:
        """For the curvature that `holds_at` last settled on."""
        if (known := len(self._gram)) < self.count:
            gram = np.empty((self.count, self.count))
            gram[:known, :known] = self._gram
            self._gram = gram
            for k, (span, _) in enumerate(self._blocks):
                if span.stop > known:
                    self._fill(gram, k)
        return self._gram

    def _append(self, block: Matrix) -> None:
        if block.shape[1]:
            block = block.tocsr() if sp.issparse(block) else block
            self._blocks.append((slice(self.count, self.count + block.shape[1]), block))

    def _fill(self, gram: Array, k: int) -> None:
        """Block k against itself and those before it."""
        span = self._blocks[k][0]
        for (rows, _), product in zip(self._blocks, self._products(k), strict=False):
            gram[rows, span], gram[span, rows] = product, product.T

    def _products(self, k: int) -> list[Array]:
        blocks, bends = [block for _, block in self._blocks[: k + 1]], self._bends
        if sp.issparse(new := blocks[k]):
            is_full = new.nnz > 0.1 * np.prod(new.shape)
            return (dense_products if is_full else sparse_products)(blocks, bends)
        if not np.ptp(bends):
            return [bends[0] * (block.T @ new) for block in blocks]
        weighted = new * (roots := np.sqrt(bends)[:, None])
        own = weighted.T @ weighted  # half the work, by symmetry
        weighted *= roots
        return [*(block.T @ weighted for block in blocks[:-1]), own]


def _joined(blocks: list[Matrix]) -> Matrix:
    if any(map(sp.issparse, blocks)):
        return sp.hstack([sp.csr_array(block) for block in blocks], format="csr")
    return np.hstack(blocks)
