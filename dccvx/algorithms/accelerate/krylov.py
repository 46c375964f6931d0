"""Newton jumps by conjugate gradients, for any penalty with a proximal map.

The derivative of a subproblem's solution holds the curvature of P1, the entries that kinks pin and
the active rows. So it is the preconditioner, and the jump needs no Hessian of P1 and no factor.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from dccvx.algorithms.accelerate.momentum import Momentum
from dccvx.algorithms.context import Context
from dccvx.algorithms.step import ROUGH_NOISE, Step, lagrangian
from dccvx.arrays import Array, peak
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.model.smooth import Composite
from dccvx.operators.compose import Anchored
from dccvx.subproblems.interface import Restrictable, SubproblemFailed


class KrylovJumps:
    """Jumps once the residual is small, and again only when it has fallen further."""

    def __init__(self, context: Context) -> None:
        self.journal, self.settings, model = context.journal, context.settings.krylov, context.model
        parts = filter(None, [model.loss, *model.constraints])
        is_on = self.settings.on and all(isinstance(g, Composite) for g in parts)
        self._due, self._has_paid = self.settings.begin if is_on else -math.inf, False

    def begin_round(self) -> None:
        if self._has_paid:  # new columns raise the residual again
            self._due = self.settings.begin

    def step_after(
        self, model: Model, momentum: Momentum, step: Step, residual: float, target: float
    ) -> Step | None:
        """The step from where a jump lands, if one is due and the two together gain.

        The jump alone may lose, by crossing kinks that the step then goes back to.
        """
        settings, beta, found = self.settings, momentum.beta, None
        if not residual <= self._due:
            return None
        # Kinks are still being crossed while the residual is large, so a rough jump will do.
        gain = max(settings.roughness * math.sqrt(residual), settings.aim * target / residual)
        assert isinstance(momentum.solver, Restrictable)
        respond = momentum.solver.response(step.subproblem, step.solution)
        landing = _Quadratic(model, step).minimum(respond, gain, settings.most_steps)
        if math.isfinite(lagrangian(model, step, landing)):
            momentum.restart(landing)
            with suppress(SubproblemFailed):
                found = momentum.advance(model.rough((landing, step.at.point)), rough=True)
        before = lagrangian(model, step, step.u)
        after = math.inf if found is None else lagrangian(model, step, found.u)
        self._has_paid = after <= before + ROUGH_NOISE * abs(before)
        self._due = residual * settings.next_at[not self._has_paid]
        if not self._has_paid:
            momentum.restart(step.u)
            momentum.beta = beta
            return None
        self.journal.note_once("iterative jump", f"on {model.size} columns in play")
        return found


class _Quadratic:
    """The Lagrangian at a step's solution u, as that step's subproblem and what it left out."""

    def __init__(self, model: Model, step: Step) -> None:
        self.u, self._fits = step.u, []
        # The subproblem is at rest at u, so the force is what its slopes have changed by.
        self._force, self._shift = step.move / step.beta, np.full(model.size, 1 / step.beta)
        for g, weights in model.weighted_smooth_parts(step.smooth_multipliers):
            for fit in g.fits:
                assert isinstance(fit.operator, Anchored)
                operator, loss, r = fit.operator.cheap, fit.loss, fit.residual(step.u)
                change = loss.gradient(r) - loss.gradient(fit.residual(step.at.point))
                self._force -= weights[0] * operator.adjoint(change)
                self._fits.append((fit.key, operator, weights[0], loss.bending(r)))
        if model.p2 is not None and step.at.xi is not None:
            # One difference shows the curvature of a P2 that goes by entry, or that of a long norm.
            x = step.u.x
            xi, way = model.p2.subgradient(x), np.full(x.size, 1e-7 * (peak(x) or 1.0))
            way[::2] *= -1
            self._force += xi - step.at.xi
            self._shift += np.maximum((model.p2.subgradient(x + way) - xi) / way, 0.0)

    def minimum(self, respond: Callable[[Array], Array], gain: float, most_steps: int) -> Point:
        """Until the force has fallen to that share. `way` is always the response to `held`."""
        x, residuals = self.u.x, {key: self.u.residuals[key] for key, *_ in self._fits}
        force = held = self._force
        way = respond(force)
        energy = first = float(force @ way)
        for _ in range(most_steps):
            curved, images = held - self._shift * way, {}
            for key, operator, weight, bending in self._fits:
                images[key] = operator.forward(way)
                curved += weight * operator.adjoint(bending(images[key]))
            if not (bend := float(way @ curved)) > 0:
                break
            length = energy / bend
            x, force = x + length * way, force - length * curved
            residuals = {key: r + length * images[key] for key, r in residuals.items()}
            move = respond(force)
            energy, earlier = float(force @ move), energy
            if not energy > gain**2 * first:
                break
            way, held = move + (energy / earlier) * way, force + (energy / earlier) * held
        return Point(x, residuals)
