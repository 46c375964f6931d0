"""Detects a run that is heading down a ray for ever. The paper assumes C is bounded; we do not."""

import math

from dccvx.algorithms.iterate import Iterate
from dccvx.arrays import peak
from dccvx.model.model import Model
from dccvx.model.point import Point


def runs_away(model: Model, first: Iterate, current: Iterate, factor: float) -> bool:
    size = max(peak(first.point.x), model.scale.length, 1.0)
    escaped = peak(current.point.x) > factor * size and current.objective < first.objective
    return current.violation <= model.feasibility and (escaped or current.objective == -math.inf)


def falls_along_ray(model: Model, earlier: Iterate, current: Iterate) -> bool:
    """Whether the objective keeps falling, feasibly, over 25 decades in the run's direction."""
    here, before, box = current.point, current.objective, model.C.box
    travelled = peak(here.x - earlier.point.x)
    if not (travelled > 0 and before < earlier.objective):
        return False
    stride, drop = max(peak(here.x), model.scale.length) / travelled, 0.0
    for decade in (*range(13), 16, 20, 25):
        far = here.towards(earlier.point, -stride * 10.0**decade)
        # The first point costs no product. Further out, its residuals would be all rounding.
        if decade or not ((box.lower <= far.x) & (far.x <= box.upper)).all():
            far = Point(box.prox(far.x))
        there = Iterate.at(model, far)
        if there.violation > model.feasibility or model.crosses_pole(here.x, far.x):
            return False
        if there.objective == -math.inf:
            return True
        if not before - there.objective > max(0.5 * drop, 100 * there.rounding):
            return False
        drop, before = before - there.objective, there.objective
    return True


def falls_into_pole(model: Model, first: Iterate, current: Iterate) -> bool:
    """Whether the run stopped only a solver's error short of a pole, as log x does near 0."""
    here, length = current.point, model.scale.length_at(current.point.x)
    travelled = peak(here.x - first.point.x)
    if model.p2 is None or not travelled > 0:
        return False
    inside, outside, lowest = 0.0, 1e-8 * length / travelled, current.objective
    for count in range(60):
        t = 0.5 * (inside + outside) if count else outside
        value = model.objective(Point(model.C.box.prox(here.towards(first.point, -t).x)))
        if count == 0 and math.isfinite(value):
            return False
        inside, outside = (t, outside) if math.isfinite(value) else (inside, t)
        lowest = value if value < lowest else lowest
    return lowest < current.objective - 0.05 * model.scale.slope * model.scale.length
