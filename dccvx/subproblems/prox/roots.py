"""The root of a monotone, piecewise smooth function of one variable."""

import math
from collections.abc import Callable

from dccvx.arrays import EPS, TINY

MAX_EVALUATIONS = 200


def decreasing_root(
    function: Callable[[float], tuple[float, float]],
    guess: float,
    rate: float,
    upper: float = math.inf,
) -> tuple[float, float] | None:
    """A bracketed secant iteration on [0, upper], from a guess at the root and the rate of fall.

    `function` returns its value and the size below which that counts as zero. An end of the
    interval is the answer if the root lies beyond it. Returns the last point evaluated and the
    rate there, or None if the function stays positive for ever.
    """
    low, high = -math.inf, math.inf  # the function is positive at low and negative at high
    t, previous, widths = min(guess, upper), None, [math.inf] * 3
    for _ in range(MAX_EVALUATIONS):
        value, tolerance = function(t)
        if previous is not None:
            measured = (previous[1] - value) / (t - previous[0])
            bracketed = math.isfinite(high - low)
            if abs(previous[1] - value) > 4 * tolerance or abs(value) > tolerance:
                rate = measured if bracketed and measured > 0 else max(measured, rate / 10)
        low, high = (t, high) if value > 0 else (low, t)
        if abs(value) <= tolerance or high == 0 or low == upper or high - low <= 4 * EPS * t:
            return t, rate
        previous, widths = (t, value), [*widths[1:], high - low]
        move = value / max(rate, TINY)
        t += math.copysign(max(abs(move), 2 * EPS * t), move)
        if math.isfinite(high - low) and (not low < t < high or widths[2] > 0.5 * widths[0]):
            t = 0.5 * (low + high)
        t = min(max(t, 0.0), upper)
        if not t < 1e150 or t == previous[0]:
            break
    return (previous[0], rate) if previous is not None and math.isfinite(high) else None
