"""Other libraries' operators, with their quirks."""

import cvxpy as cp
import dask.array as da
import numpy as np
import pylops
import pytest
from distributed import Client
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from small_models import assert_optimal, measurements, plain_value

import dccvx


def test_an_operator_that_is_linear_only_over_the_reals():
    F, x = pylops.signalprocessing.FFT(24, real=True, dtype="float64"), cp.Variable(24)
    matrix = np.column_stack([F @ unit for unit in np.eye(24)])
    y = matrix[:, 2] + 3 * matrix[:, 17]
    expected = plain_value(cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm(matrix @ x - y) <= 0.2]))
    fit = cp.norm(dccvx.operator(F) @ x - y) <= 0.2
    assert_optimal(cp.Problem(cp.Minimize(cp.norm1(x)), [fit]), expected)


def test_a_warning_names_single_precision():
    A, b, _ = measurements()
    A, x = A.astype("f"), cp.Variable(50)
    single = LinearOperator(
        A.shape, lambda v: A @ v.astype("f"), lambda w: A.T @ w.astype("f"), dtype="f"
    )
    fit = cp.norm(dccvx.operator(single) @ x - b) <= 0.1
    with pytest.warns(UserWarning, match="float32"):
        cp.Problem(cp.Minimize(cp.norm1(x)), [fit]).solve(method="fpa_retract", tol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_basis_pursuit_with_a_dense_answer_is_not_cut_short(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(36)
    A, b = rng.standard_normal((12, 36)), rng.standard_normal(12)
    expected = plain_value(cp.Problem(cp.Minimize(cp.norm1(x)), [A @ x == b]))
    fit = dccvx.operator(aslinearoperator(A)) @ x == b
    assert_optimal(cp.Problem(cp.Minimize(cp.norm1(x)), [fit]), expected)


def test_a_closed_client_is_named():
    where = {"protocol": "inproc://", "dashboard_address": None, "silence_logs": 60}
    with Client(processes=False, n_workers=1, **where):
        operator = dccvx.operator(da.ones((4, 6), chunks=2))
    with pytest.raises(RuntimeError, match=r"client .* has closed"):
        _ = (operator @ np.ones(6)).value


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_data_that_turn_bad_after_they_were_wrapped_are_refused(bad):
    A, x = np.random.default_rng(0).standard_normal((20, 50)), cp.Variable(50)
    residual = dccvx.operator(aslinearoperator(A)) @ x - 1
    A[0, 0] = bad
    with pytest.raises(ValueError, match="NaN or inf"):
        cp.Problem(cp.Minimize(cp.sum_squares(residual) + cp.norm1(x))).solve(method="fpa_retract")
    assert x.value is None
