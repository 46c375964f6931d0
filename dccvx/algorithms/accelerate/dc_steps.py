"""The DC algorithm on a Gram matrix, with each tangent of P2 where the steps are heading."""

from collections.abc import Callable

import numpy as np

from dccvx.algorithms.accelerate.l1_qp import L1Programme
from dccvx.arrays import Array, peak, submatrix
from dccvx.model.simple_set import Faces

Tangent = Callable[[Array], tuple[Array, float]]  # its slope, and its value at zero

SHORTER = 0.25  # Newton's next move, after one that left its piece of P2 and lost
NEAR = 0.999  # of the way to a kink


def dc_steps(
    programme: L1Programme, linear: Array, tangent: Tangent, z: Array, accuracy: float, most: int
) -> Array:
    """Lowers the programme's objective minus P2. A step counts if its majorant's minimum falls."""
    faces, ahead, (xi, level) = programme.faces, z, tangent(z)
    run, closest, lowest, share = 0, np.inf, np.inf, 1.0
    bends: Array | None = None
    move: Array | None = None  # by Newton's method
    for _ in range(most):
        new = programme.minimum(linear - xi, z)
        value = programme.value(linear - xi, new)
        if ahead is not z and value - level > lowest + 1e-13 * (abs(value) + abs(level)):
            share *= 1.0 if move is None else SHORTER
            ahead, (xi, level), run, bends = z, tangent(z), 0, None
            continue
        before, z, lowest = z, new, value - level
        if (gap := peak(z - ahead)) <= accuracy * peak(z):
            break
        run = 0 if (z - ahead) @ (z - before) < 0 else run + 1
        share, move = share if move is None else min(2 * share, 1.0), None
        if bends is not None and gap < closest:
            move, closest = _newton_move(programme.hessian, bends, faces, z, z - ahead), gap
        known, known_xi = ahead, xi
        ahead = z + (run / (run + 1) * (z - before) if move is None else share * move)
        ahead = np.where(ahead * z > 0, faces.box.prox(ahead), z)
        xi, level = tangent(ahead)
        # P2's curvature by secants, which are exact for the pieces of MCP and SCAD.
        bends = np.maximum((xi - known_xi) / np.where(ahead != known, ahead - known, np.inf), 0)
    return z


def _newton_move(hessian: Array, bends: Array, faces: Faces, z: Array, gap: Array) -> Array | None:
    """To where the DC steps would end on z's face; None if P2 outbends the loss there."""
    lower, upper = faces.around(z)
    free, move = np.flatnonzero((lower < z) & (z < upper)), np.zeros(z.size)
    try:
        np.linalg.cholesky(block := submatrix(hessian, free) - np.diag(bends[free]))
    except np.linalg.LinAlgError:
        return None
    move[free] = way = np.linalg.solve(block, (bends * gap)[free])
    room = np.where(way > 0, upper[free], lower[free]) - z[free]
    return move / max(1.0, (way / room).max(initial=0.0) / NEAR)
