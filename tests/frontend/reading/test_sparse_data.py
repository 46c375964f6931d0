"""A complex sparse matrix means the same, whatever the order of its indices."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dccvx

rng = np.random.default_rng(0)
DENSE = (rng.standard_normal((24, 8, 2)) @ [1, 1j]) * (rng.random((24, 8)) < 0.5)
b = DENSE @ (np.arange(8) < 3)


def disordered(repeats):
    rows, columns = (np.repeat(at, repeats) for at in DENSE.nonzero())
    order = np.lexsort((np.random.default_rng(1).random(rows.size), columns))
    starts = np.append(0, np.bincount(columns).cumsum())
    return sp.csc_array((DENSE[rows, columns][order] / repeats, rows[order], starts), DENSE.shape)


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
