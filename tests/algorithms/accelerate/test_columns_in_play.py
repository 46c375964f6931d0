"""Steps on a few columns, by working sets and by Newton's method, end where Clarabel does."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from small_models import events_of, measurements

import dccvx
from dccvx.algorithms.accelerate import l1_qp
from dccvx.functions.sets import Box
from dccvx.model.simple_set import Faces
from dccvx.operators import matrix

A, b, _ = measurements(40, 160)
x, y, z, shift = cp.Variable(160), cp.Variable(160), cp.Variable(160, complex=True), cp.Variable()
short = cp.Variable(40)
SPARSE = sp.csr_array(A * (np.random.default_rng(1).random(A.shape) < 0.3))
UNEVEN = sp.csr_array(SPARSE * np.geomspace(0.1, 10, 160))
ROOM = 0.2 * np.linalg.norm(b)
FITS = cp.norm(A @ x - b) <= ROOM

BOUNDED = {
    "l1": (cp.norm1(x), FITS),
    "groups and a ridge": (dccvx.group_norm(x, 4) + 0.1 * cp.sum_squares(x), FITS),
    "a box": (cp.norm1(x), FITS, x >= -0.3, x <= 1),
    "balls": (cp.norm1(x), FITS, cp.norm(cp.reshape(x, (2, 80), order="F"), axis=0) <= 0.7),
    "a linear row": (cp.norm1(x), FITS, cp.sum(x) == 3),
    "a second smooth bound": (cp.norm1(x), FITS, cp.log_sum_exp(3 * x) <= 5.2),
    "an intercept": (cp.norm1(x), cp.norm(A @ x + shift - b - 1) <= ROOM),
    "one matrix twice": (cp.norm1(x) + 0.9 * cp.norm1(y), cp.norm(A @ x + A @ y - b) <= ROOM),
    "a block at zero": (cp.norm1(x) + 9 * cp.norm1(y), cp.norm(A @ x + A @ y - b) <= ROOM),
    "reversed": (cp.norm1(x), cp.norm(A @ x[::-1] - b) <= ROOM),
    "complex": (cp.norm1(z), cp.norm((A + 1j * A[::-1]) @ z - b) <= ROOM),
    "complex data": (cp.norm1(x), cp.norm((A + 0.3j * A[:, ::-1]) @ x - b) <= ROOM),
    "complex readings": (cp.norm1(x), cp.norm(A @ x - (1 + 0.1j) * b) <= ROOM),
    "sparse data": (cp.norm1(x), cp.norm(SPARSE @ x - b) <= ROOM),
    "an equality": (cp.norm1(x), A @ x == b),
}
PENALISED = {
    "lasso": (cp.sum_squares(A @ x - b) + 0.1 * cp.norm1(x),),
    "signs and a ridge": (cp.sum_squares(A @ x - b) + cp.norm1(x) + cp.sum_squares(x), x >= 0),
    "two blocks": (cp.sum_squares(A @ y + SPARSE @ x - b) + 0.1 * (cp.norm1(x) + cp.norm1(y)),),
    "reversed": (cp.sum_squares(SPARSE @ x[::-1] - b) + 0.1 * cp.norm1(x),),
    "an intercept": (cp.sum_squares(A @ x + shift - b - 1) + 0.1 * cp.norm1(x),),
    "logistic": (cp.sum(cp.logistic(-cp.multiply(np.sign(b), A @ x))) + 0.1 * cp.norm1(x),),
    "huber, sparse": (cp.sum(cp.huber(SPARSE @ x - b, 0.05)) + 0.05 * cp.norm1(x),),
    "logistic, uneven sparse": (
        cp.sum(cp.logistic(cp.multiply(np.sign(b), UNEVEN @ x))) + 0.1 * cp.norm1(x),
    ),
    "tall": (cp.sum_squares(A.T @ short - A[0] - 0.1 * A[1]) + 5 * cp.norm1(short),),
    "twin columns": (cp.sum_squares(A @ x + A @ y - b) + 0.1 * (cp.norm1(x) + cp.norm1(y)),),
}


def check(model, event):
    problem = cp.Problem(cp.Minimize(model[0]), list(model[1:]))
    value = problem.solve(method="fpa_retract", subproblem="prox", warm_start=False)
    events = events_of(problem)
    assert problem.status == "optimal" and event in events
    assert all(np.max(c.violation()) <= 1e-9 for c in problem.constraints)
    assert value == pytest.approx(problem.solve(solver=cp.CLARABEL), rel=2e-6)
    return events


@pytest.fixture
def as_if_large(tune, monkeypatch):
    tune({"working_sets.from_entries": 1000, "continuation.fewest_entering": 10})
    tune({"planning.small_gram": 0, "planning.cheap_factor": 0})  # or splitting takes the equality
    monkeypatch.setattr(matrix, "LARGE", 1000)


@pytest.mark.parametrize("name", BOUNDED)
def test_working_sets(name, tune, as_if_large):
    tune({"newton.on": False})  # or its jumps may finish first
    events = check(BOUNDED[name], "working set")
    assert ("iterative jump" in events) == (name != "a second smooth bound")


@pytest.mark.parametrize("name", BOUNDED)
def test_working_sets_with_both_kinds_of_jump(name, as_if_large):
    check(BOUNDED[name], "working set")


@pytest.mark.parametrize("image", [A @ x, A @ x[::-1], A @ x + shift, SPARSE @ x])
@pytest.mark.parametrize("box", [[], [x >= -0.3, x <= 1]])
def test_newton_jumps_on_a_working_set(image, box, tune, as_if_large):
    tune({"krylov.on": False})
    fit = cp.norm(image - b - np.cos(np.arange(40))) <= 0.1 * ROOM  # too slow for momentum alone
    assert "working set" in check((cp.norm1(x), fit, *box), "newton jump")


@pytest.mark.parametrize("name", PENALISED)
def test_newtons_method_on_the_support(name):
    check(PENALISED[name], "support")


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("updates", [False, True])
def test_block_pivoting_solves_its_quadratic_programme(seed, updates, monkeypatch):
    if updates:  # of one factor, as on a large face
        monkeypatch.setattr(l1_qp, "BLOCK", 1)
        monkeypatch.setattr(l1_qp, "UPDATES", 2.0)
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((40, 30)) + rng.standard_normal((40, 1))
    linear, weights = 10 * rng.standard_normal(30), rng.choice([0.0, 2.0, 8.0], 30)
    box = Box(rng.choice([-np.inf, -0.2, 0.0], 30), rng.choice([np.inf, 0.3], 30))
    programme = l1_qp.L1Programme(root.T @ root, Faces(box, weights, 0 * weights), 200)
    found = programme.minimum(linear, programme.minimum(-linear, 0 * weights))
    v = cp.Variable(30, bounds=[box.lower, box.upper])
    cost = cp.sum_squares(root @ v) / 2 + linear @ v + weights @ cp.abs(v)
    cp.Problem(cp.Minimize(cost)).solve(solver=cp.CLARABEL)
    assert found == pytest.approx(v.value, abs=1e-5)
