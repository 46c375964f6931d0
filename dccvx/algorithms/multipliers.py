"""The method of multipliers, for a linear equality with too many rows for the subproblem's dual."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dccvx.algorithms.momentum import Momentum
from dccvx.algorithms.stationarity import Certifier, estimate
from dccvx.algorithms.step import Iterate, Start
from dccvx.algorithms.working_set import WorkingSet
from dccvx.arrays import Array, peak, squared
from dccvx.functions.losses import Loss
from dccvx.model.model import Model
from dccvx.model.smooth import Composite
from dccvx.subproblems.interface import Solver

ROUND_STEPS = 200
MAX_GROWTH = 1e5  # of the weight, which would otherwise magnify rounding into the slope


@dataclass(frozen=True)
class Augmented(Loss):
    """weights |r|^2 + <dual, r>."""

    dual: Array

    def value(self, r: Array) -> float:
        return float(self.weights @ squared(r) + np.vdot(self.dual, r).real)

    def gradient(self, r: Array) -> Array:
        return 2.0 * self.weights * r + self.dual

    def curvatures(self, r: Array) -> Array:
        return 2.0 * self.weights


def multiplier_method(model: Model, solver: Solver, start: Start, tol: float) -> Iterator[Iterate]:
    """Only points that meet the equality to rounding are reported, so x^k changes seldom."""
    assert model.equality is not None
    equality, current = model.equality, Iterate.at(model, start.point)
    momentum = Momentum(solver, start.lead, start.beta or model.units.step)
    weights, dual = equality.loss.weights / start.weight, np.zeros_like(equality.offset)
    heaviest, goal, before = MAX_GROWTH * weights, 1e-2, np.inf
    yield current
    while True:
        inner = _augmented(model, Augmented(weights, dual))
        working_set, steps = WorkingSet(inner, momentum), 0
        momentum.restart(momentum.u)
        while True:
            while working_set.in_round:
                working_set.cheap_step()
                steps += 1
                yield replace(current, stationarity=working_set.estimate)
            step, steps = momentum.advance(inner), steps + 1
            residual = estimate(inner, step)
            yield replace(current, stationarity=residual)
            if residual <= goal or steps >= ROUND_STEPS:
                break
            working_set.begin_round(step, goal)

        candidate = Iterate.at(model, step.u, step)
        if candidate.violation <= model.feasibility:
            final = Certifier(inner, solver, tol, None).certify(step, current, monotone=False)
            if final is not None and final.step is not None:
                last = Iterate.at(model, final.point, final.step)
                dual_there = Augmented(weights, dual).gradient(equality.residual(final.point))
                if last.violation <= model.feasibility:
                    yield replace(
                        last,
                        stationarity=final.stationarity,
                        critical=True,
                        equality_dual=dual_there,
                    )
                    return

        change = 2.0 * weights * equality.residual(step.u)
        dual = dual + change
        # The next round is solved a little better than the multiplier is known.
        goal = max(min(goal, 0.03 * peak(change) / (peak(dual) or 1.0)), 1e-5 * tol)
        if candidate.violation > 0.5 * before and steps < ROUND_STEPS:
            grown = np.minimum(3.0 * weights, heaviest)
            momentum.beta *= weights[0] / grown[0]
            weights = grown
        before = candidate.violation


def _augmented(model: Model, loss: Augmented) -> Model:
    assert model.equality is not None
    base = model.loss if isinstance(model.loss, Composite) else Composite([])
    terms = [*base.terms, replace(model.equality, loss=loss)]
    return replace(model, loss=replace(base, terms=terms), equality=None)
