"""Step 2a of Algorithms 1 and 2: back to the feasible set, along the segment to x°."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from dccvx.algorithms.context import Context
from dccvx.algorithms.step import Step
from dccvx.arrays import EPS
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.model.smooth import Smooth
from dccvx.subproblems.interface import SubproblemFailed


def retract(model: Model, u: Point, interior: Point | None, base: Point | None = None) -> Point:
    """The first point from u towards `interior` that meets every g_i.

    A robust loss is replaced by its majorant at `base` (u by default) when x° lies inside that.
    """
    if interior is None:
        return u
    tau = 0.0
    for g in model.constraints:
        share = g.crossing(u, interior, base or u)
        tau = max(tau, _root(g, u, interior) if share is None else share)
    # Rounding, or a second crossing of a nonconvex g, can leave the point outside.
    for nudge in EPS * 4.0 ** np.arange(1, 27):
        x = u.towards(interior, min(tau, 1.0))
        if all(_holds(g, x) for g in model.constraints):
            return x
        tau += nudge
    return interior


def aimed_inside(context: Context, step: Step, allowed: float = 0.0) -> Step:
    """Tighten the rows until u itself is feasible, to within the `allowed` relative violation.

    This mends a near miss where a retraction would fill in zeros, or where there is no x°.
    """
    model, solver, settings = context.model, context.solver, context.settings.tightening
    first = step
    tries = settings.cheap_tries if solver.traits.cheap else settings.dear_tries
    for attempt in range(tries if settings.on else 0):
        values = model.row_values(step.u)
        if (values <= 0).all() or (
            values <= allowed * (sizes := model.row_magnitudes(step.u))
        ).all():
            return step
        context.journal.note_once("tightening", "rows were tightened to keep a step feasible")
        margin = settings.margin * np.maximum(values, 0.0) + 4.0**attempt * EPS * sizes
        tighter = replace(step.subproblem, values=step.subproblem.values + margin)
        try:
            solution = solver.solve(tighter)
        except SubproblemFailed:  # the rows leave no room
            break
        if np.array_equal(solution.x, step.u.x):  # the margin is still within the solver's rounding
            solution = replace(solution, x=step.u.x)
        u = step.u if solution.x is step.u.x else Point(solution.x)
        step = Step(step.at, tighter, solution, u)
    # After a wide miss, each margin can throw u further out than the last.
    before, after = (model.row_values(s.u).max(initial=-np.inf) for s in (first, step))
    return step if after <= before else first


def within_nonconvex_rows(context: Context, step: Step) -> Step:
    """The step, mended if the solver's error took it across a nonconvex constraint."""
    model = context.model
    return step if model.nonconvex is None else aimed_inside(context, step, model.feasibility / 20)


def _holds(g: Smooth, x: Point) -> bool:
    values = g.value(x)
    return bool(values.max() <= 0 or (values < 1e-14 * g.magnitude(x)).all())


def _root(g: Smooth, u: Point, interior: Point) -> float:
    def worst(tau: float) -> float:
        value = g.value(u.towards(interior, tau)).max()
        return float(np.nan_to_num(value, nan=1e300, posinf=1e300))

    if worst(0.0) <= 0:
        return 0.0
    if not worst(1.0) < 0:
        return 1.0
    return float(brentq(worst, 0.0, 1.0, xtol=EPS / 4, maxiter=200, disp=False))
