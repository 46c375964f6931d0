"""Step 2a of Algorithms 1 and 2: back to the feasible set, along the segment to x°."""

import numpy as np
from scipy.optimize import brentq

from dccvx.arrays import EPS
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.model.smooth import Smooth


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
