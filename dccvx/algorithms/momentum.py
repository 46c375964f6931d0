"""Subproblems taken at extrapolated points, with a step size fitted to the curvature."""

import math
from dataclasses import dataclass

import numpy as np

from dccvx.algorithms.step import Step, curvature_ratio, take_step
from dccvx.arrays import Array
from dccvx.model.linearisation import Linearisation, linearise
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.subproblems.interface import (
    Solver,
    SubproblemFailed,
    SubproblemInfeasible,
    SubproblemUnbounded,
)

GROWTH, CUT = 1.1, 0.6
MAX_CUTS = 60


@dataclass
class Momentum:
    """The sequence u, which need not be feasible. Each step is taken at u + m (u - u_previous)."""

    solver: Solver
    u: Point
    beta: float

    def __post_init__(self) -> None:
        self.restart(self.u)
        self._calibrated = False  # beta doubles until it is first too long
        self._multipliers: Array | float = 0.0

    def restart(self, point: Point) -> None:
        self.u = self.previous = point
        self._theta = 1.0

    def advance(
        self,
        model: Model,
        weight: float = 1.0,
        price: float | Array | None = None,
        rough: bool = False,
    ) -> Step:
        theta = 0.5 + math.sqrt(0.25 + self._theta**2)
        y = self.u.towards(self.previous, (1.0 - self._theta) / theta)
        try:
            step = self._search(model, linearise(model, y), weight, price, rough)
        except SubproblemFailed:
            if y is self.u:
                raise
            self.restart(self.u)  # y may have left the domain
            return self.advance(model, weight, price, rough)
        overshot = step.move @ (step.u.x - self.u.x) < 0
        self.previous, self.u, self._theta = self.u, step.u, 1.0 if overshot else theta
        return step

    def _search(
        self,
        model: Model,
        at: Linearisation,
        weight: float,
        price: float | Array | None,
        rough: bool,
    ) -> Step:
        """Accept beta when the proximal term covers what the linearisations missed."""
        if math.isinf(self.beta):
            try:
                return take_step(self.solver, at, self.beta, weight, price)
            except (SubproblemInfeasible, SubproblemUnbounded):
                raise
            except SubproblemFailed:  # a proximal term makes it better conditioned
                return take_step(self.solver, at, 100 * model.units.step, weight, price)
        last: tuple[Step, float] | None = None
        for _ in range(MAX_CUTS):
            step = take_step(self.solver, at, self.beta, weight, price, rough)
            # A multiplier that has just dropped to zero says little about the curvature.
            multipliers = np.maximum(step.smooth_multipliers, 0.5 * self._multipliers)
            ratio = curvature_ratio(model, step, multipliers)
            if ratio <= 1:
                self._multipliers = multipliers
                growth = GROWTH if self._calibrated else min(10.0, 0.5 / max(ratio, 1e-3))
                self.beta = min(self.beta * max(growth, GROWTH), 1e14 * model.units.step)
                return step
            # From outside, the way back to a constraint is the same however small beta is.
            if last and 0.95 * last[1] < ratio < 1.05 * last[1] and (at.values > 0).any():
                self.beta = last[0].beta
                return last[0]
            last, self._calibrated = (step, ratio), True
            self.beta *= max(0.01, min(CUT, 0.9 / ratio))
        raise SubproblemFailed("no step is short enough for the model's curvature")
