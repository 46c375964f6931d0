"""A wide model's Slater point comes from the continuation's end, with no least squares."""

import cvxpy as cp
import numpy as np
import pytest
from small_models import events_of, measurements, result_of

import dccvx
from dccvx.strategy.schedule import Schedule

A, b, _ = measurements(40, 160)
LOSSES = {
    "norm": (lambda r: cp.norm(r), np.linalg.norm, 0.1),
    "lorentzian": (lambda r: dccvx.lorentzian(r, 0.02), lambda r: np.log1p(2500 * r**2).sum(), 15),
}


@pytest.fixture(autouse=True)
def small_counts_as_large(tune):
    tune({"working_sets.from_entries": 1000, "continuation.fewest_entering": 10})


@pytest.fixture
def searches(monkeypatch):
    """One entry for each search for a Slater point of the usual kind."""
    calls, search = [], Schedule._interior
    monkeypatch.setattr(Schedule, "_interior", lambda *a: calls.append(1) or search(*a))
    return calls


def bounded(loss, bound, matrix=A, data=b):
    x = cp.Variable(matrix.shape[1])
    cost = cp.norm1(x) - 0.5 * cp.norm(x)
    return cp.Problem(cp.Minimize(cost), [loss(matrix @ x - data) <= bound]), x


@pytest.mark.parametrize("name", LOSSES)
def test_every_iterate_is_feasible_and_the_answer_is_the_same(name, searches, tune):
    loss, by_numpy, bound = LOSSES[name]
    (problem, x), seen = bounded(loss, bound), []
    value = problem.solve(
        method="fpa_retract", callback=lambda _: seen.append(by_numpy(A @ x.value - b))
    )
    assert problem.status == "optimal" and not searches
    assert max(seen) <= bound * (1 + 1e-9)
    products = result_of(problem).products

    tune({"interior.inwards": 0.0})
    problem, _ = bounded(loss, bound)
    assert problem.solve(method="fpa_retract") == pytest.approx(value, rel=1e-6)
    assert searches and products < result_of(problem).products


def test_a_step_that_ends_too_shallow_gives_way_to_least_squares(searches, tune):
    tune({"interior.inwards": 1e-3})
    problem, x = bounded(cp.norm, 0.1)
    problem.solve(method="fpa_retract")
    assert problem.status == "optimal" and searches and "working set" in events_of(problem)
    assert np.linalg.norm(A @ x.value - b) <= 0.1 * (1 + 1e-9)


def test_a_wide_model_can_still_be_infeasible():
    problem, _ = bounded(cp.norm, 0.1, np.vstack([A, A]), np.concatenate([b, b + 1]))
    problem.solve(method="fpa_retract")
    assert problem.status == "infeasible"


def test_a_tight_time_limit_puts_least_squares_first(searches, tune):
    tune({"interior.tight_limit": 1.0})
    problem, _ = bounded(cp.norm, 0.1)
    problem.solve(method="fpa_retract", time_limit=60)
    assert problem.status == "optimal" and searches
