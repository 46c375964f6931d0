"""Instances on which plain first-order steps crawl or stray."""

import cvxpy as cp
import numpy as np
import pytest

import dccvx
from dccvx.algorithms.accelerate.bounded_qp import bounded_minimum
from dccvx.operators.updated_inverse import UpdatedInverse


def correlated(seed, rows=60, columns=200):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, columns))
    for j in range(1, columns):
        A[:, j] = 0.95 * A[:, j - 1] + 0.31 * A[:, j]
    truth = np.zeros(columns)
    truth[rng.permutation(columns)[:8]] = 0.5 + rng.random(8)
    return A, truth, rng.standard_normal(rows)


FORMS = {
    "noisy": lambda r, noise, x: [cp.norm(r - 0.1 * noise) <= 0.11 * np.linalg.norm(noise)],
    "nearly exact": lambda r, noise, x: [cp.norm(r - 1e-5 * noise) <= 1e-5 * np.linalg.norm(noise)],
    "exact": lambda r, noise, x: [r == 0],
    "two halves": lambda r, noise, x: [cp.norm(r[:30]) <= 0.3, cp.norm(r[30:]) <= 0.5, x <= 1.4],
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", FORMS)
def test_correlated_columns_take_few_iterations(form, seed):
    A, truth, noise = correlated(seed)
    x = cp.Variable(truth.size)
    problem = cp.Problem(cp.Minimize(cp.norm1(x)), FORMS[form](A @ x - A @ truth, noise, x))
    value = problem.solve(method="fpa_retract", subproblem="prox")
    assert problem.status == "optimal"
    assert problem.solver_stats.num_iters < 250
    assert value == pytest.approx(problem.solve(solver=cp.CLARABEL), rel=2e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_far_start_does_not_end_in_a_well_of_the_robust_loss(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((8, 12))
    b = A[:, :2] @ [1.2, 1.7] + 0.05 * rng.standard_normal(8) + 5 * np.eye(8)[3]
    x = cp.Variable(12, value=3 * rng.standard_normal(12))
    cost = cp.norm1(x) - 0.5 * cp.norm(x)
    problem = cp.Problem(cp.Minimize(cost), [dccvx.lorentzian(A @ x - b, 0.2) <= 8])
    losses = []

    def record(_):
        losses.append(np.log1p(((A @ x.value - b) / 0.2) ** 2).sum())

    problem.solve(method="fpa_retract", subproblem="prox", callback=record)
    assert problem.status == "optimal"
    assert max(losses) <= 8 * (1 + 1e-12)


def test_matrix_completion_by_fixed_entries():
    rng = np.random.default_rng(0)
    M = rng.standard_normal((30, 2)) @ rng.standard_normal((2, 35))
    seen, X = rng.random(M.shape) < 0.6, cp.Variable(M.shape)
    problem = cp.Problem(cp.Minimize(cp.normNuc(X)), [X[seen] == M[seen]])
    problem.solve(method="fpa_retract", subproblem="prox")
    assert problem.status == "optimal"
    np.testing.assert_allclose(X.value, M, atol=1e-5)


def test_a_group_with_a_fixed_entry():
    x = cp.Variable(3)
    fixed = x[0] == 3
    problem = cp.Problem(cp.Minimize(cp.norm(x) - 0.8 * x[1]), [fixed])
    problem.solve(method="fpa_retract", subproblem="prox")
    np.testing.assert_allclose(x.value, [3, 4, 0], atol=1e-4)
    assert fixed.dual_value == pytest.approx(-0.6, abs=1e-5)


@pytest.mark.parametrize("size", [5, 250])
def test_the_newton_programme_is_solved_on_the_face_it_ends_on(size):
    rng = np.random.default_rng(size)
    B, gradient = rng.standard_normal((2 * size, size)), 3 * rng.standard_normal(size)
    hessian, row = B.T @ B / size, rng.standard_normal((1, size))
    lower, upper = np.full(size, -1.5), np.full(size, np.inf)
    aim, inverse = np.linalg.solve(hessian, -gradient), UpdatedInverse(np.arange(size), hessian)
    found = bounded_minimum(inverse, aim, row, np.zeros(1), lower, upper, 300)
    pinned = found <= -1.5 + 1e-12
    assert pinned.any()
    assert found.min() >= -1.5 - 1e-12

    d = cp.Variable(size)
    cost = 0.5 * cp.sum_squares(B @ d) / size + gradient @ d
    cp.Problem(cp.Minimize(cost), [row @ d == 0, d[pinned] == -1.5]).solve(solver=cp.CLARABEL)
    np.testing.assert_allclose(found, d.value, atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_dense_start_under_a_tight_bound_takes_few_iterations(seed):
    """Its first step lands far outside, where capped multipliers must not come to rest."""
    rng, x = np.random.default_rng(seed), cp.Variable(100)
    A, noise = rng.standard_normal((20, 100)) / np.sqrt(20), 0.01 * rng.standard_normal(20)
    b, sigma = A[:, :3] @ rng.standard_normal(3) + noise, 1.2 * np.linalg.norm(noise)
    problem = cp.Problem(
        cp.Minimize(cp.norm1(x) - 0.95 * cp.norm(x)), [cp.norm(A @ x - b) <= sigma]
    )
    x.value = rng.standard_normal(100)
    problem.solve(method="fpa_retract", max_iters=200)
    assert problem.status == "optimal" and np.linalg.norm(A @ x.value - b) <= sigma * (1 + 1e-9)


def test_crowded_supports_mostly_end_as_low_as_a_fit_on_the_true_one(tune):
    """One in 16 ends about twice as high. With P2 all at once it is one in 4, and four of these."""
    tune({"support.on": False})  # as it is for a larger matrix of this kind
    higher = 0
    for rng in map(np.random.default_rng, range(12)):
        A, x = rng.standard_normal((300, 1000)), cp.Variable(1000)
        b = A[:, :85] @ rng.standard_normal(85) + 0.1 * rng.standard_normal(300)
        problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 600 + dccvx.mcp(x, 0.01, 3.0)))
        found = problem.solve(method="fpa_retract")
        assert problem.status == "optimal"
        x.value = np.pad(np.linalg.lstsq(A[:, :85], b)[0], (0, 915))
        higher += found > problem.objective.value
    assert higher <= 2
