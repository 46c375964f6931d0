"""A small quadratic programme with an l1 term and bounds, by block pivoting."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from dccvx.arrays import TINY, Array, submatrix
from dccvx.model.simple_set import Faces
from dccvx.operators.cholesky import BLOCK
from dccvx.operators.updated_inverse import UpdatedInverse

SHARES = np.array([1.0, 0.5, 0.25, 0.1])  # of a Newton step, each then cut back to the kinks
UPDATES = 0.1  # share of a face that may change before it is factored afresh
NONE = np.zeros(0, int)


class L1Programme:
    """z' H z / 2 + <linear, z> + <weights, |z|> in a box, for one H and many linear terms."""

    def __init__(self, hessian: Array, faces: Faces, most_steps: int) -> None:
        self.hessian, self.faces, self.most_steps = hessian, faces, most_steps
        self._diagonal = hessian.diagonal() + TINY
        self._thresholds = faces.weights / self._diagonal
        self._free: Array | None = None
        self._inverse: UpdatedInverse | None = None
        self._solve: Callable[[Array], Array] = np.asarray

    def value(self, linear: Array, z: Array) -> float:
        return float((0.5 * (self.hessian @ z) + linear) @ z + self.faces.weights @ np.abs(z))

    def minimum(self, linear: Array, z: Array, slack: float = 0.0) -> Array:
        """From z, and no step raises it. It may stop with a share `slack` yet to enter."""
        weights, slope, is_settled, taken = self.faces.weights, self.hessian @ z + linear, False, 0
        left_out = 0.0
        for _ in range(self.most_steps):
            lower, upper = self.faces.around(z)
            free = ((lower < z) & (z < upper)).nonzero()[0]
            entering, side = NONE, z
            # Entries come in only once the others have found their signs, and few at a time: too
            # many like columns at once would mostly be sent back.
            if is_settled or not free.size:
                entering, side = self._entering(slope, z, free, max(10, free.size // 2, 2 * taken))
                if entering.size <= left_out * free.size:
                    break
                left_out = slack
                lower, upper = self.faces.around(side)
            pull = slope + weights * np.sign(side)
            index, move = self._newton_step(pull, free, entering, side - z)
            if not index.size:
                break
            taken = index.size - free.size if index.size == free.size + entering.size else 0
            here = z[index]
            options = _options(here, move, lower[index], upper[index])
            changes = np.zeros((len(options), z.size))
            changes[:, index] = options - here
            images = changes @ self.hessian
            values = ((pull + 0.5 * images) * changes).sum(axis=1)
            if not values[best := values.argmin()] < 0 and is_settled:
                break
            z, is_settled = z.copy(), len(options) == 1
            z[index] = options[best]
            slope = slope + images[best]
        return z

    def _entering(self, slope: Array, z: Array, free: Array, most: int) -> tuple[Array, Array]:
        """Those that gain the most by moving alone, and z with them just off their kinks."""
        target, thresholds = z - slope / self._diagonal, self._thresholds
        way = self.faces.box.prox(target - np.maximum(np.minimum(target, thresholds), -thresholds))
        way -= z
        way[free] = 0.0
        gains = self._diagonal * way * way
        entering = (gains > 1e-22 * (self._diagonal * z * z).max()).nonzero()[0]
        if not entering.size:
            return entering, z
        entering, side = entering[(-gains[entering]).argsort()[:most]], z.copy()
        side[entering] += 1e-3 * way[entering]
        return entering, side

    def _newton_step(
        self, pull: Array, free: Array, entering: Array, ways: Array
    ) -> tuple[Array, Array]:
        """On the free entries, and those of the entering ones that it moves the way they entered.

        Returns the entries and their moves.
        """
        free, solve = self._face(free)
        try:
            if not entering.size:
                return free, solve(-pull[free])
            # One solve with the free block serves every choice among the entering entries.
            others = self.hessian[entering]
            cross, rest = others[:, free], _firm(others[:, entering])
            solved = solve(np.vstack([-pull[free], cross]).T)
            schur = cross @ solved
            rest, force = rest - schur[:, 1:], -pull[entering] - schur[:, 0]
            kept, ways = np.arange(entering.size), ways[entering]
            while kept.size:
                move = np.linalg.solve(rest[kept][:, kept], force[kept])
                if (is_right := move * ways[kept] > 0).all():
                    whole = np.concatenate([solved[:, 0] - solved[:, 1 + kept] @ move, move])
                    return np.concatenate([free, entering[kept]]), whole
                kept = kept[is_right] if is_right.any() else kept[: kept.size // 2]
        except np.linalg.LinAlgError:
            return NONE, np.zeros(0)
        return free, solved[:, 0]

    def _face(self, free: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The free entries in some order, and a solver for their block. The latest is kept."""
        if self._free is None or not np.array_equal(free, self._free):
            self._solve = np.asarray  # the old block goes before the new one is made
            # A small block is not worth a factor of its own.
            self._inverse = self._inverse_on(free) if free.size > 2 * BLOCK else None
            self._free, inverse = free, self._inverse
            self._solve = inverse.solve if inverse else partial(np.linalg.solve, self._block(free))
        return self._inverse.members if self._inverse else free, self._solve

    def _inverse_on(self, free: Array) -> UpdatedInverse | None:
        if (inverse := self._inverse) and inverse.changes_to(free) <= UPDATES * free.size:
            with suppress(np.linalg.LinAlgError):
                if (new := inverse.keep_only(free)).size:
                    inverse.border(new, self.hessian[new][:, inverse.index].T, self._block(new))
                return inverse
        self._inverse = inverse = None
        with suppress(np.linalg.LinAlgError):
            return UpdatedInverse(free, self._block(free))
        return None

    def _block(self, index: Array) -> Array:
        return _firm(submatrix(self.hessian, index))


def _firm(block: Array) -> Array:
    """With a trace more on its diagonal, in place, so that equal columns leave it regular."""
    block.flat[:: len(block) + 1] *= 1 + 1e-12
    return block


def _options(here: Array, move: Array, lower: Array, upper: Array) -> Array:
    """The whole move alone, if it crosses no kink. Otherwise shares of it, and up to the first."""
    whole = here + move
    if ((lower <= whole) & (whole <= upper)).all():
        return whole[None]
    ends = np.where(move > 0, upper, lower)
    reach = np.divide(ends - here, move, out=np.full(move.size, np.inf), where=move != 0)
    first = min(reach.min(), 1 - 1e-16)
    options = here + np.append(SHARES[first < SHARES], first)[:, None] * move
    options[-1] = np.where(reach <= first, ends, options[-1])
    return np.minimum(np.maximum(options, lower), upper)
