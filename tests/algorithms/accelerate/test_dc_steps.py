"""The DC algorithm on a Gram matrix descends to a stationary point of least squares with MCP."""

import numpy as np
import pytest

from dccvx.algorithms.accelerate.dc_steps import dc_steps
from dccvx.algorithms.accelerate.l1_qp import L1Programme
from dccvx.functions.sets import Box
from dccvx.model.simple_set import Faces

SIZE, LAM, GAMMA = 40, 0.05, 3.0


def tangent(z):
    """Of lam |z|_1 - MCP(z), which is a Huber function."""
    slope = np.clip(z / GAMMA, -LAM, LAM)
    return slope, -GAMMA * slope @ slope / 2


@pytest.mark.parametrize("seed", range(10))
def test_no_step_climbs_on_like_columns(seed):
    rng = np.random.default_rng(seed)
    A = 0.4 * rng.standard_normal((50, SIZE)) + rng.standard_normal((50, 1))
    b = A[:, :8] @ (0.3 * rng.standard_normal(8)) + 0.5 * rng.standard_normal(50)
    faces = Faces(Box(*np.outer([-np.inf, np.inf], np.ones(SIZE))), np.full(SIZE, LAM), 0 * A[0])
    programme, linear = L1Programme(A.T @ A / 50, faces, 200), -A.T @ b / 50

    def objective(z):
        size = np.minimum(np.abs(z), GAMMA * LAM)
        return np.mean((A @ z - b) ** 2) / 2 + np.sum(LAM * size - size**2 / (2 * GAMMA))

    start = programme.minimum(linear, np.zeros(SIZE))
    z = dc_steps(programme, linear, tangent, start, 1e-10, 100)
    slope, pull = A.T @ (A @ z - b) / 50, np.maximum(LAM - np.abs(z) / GAMMA, 0)
    assert np.where(z == 0, np.abs(slope) - LAM, np.abs(slope + np.sign(z) * pull)).max() < 1e-8
    on_the_way = [dc_steps(programme, linear, tangent, start, 1e-10, most) for most in range(20)]
    assert max(map(objective, on_the_way[1:])) < objective(start)
    assert objective(z) <= min(map(objective, on_the_way)) + 1e-12
