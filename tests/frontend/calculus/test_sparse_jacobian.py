"""Explicit matrices of affine expressions, against CVXPY's own values."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from dccvx.frontend.calculus.layout import Layout
from dccvx.frontend.calculus.sparse_jacobian import sparse_jacobians
from dccvx.frontend.reductions.fix_parameters import FixParameters

rng = np.random.default_rng(0)
x, X = cp.Variable(4), cp.Variable((4, 3))
S, z = cp.Variable((3, 3), symmetric=True), cp.Variable(3, complex=True)
A = rng.standard_normal((3, 4))
CASES = {
    "products": A @ X @ A + 1,
    "sparse": sp.csr_array(A) @ x - x[:3] / 2,
    "differences": cp.diff(X, 2, axis=1),
    "stacks": cp.vstack([X[1] + 2, np.ones(3), cp.diag(S)]),
    "broadcast": cp.multiply(A.T, X) + X[:1],
    "sums": cp.sum(X, axis=0) + cp.trace(S) + cp.cumsum(x)[1:],
    "convolution": cp.convolve(A[0], x),
    "complex": cp.conj((1 + 2j) * z) + cp.imag(z) + 1j * cp.real(z),
    "kron": cp.kron(A[:2, :2], S),
}


@pytest.mark.parametrize("name", CASES)
def test_the_matrix_gives_the_change_of_value(name):
    layout, values = Layout([x, X, S, z]), []
    points = rng.standard_normal((2, layout.size))
    for point in points:
        for variable, value in layout.values(point).items():
            variable.save_value(value)
        values.append(np.ravel(CASES[name].value, order="F"))
    (matrix,) = sparse_jacobians([FixParameters().fixed(CASES[name])], layout)
    np.testing.assert_allclose(matrix @ (points[0] - points[1]), values[0] - values[1], atol=1e-12)


@pytest.mark.parametrize("part", [cp.real, cp.imag])
def test_sorting_one_jacobian_leaves_the_others(part):
    z, A = cp.Variable(4, complex=True), np.arange(12).reshape(3, 4) * (1 + 2j) + 1
    image = A @ z
    half, whole = sparse_jacobians([part(image), image], Layout([z]))
    half.sort_indices()
    np.testing.assert_allclose(whole.toarray(), np.kron(A, [1, 1j]))
