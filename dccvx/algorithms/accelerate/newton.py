"""Newton jumps on the identified support, for the ill-conditioned end of a run.

On its support, l1 is linear, and the model is close to a quadratic programme with sign
constraints. A jump solves that and hands the point back to momentum, which finds any coordinate
that is missing. It is only ever a proposal: what is reported and certified does not rest on it.
"""

import numpy as np

from dccvx.algorithms.accelerate.bounded_qp import bounded_minimum
from dccvx.algorithms.accelerate.face_hessian import FaceHessian
from dccvx.algorithms.context import Context
from dccvx.algorithms.convergence import estimate
from dccvx.algorithms.step import Step, lagrangian
from dccvx.arrays import Array
from dccvx.model.model import Model
from dccvx.model.point import Point


class NewtonJumps:
    """Jumps when the steps since the last try have cost about as much as a jump would.

    While jumps pay and the factorisation serves, each full step is followed by another.
    """

    def __init__(self, context: Context, steps: int = 0) -> None:
        self.context, self.settings = context, context.settings.newton
        self._last_try, self._patience = steps, 1.0
        self._hessian = FaceHessian(context.model, self.settings)
        self._residuals: list[float] = []  # before each of the latest jumps in a row

    @property
    def is_paying(self) -> bool:
        return self._patience < 1

    def after(self, step: Step, steps: int, goal: float) -> Point | None:
        """Where a jump from the full step with this number lands, if one is due and gains."""
        model, settings, waited = self.context.model, self.settings, steps - self._last_try
        follows = waited == 1 and self.is_paying
        if (
            not settings.on
            or model.faces is None
            or not (follows or waited >= settings.fewest_steps)
        ):
            return None
        if (residual := estimate(model, step)) < (1 if follows else 2) * goal:
            return None
        lower, upper = model.faces.around(step.u.x)
        free = np.flatnonzero((lower < step.u.x) & (step.u.x < upper))
        self._residuals = [*self._residuals, residual] if follows else [residual]
        if not (self._goes_on(step, free) if follows else self._is_due(free.size, waited)):
            return None
        self._last_try = steps
        landing = self._jump(model, step, free, lower, upper)
        if landing is None:
            # Updates gather rounding, so only a fresh factorisation's failure says much.
            if not self._hessian.forget():
                self._patience = 2 * max(self._patience, 1.0)
            self._residuals = []
            return None
        self._patience = settings.eagerness  # the next only has to add a few coordinates
        self.context.journal.note_once("newton jump", f"on a support of {free.size} entries")
        return landing

    def _is_due(self, size: int, waited: int) -> bool:
        settings, rows = self.settings, sum(fit.offset.size for fit in self.context.model.fits())
        if not 0 < rows * size <= settings.most_entries or size > rows + settings.most_surplus:
            return False
        step_flops = settings.flops_per_entry * rows * size + settings.flops_per_step
        return waited >= self._patience * (rows * size**2 + size**3 / 3) / step_flops

    def _goes_on(self, step: Step, free: Array) -> bool:
        earlier = self._residuals[: -self.settings.in_a_row]
        is_gaining = not earlier or self._residuals[-1] < 0.1 * min(earlier)
        return is_gaining and self._hessian.serves(step, free)

    def _jump(
        self, model: Model, step: Step, free: Array, lower: Array, upper: Array
    ) -> Point | None:
        if (found := self._hessian.on(step, free)) is None:
            return None
        (inverse, factor), u, active = found, step.u, step.smooth_multipliers > 0
        free = inverse.members
        lower, upper = lower[free], upper[free]
        # The prox step shows the Lagrangian's gradient on the support, at the point it left from.
        move, rows = step.move[free], step.at.jacobian[active][:, free]
        gradient = inverse.times(move) - move / (step.beta * factor)
        values = model.constraint_values(u)[active]
        bounds = lower - u.x[free], upper - u.x[free]
        d = bounded_minimum(
            inverse.solve, gradient, rows, -values, *bounds, self.settings.most_pins
        )
        if d is None:
            return None
        before = lagrangian(model, step, u)
        for share in self.settings.shares:
            x = u.x.copy()
            x[free] = np.clip(x[free] + share * d, lower, upper)
            if lagrangian(model, step, landing := Point(x)) <= before + 1e-14 * abs(before):
                return landing
        return None
