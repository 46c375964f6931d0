"""x^0 by continuation, and x° by one gradient step inwards from there.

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
from dccvx.model.point import Point
from dccvx.model.smooth import Composite


def start_inside(context: Context, other_interior: Callable[[], Point]) -> Start | None:
    """None if the model does not suit. `other_interior` is for a step that ends too shallow."""
    if not _suits(context):
        return None
    model, settings = context.model, context.settings.interior
    origin, (g,) = project(context, np.zeros(model.size)), model.constraints
    if model.is_feasible(origin) or (start := continuation(context, origin)) is None:
        return None
    lead = start.lead
    slope = g.jacobian(lead)[0]  # the first step needs it anyway
    reach = (g.value(lead)[0] + settings.inwards * g.magnitude(lead)[0]) / (slope @ slope)
    interior = project(context, lead.x - reach * slope) if math.isfinite(reach) else lead
    if not (depth(model, interior) > settings.deep and model.is_feasible(interior)):
        interior = other_interior()
    return replace(start, point=retract(model, lead, interior), interior=interior)


def _suits(context: Context) -> bool:
    """Under a time limit least squares comes first, as it has a feasible point sooner."""
    model, settings, solver = context.model, context.settings.interior, context.solver
    if settings.to_the_end or not settings.inwards or math.isfinite(solver.clock.deadline):
        return False
    if model.nonconvex is not None or model.equality is not None or model.is_curved:
        return False
    is_one_bound = len(model.constraints) == 1 and isinstance(model.constraints[0], Composite)
    is_wide = model.can_focus and model.data < model.size**2
    return is_one_bound and is_wide and model.p1_is_penalty and solver.traits.cheap
