"""The cheap test by which a method decides to put a step before the verifier.

It rests on the guessed scale, so it only steers: a step that passes too soon is turned down.
"""

import math

import numpy as np

from dccvx.algorithms.context import Context
from dccvx.algorithms.step import Step
from dccvx.arrays import combined, peak
from dccvx.model.model import Model
from dccvx.model.scale import FLOOR


def estimate(model: Model, step: Step) -> float:
    """The proximal term's pull over the largest force: the leading term of the residual."""
    s = step.subproblem
    size = max(peak(s.slope), FLOOR * model.scale.slope)
    if s.values.size:
        size = max(size, peak(combined(s.jacobian, step.solution.multipliers)))
    if step.at.xi is not None:
        size = max(size, peak(step.at.xi))
    return peak(step.move) / (s.beta * size)


class ConvergenceTest:
    """A method that goes on after a step has passed was turned down, so each pass is harder."""

    def __init__(self, context: Context) -> None:
        self.model, self.settings = context.model, context.settings.convergence
        self.threshold = context.tol
        self.latest = np.inf  # the estimate at the latest step
        self._lowest, self._passes, self._wait = 1e-4 * context.tol, 0, 0

    def passes(self, step: Step, gap: float | None = None, outside: bool = False) -> bool:
        """`gap` is what the step shows there is left to gain, if it was taken on a majorant.

        Steps on a penalty also settle `outside` the constraints, while its price is too low.
        """
        scale = self.model.scale
        if gap is None:
            self.latest, move = estimate(self.model, step), step.move
            gap = max(1.0, scale.step / step.beta) * float(move @ move) / step.beta
        else:
            self.latest = math.sqrt(gap / scale.objective)
        # Near the end, a conic solver's error swamps the move, and only the gain says anything.
        is_small = self.latest <= self.threshold or gap <= step.noise
        self._wait -= 1
        if not is_small or self._wait > 0 or step.stopped_short:
            return False
        if outside and not self.model.violation(step.u) <= 10 * self.model.feasibility:
            return False
        return self._pass()

    def passes_roughly(self, step: Step, is_candidate: bool) -> bool:
        """For a step that its solver left unfinished, whose own residual then counts too."""
        model, error, xi = self.model, step.solution.error, step.at.xi
        self.latest = max(error, estimate(model, step)) if model.has_smooth_parts else error
        self._wait -= 1
        if not is_candidate or self.latest > self.threshold or self._wait > 0:
            return False
        if step.at.p2 is not None and xi is not None:
            turn = np.linalg.norm(step.at.p2.subgradient(step.u.x) - xi)
            if not turn <= 10 * self.threshold * np.linalg.norm(xi):
                return False
        return self._pass()

    def _pass(self) -> bool:
        self.threshold = max(
            self.settings.tightening * min(self.threshold, self.latest), self._lowest
        )
        self._passes += 1
        self._wait = self._passes
        return True
