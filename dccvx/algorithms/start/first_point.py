"""x^0: the user's values repaired, or a guess that suits the model."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from dccvx.algorithms.momentum import Momentum
from dccvx.algorithms.penalty import net_multipliers, penalty_method
from dccvx.algorithms.retraction import retract
from dccvx.algorithms.start.continuation import continuation
from dccvx.algorithms.start.least_squares import shrink_residuals
from dccvx.algorithms.start.projection import faint_weight, off_the_edge, project
from dccvx.algorithms.start.sampling import random_point
from dccvx.algorithms.step import NoFeasiblePoint, Start
from dccvx.arrays import Array, peak
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.model.smooth import Composite
from dccvx.subproblems.interface import Solver, Subproblem

PENALTY_STEPS = 300
EQUALITY_STEPS = 5000


def first_point(
    model: Model,
    solver: Solver,
    values: Array,
    interior: Point | None,
    rng: np.random.Generator,
) -> Start:
    """A point of C that meets every convex constraint. `values` is NaN where there is none."""
    missing = np.isnan(values)
    sparse = model.p1_is_penalty and model.nonconvex is None
    if sparse and not values[~missing].any():
        origin = project(model, solver, np.zeros(model.size))
        keep = not missing.all() and model.is_feasible(origin)
        start = (None if keep else continuation(model, solver, origin)) or Start(origin, origin)
    else:
        if missing.all():
            lead = _default_guess(model, solver, interior, rng)
        else:
            filler = random_point(model, rng) if model.nonconvex is not None else 0.0
            lead = project(model, solver, np.where(missing, filler, values))
        start = Start(lead, lead)
    if model.equality is not None:
        return replace(start, point=_onto_equality(model, solver, start.lead))
    return replace(start, point=retract(model, start.lead, interior), interior=interior)


def _default_guess(
    model: Model, solver: Solver, interior: Point | None, rng: np.random.Generator
) -> Point:
    """The minimiser of the convex part; with nonconvex constraints, a random point."""
    origin = np.zeros(model.size)
    if model.has_smooth_parts or solver.exact:
        nudge = 1e-3 * model.units.length * rng.standard_normal(model.size) * (model.p2 is not None)
        if interior is not None and not nudge.any():
            return interior
        return project(model, solver, (origin if interior is None else interior.x) + nudge)
    if model.nonconvex is not None and model.relaxation is None:
        return project(model, solver, random_point(model, rng))
    slope = np.zeros(model.size + model.lifted) if model.relaxation is None else model.relaxation
    if model.p2 is not None:  # by symmetry, the convex part's minimiser is often a saddle
        slope = slope + np.pad(
            1e-3 * model.units.slope * rng.standard_normal(model.size), (0, model.lifted)
        )
    weight = 1.0 if model.nonconvex is None else faint_weight(solver)
    relaxed = Subproblem.without_rows(origin, 100 * model.units.step, slope, weight)
    point = Point(solver.solve(relaxed).x)
    return (
        point
        if model.p2 is None and model.nonconvex is None
        else off_the_edge(model, solver, point)
    )


def into_nonconvex_set(
    model: Model,
    solver: Solver,
    start: Start,
    tol: float,
    rng: np.random.Generator,
    prices: Sequence[float],
) -> Start:
    """The penalty phase, as far as its first feasible point: one try for each first price.

    Two tries begin at the start, and any others at random points.
    """
    failure = NoFeasiblePoint(f"the penalty phase found no feasible point in {PENALTY_STEPS} steps")
    for attempt, price in enumerate(prices):
        if attempt >= 2:
            point = project(model, solver, random_point(model, rng))
            start = Start(point, point)
        try:
            steps = penalty_method(model, solver, start, tol, rng, price)
            for iterate in islice(steps, PENALTY_STEPS):
                if iterate.violation <= model.feasibility:
                    used = net_multipliers(model, iterate.step).sum() if iterate.step else 0.0
                    return Start(iterate.point, iterate.point, price=3.0 * used)
        except NoFeasiblePoint as error:
            failure = error
    raise failure


def _onto_equality(model: Model, solver: Solver, point: Point) -> Point:
    """By LSQR, or by projected steps on the squared residual when C or a g_i is in the way."""
    fit = model.equality
    assert fit is not None
    allowed = 0.01 * model.feasibility * (peak(fit.offset) or peak(point.x) / model.units.length)
    weights = np.full(fit.offset.size, allowed**-2 if allowed else 1.0)
    x, settled = shrink_residuals([fit], [weights], point, 1e-15, solver.clock)
    if model.is_feasible(nearest := Point(x)):
        return nearest
    if settled and peak(fit.residual(nearest)) > 1e-6 * peak(fit.offset):
        raise NoFeasiblePoint("the linear equality has no solution", proved=True)
    search = replace(model, loss=Composite([fit]), p2=None, equality=None)
    momentum, violations = Momentum(solver, point, model.units.step), []
    for count in range(EQUALITY_STEPS):
        u = momentum.advance(search, weight=0.0).u
        violations.append(model.violation(u))
        if violations[-1] <= 0.1 * model.feasibility:
            return u
        if count > 100 and violations[-1] > 0.999 * violations[count // 2]:
            break
    raise NoFeasiblePoint(
        f"no point of C meets the linear equality (best relative violation {min(violations):.1e})"
    )
