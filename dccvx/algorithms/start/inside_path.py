"""A lead by continuation, and x^0 = x° by one gradient step inwards from there.

That spares least squares its products, when there are more unknowns than data.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dccvx.algorithms.context import Context
from dccvx.algorithms.iterate import Start
from dccvx.algorithms.retraction import retract
from dccvx.algorithms.start.continuation import continuation
from dccvx.algorithms.start.interior import depth
from dccvx.algorithms.start.projection import project
from dccvx.algorithms.step import take_step
from dccvx.model.linearisation import linearise
from dccvx.model.point import Point
from dccvx.model.smooth import Composite


def start_inside(context: Context, other_interior: Callable[[], Point]) -> Start | None:
    """None if the model does not suit. `other_interior` is for a step that ends too shallow."""
    if not _suits(context):
        return None
    model, settings = context.model, context.settings.interior
    origin, rough = project(context, np.zeros(model.size)), model.rough()
    if model.is_feasible(origin) or (start := continuation(context, origin)) is None:
        return None
    lead, at = start.lead, linearise(rough, start.lead)
    slope, fall = at.jacobian[0], at.values[0] + settings.inwards * rough.row_magnitudes(lead)[0]
    reach = fall / (slope @ slope)
    inside = project(context, lead.x - reach * slope) if math.isfinite(reach) else origin
    if depth(model, inside) > settings.deep and model.is_feasible(inside):
        preview = take_step(rough, context.solver, at, start.beta or model.scale.step)
        return replace(start, point=inside, interior=inside, preview=preview)
    interior, end = other_interior(), start.point
    return replace(start, point=retract(model, end, interior), lead=end, interior=interior)


def _suits(context: Context) -> bool:
    """Under a tight time limit least squares comes first, as it has a feasible point sooner."""
    model, settings, solver = context.model, context.settings.interior, context.solver
    if settings.to_the_end or not settings.inwards:
        return False
    if solver.clock.remaining() < settings.tight_limit * model.data:
        return False
    if model.nonconvex is not None or model.equality is not None or model.is_curved:
        return False
    is_one_bound = len(model.constraints) == 1 and isinstance(model.constraints[0], Composite)
    is_wide = model.can_focus and model.data < model.size**2
    return is_one_bound and is_wide and model.p1_is_penalty and solver.traits.cheap
