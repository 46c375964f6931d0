"""C on the prox path: bounds, group balls and a few linear rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dccvx.arrays import TINY, Array, peak
from dccvx.functions.sets import Box, GroupBall


@dataclass(frozen=True)
class LinearRows:
    """matrix x <= limits, with equality in the marked rows: the part of C without a prox."""

    matrix: Array
    limits: Array
    equal: Array


@dataclass(frozen=True)
class SimpleSet:
    box: Box
    projections: tuple[Box | GroupBall, ...]  # those that constrain anything
    rows: LinearRows

    def violation(self, x: Array) -> float:
        """By entry for the projections, and by row for the rest."""
        worst = 0.0
        for part in self.projections:
            inside = part.prox(x)
            worst = max(worst, peak((x - inside) / (np.abs(x) + np.abs(inside) + TINY)))
        if self.rows.limits.size:
            gaps = self.rows.matrix @ x - self.rows.limits
            gaps = np.where(self.rows.equal, np.abs(gaps), gaps)
            # The dual's rounding is shared among the entries, so a row of zeros gets some too.
            shared = 1e-2 * np.linalg.norm(self.rows.matrix, axis=1) * np.linalg.norm(x)
            sizes = np.abs(self.rows.matrix) @ np.abs(x) + np.abs(self.rows.limits) + shared
            worst = max(worst, np.max(gaps / (sizes + TINY)))
        return worst


@dataclass(frozen=True)
class Faces:
    """Where P1 and C are smooth, when they are only l1, a ridge and bounds."""

    box: Box
    weights: Array  # of l1
    curvature: Array  # of the ridge

    def on(self, index: Array) -> "Faces":
        return Faces(self.box.on(index), self.weights[index], self.curvature[index])

    def around(self, x: Array) -> tuple[Array, Array]:
        """How far each coordinate can go, down and up, before it meets a kink or a bound."""
        (lower, upper), (floor, ceiling) = (self.box.lower, self.box.upper), self._beside_zero
        return np.where(x >= 0, floor, lower), np.where(x <= 0, ceiling, upper)

    @cached_property
    def _beside_zero(self) -> tuple[Array, Array]:
        lower, upper, has_kink = self.box.lower, self.box.upper, self.weights > 0
        return (
            np.where(has_kink, np.maximum(lower, 0.0), lower),
            np.where(has_kink, np.minimum(upper, 0.0), upper),
        )
