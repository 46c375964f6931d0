"""The DC algorithm on a Gram matrix descends to a stationary point of least squares with MCP."""

import numpy as np
import pytest

from dccvx.algorithms.accelerate.dc_steps import dc_steps
from dccvx.algorithms.accelerate.l1_qp import L1Programme
from dccvx.functions.sets import Box
from dccvx.model.simple_set import Faces

ROWS, SIZE, LAM, GAMMA = 20, 40, 0.05, 3.0


def tangent(z):
    """Of lam |z|_1 - MCP(z), which is a Huber function."""
    slope = np.clip(z / GAMMA, -LAM, LAM)
    return slope, -GAMMA * slope @ slope / 2


@pytest.mark.parametrize("seed", range(15))
def test_no_step_climbs_on_like_columns(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((ROWS, SIZE)) + rng.standard_normal((ROWS, 1))
    b = A[:, :8] @ rng.standard_normal(8) + 0.5 * rng.standard_normal(ROWS)
    faces = Faces(Box(*np.outer([-np.inf, np.inf], np.ones(SIZE))), np.full(SIZE, LAM), 0 * A[0])
    programme, linear = L1Programme(A.T @ A / ROWS, faces, 200), -A.T @ b / ROWS

    def objective(z):
        size = np.minimum(np.abs(z), GAMMA * LAM)
        return np.mean((A @ z - b) ** 2) / 2 + np.sum(LAM * size - size**2 / (2 * GAMMA))

    start = programme.minimum(linear, np.zeros(SIZE))
    z = dc_steps(programme, linear, tangent, start, 1e-10, 300)
    slope, pull = A.T @ (A @ z - b) / ROWS, np.maximum(LAM - np.abs(z) / GAMMA, 0)
    assert np.where(z == 0, np.abs(slope) - LAM, np.abs(slope + np.sign(z) * pull)).max() < 1e-8
    on_the_way = (dc_steps(programme, linear, tangent, start, 1e-10, most) for most in range(11))
    values = np.array([*map(objective, on_the_way), objective(z)])
    # It is their majorants that must fall, which leaves the values a little play.
    assert (values - np.minimum.accumulate(values)).max() <= 1e-3 * values[0]
