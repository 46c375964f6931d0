"""The scalar root finder and the dual Newton method, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from prox_cases import solve_plainly

from dccvx.clock import Clock
from dccvx.functions.penalties import L1
from dccvx.subproblems.interface import SubproblemFailed
from dccvx.subproblems.prox.dual import Dual
from dccvx.subproblems.prox.roots import decreasing_root

SIZE = 40
PENALTY = L1(np.ones(SIZE))


def soft_threshold(v):
    return PENALTY.prox(v, 1.0)


def drawn(seed, count):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((count, SIZE))
    rows /= np.linalg.norm(rows, axis=1)[:, None]
    x, target = cp.Variable(SIZE), 1.5 * rng.standard_normal(SIZE)
    return (
        x,
        target,
        rows,
        rng.uniform(-2.0, 0.5, count),
        cp.norm1(x) + cp.sum_squares(x - target) / 2,
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("upper", [np.inf, 0.5])
def test_the_root_is_the_multiplier(seed, upper):
    x, target, (row,), (limit,), objective = drawn(seed, 1)
    slack = cp.Variable(nonneg=True)
    constraint = row @ x - limit <= slack
    _, (expected,) = solve_plainly(
        cp.Problem(cp.Minimize(objective + min(upper, 100) * slack), [constraint])
    )

    def violation(t):
        return row @ soft_threshold(target - t * row) - limit, 1e-13

    for guess, rate in [(0.0, 1.0), (1e6, 1.0), (1.0, 1e-8), (1.0, 1e8)]:
        root, _ = decreasing_root(violation, guess, rate, upper)
        assert root == pytest.approx(expected, abs=1e-5)


def test_a_rate_that_has_underflowed_is_no_error():
    assert decreasing_root(lambda t: (1.0 - t, 1e-12), 0.0, 0.0, 4.0)[0] == pytest.approx(1.0)


def test_a_function_that_stays_positive_has_no_root():
    assert decreasing_root(lambda t: (1.0 + 1 / (1 + t), 1e-12), 0.0, 1.0) is None


@pytest.mark.parametrize(("count", "equalities"), [(2, 0), (3, 3), (8, 2), (30, 0), (30, 10)])
@pytest.mark.parametrize("seed", range(2))
def test_several_rows(count, equalities, seed):
    x, target, rows, limits, objective = drawn(seed, count)
    free = np.arange(count) < equalities
    constraints = [
        row @ x == limit if equal else row @ x <= limit
        for row, limit, equal in zip(rows, limits, free, strict=True)
    ]
    _, expected = solve_plainly(cp.Problem(cp.Minimize(objective), constraints))
    dual = Dual(soft_threshold, target, rows, limits, free, np.zeros(count))
    point, shifts = dual.solve(np.zeros(count), Clock())
    np.testing.assert_allclose(point, x.value, atol=1e-4)
    np.testing.assert_allclose(shifts, np.ravel(expected), atol=1e-4)


@pytest.mark.parametrize("price", [0.3, 3.0, 300.0])
def test_a_price_on_the_worst_row(price):
    x, target, rows, limits, objective = drawn(0, 6)
    solve_plainly(cp.Problem(cp.Minimize(objective + price * cp.pos(cp.max(rows @ x - limits)))))
    dual = Dual(soft_threshold, target, rows, limits, np.zeros(6, bool), np.full(6, 1 / price))
    point, shifts = dual.solve(np.ones(6), Clock())
    np.testing.assert_allclose(point, x.value, atol=1e-4)
    assert shifts.sum() <= price * (1 + 1e-12)


def test_contradictory_rows_fail():
    _, target, (row,), _, _ = drawn(0, 1)
    rows, zeros = np.array([row, -row]), np.zeros(2)
    dual = Dual(soft_threshold, target, rows, -np.ones(2), zeros.astype(bool), zeros)
    with pytest.raises(SubproblemFailed):
        dual.solve(zeros, Clock())
