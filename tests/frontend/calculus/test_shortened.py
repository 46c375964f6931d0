"""A sum over a few entries has CVXPY's value, and its slopes, with the other entries at zero."""

import cvxpy as cp
import numpy as np
import pytest
from small_models import measurements

import dccvx
from dccvx.frontend.adapters import functions
from dccvx.frontend.calculus.function import ExpressionFunction
from dccvx.frontend.calculus.layout import Layout
from dccvx.frontend.calculus.shortened import shortened, summed_slot
from dccvx.frontend.expressions.trees import folded

shift, x, X = cp.Variable(2), cp.Variable(12), cp.Variable((3, 4))
z, S = cp.Variable(3, complex=True), cp.Variable((3, 3), symmetric=True)
LAYOUT, w = Layout([shift, x, X, z, S]), np.linspace(0.2, 2.0, 12)

SUMS = {
    "a norm": 0.9 * cp.norm(x),
    "a norm along its axis": cp.norm(x, 2, axis=0) + cp.norm(x, 3),
    "mcp": dccvx.mcp(x, w),
    "scad": dccvx.scad(x, 0.3),
    "capped": dccvx.capped_l1(x, w),
    "a matrix": cp.sum(cp.huber(cp.multiply(w.reshape(3, 4), X))),
    "sums within atoms": cp.sqrt(1 + cp.sum_squares(x / w)) + cp.norm1(x) ** 2,
    "a product by entry": cp.sum(cp.square(cp.multiply(x, cp.abs(x) + 1))),
}
OTHERS = {
    "zeros that count": cp.sum(cp.exp(x)),
    "an entry beside the whole": cp.sum(cp.maximum(x, cp.norm(x))),
    "an offset": cp.norm(x - w),
    "differences": cp.norm(cp.diff(x)),
    "an order": cp.sum_largest(cp.abs(x), 3),
    "a product": cp.square(w @ x),
    "a running sum": cp.norm(cp.cumsum(x)),
    "rows": cp.sum(cp.norm(X, axis=1)),
    "a transpose": cp.norm1(X.T),
    "two variables": cp.norm(x) + cp.norm(X, "fro"),
    "a harmonic mean": cp.pnorm(x, -1),
    "complex": cp.norm(z),
    "symmetric": cp.sum_squares(S),
}


@pytest.mark.parametrize("index", [[7, 3, 12], [16, 0, 5, 20, 13, 14], [1], [22]])
@pytest.mark.parametrize("name", SUMS)
def test_value_and_slopes(name, index):
    function = ExpressionFunction(folded(SUMS[name]), LAYOUT)
    short = shortened(function, summed_slot(function), np.array(index))

    def value(entries):
        point = np.zeros(LAYOUT.size)
        point[index] = entries
        x.value, X.value = point[2:14], point[14:26].reshape(3, 4, order="F")
        return SUMS[name].value

    at = np.random.default_rng(0).standard_normal(len(index))
    assert short.value(at) == pytest.approx(value(at))
    slopes = [(value(at + h) - value(at - h)) / 2e-6 for h in 1e-6 * np.eye(at.size)]
    assert short.pull(at) == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("name", OTHERS)
def test_other_expressions_are_left_whole(name):
    assert summed_slot(ExpressionFunction(folded(OTHERS[name]), LAYOUT)) is None


SLOPES = {
    dccvx.mcp: lambda size: np.maximum(0.3 - size / 3, 0),
    dccvx.scad: lambda size: np.clip((3.7 * 0.3 - size) / 2.7, 0, 0.3),
}


@pytest.mark.parametrize("penalty", SLOPES)
def test_a_fit_with_an_intercept_and_uneven_columns_ends_stationary(monkeypatch, penalty):
    monkeypatch.setattr(functions, "FEWEST_SPARED", 1)
    A, b, _ = measurements(40, 600)
    A, v, c = A * np.geomspace(1, 30, 600), cp.Variable(600), cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ v + c - b - 3) / 80 + penalty(v, 0.3)))
    problem.solve(method="fpa_retract")
    assert problem.status == "optimal"
    r, v = (A @ v.value + c.value - b - 3) / 40, v.value
    pull = np.sign(v) * SLOPES[penalty](np.abs(v))
    assert np.where(v == 0, np.abs(A.T @ r) - 0.3, np.abs(A.T @ r + pull)).max() < 1e-5
    assert abs(r.sum()) < 1e-6
