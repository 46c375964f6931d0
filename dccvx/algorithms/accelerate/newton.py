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
from dccvx.algorithms.step import ROUGH_NOISE, Step, lagrangian
from dccvx.arrays import Array
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.operators.updated_inverse import UpdatedInverse


class NewtonJumps:
    """Jumps when the steps since the last try have cost about as much as a jump would.

    While jumps pay and the factorisation serves, each step is followed by another.
    """

    def __init__(self, context: Context, steps: int = 0) -> None:
        self.journal, self.settings = context.journal, context.settings.newton
        self._last_try, self._patience, self._has_landed = steps, 1.0, False
        self._hessian = FaceHessian(context.model, self.settings)
        self._residuals: list[float] = []  # before each of the latest jumps in a row

    @property
    def is_paying(self) -> bool:
        return self._patience < 1

    def is_near(self, steps: int) -> bool:
        """Whether the step with this number might be followed by a jump."""
        has_waited = self._has_landed or steps - self._last_try >= self.settings.fewest_steps
        return has_waited and self.settings.on and self._hessian.model.faces is not None

    def begin_round(self) -> None:
        self._residuals = []  # new columns raise the residual again

    def after(self, model: Model, at: Array, step: Step, steps: int, goal: float) -> Point | None:
        """Where a jump from the step with this number lands, if one is due and gains.

        The model is on the whole one's coordinates `at`.
        """
        if not self.is_near(steps):
            return None
        assert model.faces is not None
        settings, waited = self.settings, steps - self._last_try
        follows, self._has_landed = self._has_landed, False
        if (residual := estimate(model, step)) < (1 if follows else 2) * goal:
            return None
        lower, upper = model.faces.around(step.u.x)
        free = at[(lower < step.u.x) & (step.u.x < upper)]
        self._residuals = [*self._residuals, residual] if follows else [residual]
        if not (self._goes_on(model, step, free) if follows else self._is_due(free.size, waited)):
            return None
        self._last_try, landing = steps, None
        if (found := self._hessian.on(model, step, free)) is not None:
            inverse, factor = found
            members = np.searchsorted(at, inverse.members)
            landing = self._jump(model, step, members, inverse, factor, lower, upper)
        if landing is None:
            # Updates gather rounding, so only a fresh factorisation's failure says much.
            if not self._hessian.forget():
                self._patience = 2 * max(self._patience, 1.0)
            self._residuals = []
            return None
        # The next only has to add a few coordinates.
        self._patience, self._has_landed = settings.eagerness, True
        self.journal.note_once("newton jump", f"on a support of {free.size} entries")
        return landing

    def _is_due(self, size: int, waited: int) -> bool:
        settings, rows = self.settings, sum(fit.offset.size for fit in self._hessian.model.fits())
        if not 0 < rows * size <= settings.most_entries or size > rows + settings.most_surplus:
            return False
        step_flops = settings.flops_per_entry * rows * size + settings.flops_per_step
        return waited >= self._patience * (rows * size**2 + size**3 / 3) / step_flops

    def _goes_on(self, model: Model, step: Step, free: Array) -> bool:
        earlier = self._residuals[: -self.settings.in_a_row]
        is_gaining = not earlier or self._residuals[-1] < 0.1 * min(earlier)
        return is_gaining and self._hessian.serves(model, step, free)

    def _jump(
        self,
        model: Model,
        step: Step,
        free: Array,
        inverse: UpdatedInverse,
        factor: float,
        lower: Array,
        upper: Array,
    ) -> Point | None:
        u, active = step.u, step.smooth_multipliers > 0
        lower, upper = lower[free], upper[free]
        # The prox step shows the Lagrangian's gradient on the support, at the point it left from.
        move, rows = step.move[free], step.at.jacobian[active][:, free]
        aim = inverse.solve(move / (step.beta * factor)) - move
        values = model.constraint_values(u)[active]
        bounds = lower - u.x[free], upper - u.x[free]
        d = bounded_minimum(inverse, aim, rows, -values, *bounds, self.settings.most_pins)
        if d is None:
            return None
        before = lagrangian(model, step, u)
        noise = ROUGH_NOISE if step.subproblem.rough else 1e-14
        for share in self.settings.shares:
            x = u.x.copy()
            x[free] = np.clip(x[free] + share * d, lower, upper)
            if lagrangian(model, step, landing := Point(x)) <= before + noise * abs(before):
                return landing
        return None
