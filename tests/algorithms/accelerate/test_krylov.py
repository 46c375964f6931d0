"""The parts of a jump by conjugate gradients against closed forms, and what the jumps save."""

import cvxpy as cp
import numpy as np
import pytest
from small_models import measurements, result_of

import dccvx
from dccvx.algorithms.accelerate import krylov
from dccvx.clock import Clock
from dccvx.functions.losses import GemanMcClure, Huber, LeastSquares, Logistic, Lorentzian
from dccvx.functions.penalties import ComposedProx, GroupNorm
from dccvx.model.point import Point
from dccvx.model.simple_set import LinearRows
from dccvx.operators.matrix import MatrixOperator
from dccvx.subproblems.interface import Subproblem
from dccvx.subproblems.prox.solver import ProxParts, ProxSolver

WEIGHTS = np.linspace(0.5, 2.0, 8)
RADIAL = [
    LeastSquares(WEIGHTS),
    Huber(WEIGHTS, 0.7),
    Lorentzian(WEIGHTS, 0.5),
    GemanMcClure(WEIGHTS, 0.5),
]


@pytest.mark.parametrize(
    ("loss", "unit"), [(Logistic(WEIGHTS), 0), *((loss, u) for loss in RADIAL for u in (0, 1j))]
)
def test_bending_is_the_derivative_of_the_gradient(loss, unit):
    r, v = np.tensordot([1, unit], np.random.default_rng(0).standard_normal((2, 2, 8)), 1)
    expected = (loss.gradient(r + 1e-5 * v) - loss.gradient(r - 1e-5 * v)) / 2e-5
    assert loss.bending(r)(v) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("rows", range(3))
def test_the_response_solves_the_optimality_conditions_on_the_face(rows):
    rng, beta, size = np.random.default_rng(rows), 0.6, 20
    penalty = ComposedProx([GroupNorm(np.arange(size) // 2, np.full(size // 2, 2.0))])
    no_rows = LinearRows(np.zeros((0, size)), np.zeros(0), np.zeros(0, bool))
    parts = ProxParts(penalty, penalty, no_rows, np.zeros(size), np.arange(size), dict)
    solver, jacobian = ProxSolver(parts, Clock.allowing(None)), rng.standard_normal((rows, size))
    center, slope, force = rng.standard_normal((3, size))
    move = solver.solve(Subproblem.without_rows(center, beta, slope, 1.0)).x - center
    subproblem = Subproblem(center, beta, slope, 1 - jacobian @ move, jacobian)
    solution = solver.solve(subproblem)
    free = solution.x != 0
    assert solution.multipliers.all() and not free.all()

    hessian = np.eye(size) / beta
    for j in np.flatnonzero(free)[::2]:
        length = np.linalg.norm(pair := solution.x[j : j + 2])
        hessian[j : j + 2, j : j + 2] += 2 * (np.eye(2) - np.outer(pair, pair) / length**2) / length
    border = jacobian[:, free]
    system = np.block([[hessian[free][:, free], border.T], [border, np.zeros((rows, rows))]])
    expected = np.zeros(size)
    expected[free] = np.linalg.solve(system, np.pad(force[free], (0, rows)))[: free.sum()]
    assert solver.response(subproblem, solution)(force) == pytest.approx(expected, abs=1e-5)


def solved_groups(seed):
    """The paper's Gaussian model, with its optimality conditions checked. Returns the steps."""
    rng = np.random.default_rng(seed)
    A = measurements(120, 400, seed)[0] / np.sqrt(120)
    noise = 0.01 * rng.standard_normal(120)
    b, x = A[:, :36] @ rng.standard_normal(36) + noise, cp.Variable(400)
    cost, sigma = dccvx.group_norm(x, 2) - 0.95 * cp.norm(x), np.linalg.norm(noise)
    problem = cp.Problem(cp.Minimize(cost), [fit := cp.sum_squares(A @ x - b) <= sigma**2])
    problem.solve(method="fpa_retract", tol=1e-8)
    assert problem.status == "optimal"
    assert np.linalg.norm(A @ x.value - b) == pytest.approx(sigma, rel=1e-8)
    pull = 0.95 * x.value / np.linalg.norm(x.value) - 2 * fit.dual_value * A.T @ (A @ x.value - b)
    pairs, pull = x.value.reshape(-1, 2), pull.reshape(-1, 2)
    used = pairs.any(axis=1)
    ways = pairs[used] / np.linalg.norm(pairs[used], axis=1, keepdims=True)
    assert pull[used] == pytest.approx(ways, abs=1e-5)
    assert np.linalg.norm(pull[~used], axis=1).max() <= 1 + 1e-6
    return result_of(problem).iterations


@pytest.mark.parametrize("seed", range(3))
def test_jumps_spare_half_the_steps_on_groups(seed, tune):
    tune({"working_sets.from_entries": 1000})
    with_jumps = solved_groups(seed)
    tune({"krylov.on": False})
    assert with_jumps <= solved_groups(seed) / 2


def test_the_error_of_single_precision_does_not_shrink_the_steps_after_a_jump(tune):
    """If it passes for curvature, a few seeds in twenty take longer than with no jumps at all."""
    tune({"working_sets.from_entries": 1000})
    with_jumps = [solved_groups(seed) for seed in range(20)]
    tune({"krylov.on": False})
    assert all(steps < solved_groups(seed) for seed, steps in enumerate(with_jumps))


@pytest.mark.parametrize("factor", [-3.0, np.nan])
def test_jumps_that_land_badly_cost_few_steps(factor, tune, monkeypatch):
    tune({"working_sets.from_entries": 1000})
    monkeypatch.setattr(krylov._Quadratic, "minimum", lambda self, *_: Point(factor * self.u.x))
    with_bad_jumps = solved_groups(0)
    tune({"krylov.on": False})
    assert with_bad_jumps <= 1.5 * solved_groups(0)


def test_the_error_of_rough_products_does_not_cut_the_last_full_step(tune, monkeypatch):
    """Each cut costs a product with the whole matrix."""
    whole, forward = [], MatrixOperator.forward

    def counted(operator, x):
        whole.append(x.size)
        return forward(operator, x)

    monkeypatch.setattr(MatrixOperator, "forward", counted)
    tune({"working_sets.from_entries": 1000})
    for seed in range(15):
        solved_groups(seed)
    with_trust = len(whole)
    tune({"working_sets.blurred": 0.0})
    for seed in range(15):
        solved_groups(seed)
    assert with_trust <= 0.8 * (len(whole) - with_trust)
