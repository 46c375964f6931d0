"""Single-precision products, on all columns and on those in play, agree with NumPy's."""

import numpy as np
import pytest

from dccvx.arrays import Subset
from dccvx.operators import mixed_precision
from dccvx.operators.base import Tally


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("unit", [1.0, 1 + 2j])
def test_sets_that_grow_shrink_and_overlap(order, unit, monkeypatch):
    monkeypatch.setattr(mixed_precision, "TILE", (7, 40))  # which divides neither side
    rng, store = np.random.default_rng(0), {}
    A = np.asarray(unit * rng.standard_normal((30, 100)), order=order)
    whole = mixed_precision.LargeMatrix(A, Tally())
    for count in (10, 45, 60, 5, 50, 90, 20):
        at = np.sort(rng.choice(100, count, replace=False))
        part = whole.on(Subset(at, 100), store)
        x, w = unit * rng.standard_normal(count), unit * rng.standard_normal(30)
        assert part.forward(x) == pytest.approx(A[:, at] @ x, abs=1e-4)
        assert part.adjoint(w) == pytest.approx(A[:, at].conj().T @ w, abs=1e-4)
