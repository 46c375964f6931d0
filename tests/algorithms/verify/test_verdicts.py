"""One awkward number in the data must not change a verdict."""

import cvxpy as cp
import numpy as np
import pytest
from small_models import assert_optimal, measurements, plain_value, result_of

PATHS = pytest.mark.parametrize("path", ["auto", "cvxpy"])
ROUNDED_ZERO = 1.1 - 0.8 - 0.3


def regression(rows=40, columns=15):
    A, b, _ = measurements(rows, columns, seed=3)
    return A, b, cp.Variable(columns)


@PATHS
@pytest.mark.parametrize("ridge", [0.0, 1.0])
@pytest.mark.parametrize("size", [1e-16, 1e-8])
def test_a_column_that_is_nearly_zero(path, ridge, size):
    A, b, x = regression()
    A[:, 2] *= size
    cost = cp.sum_squares(A @ x - b) + cp.norm1(x) + ridge * cp.sum_squares(x)
    problem = cp.Problem(cp.Minimize(cost))
    assert_optimal(problem, plain_value(problem), subproblem=path)


@PATHS
@pytest.mark.parametrize(("norm", "count"), [(1, 1), (1, 14), (2, 1)])
def test_huge_weights_only_hold_their_entries_at_zero(path, norm, count):
    (A, b, x), held = regression(8, 25), slice(4, 4 + count)
    fit, weights = cp.norm(A @ x - b) <= 0.2, np.ones(25)
    expected = plain_value(cp.Problem(cp.Minimize(cp.norm(x, norm)), [fit, x[held] == 0]))
    weights[held] = 1e11
    problem = cp.Problem(cp.Minimize(cp.norm(cp.multiply(weights, x), norm)), [fit])
    assert_optimal(problem, expected, subproblem=path)


def test_a_right_hand_side_of_rounding_size():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.diff(x) == ROUNDED_ZERO, cp.sum(x) >= 30])
    assert_optimal(problem, 30)


def test_a_hermitian_trace_whose_imaginary_part_is_rounding():
    X, a = cp.Variable((3, 3), hermitian=True), np.array([0.2 - 0.9j, 0.7 + 0.3j, -1.3j])
    constraints = [X >> 0, cp.trace(np.outer(a, a.conj()) @ X) == 5]
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(X))), constraints)
    assert_optimal(problem, 5 / np.vdot(a, a).real)


def test_a_product_of_factors_of_very_different_sizes():
    a, b = cp.Variable(bounds=[0, 4], value=1.0), cp.Variable(bounds=[1, 2], value=1.5)
    assert_optimal(cp.Problem(cp.Maximize(a * (3e6 + 2e4 * b))), 4 * 3.04e6)


def test_a_product_equality_between_such_factors():
    rate, stock = cp.Variable(bounds=[0, 2]), cp.Variable(bounds=[1e3, 3e4])
    assert_optimal(cp.Problem(cp.Minimize(stock), [rate * stock == 5e4]), 2.5e4)


def test_large_forces_that_cancel_do_not_hide_a_slope():
    x = cp.Variable(2, value=np.array([2.0, 2.0]))
    valley = 3e4 * (cp.sum_squares(x) - 2 * x[0] * x[1])
    problem = cp.Problem(cp.Minimize(valley + cp.sum(x)), [cp.abs(x) <= 5])
    with np.testing.suppress_warnings() as quiet:
        quiet.filter(UserWarning)
        value = problem.solve(method="fpa_retract", max_iters=60)
    assert problem.status != "optimal" or value == pytest.approx(-10, rel=1e-4)


@PATHS
def test_a_faint_slope_with_a_long_way_to_go(path):
    A, b, x = regression()
    t, lasso = cp.Variable(), cp.sum_squares(A @ x - b) + cp.norm1(x)
    expected = plain_value(cp.Problem(cp.Minimize(lasso))) - 30
    problem = cp.Problem(cp.Minimize(lasso + 1e-7 * t), [t >= -3e8])
    assert_optimal(problem, expected, subproblem=path)


def test_slacks_at_a_huge_price():
    A, b, x = regression(8, 15)
    slack = cp.Variable(8, nonneg=True)
    expected = plain_value(cp.Problem(cp.Minimize(cp.norm_inf(x)), [A @ x <= b]))
    problem = cp.Problem(cp.Minimize(cp.norm_inf(x) + 1e9 * cp.sum(slack)), [A @ x - b <= slack])
    assert_optimal(problem, expected)


def test_a_start_left_from_much_larger_data():
    A, b, x = regression()
    y = cp.Parameter(b.size, value=b)
    problem = cp.Problem(cp.Minimize(cp.norm1(A @ x - y) + cp.norm1(x)))
    expected, y.value = plain_value(problem), 1e7 * b[::-1]
    problem.solve(method="fpa_retract")
    y.value = b
    assert_optimal(problem, expected)


@pytest.mark.parametrize("size", [1e5, 1e9])
def test_a_large_column_or_bound_does_not_make_a_model_infeasible(size):
    A, b, x = regression(8, 15)
    t, fit = cp.Variable(), cp.norm_inf(A @ x - b) <= 0.1
    expected = plain_value(cp.Problem(cp.Minimize(cp.norm1(x[1:])), [fit]))
    A[:, 0] *= size
    constraints = [cp.norm_inf(A @ x - b) <= 0.1, t >= size]
    assert_optimal(cp.Problem(cp.Minimize(cp.norm1(x[1:])), constraints), expected)


@PATHS
def test_a_huge_entry_excuses_no_other_row(path):
    x, t = cp.Variable(6), cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.norm1(x)), [t == 1e10, cp.sum(x) >= 2, cp.sum(x) <= 1.9])
    problem.solve(method="fpa_retract", subproblem=path)
    assert problem.status == "infeasible"


def test_a_long_but_bounded_way_is_not_a_ray():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(-x[0]), [x[0] <= 1e9 * x[1], x[1] <= 2])
    assert_optimal(problem, -2e9)


@PATHS
def test_the_manuals_guarantee_holds_in_numpy(path):
    """Feasible by row, and stationary by entry or with next to nothing to gain."""
    A, b, x = regression()
    A *= np.logspace(-3, 3, 15)
    budget = cp.sum(x) <= 0.5
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + cp.norm1(x)), [budget])
    expected = plain_value(problem)
    assert_optimal(problem, expected, rel=1e-6, subproblem=path)
    assert x.value.sum() - 0.5 <= 1e-8 * (np.abs(x.value).sum() + 0.5)
    assert result_of(problem).stationarity <= 1e-6


@pytest.mark.parametrize(("seed", "level"), [(2, 1e-5), (5, 1e-7)])
def test_a_slope_along_the_floor_of_a_steep_valley(seed, level):
    """With more columns in use than rows, A has a null space there, and no one entry shows it."""
    rng, x = np.random.default_rng(seed), cp.Variable(320)
    A, noise = rng.standard_normal((80, 320)), level * rng.standard_normal(80)
    b = A[:, :26] @ rng.standard_normal(26) + noise
    fit = cp.norm(A @ x - b) <= 1.1 * np.linalg.norm(noise)
    problem = cp.Problem(cp.Minimize(cp.norm1(x)), [fit])
    assert_optimal(problem, plain_value(problem))
