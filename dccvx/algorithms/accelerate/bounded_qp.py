"""A quadratic programme with a few equalities and bounds, by an active-set pass."""

from collections.abc import Callable

import numpy as np

from dccvx.arrays import Array

AHEAD = 24  # likely pins that are solved for at once, at the cost of a few


def bounded_minimum(
    solve: Callable[[Array], Array],
    gradient: Array,
    rows: Array,
    targets: Array,
    lower: Array,
    upper: Array,
    most_pins: int,
) -> Array | None:
    """Head for the minimum under rows d = targets, and pin each coordinate that meets a bound.

    `solve` applies the Hessian's inverse.
    """
    size = gradient.size
    aim, d = solve(-gradient), np.zeros(size)
    held = np.empty((len(rows) + most_pins, size))  # directions conjugate to each other
    pinned, solved = np.zeros(size, bool), dict[int, Array]()
    for k in range(len(held)):
        if k < len(rows):
            row, target = rows[k], targets[k]
            z = solve(row) - (held[:k] @ row) @ held[:k]
        else:
            way = np.where(pinned, 0.0, aim - d)
            bounds = np.where(way < 0, lower, upper)
            shares = np.divide(bounds - d, way, out=np.full(size, np.inf), where=way != 0)
            if not shares[i := int(shares.argmin())] < 1:
                return d + way
            if i not in solved:
                likely = [
                    j for j in np.argsort(shares)[:AHEAD] if shares[j] < 1 and j not in solved
                ]
                units = np.zeros((size, len(likely)))
                units[likely, np.arange(len(likely))] = 1.0
                solved.update(zip(likely, solve(units).T, strict=True))
            d += max(shares[i], 0.0) * way
            row, target = np.zeros(size), bounds[i]
            row[i], d[i], pinned[i] = 1.0, target, True
            z = solved[i] - held[:k, i] @ held[:k]
        if not (pivot := row @ z) > 0:
            break
        aim += z * ((target - row @ aim) / pivot)
        held[k] = z / np.sqrt(pivot)
    return d if d.any() else None
