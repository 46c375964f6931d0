"""A sparse matrix means the same, whatever the order of its indices."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dccvx

rng = np.random.default_rng(0)
DENSE = (rng.standard_normal((24, 8, 2)) @ [1, 1j]) * (rng.random((24, 8)) < 0.5)
b = DENSE @ (np.arange(8) < 3)


def disordered(repeats, dense=DENSE):
    rows, columns = (np.repeat(at, repeats) for at in dense.nonzero())
    order = np.lexsort((np.random.default_rng(1).random(rows.size), columns))
    starts = np.append(0, np.bincount(columns).cumsum())
    entries = (dense[rows, columns][order] / repeats).astype(dense.dtype)
    return sp.csc_array((entries, rows[order], starts), dense.shape)


def model(A):
    x = cp.Variable(8, complex=True)
    return cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm(A @ x - b) <= 0.1])


@pytest.mark.parametrize("path", ["prox", "cvxpy"])
@pytest.mark.parametrize("repeats", [1, 2])
@pytest.mark.parametrize("is_folded", [False, True])
def test_the_answer_is_that_of_the_dense_matrix(path, repeats, is_folded):
    A = disordered(repeats)
    before = A.data.copy(), A.indices.copy()
    problem = model(cp.Constant(sp.eye_array(24)) @ A if is_folded else A)
    expected = model(DENSE).solve(solver=cp.CLARABEL)
    for _ in range(2):
        problem.solve(method="fpa_retract", subproblem=path)
        assert problem.status == "optimal" and problem.value == pytest.approx(expected, rel=1e-6)
        assert np.linalg.norm(DENSE @ problem.variables()[0].value - b) <= 0.1 + 1e-8
    assert all(map(np.array_equal, before, (A.data, A.indices)))


@pytest.mark.parametrize("ask", [dccvx.analyze, lambda p: p.solve(method="fpa_retract")])
def test_a_matrix_that_cvxpy_has_scrambled_is_refused(ask):
    A = cp.Constant(disordered(1))
    A.is_nonneg()
    if np.array_equal(A.value.toarray(), DENSE):
        pytest.skip("this SciPy leaves the matrix as it was")
    with pytest.raises(ValueError, match="sum_duplicates"):
        ask(model(A))


@pytest.mark.parametrize("path", ["auto", "cvxpy"])
@pytest.mark.parametrize("repeats", [1, 2])
@pytest.mark.parametrize("kind", [int, np.float32, float])
@pytest.mark.parametrize("is_parameter", [False, True])
def test_a_real_matrix_that_is_used_twice_is_left_as_it_was(path, repeats, kind, is_parameter):
    dense = (2 * np.round(3 * DENSE.real)).astype(kind)
    A, x, target = disordered(repeats, dense), cp.Variable(8), dense @ np.ones(8) + b.imag

    def fit(data):
        return cp.Problem(cp.Minimize(cp.sum_squares(data @ x - target)), [data @ x <= target + 3])

    problem = fit(cp.Parameter(A.shape, value=A) if is_parameter else A)
    before = A.data.copy(), A.indices.copy(), A.indptr.copy()
    problem.solve(method="fpa_retract", subproblem=path)
    assert all(map(np.array_equal, before, (A.data, A.indices, A.indptr)))
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(fit(dense).solve(solver=cp.CLARABEL), rel=1e-6)


@pytest.mark.parametrize("name", ["lorentzian", "geman_mcclure", "mcp", "scad", "log_sum"])
def test_the_short_forms_do_not_scramble_it(name):
    x = cp.Variable(8, complex=True, value=np.arange(8) * (1 - 2j))
    built, expected = (getattr(dccvx, name)(A @ x - b, 2.0) for A in (disordered(2), DENSE))
    built.is_nonneg()
    assert built.value == pytest.approx(expected.value)


def test_a_parameter_may_hold_a_sparse_vector():
    x, target = cp.Variable(4), np.array([0.0, 2.0, 0.0, -3.0])
    given = cp.Parameter(4, value=sp.coo_array(target))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - given) + cp.norm1(x)))
    problem.solve(method="fpa_retract", subproblem="cvxpy")
    assert x.value == pytest.approx(target - 0.5 * np.sign(target), abs=1e-5)
