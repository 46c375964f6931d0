"""Sums that go a band at a time, against the same sums on dense arrays."""

import numpy as np
import pytest
import scipy.sparse as sp

from dccvx.operators import bands, matrix
from dccvx.operators.base import Tally
from dccvx.operators.matrix import MatrixOperator


@pytest.fixture(params=[1, 50, 10**6], autouse=True)
def band(request, monkeypatch):
    monkeypatch.setattr(bands, "BAND", request.param)


def with_gaps(rng, density):
    A = rng.standard_normal((60, 14)) * (rng.random((60, 14)) < density)
    A[[0, 1, 30, -1]] = A[:, [0, 5, -1]] = 0.0
    return A


@pytest.mark.parametrize("form", [sp.csc_array, sp.csr_array, sp.coo_array, sp.csr_matrix])
@pytest.mark.parametrize("factor", [0.0, 1.0, 1 + 2j])
def test_column_squares_follow_the_weights(form, factor):
    rng = np.random.default_rng(0)
    A = factor * with_gaps(rng, 0.5)
    operator, weights = MatrixOperator(form(A), Tally()), rng.random(60)
    for change in (1.0, 1.0, rng.random(60)):
        weights *= change
        found = operator.column_squares(weights, sampled=False)
        np.testing.assert_allclose(found, weights @ np.abs(A) ** 2)
        found[:] = np.nan  # which must not reach the next answer


@pytest.mark.parametrize("products", [bands.dense_products, bands.sparse_products])
def test_products_leave_their_blocks_as_they_were(products):
    rng = np.random.default_rng(1)
    dense, weights = [with_gaps(rng, 0.1), with_gaps(rng, 0.8)[:, :9]], rng.random(60)
    blocks = [sp.csr_array(A) for A in dense]
    for A, block, found in zip(dense, blocks, products(blocks, weights), strict=True):
        np.testing.assert_allclose(found, A.T @ (weights[:, None] * dense[-1]), atol=1e-13)
        np.testing.assert_array_equal(block.toarray(), A)


@pytest.mark.parametrize("used", [[], [0], [3], [0, 2, 3, 5, 9, 13]])
@pytest.mark.parametrize("factor", [1.0, 1 + 2j])
def test_a_product_from_a_few_columns(used, factor, monkeypatch):
    monkeypatch.setattr(matrix, "LARGE", 1)
    rng, v = np.random.default_rng(2), np.zeros(70, type(factor))
    A = np.hstack([with_gaps(rng, 0.6) for _ in range(5)])
    v[used] = factor * rng.standard_normal(len(used))
    np.testing.assert_allclose(matrix.multiply_sparse(sp.csc_array(A), v), A @ v, atol=1e-13)
