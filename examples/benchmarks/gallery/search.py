"""Reference values by brute force, on NumPy statements of the models."""

from itertools import product

import numpy as np
from scipy.optimize import minimize


def many_starts(cost, draw, *, nonneg=None, zero=None, bounds=None, starts=30) -> float:
    """The least `cost(v)` that SLSQP finds subject to `nonneg(v) >= 0` and `zero(v) == 0`."""
    rng = np.random.default_rng(0)
    conditions = [{"type": kind, "fun": f} for kind, f in [("ineq", nonneg), ("eq", zero)] if f]
    values = []
    for _ in range(starts):
        with np.errstate(all="ignore"):
            run = minimize(
                cost,
                np.ravel(draw(rng)),
                method="SLSQP",
                bounds=bounds,
                constraints=conditions,
                options={"ftol": 1e-11, "maxiter": 300},
            )
        inside = nonneg is None or np.min(nonneg(run.x)) >= -1e-9
        on_surface = zero is None or np.max(np.abs(zero(run.x))) <= 1e-9
        if inside and on_surface and np.isfinite(run.fun):
            values.append(run.fun)
    return min(values)


def all_vectors(entries, size: int) -> np.ndarray:
    """Every vector of this size over the given entries, one a row."""
    return np.array(list(product(entries, repeat=size)))
