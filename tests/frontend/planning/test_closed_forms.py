"""A P2 in closed form has CVXPY's value, and its slopes."""

import cvxpy as cp
import numpy as np
import pytest

import dccvx  # noqa: F401
from dccvx.arrays import Subset
from dccvx.frontend.planning.planner import Planner
from dccvx.frontend.reading.reading import Reading
from dccvx.model.closed_forms import HuberSum, Length
from dccvx.model.restriction import restricted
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
FACTORS = np.linspace(-0.5, 0.9, 6)
HUBERS = {
    "plain": (x, 0.2 * cp.sum(cp.huber(x, 0.3))),
    "a reversed part": (x, np.array([0.1, 0.2, 0.3]) @ cp.huber(-2 * x[::-2], 0.5)),
    "weighted": (x, cp.sum(cp.multiply(FACTORS**2, cp.huber(cp.multiply(FACTORS, x), 0.1)))),
    "transposed": (X, cp.sum(cp.huber(cp.multiply(FACTORS.reshape(3, 2), X.T), 0.1))),
}
OTHERS = {
    "two knees": (x, 0.1 * cp.sum(cp.huber(cp.multiply([1, 2, 9], x[[0, 4, 0]]), 0.3))),
    "a zero factor": (x, 0.1 * cp.sum(cp.huber(cp.multiply(np.arange(6), x), 0.3))),
    "complex entries": (z, 0.1 * cp.sum(cp.huber(cp.abs(z), 0.3))),
}


@pytest.mark.parametrize("name", NORMS | HUBERS | OTHERS)
def test_value_and_slopes(name):
    variable, norm = (NORMS | HUBERS | OTHERS)[name]
    reading = Reading(cp.Problem(cp.Minimize(cp.sum(cp.abs(variable)) - norm)))
    settings = changed(DEFAULT, {"scaling.on": False})
    p2 = Planner(reading, "prox", Backend(None, {}, None), settings).first.model.p2
    assert (isinstance(p2, Length), isinstance(p2, HuberSum)) == (name in NORMS, name in HUBERS)

    def value(point):
        variable.value = reading.layout[variable].read(point)
        return norm.value

    at = np.random.default_rng(0).standard_normal(6) * [1, 1, 0, 1, 1, 0]
    slopes = np.array([(value(at + h) - value(at - h)) / 2e-6 for h in 1e-6 * np.eye(6)])
    assert p2.value(at) == pytest.approx(value(at))
    assert p2.subgradient(at) == pytest.approx(slopes, abs=1e-7)
    assert not p2.subgradient(0 * at).any()
    used = np.flatnonzero(at)
    part = restricted(p2, Subset(used, 6), 1)
    assert part.subgradient(at[used]) == pytest.approx(slopes[used], abs=1e-7)
