"""Detects a run that is heading down a ray for ever. The paper assumes C is bounded; we do not."""

import math

from dccvx.algorithms.step import Iterate
from dccvx.arrays import peak
from dccvx.model.model import Model
from dccvx.model.point import Point

RUNAWAY = 1e13  # times the size of the start


def runs_away(model: Model, first: Iterate, current: Iterate) -> bool:
    size = max(peak(first.point.x), model.units.length)
    escaped = peak(current.point.x) > RUNAWAY * size and current.objective < first.objective
    return current.violation <= model.feasibility and (escaped or current.objective == -math.inf)


def falls_along_ray(model: Model, earlier: Iterate, current: Iterate) -> bool:
    """Whether the objective keeps falling, feasibly, over twelve decades in the run's direction."""
    here, before = current.point, current.objective
    travelled = peak(here.x - earlier.point.x)
    if not (travelled > 0 and before < earlier.objective):
        return False
    stride, drop = max(peak(here.x), model.units.length) / travelled, 0.0
    for decade in range(13):
        far = here.towards(earlier.point, -stride * 10.0**decade)
        if not (model.C.box.prox(far.x) == far.x).all():
            far = Point(model.C.box.prox(far.x))
        there = Iterate.at(model, far)
        if there.violation > model.feasibility:
            return False
        if there.objective == -math.inf:
            return True
        if not before - there.objective > max(0.5 * drop, 100 * there.rounding):
            return False
        drop, before = before - there.objective, there.objective
    return True
