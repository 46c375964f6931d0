"""Plain l1 under a norm bound, from values that other data left. A duality gap is the judge."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from small_models import assert_optimal, measurements, plain_value, result_of

from dccvx.algorithms.accelerate import momentum
from dccvx.algorithms.accelerate.momentum import Momentum


def solved(change, seed=0, mean=0.0, noise=0.1, kind=np.array, **options):
    """The problem, and its relative duality gap."""
    rng, truth, x = np.random.default_rng(seed), np.zeros(900), cp.Variable(900)
    A, error = mean + rng.standard_normal((300, 900)), noise * rng.standard_normal(300)
    truth[:15] = rng.standard_normal(15)
    b, sigma = A @ truth + error, np.linalg.norm(error)
    x.value = {"matrix": truth, "support": np.roll(truth, 20), "size": 0.5 * truth}[change]
    if change == "matrix":
        A = A + 3 * noise * rng.standard_normal(A.shape)
    problem = cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm(kind(A) @ x - b) <= sigma])
    problem.solve(method="fpa_retract", **options)
    residual = b - A @ x.value
    assert np.linalg.norm(residual) <= sigma * (1 + 1e-7)
    dual = residual / np.abs(A.T @ residual).max()
    return problem, 1 - (dual @ b - sigma * np.linalg.norm(dual)) / problem.value


@pytest.mark.parametrize("kind", [np.array, sp.csc_array])
@pytest.mark.parametrize("change", ["matrix", "support"])
@pytest.mark.parametrize("seed", range(2))
def test_a_working_set_that_cannot_meet_the_bound_is_given_up(
    change, kind, seed, tune, monkeypatch
):
    """Or its multiplier grows without end, and beta falls by up to 150 orders of magnitude."""
    betas, take_step = [], momentum.take_step

    def recorded(model, solver, at, beta, *rest):
        betas.append(beta)
        return take_step(model, solver, at, beta, *rest)

    monkeypatch.setattr(momentum, "take_step", recorded)
    tune({"first_point.far_outside": np.inf})
    problem, gap = solved(change, seed, kind=kind)
    assert problem.status == "optimal" and gap < 1e-5
    assert min(betas) > 1e-6


@pytest.mark.parametrize("change", ["support", "size"])
def test_continuation_leads_a_far_start_inside(change, tune):
    problem, gap = solved(change, mean=2.0)
    assert problem.status == "optimal" and gap < 1e-5
    assert "from the given point" in str(result_of(problem).events)
    tune({"first_point.far_outside": np.inf})
    most = 3 * result_of(problem).products
    assert result_of(solved(change, mean=2.0, max_iters=most)[0]).products > most


@pytest.mark.parametrize("options", [{"accelerate": False}, {"method": "esqm_ls"}])
def test_the_printed_methods_start_where_they_are_told(options):
    A, b, _ = measurements(300, 900)
    x = cp.Variable(900, value=np.ones(900))
    problem = cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm(A @ x - b) <= 1])
    problem.solve(**{"method": "fpa_retract", "max_iters": 1} | options)
    assert "continuation" not in str(result_of(problem).events)


@pytest.mark.parametrize("seed", range(3))
def test_a_run_that_stalls_far_outside_goes_on_from_a_sane_point(seed):
    """Columns with a large mean hold momentum up, and tightening its last step would diverge."""
    problem, _ = solved("matrix", seed, mean=50.0, noise=1e-4, max_iters=1500)
    assert problem.status in ("optimal", "user_limit")


@pytest.mark.parametrize("beta", [1e-20, 1e-26, 1e-140])
def test_a_step_too_short_to_move_x_proves_nothing(beta, monkeypatch):
    """Strictly inside the bound no force acts but P1's, and rounding hides that one."""
    A, b, _ = measurements()
    x, reset = cp.Variable(50), Momentum.reset
    problem = cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm(A @ x - b) <= 0.1])
    expected, x.value = plain_value(problem), np.linalg.pinv(A) @ b
    monkeypatch.setattr(Momentum, "reset", lambda self, point, _: reset(self, point, beta))
    assert_optimal(problem, expected)
