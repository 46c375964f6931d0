"""The verifier alone, at points that a method might claim."""

import cvxpy as cp
import numpy as np
import pytest

from dccvx.algorithms.context import Context
from dccvx.algorithms.events import Journal
from dccvx.algorithms.iterate import Iterate
from dccvx.algorithms.step import take_step
from dccvx.algorithms.verify.verifier import verify
from dccvx.api.options import parse_options
from dccvx.api.prepared import Prepared
from dccvx.clock import Clock
from dccvx.frontend.reading.reading import Reading
from dccvx.frontend.reading.variables import current_values
from dccvx.model.linearisation import linearise
from dccvx.model.point import Point


@np.errstate(all="ignore")  # as in a run
def passes(problem, beta):
    """At the variables' values, after one step of that length."""
    options = parse_options({"method": "fpa_retract", "subproblem": "prox"})
    reading = Reading(problem, options.settings)
    plan = Prepared(reading, options).planner.first
    model, solver = plan.model, plan.solver(Clock.allowing(None))
    context = Context(
        model, solver, options.settings, 1e-6, np.random.default_rng(0), Journal(None)
    )
    point = Point(plan.own_point(current_values(reading.layout)))
    step = take_step(model, solver, linearise(model, point), beta)
    return verify(context, Iterate.at(model, point, step), None).passes(1e-6)


@pytest.mark.parametrize(
    ("error", "beta"), [(0, 1e-9), (100, 1e-9), (300, 1e-9), (100, 1e-12), (300, 1e-12)]
)
def test_a_faint_force_on_an_intercept_counts_with_the_entries_that_give_way(error, beta, tune):
    """On uncentred columns it gains next to nothing by moving alone, and the others balance."""
    tune({"scaling.on": False})
    rng, x, c = np.random.default_rng(0), cp.Variable(3), cp.Variable()
    A = 1e3 + rng.standard_normal((40, 3))
    b = A @ [1.0, -2.0, 1.5] + 50 + rng.standard_normal(40)
    # With the signs of the solution, l1 is linear and the rest is least squares.
    M, signs = np.column_stack([A, np.ones(40)]), np.array([1.0, -1.0, 1.0])
    best = np.linalg.solve(M.T @ M, M.T @ b - np.append(signs, 0) / 2)
    c.value = best[3] + error
    x.value = np.linalg.solve(A.T @ A, A.T @ (b - c.value) - signs / 2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x + c - b) + cp.norm1(x)))
    excess = problem.objective.value / (np.sum((M @ best - b) ** 2) + np.abs(best[:3]).sum()) - 1
    assert excess > 1e-3 if error else excess < 1e-9
    assert passes(problem, beta) == (not error)
