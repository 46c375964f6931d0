"""The Gram matrix that is built block by block, against the one formed at once."""

import numpy as np
import pytest
import scipy.sparse as sp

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
        np.testing.assert_allclose(columns.gram(r, 0.0), expected, atol=1e-10)
    np.testing.assert_array_equal(sp.csr_array(data).toarray(), A)
