"""Runs most steps on a small problem in the coordinates in play, between steps on the whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

import numpy as np

from dccvx.algorithms.accelerate.krylov import KrylovJumps
from dccvx.algorithms.accelerate.momentum import Momentum
from dccvx.algorithms.accelerate.newton import NewtonJumps
from dccvx.algorithms.context import Context
from dccvx.algorithms.convergence import estimate
from dccvx.algorithms.step import Step
from dccvx.arrays import Array, Subset, combined
from dccvx.model.model import Model, Tangent
from dccvx.model.point import Point
from dccvx.model.restriction import Restriction
from dccvx.operators.base import Store
from dccvx.subproblems.interface import Restrictable, Subproblem


def can_narrow(context: Context, model: Model) -> bool:
    is_on = context.settings.working_sets.on
    return is_on and model.can_focus and isinstance(context.solver, Restrictable)


@contextmanager
def narrowed(
    model: Model, momentum: Momentum, active: Array, anchors: tuple[Point, Point], store: Store
) -> Iterator[Model]:
    """The model on the active coordinates. Momentum lives there too, until the block ends."""
    subset, solver = Subset(np.flatnonzero(active), active.size), momentum.solver
    assert isinstance(solver, Restrictable)
    restriction = Restriction(subset, store, *anchors)
    small = restriction.model(model)
    momentum.move(restriction.inward, solver.on(subset))
    try:
        yield small
    finally:
        momentum.move(restriction.outward, solver)


class WorkingSet:
    """Chooses the coordinates in play after a full step, for a round of cheap steps on them."""

    def __init__(self, context: Context, store: Store, steps: int = 0) -> None:
        self.context, self.settings, self._store = context, context.settings.working_sets, store
        self._full_step: Step | None = None
        self._length, self._residual, self._target = self.settings.round_steps[0], np.inf, 0.0
        self._goal, self._has_jumped = 0.0, False
        self._active = np.zeros(context.model.size, bool)
        self._krylov, self._newton = KrylovJumps(context), NewtonJumps(context, steps)

    def cheap_steps(self, momentum: Momentum) -> Iterator[float]:
        """Take the round, and yield each step's residual. Its points are only nearly known."""
        full, self._full_step = self._full_step, None
        if full is None:
            return
        anchors = momentum.u, full.at.point
        # Higher multipliers would call in more columns, without which a g_i may be out of reach.
        ceiling = self.settings.multiplier_growth * full.smooth_multipliers.sum()
        with narrowed(self.context.model, momentum, self._active, anchors, self._store) as small:
            for step in islice(self._steps(small, momentum), self._length):
                self._residual = estimate(small, step)
                yield self._residual
                if self._residual <= self._target or step.smooth_multipliers.sum() > ceiling:
                    break
        full.at.point.forget_pulls()
        if self._has_jumped:  # far enough for the error of rough products to matter
            momentum.restart(Point(momentum.u.x))
        elif self._residual <= self.settings.blurred:
            momentum.trust()

    def _steps(self, small: Model, momentum: Momentum) -> Iterator[Step]:
        """Those after Newton jumps while these pay; then momentum's, and those after any jumps."""
        at, target = np.flatnonzero(self._active), self.settings.jump_gain * self._residual
        self._has_jumped = False
        while self._newton.is_near(momentum.steps + 1):
            step = momentum.advance(small, rough=True)
            yield step
            # The error of a product grows with the way from its anchor, and would swamp a jump.
            small = small.rough((step.u, step.at.point))
            if not self._jump(small, at, step, momentum):
                break
            self._has_jumped, self._target = True, max(target, self._goal)
        yield from self._momentum_steps(small, momentum)

    def _momentum_steps(self, small: Model, momentum: Momentum) -> Iterator[Step]:
        """One tangent of P2 serves several."""
        stage, serves = small, 0
        tangent: Tangent | None = None
        while True:
            if small.p2 is not None and not serves:
                known, tangent = tangent, Tangent(small.p2, momentum.ahead().x)
                is_flat = known and tangent.bend(known) * momentum.beta <= self.settings.flat
                stage = replace(small, p2=tangent)
                serves = self.settings.tangent_steps if is_flat else 1
            step: Step | None = momentum.advance(stage, rough=True)
            serves -= 1
            while step is not None:
                yield step
                step = self._krylov.step_after(small, momentum, step, self._residual, self._target)
                if step is not None:  # or the error of far anchors would pass for curvature
                    stage = small = small.rough((step.u, step.at.point))
                    serves = 0

    def _jump(self, model: Model, at: Array, step: Step, momentum: Momentum) -> bool:
        landing = self._newton.after(model, at, step, momentum.steps, self._goal)
        if landing is not None:
            momentum.restart(landing)
        return landing is not None

    def go_on_from(self, step: Step, momentum: Momentum, goal: float) -> None:
        """After a full step that has yet to meet `goal`: plan a round, or else try a jump."""
        model = self.context.model
        if not can_narrow(self.context, model):
            self._goal = goal
            self._jump(model, np.arange(model.size), step, momentum)
        elif (residual := estimate(model, step)) > goal:
            self._goal = self.settings.aim * goal
            self._plan(step, momentum, residual)

    def _plan(self, step: Step, momentum: Momentum, residual: float) -> None:
        solver, settings = self.context.solver, self.settings
        s, margin = step.subproblem, float(np.clip(1 - 2 * residual, *settings.margins))
        pull = s.slope + combined(s.jacobian, step.solution.multipliers)
        weaker = replace(Subproblem.without_rows(s.center, s.beta, pull, margin), weights=s.weights)
        needed = (step.u.x != 0) | (momentum.previous.x != 0)
        missed = np.count_nonzero(needed & ~self._active)
        held = missed <= settings.missed_share * np.count_nonzero(needed)
        shortest, longest = settings.round_steps
        self._length = min(2 * self._length, longest) if held else shortest
        if self._newton.is_paying:  # so the next is due soon
            self._length = self.context.settings.newton.fewest_steps
        self._krylov.begin_round()
        self._newton.begin_round()
        self._active = needed | (solver.solve(weaker).x != 0)
        self._full_step, self._residual = step if self._active.any() else None, residual
        will_hold = held or residual <= settings.sure
        self._target = max(settings.round_gains[int(will_hold)] * residual, self._goal)
        self.context.journal.note_once(
            "working set", f"most steps use only the columns in play: {self._active.sum()} at first"
        )
