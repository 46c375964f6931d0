"""C on the fast path: bounds, group balls and a few linear rows."""

from dataclasses import dataclass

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
        worst = 0.0
        for part in self.projections:
            inside = part.prox(x)
            worst = max(worst, peak(x - inside) / (max(peak(x), peak(inside)) + TINY))
        if self.rows.limits.size:
            gaps = self.rows.matrix @ x - self.rows.limits
            sizes = np.linalg.norm(self.rows.matrix, axis=1) * np.linalg.norm(x)
            gaps = np.where(self.rows.equal, np.abs(gaps), gaps)
            worst = max(worst, np.max(gaps / (sizes + np.abs(self.rows.limits) + TINY)))
        return worst
