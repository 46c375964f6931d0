"""Tries to refute a point by a lower one, where P1 and P2 may cancel.

Two large forces that cancel to `tol` can hide a small one that does not, and a stiff majorant
hides a slope in the same way. The true objective along the suspect direction shows both.
"""

import numpy as np

from dccvx.algorithms.iterate import Iterate
from dccvx.algorithms.retraction import retract
from dccvx.arrays import Array
from dccvx.model.model import Model
from dccvx.model.point import Point


def lower_point(
    model: Model, here: Iterate, way: Array, rate: float, gain: float, interior: Point | None
) -> Point | None:
    """A feasible point lower by `gain`, if the objective keeps falling by `rate` per `way`."""
    gain = max(gain, 100 * here.rounding)
    if not (model.p2 or model.is_curved) or not 0 < rate < np.inf:
        return None
    found = None
    # The nearer point shows that the fall is a slope, and not another valley.
    for share in (1.0, 0.25):
        x = model.C.box.prox(here.point.x + share * (3 * gain / rate) * way)
        if _products_are_dear(model) and _by_tangents(model, here, x) > here.objective:
            return None
        there = Iterate.at(model, retract(model, Point(x), interior))
        feasible = there.violation <= max(here.violation, 1e-3 * model.feasibility)
        if not (feasible and there.objective < here.objective - share * gain):
            return None
        found = found or there.point
    return found


def _products_are_dear(model: Model) -> bool:
    return model.can_focus and not model.is_curved and model.nonconvex is None


def _by_tangents(model: Model, here: Iterate, x: Array) -> float:
    """The Lagrangian at x, with its smooth parts linearised. A slope would show in it."""
    assert here.step is not None and model.p2 is not None
    value = model.p1.value(x) - model.p2.value(x)
    for g, weights in model.weighted_smooth_parts(here.step.smooth_multipliers):
        value += weights @ (g.value(here.point) + g.jacobian(here.point) @ (x - here.point.x))
    return float(value)
