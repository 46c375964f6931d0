"""A quadratic programme with a few equalities and bounds, by an active-set pass."""

import math

import numpy as np

from dccvx.arrays import TINY, Array, largest
from dccvx.operators.updated_inverse import UpdatedInverse

AHEAD = 24  # likely pins that are solved for at once, at the cost of a few


@np.errstate(over="ignore")
def bounded_minimum(
    inverse: UpdatedInverse,
    aim: Array,
    rows: Array,
    targets: Array,
    lower: Array,
    upper: Array,
    most_pins: int,
) -> Array | None:
    """Head for the minimum under rows d = targets, and pin each coordinate that meets a bound.

    `inverse` is the Hessian's, and `aim` the minimum under nothing.
    """
    aim, d = aim.copy(), np.zeros(aim.size)
    held = np.empty((len(rows) + most_pins, d.size))  # directions conjugate to each other
    loose, solved = np.ones(d.size), dict[int, Array]()
    for k in range(len(held)):
        if k < len(rows):
            z = inverse.solve(rows[k]) - (held[:k] @ rows[k]) @ held[:k]
            pivot, miss = rows[k] @ z, targets[k] - rows[k] @ aim
        else:
            way = (aim - d) * loose
            # How many times the way is as long as the room for it.
            spans = np.maximum(
                way / np.minimum(lower - d, -TINY), way / np.maximum(upper - d, TINY)
            )
            if not spans[i := int(spans.argmax())] > 1:
                return d + way
            if i not in solved:
                likely = [i, *(j for j in largest(spans, AHEAD) if spans[j] > 1 and j != i)]
                likely = [j for j in likely if j not in solved]
                solved.update(zip(likely, inverse.rows(np.array(likely)), strict=True))
            d += way / spans[i]
            d[i], loose[i] = lower[i] if way[i] < 0 else upper[i], 0.0
            z = solved[i] - held[:k, i] @ held[:k]
            pivot, miss = z[i], d[i] - aim[i]
        if not pivot > 0:
            break
        aim += z * (miss / pivot)
        held[k] = z * (1 / math.sqrt(pivot))
    return d if d.any() else None
