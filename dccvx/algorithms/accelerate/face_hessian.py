"""The Lagrangian's Hessian on the free coordinates, factored as seldom as can be."""

from contextlib import suppress

import numpy as np

from dccvx.algorithms.step import Step
from dccvx.arrays import Array
from dccvx.model.model import Model
from dccvx.operators.updated_inverse import GramInverse
from dccvx.settings import NewtonJumps


class FaceHessian:
    """Of the losses and the ridge. P2's is left out, which errs on the short side.

    One factorisation serves while the losses' curvature stays the same, but for a common factor.
    A step may be on a narrowed model, but indices are the whole one's.
    """

    def __init__(self, model: Model, settings: NewtonJumps) -> None:
        self.model, self.settings = model, settings
        self._inverse: GramInverse | None = None
        self._bends: dict[object, Array] = {}
        self._is_reused = False

    def forget(self) -> bool:
        """Returns whether the factorisation had been used before the latest time."""
        self._inverse = None
        return self._is_reused

    def serves(self, model: Model, step: Step, free: Array) -> bool:
        return self._factor(self._bends_at(model, step), free) is not None

    def on(self, model: Model, step: Step, free: Array) -> tuple[GramInverse, float] | None:
        """The inverse of the Hessian over a factor, and that factor."""
        bends = self._bends_at(model, step)
        if self._inverse and (factor := self._factor(bends, free)):
            with suppress(np.linalg.LinAlgError):
                new = self._inverse.keep_only(free)
                if new.size and (parts := self._parts(new)):
                    self._inverse.add(new, *parts)
                self._is_reused = True
                return self._inverse, factor
        self._inverse, self._bends, self._is_reused = None, bends, False
        with suppress(np.linalg.LinAlgError):
            if bends and (parts := self._parts(free)):
                self._inverse = GramInverse(free, *parts)
        return None if self._inverse is None else (self._inverse, 1.0)

    def _bends_at(self, model: Model, step: Step) -> dict[object, Array]:
        """The curvature of each fit that counts, by row. Empty if another function does too."""
        parts = list(model.weighted_smooth_parts(step.smooth_multipliers))
        if not all(g.fits for g, _ in parts):
            return {}
        return {
            fit.key: weights[0] * fit.loss.curvatures(fit.residual(step.u))
            for g, weights in parts
            for fit in g.fits
        }

    def _factor(self, bends: dict[object, Array], free: Array) -> float | None:
        """Of these curvatures over the factored ones, or None if the inverse does not serve."""
        assert self.model.faces is not None
        if self._inverse is None or bends.keys() != self._bends.keys():
            return None
        if self._inverse.changes_to(free) > self.settings.most_changes * free.size:
            return None
        now, then = (np.concatenate(list(rows.values())) for rows in (bends, self._bends))
        factor = 1.0 if self.model.faces.curvature.any() else float(now.sum() / then.sum())
        return factor if (np.abs(now - factor * then) <= self.settings.drift * now).all() else None

    def _parts(self, index: Array) -> tuple[Array, Array] | None:
        """Columns whose Gram matrix is the losses' part, and the ridge."""
        assert self.model.faces is not None
        blocks, operators = [], {fit.key: fit.operator for fit in self.model.fits()}
        for key, bends in self._bends.items():
            if (block := operators[key].columns(index)) is None:
                return None
            block *= np.sqrt(bends).astype(block.dtype)[:, None]
            blocks.append(block)
        columns = blocks[0] if len(blocks) == 1 else np.vstack(blocks)
        return columns, self.model.faces.curvature[index]
