"""Runs most steps on cheap products, between steps on the whole of A in double precision."""

import numpy as np

from dccvx.algorithms.momentum import Momentum
from dccvx.algorithms.stationarity import estimate
from dccvx.algorithms.step import Step
from dccvx.model.model import Model
from dccvx.subproblems.interface import Subproblem

MARGIN = 0.8  # a coordinate is in play if a penalty this much weaker would let it move
ROUND_GAIN = 0.01  # a round ends when it has cut the residual this far
ROUND_STEPS = 25, 60  # or after this many steps: while the set changes, and once it settles


class WorkingSet:
    """Chooses the coordinates in play, and when to look at all of them again."""

    def __init__(self, model: Model, momentum: Momentum) -> None:
        self.model, self.momentum = model, momentum
        self._enabled = momentum.solver.exact and model.can_focus
        self._focused = model
        self._steps_left, self._target = 0, 0.0
        self._active = np.zeros(model.size, bool)
        self.estimate = np.inf

    @property
    def in_round(self) -> bool:
        return self._steps_left > 0

    def cheap_step(self) -> None:
        """Its point is only nearly known, so it is never reported."""
        step = self.momentum.advance(self._focused, rough=True)
        self.estimate = estimate(self.model, step)
        self._steps_left = 0 if self.estimate <= self._target else self._steps_left - 1

    def begin_round(self, step: Step, goal: float) -> None:
        """Focus on what a full step has shown to be in play."""
        residual = estimate(self.model, step)
        if not self._enabled or self.momentum.u is not step.u or residual < 2 * goal:
            return
        s = step.subproblem
        pull = s.slope + s.jacobian.T @ step.solution.multipliers
        weaker = Subproblem.without_rows(s.center, s.beta, pull, MARGIN)
        needed = (step.u.x != 0) | (self.momentum.previous.x != 0)
        settled = not (needed & ~self._active).any()
        self._active = needed | (self.momentum.solver.solve(weaker).x != 0)
        self._focused = self.model.focus(self._active)
        self._steps_left = ROUND_STEPS[settled]
        self._target = max(ROUND_GAIN * residual, 0.7 * goal)
