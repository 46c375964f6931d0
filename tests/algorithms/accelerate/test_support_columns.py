"""The Gram matrix that is built block by block, against the one formed at once."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import expit

from dccvx.algorithms.accelerate.support_columns import SupportColumns
from dccvx.functions.losses import LeastSquares
from dccvx.model.smooth import Fit
from dccvx.operators.base import Tally
from dccvx.operators.matrix import MatrixOperator


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array, sp.csr_array])
@pytest.mark.parametrize("spread", [0.0, 5.0])
def test_the_gram_matrix_follows_columns_that_come_and_go(form, spread):
    rng = np.random.default_rng(0)
    densities = np.repeat([0.05, 0.6, 0.05, 0.05, 0.6], 6)
    A = rng.standard_normal((200, 30)) * (rng.random((200, 30)) < densities)
    weights, r, data = 1.5 + spread * rng.random(200), np.zeros(200), form(A.copy())
    columns = SupportColumns(Fit(LeastSquares(weights), MatrixOperator(data, Tally()), r))
    index = np.zeros(0, int)
    for k, new in enumerate(np.arange(30).reshape(5, 6)):
        kept = index % 2 == 0 if k == 3 else np.ones(index.size, bool)
        columns.change(kept, new)
        index = np.append(index[kept], new)
        expected = 2 * A[:, index].T @ (weights[:, None] * A[:, index])
        assert columns.holds_at(r, (0.0, 0.0)) == (k > 0)
        np.testing.assert_allclose(columns.gram(), expected, atol=1e-10)
    np.testing.assert_array_equal(sp.csr_array(data).toarray(), A)


def categories(rng, rows, levels):
    """Indicators of a few factors, most of whose levels are rare."""
    codes = [np.minimum(rng.zipf(1.3, rows), count) - 1 for count in levels]
    return sp.hstack([sp.eye_array(n, format="csr")[c] for n, c in zip(levels, codes, strict=True)])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_rare_categories_take_few_rounds(loss, seed):
    """Their curvature changes many times over, while the sum over all rows stays put."""
    rng = np.random.default_rng(seed)
    A, weight = categories(rng, 4000, [5, 30, 150]), 0.3
    signal = A @ rng.standard_normal(185)
    x, shift = cp.Variable(185), cp.Variable()
    if loss == "logistic":
        y, cost, mean = 1.0 * (signal > np.median(signal)), cp.logistic, expit
    else:
        y, cost, mean = rng.poisson(np.exp(signal - signal.mean())), cp.exp, np.exp
    fit = cp.sum(cost(A @ x + shift)) - y @ (A @ x + shift)
    problem = cp.Problem(cp.Minimize(fit + weight * cp.norm1(x)))
    problem.solve(method="fpa_retract", subproblem="prox", max_iters=12)
    assert problem.status == "optimal"
    misses = y - mean(A @ x.value + shift.value)
    pull, used = A.T @ misses, x.value != 0
    assert pull[used] == pytest.approx(weight * np.sign(x.value[used]), abs=1e-2)
    assert np.abs(pull).max() <= weight + 1e-2 and abs(misses.sum()) <= 1e-2
