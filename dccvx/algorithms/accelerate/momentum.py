"""Subproblems taken at extrapolated points, with a step size fitted to the curvature."""

import math
from collections.abc import Callable

import numpy as np

from dccvx.algorithms.context import Context
from dccvx.algorithms.step import Step, curvature_ratio, take_step
from dccvx.arrays import Array, peak
from dccvx.model.linearisation import Linearisation, linearise
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.subproblems.interface import Solver, SubproblemFailed, SubproblemUnbounded


class Momentum:
    """Nesterov's extrapolation with adaptive restarts, on a sequence u that need not be feasible.

    After a run of k steps, the next is taken at u + k / (k + 1) (u - u_previous).
    """

    def __init__(self, context: Context, u: Point, beta: float) -> None:
        self.solver, self.settings = context.solver, context.settings.acceleration
        self.steps, self._is_trusted = 0, False
        self.reset(u, beta)

    def reset(self, point: Point, beta: float) -> None:
        """Restart, and forget what earlier steps said about the curvature."""
        self.restart(point)
        self.beta, self._calibrated = beta, False  # beta grows fast until it is first too long
        self._multipliers: Array | float = 0.0
        self._outside = math.inf  # the worst row at the latest step, if its multiplier was capped

    def restart(self, point: Point) -> None:
        self.u = self.previous = point
        self._run = 0

    def move(self, carry: Callable[[Point], Point], solver: Solver) -> None:
        """Go on at the same speed in other coordinates."""
        is_still, self.u = self.previous is self.u, carry(self.u)
        self.previous, self.solver = self.u if is_still else carry(self.previous), solver

    def trust(self) -> None:
        """Keep beta for one step, so short that it shows only the error of rough products."""
        self._is_trusted = True

    def ahead(self) -> Point:
        """Where the next step will be taken."""
        return self.u.towards(self.previous, -self._run / (self._run + 1.0))

    def advance(
        self,
        model: Model,
        weight: float = 1.0,
        price: float | Array | None = None,
        rough: bool = False,
    ) -> Step:
        y = self.ahead()
        y = self.u if model.crosses_pole(self.u.x, y.x) else y
        try:
            step = self._search(model, linearise(model, y), weight, price, rough)
        except SubproblemFailed:
            if y is self.u:
                raise
            self.restart(self.u)  # y may have left the domain
            return self.advance(model, weight, price, rough)
        if step.move @ (step.u.x - self.u.x) < 0:  # overshot: stop, then pick up at half speed
            self.previous, self._run = step.u, self._run // 2
        else:
            self.previous, self._run = self.u, self._run + 1
        self.u, self.steps = step.u, self.steps + 1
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
        settings = self.settings
        if at.gradient is not None and not math.isfinite(at.gradient.sum()):
            raise SubproblemFailed("a slope of the model is not finite")
        if math.isinf(self.beta):
            try:
                return take_step(model, self.solver, at, self.beta, weight, price)
            except SubproblemUnbounded:
                raise
            except SubproblemFailed:  # a proximal term makes it better conditioned
                return take_step(
                    model, self.solver, at, settings.rescue_step * model.scale.step, weight, price
                )
        failed_beta, failed_ratio, damped = self.beta, math.inf, False
        is_trusted, self._is_trusted = self._is_trusted, False
        for _ in range(settings.max_cuts):
            step = take_step(model, self.solver, at, self.beta, weight, price, rough)
            # A multiplier that has just dropped to zero says little about the curvature.
            recent = 0.0 if damped else 0.5 * self._multipliers
            multipliers = np.maximum(step.smooth_multipliers, recent)
            ratio = curvature_ratio(model, step, multipliers)
            if is_trusted and ratio < math.inf:
                return step
            if ratio <= 1:
                self._multipliers = multipliers
                growth = (
                    settings.growth
                    if self._calibrated
                    else min(settings.first_growth, 0.5 / max(ratio, 1e-3))
                )
                # With no curvature to stop it, beta would grow until rounding swamped the prox.
                reach = max(model.scale.length, peak(step.u.x)) / model.scale.slope
                longest = max(self.beta, (1e14 if ratio > 0 else settings.flat_step) * reach)
                self.beta = min(self.beta * max(growth, settings.growth), longest)
                # A cap is a penalty, with a rest point outside. Only a shorter step raises it.
                outside = float(at.values.max()) if damped else math.inf
                if damped and outside > settings.closer * self._outside:
                    self.beta = settings.cut * step.beta
                self._outside = outside
                return step
            self._calibrated, cut = True, max(0.01, min(settings.cut, 0.9 / ratio))
            # Far outside a constraint, its multiplier grows to undo any cut of beta. Cap that.
            undone = (
                settings.cap_multipliers
                and 0.9 * failed_ratio < ratio < math.inf
                and (at.values > 0).any()
            )
            if price is None and undone and step.smooth_multipliers.any():
                price = cut * float(step.smooth_multipliers.sum()) * self.beta / failed_beta
                self.beta, damped = failed_beta, True
            else:
                failed_beta, failed_ratio = self.beta, ratio
                self.beta *= cut
        raise SubproblemFailed("no step is short enough for the model's curvature")
