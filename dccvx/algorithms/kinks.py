"""Tries other subgradients at a critical point, since it may be critical only by their choice."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from dccvx.algorithms.retraction import retract
from dccvx.algorithms.step import Iterate, Start, take_step
from dccvx.arrays import Array, peak
from dccvx.model.linearisation import Linearisation, linearise, with_tangents_at
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.subproblems.interface import Solver, SubproblemFailed, SubproblemUnbounded

NUDGE = 1e-4  # of a typical length: past a conic solver's error, short of the next kink
MAX_TRIALS = 12  # subproblems at one point
MAX_ESCAPES = 200


def with_escapes(
    method: Callable[[Start], Iterator[Iterate]],
    model: Model,
    solver: Solver,
    start: Start,
    rng: np.random.Generator,
) -> Iterator[Iterate]:
    """Run the method, and run it on from any better point that another subgradient leads to."""
    for remaining in range(MAX_ESCAPES, -1, -1):
        for iterate in method(start):
            if not iterate.critical:
                yield iterate
        try:
            better = _escape(model, solver, iterate, start, rng) if remaining else None
        except BaseException:  # a limit or Ctrl-C must not lose the point
            yield replace(iterate, critical=False)
            raise
        if better is None:
            yield iterate
            return
        start = better


def _escape(
    model: Model, solver: Solver, critical: Iterate, start: Start, rng: np.random.Generator
) -> Start | None:
    if critical.step is None or (model.p2 is None and model.nonconvex is None):
        return None
    here, step = critical.point, critical.step
    worthwhile = max(1e4 * critical.rounding, 100 * step.noise)
    for at in _other_tangents(model, solver, critical, rng):
        beta = step.beta
        for _ in range(12 if model.has_smooth_parts else 1):
            try:
                trial = take_step(model, solver, at, beta, price=step.subproblem.price)
            except SubproblemUnbounded:  # any tangent gives a majorant, so this is a proof
                raise
            except SubproblemFailed:
                break
            point = retract(model, trial.u, start.interior)
            if point is trial.u and peak(trial.u.x - here.x) <= 1e-9 * model.units.length:
                break
            candidate = Iterate.at(model, point)
            if candidate.objective < critical.objective - worthwhile and (
                candidate.violation <= model.feasibility
            ):
                return replace(start, point=point, lead=trial.u, beta=None)
            beta *= 0.25
    return None


def _other_tangents(
    model: Model, solver: Solver, critical: Iterate, rng: np.random.Generator
) -> Iterator[Linearisation]:
    """Linearisations at nearby points, each with a slope not seen before."""
    assert critical.step is not None
    step, x = critical.step, critical.point.x
    reach = NUDGE * max(peak(x), model.units.length)
    multipliers, here = step.solution.multipliers, replace(step.at, point=critical.point)

    def pull(at: Linearisation) -> Array:
        return (at.slope + at.jacobian.T @ multipliers)[: model.size]

    def nudged(direction: Array) -> Linearisation:
        near = model.C.box.prox(x + reach * direction / (peak(direction) or 1.0))
        return with_tangents_at(model, here, near)

    noise = rng.standard_normal(model.size)
    seen = [pull(step.at)]
    size = max(peak(seen[0]), 0.0 if step.at.xi is None else peak(step.at.xi))
    jump = 0.02 * (size or model.units.slope)
    if not any(peak(pull(nudged(sign * noise)) - seen[0]) > jump for sign in (1, -1)):
        # No kink. A conic step is long enough to leave a smooth saddle, so that gets one try.
        if math.isinf(step.beta):
            yield nudged(10 * noise)
        return
    here = linearise(model, Point(x, critical.point.residuals))
    for direction in _directions(_downhill(model, solver, here, multipliers), noise, rng):
        solver.clock.check()
        at = nudged(direction)
        slope = pull(at)
        if np.isfinite(slope).all() and all(peak(slope - other) > jump for other in seen):
            seen.append(slope)
            yield at
            if len(seen) > MAX_TRIALS:
                return


def _downhill(model: Model, solver: Solver, at: Linearisation, multipliers: Array) -> Array:
    """Where the rest of the model would rather go: the best subgradient usually points there."""
    if solver.exact:
        slope = at.jacobian.T @ multipliers
        return -(slope if at.gradient is None else slope + at.gradient)
    subgradient = getattr(model.p1, "subgradient", None)
    slope = np.zeros(model.size) if subgradient is None else subgradient(at.point.x)[: model.size]
    slope = slope + (sp.csr_array(at.jacobian).T @ multipliers)[: model.size]
    return -np.nan_to_num(slope if at.gradient is None else slope + at.gradient)


def _directions(downhill: Array, noise: Array, rng: np.random.Generator) -> Iterator[Array]:
    order = np.argsort(-np.abs(downhill))[:40]

    def axis(i: int) -> Array:
        direction = np.zeros(downhill.size)
        direction[i] = 1.0 if downhill[i] >= 0 else -1.0
        return direction

    yield from (downhill, axis(order[0]), noise, -noise)
    for i in order:
        yield from (axis(i), -axis(i))
    for _ in range(MAX_TRIALS):
        yield rng.standard_normal(downhill.size)
