"""x^0: the user's values repaired, or a guess that suits the model."""

from dataclasses import replace

import numpy as np

from dccvx.algorithms.context import Context
from dccvx.algorithms.iterate import Iterate, Start
from dccvx.algorithms.methods.support_newton import is_regression, suits_momentum
from dccvx.algorithms.retraction import retract
from dccvx.algorithms.start.continuation import continuation
from dccvx.algorithms.start.equality import onto_equality
from dccvx.algorithms.start.projection import drawn_in_domain, is_finite, off_the_edge, project
from dccvx.algorithms.start.sampling import random_point
from dccvx.arrays import Array, peak
from dccvx.functions.losses import Exponential
from dccvx.model.point import Point
from dccvx.subproblems.interface import Subproblem, SubproblemUnbounded


def first_point(context: Context, values: Array, interior: Point | None) -> Start:
    """From the values, unless they are far beyond the model's scale and worse than having none."""
    model = context.model
    if model.scale.local or not _is_far_out(context, np.nan_to_num(values)):
        return _from(context, values, interior)
    fresh = _from(context, np.full(model.size, np.nan), interior)
    given = Iterate.at(model, Point(model.C.box.prox(np.nan_to_num(values))))
    new = Iterate.at(model, fresh.point)
    is_as_good = given.objective <= new.objective or new.violation > model.feasibility
    if is_as_good and given.violation <= max(new.violation, 1e-3):
        return _from(context, values, interior)
    context.journal.note("stale start", "the given point is far out and no better, so it is unused")
    return fresh


def _is_far_out(context: Context, x: Array) -> bool:
    """By its size, or by an exponential loss, which leaves the scale behind much sooner."""
    model, stale = context.model, context.settings.first_point.stale
    if peak(x) > stale * model.scale.length:
        return True
    steep = [fit for fit in model.fits() if isinstance(fit.loss, Exponential)] if x.any() else []
    return not all(fit.value(Point(x)) <= stale**2 * fit.value(Point(0 * x)) for fit in steep)


def _from(context: Context, values: Array, interior: Point | None) -> Start:
    """A point of C that meets every convex constraint. `values` is NaN where there is none."""
    model, missing = context.model, np.isnan(values)
    if model.is_curved and missing.all():
        start = _at(context, drawn_in_domain(context), "at a random point")
    elif context.solver.traits.iterative and missing.all():
        where = "at a feasible point, and with the convex part alone"
        start = _at(context, project(context, np.zeros(model.size)), where)
        start = replace(start, is_arbitrary=True)
    elif (
        model.p1_is_penalty
        and model.nonconvex is None
        and not (model.is_curved or values[~missing].any())
    ):
        origin = project(context, np.zeros(model.size))
        keep = not missing.all() and model.is_feasible(origin)
        stays = keep or (is_regression(context) and not suits_momentum(context, origin))
        found = None if stays else continuation(context, origin)
        found = found and replace(found, lead=found.point)
        start = found or replace(_at(context, origin, "at zero"), is_arbitrary=not keep)
    elif missing.all():
        start = _default_guess(context, interior)
    else:
        filler = random_point(context) if model.nonconvex or model.is_curved else 0.0
        given = project(context, np.where(missing, filler, values))
        if model.is_curved and not is_finite(model, given):
            start = _at(
                context, drawn_in_domain(context), "at random: the given point has no value"
            )
        else:
            start = _at(context, given, "at the given point, or the nearest one in C")
    if model.equality is not None:
        return replace(start, point=onto_equality(context, start.lead))
    return replace(start, point=retract(model, start.lead, interior), interior=interior)


def led_inside(context: Context, start: Start) -> Start:
    """With a lead by continuation, if the user's values lie far outside a large model's g_i.

    From out there, FPA's multipliers would swamp P1 and fill in every zero.
    """
    model, far = context.model, context.settings.first_point.far_outside
    suits = model.can_focus and model.p1_is_penalty and context.solver.traits.cheap
    if not suits or model.is_curved or model.nonconvex is not None or model.equality is not None:
        return start
    if start.weight is not None or not model.constraints or not model.violation(start.lead) > far:
        return start
    if (found := continuation(context, start.lead, is_given=True)) is None:
        return start
    point = retract(model, found.point, start.interior)
    if model.objective(start.point) < model.objective(point):
        point = start.point
    return replace(found, point=point, lead=found.point, interior=start.interior)


def _at(context: Context, point: Point, where: str) -> Start:
    context.journal.note("start", where)
    return Start(point, point)


def _default_guess(context: Context, interior: Point | None) -> Start:
    """The minimiser of the convex part; with nonconvex constraints, a random point."""
    model, solver, settings = context.model, context.solver, context.settings.first_point
    origin, scale = np.zeros(model.size), model.scale
    if model.has_smooth_parts or solver.traits.needs_proximal_term:
        nudge = settings.nudge * scale.length * context.rng.standard_normal(model.size)
        nudge *= model.p2 is not None
        if interior is not None and not nudge.any():
            return _at(context, interior, "at the Slater point")
        near, name = (origin, "zero") if interior is None else (interior.x, "the Slater point")
        return _at(context, project(context, near + nudge), f"near {name}")
    if model.nonconvex is not None and model.relaxation is None:
        return _at(context, project(context, random_point(context)), "at a random point")
    slope = np.zeros(model.size + model.epigraphs) if model.relaxation is None else model.relaxation
    if model.p2 is not None:
        tilt = settings.nudge * scale.slope * context.rng.standard_normal(model.size)
        slope = slope + np.pad(tilt, (0, model.epigraphs))
    weight = 1.0 if model.nonconvex is None else solver.traits.least_weight
    is_convex = model.p2 is None and model.nonconvex is None
    beta = np.inf if is_convex else settings.relaxed_step * scale.step
    try:
        point = Point(solver.solve(Subproblem.without_rows(origin, beta, slope, weight)).x)
    except SubproblemUnbounded:  # which is a verdict only once a feasible point is known
        point = Point(solver.solve(Subproblem.without_rows(origin, beta, slope, 0.0)).x)
    if not is_convex:
        point = off_the_edge(context, point)
    return _at(context, point, "at the minimiser of the convex part")
