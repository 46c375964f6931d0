"""The closed form of a subtracted norm has CVXPY's value, and its slopes."""

import cvxpy as cp
import numpy as np
import pytest

import dccvx  # noqa: F401
from dccvx.arrays import Subset
from dccvx.frontend.planning.planner import Planner
from dccvx.frontend.reading.reading import Reading
from dccvx.model.length import Length
from dccvx.settings import DEFAULT, changed
from dccvx.subproblems.conic.backends import Backend

x, z, X = cp.Variable(6), cp.Variable(3, complex=True), cp.Variable((2, 3))
NORMS = {
    "whole": (x, 0.5 * cp.norm(x)),
    "a part": (x, cp.norm(-0.3 * x[1::2])),
    "uneven": (x, cp.norm(cp.multiply(np.linspace(-0.5, 0.9, 6), x))),
    "repeats": (x, 0.4 * cp.norm(x[[0, 4, 0]])),
    "complex": (z, 0.7 * cp.norm(cp.multiply([1, 0.5j, 0.2], z))),
    "a matrix": (X, cp.norm(cp.multiply(np.arange(6).reshape(2, 3) / 9, X), "fro")),
}


@pytest.mark.parametrize("name", NORMS)
def test_value_and_slopes(name):
    variable, norm = NORMS[name]
    reading = Reading(cp.Problem(cp.Minimize(cp.sum(cp.abs(variable)) - norm)))
    settings = changed(DEFAULT, {"scaling.on": False})
    p2 = Planner(reading, "prox", Backend(None, {}, None), settings).first.model.p2
    assert isinstance(p2, Length)

    def value(point):
        variable.value = reading.layout[variable].read(point)
        return norm.value

    at = np.random.default_rng(0).standard_normal(6) * [1, 1, 0, 1, 1, 0]
    slopes = np.array([(value(at + h) - value(at - h)) / 2e-6 for h in 1e-6 * np.eye(6)])
    assert p2.value(at) == pytest.approx(value(at))
    assert p2.subgradient(at) == pytest.approx(slopes, abs=1e-7)
    assert not p2.subgradient(0 * at).any()
    used = np.flatnonzero(at)
    assert p2.on(Subset(used, 6), 1).subgradient(at[used]) == pytest.approx(slopes[used], abs=1e-7)
