"""A sparse start: accelerated steps on misfit + w P1 from zero, with w cut at every step.

It takes the place of the paper's SPGL1 start. A robust loss is widened to the size of the
residuals, so the early steps are nearly least squares and cannot mistake signal for outliers.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from dccvx.algorithms.accelerate.momentum import Momentum
from dccvx.algorithms.accelerate.working_set import can_narrow, narrowed
from dccvx.algorithms.context import Context
from dccvx.algorithms.iterate import Start
from dccvx.algorithms.step import Step
from dccvx.arrays import Array, largest, peak
from dccvx.model.linearisation import linearise
from dccvx.model.model import Model, Subtracted
from dccvx.model.point import Point
from dccvx.model.smooth import Composite
from dccvx.operators.base import Store
from dccvx.settings import Continuation
from dccvx.subproblems.interface import Subproblem

# Whether the path ends, from the stage's model, its point, the weight and the first weight.
Arrival = Callable[[Model, Point, float, float], bool]


def continuation(context: Context, origin: Point, is_given: bool = False) -> Start | None:
    """A start that may be slightly infeasible, or None if the model has no misfit to follow.

    From a given point, P2 acts from the first step, so that the path keeps to that point's valley.
    """
    model, settings = context.model, context.settings.continuation
    misfit, arrived = _misfit(model, origin, settings)
    if misfit is None or not settings.on:
        return None
    products_dominate = context.solver.traits.cheap
    true = replace(model, loss=misfit, constraints=(), equality=None, p2=None)
    cheap = true.rough() if products_dominate else true
    slope = _slope(cheap, origin, 1.0)[: model.size]
    reach = model.scale.length / (peak(slope) or 1.0)
    if not 0 < (penalty := model.p1.value(-reach * slope)) < np.inf:
        return None
    # About the weight at which the first coordinate leaves zero.
    first = weight = anchored = 2.0 * reach * float(slope @ slope) / penalty
    if arrived(true, origin, weight, first):
        return None
    weight *= settings.first_cut
    # Weights that follow x would hold it at zero, so they wait for the end of the path.
    whole = model.p2 if model.p2 and model.p2.weights(origin.x) is None else None
    by_rounds = can_narrow(context, true) and all(f.operator.keeps_columns for f in misfit.terms)
    momentum, store, is_over = Momentum(context, origin, reach), Store(), False
    may_wait = by_rounds and whole is not None and misfit is model.loss
    crowd = settings.crowded * sum(fit.offset.size for fit in misfit.terms) if may_wait else np.inf
    while not is_over and momentum.steps < settings.max_steps:
        is_due = is_given or weight < settings.concave_from * first
        if is_due and np.count_nonzero(momentum.u.x) <= crowd:
            true, cheap = replace(true, p2=whole), replace(cheap, p2=whole)
        # A step on the true products renews the anchors before single precision runs out.
        renew = weight < settings.renewal * anchored
        steps = settings.round_steps if by_rounds and not renew else 1
        scope: AbstractContextManager[Model] = nullcontext(true if renew else cheap)
        if steps > 1:
            slope = slope if momentum.u is origin else _slope(cheap, momentum.u, weight)
            active = _in_play(context, slope, momentum, weight)
            scope = narrowed(true, momentum, active, (momentum.u, momentum.u), store)
        with scope as stage:
            wide = _widened(stage, momentum.u)
            for _ in range(steps):
                step = momentum.advance(_weighted(wide, weight), weight, rough=True)
                if is_over := arrived(stage, step.u, weight, first):
                    break
                weight *= _cut(step, settings)
        if renew and products_dominate:
            cheap, anchored = true.rough((step.u, step.at.point)), weight
            momentum.restart(step.u)
    if true.p2 is None and np.count_nonzero(momentum.u.x) > crowd:
        _ease_in(context, replace(true, p2=whole), momentum, weight, store)
    where = "the given point" if is_given else "zero"
    context.journal.note("start", f"by continuation from {where}, in {momentum.steps} steps")
    end = Point(momentum.u.x)  # without the cheap residuals, which do for the lead
    return Start(end, momentum.u, beta=momentum.beta * weight, weight=weight, store=store)


def _ease_in(
    context: Context, model: Model, momentum: Momentum, weight: float, store: Store
) -> None:
    """P2 by degrees. All at once, it can trap a crowded support in a valley that is far higher."""
    settings, cheap = context.settings.continuation, model.rough()
    shares = np.sqrt(np.linspace(0, 1, settings.easing_rounds * settings.round_steps))
    for in_round in shares.reshape(-1, settings.round_steps):
        active = _in_play(context, _slope(cheap, momentum.u, weight), momentum, weight)
        with narrowed(model, momentum, active, (momentum.u, momentum.u), store) as stage:
            wide = _widened(stage, momentum.u)
            for share in in_round:
                momentum.advance(_weighted(wide, share * weight), weight, rough=True)


def _widened(model: Model, point: Point) -> Model:
    assert isinstance(model.loss, Composite)
    terms = [replace(f, loss=f.loss.widened(f.residual(point))) for f in model.loss.terms]
    return replace(model, loss=replace(model.loss, terms=terms))


def _weighted(model: Model, weight: float) -> Model:
    """With P2 weighted as P1 will be."""
    return model if model.p2 is None else replace(model, p2=_Weighted(model.p2, weight))


def _slope(model: Model, point: Point, weight: float) -> Array:
    return linearise(_weighted(_widened(model, point), weight), point).slope


def _in_play(context: Context, slope: Array, momentum: Momentum, weight: float) -> Array:
    """Marks the coordinates that a step at a somewhat lower weight would use."""
    u, settings = momentum.u, context.settings.continuation
    lower = settings.margin * weight
    trial = context.solver.solve(Subproblem.without_rows(u.x, momentum.beta, slope, lower)).x
    active = (u.x != 0) | (momentum.previous.x != 0)
    # The slope is stale by the end of the round, so it would call in far too many.
    wanted = np.flatnonzero((trial != 0) & ~active)
    most = max(settings.fewest_entering, int(settings.growth * np.count_nonzero(active)))
    active[wanted[largest(np.abs(trial[wanted]), most)]] = True
    active[np.abs(slope).argmax()] = True
    return active


@dataclass(frozen=True)
class _Weighted(Subtracted):
    base: Subtracted
    weight: float

    def value(self, x: Array) -> float:
        return self.weight * self.base.value(x)

    def tangent_gap(self, x: Array, base: Array) -> float:
        return self.weight * self.base.tangent_gap(x, base)

    def subgradient(self, x: Array) -> Array:
        return self.weight * self.base.subgradient(x)


def _cut(step: Step, settings: Continuation) -> float:
    """Fast while the steps keep up with the weight; slow when they lag, or x would end dense."""
    x, residual, slope = step.u.x, step.move / step.beta, step.subproblem.slope
    pull = (slope[: x.size] + residual) * (x != 0)  # P1's, on the support
    if not (energy := pull @ pull) > 1e-18 * (slope @ slope):  # P1 has let nothing in yet
        return 0.5
    lag = math.sqrt(residual @ residual / energy)
    cut = settings.fastest_cut + (1 - settings.fastest_cut) * lag / settings.most_lag
    return float(min(cut, settings.slowest_cut))


def _misfit(
    model: Model, origin: Point, settings: Continuation
) -> tuple[Composite | None, Arrival]:
    """The function to lower, and the test that ends the path."""
    if model.equality is not None:
        depth = settings.equality_depth
        return Composite([model.equality]), lambda _, u, weight, first: weight <= depth * first
    broken = [g for g in model.constraints if isinstance(g, Composite) and g.value(origin)[0] > 0]
    if broken:
        return _balanced_sum(broken, origin), _is_met
    loss = model.loss if isinstance(model.loss, Composite) and model.loss.terms else None
    return loss, lambda _, u, weight, first: weight <= settings.last_weight


def _is_met(stage: Model, u: Point, *_: float) -> bool:
    assert stage.loss is not None
    return bool(stage.loss.value(u)[0] <= 0)


def _balanced_sum(constraints: list[Composite], origin: Point) -> Composite:
    terms, linear, constant = [], None, 0.0
    for g in constraints:
        share = 1.0 / (abs(g.constant) or g.magnitude(origin)[0])
        for fit in g.terms:
            terms.append(replace(fit, loss=replace(fit.loss, weights=share * fit.loss.weights)))
        if g.linear is not None:
            linear = share * g.linear + (0.0 if linear is None else linear)
        constant += share * g.constant
    return Composite(terms, linear, constant)
