"""The method of multipliers, for a linear equality with too many rows for the subproblem's dual."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dccvx.algorithms.accelerate.momentum import Momentum
from dccvx.algorithms.accelerate.working_set import WorkingSet
from dccvx.algorithms.context import Context
from dccvx.algorithms.convergence import estimate
from dccvx.algorithms.iterate import Iterate, Start
from dccvx.algorithms.step import Step
from dccvx.algorithms.stops import Stalled
from dccvx.arrays import peak, probe, squared
from dccvx.model.augmented import EqualityMultiplier, augmented_lagrangian
from dccvx.operators.base import Store


def multiplier_method(context: Context, start: Start) -> Iterator[Iterate]:
    """Only points that meet the equality to rounding are reported, so x^k changes seldom."""
    model, settings = context.model, context.settings.multipliers
    assert model.equality is not None
    equality, current = model.equality, Iterate.at(model, start.point)
    momentum = Momentum(context, start.lead, start.beta or model.scale.step)
    multiplier = EqualityMultiplier(np.zeros_like(equality.offset), _first_weight(context, start))
    heaviest, goal, violation = settings.max_growth * multiplier.weight, settings.first_goal, 1.0
    idle, nearest = 0, np.inf
    yield current
    while True:
        inner, began = context.on(augmented_lagrangian(model, multiplier)), momentum.steps
        for residual, step in _round(inner, momentum, goal, start.store):  # noqa: B007
            yield replace(current, stationarity=max(residual, violation))
        assert step is not None
        candidate, factor = Iterate.at(model, step.u, step), 1.0
        if candidate.violation > model.feasibility:
            finished = momentum.steps - began < settings.round_steps
            slow = candidate.violation > 0.5 * violation and finished
            factor = settings.growth if slow and multiplier.weight < heaviest else 1.0
            goal *= 0.2 if slow else 1.0  # or the round was too rough to improve the multiplier
        elif candidate.clearly_below > current.objective:
            factor = 100.0  # the weight was too light to hold on to a good start
            momentum.restart(current.point)
        else:
            if residual <= context.tol:
                yield replace(candidate.claimed(step), equality=multiplier)
            if peak(step.move) < 1e-12 * peak(step.u.x):
                factor, current = 0.1, candidate  # the weight magnifies rounding into the slope

        # x^k may stand still for many rounds, so the method judges its own progress.
        distance = max(candidate.violation, 1e-5 * residual)
        idle, nearest = 0 if distance < 0.9 * nearest else idle + 1, min(nearest, distance)
        if idle > settings.idle_rounds:
            raise Stalled(f"no progress in {idle} rounds of the method of multipliers")
        dual, violation = multiplier.at(equality.residual(step.u)), candidate.violation
        known_to = peak(dual - multiplier.dual) / (peak(dual) or 1.0)
        goal = max(min(goal, settings.goal_share * known_to), 1e-5 * context.tol)
        multiplier = EqualityMultiplier(dual, factor * multiplier.weight)
        momentum.beta /= factor


def _round(
    inner: Context, momentum: Momentum, goal: float, store: Store
) -> Iterator[tuple[float, Step | None]]:
    """Each step's residual, with the step itself unless it was a cheap one. The last is not."""
    working_set = WorkingSet(inner, store, momentum.steps)
    last = momentum.steps + inner.settings.multipliers.round_steps
    momentum.restart(momentum.u)
    while True:
        yield from ((residual, None) for residual in working_set.cheap_steps(momentum))
        step = momentum.advance(inner.model)
        yield (residual := estimate(inner.model, step)), step
        if residual <= goal or momentum.steps >= last:
            return
        working_set.go_on_from(step, momentum, goal)


def _first_weight(context: Context, start: Start) -> float:
    """Where the continuation ended; without one, in proportion to the objective per |b|^2."""
    model = context.model
    assert model.equality is not None
    if start.weight is not None:
        return 1.0 / start.weight
    scale, fit = model.scale, model.equality
    size = max(model.objective_magnitude(start.point), scale.slope * scale.length)
    x = scale.length * probe(model.size)
    squares = squared(fit.offset if fit.offset.any() else fit.operator.forward(x)).sum()
    return context.settings.multipliers.first_weight * size / float(squares or 1.0)
