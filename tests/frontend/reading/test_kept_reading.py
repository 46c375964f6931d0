"""A solve that reuses the last one's reading equals a fresh solve, whatever has changed."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from small_models import measurements

from dccvx.frontend.reading.kept import KEY


def build(kind):
    A, b, _ = measurements(8, 12)
    data, target = cp.Constant(kind(A)), cp.Parameter(8, value=b)
    x = cp.Variable(12, bounds=[np.full(12, -5.0), np.full(12, 5.0)])
    rows = [cp.abs(x[k] - x[k - 1]) <= 2 for k in range(12)]
    cost = cp.sum_squares(data @ x - target) + cp.norm1(x) - cp.norm(x)
    return cp.Problem(cp.Minimize(cost), rows), x, data, target


def in_place(problem, x, data, target):
    (data.value.data if sp.issparse(data.value) else data.value)[...] *= 1.5


def new_target(problem, x, data, target):
    target.value = target.value[::-1]


def target_in_place(problem, x, data, target):
    target.value[0] += 3


def new_bound(problem, x, data, target):
    x.bounds[1][:] = 0.5


@pytest.mark.parametrize("kind", [np.array, sp.csc_array])
@pytest.mark.parametrize("change", [in_place, new_target, target_in_place, new_bound])
def test_a_second_solve_equals_a_fresh_one(kind, change):
    old, fresh = build(kind), build(kind)
    before = old[0].solve(method="fpa_retract")
    kept = old[0]._solver_cache[KEY]
    for parts in (old, fresh):
        change(*parts)
        parts[0].solve(method="fpa_retract", warm_start=False)
    np.testing.assert_array_equal(old[1].value, fresh[1].value)
    assert old[0].value != pytest.approx(before)
    assert (old[0]._solver_cache[KEY] is kept) == (change in (new_target, target_in_place))


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))])
def test_a_copy_is_read_afresh(twin):
    problem = build(np.array)[0]
    value = problem.solve(method="fpa_retract")
    assert twin(problem).solve(method="fpa_retract") == pytest.approx(value)


def sensing(A, b):
    data, x = cp.Parameter(A.shape, value=A.copy()), cp.Variable(A.shape[1])
    cost = cp.norm1(x) - 0.9 * cp.norm(x)
    return cp.Problem(cp.Minimize(cost), [cp.norm(data @ x - b) <= 0.1 * np.linalg.norm(b)]), data


@pytest.mark.parametrize("shape", [(60, 200), (300, 1000)])  # the second has a rough copy
def test_a_matrix_parameter_that_changes_in_place_is_read_again(shape):
    A, b, _ = measurements(*shape)
    problem, data = sensing(A, b)
    problem.solve(method="fpa_retract")
    data.value[:, ::2] *= -1
    fresh = sensing(data.value, b)[0]
    for solved in (problem, fresh):
        solved.solve(method="fpa_retract", warm_start=False)
        assert solved.status == cp.OPTIMAL
    np.testing.assert_array_equal(problem.variables()[0].value, fresh.variables()[0].value)

    data.value[0, 0] = np.nan
    with pytest.raises(ValueError, match="holds NaN"):
        problem.solve(method="fpa_retract")
