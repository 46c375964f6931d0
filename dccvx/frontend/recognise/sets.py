"""Matches constraints with bounds and group balls, and gives back their duals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from dccvx.arrays import TINY, Array
from dccvx.frontend.calculus.terms import peel, summed_back
from dccvx.frontend.expressions.trees import Node
from dccvx.frontend.recognise.affine import AffineReader
from dccvx.frontend.recognise.penalties import norm_groups
from dccvx.functions.sets import Box


@dataclass(frozen=True)
class Bounds:
    """slopes * x[coordinates] <= limits. `entries` says which entry of the constraint each is."""

    coordinates: Array
    slopes: Array
    limits: Array
    entries: Array
    sign: float = 1.0  # of its share in the dual: -1 for the lower half of an equality

    def multipliers(self, x: Array, normal: Array) -> Array:
        """Takes what it explains out of `normal`, so that no other constraint counts it again."""
        reached = self.slopes * x[self.coordinates]
        tight = reached >= self.limits - 1e-12 * np.abs(self.limits)
        shares = normal[self.coordinates] / self.slopes
        pressed = np.flatnonzero(tight & (shares > 0))
        taken, first = np.unique(self.coordinates[pressed], return_index=True)
        found = np.zeros(shares.size)
        found[pressed[first]], normal[taken] = shares[pressed[first]], 0.0
        return self.sign * found


@dataclass(frozen=True)
class Balls:
    """slopes * |x_J| <= limits, with one row of coordinates for each group J."""

    coordinates: Array
    slopes: Array
    limits: Array
    entries: Array

    def multipliers(self, x: Array, normal: Array) -> Array:
        groups = x[self.coordinates]
        lengths = np.linalg.norm(groups, axis=1)
        outward = np.sum(normal[self.coordinates] * groups, axis=1) / (lengths + TINY)
        # A ball of radius zero resists in every direction.
        outward = np.where(
            self.limits > 0, outward, np.linalg.norm(normal[self.coordinates], axis=1)
        )
        tight = self.slopes * lengths >= (1 - 1e-12) * self.limits
        return np.where(tight, np.maximum(outward, 0.0) / self.slopes, 0.0)


def as_sets(
    expression: Node, read: AffineReader, equal: bool = False
) -> list[Bounds | Balls] | None:
    """The constraint `expression <= 0` (or `== 0`) as simple sets, if it is made of them."""
    if (found_core := unfolded(expression, np.arange(expression.size))) is None:
        return None
    offset, factor, core, entries = found_core

    def flat(values: Any) -> Array:
        return np.broadcast_to(values, core.shape).ravel()

    if isinstance(core, cp.abs) and not core.args[0].is_complex() and np.all(factor > 0):
        sides = [(factor, core.args[0]), (-factor, core.args[0])]
    elif core.is_affine() and not expression.is_complex():
        sides = [(factor, core)]
    else:
        groups = norm_groups(core, read)
        if groups is None or not (np.all(factor * groups[1].min() > 0) and np.all(offset <= 0)):
            return None
        return [Balls(groups[0], flat(factor) * groups[1], flat(-offset), flat(entries))]
    found: list[Bounds | Balls] = []
    for scale, inner in sides:
        form = read(inner)
        pick = form and form.pick
        if form is None or not pick or pick.is_complex or not np.all(scale * pick.scale):
            return None
        slopes, limits = flat(scale * pick.scale), flat(-offset - scale * form.offset)
        for sign in (1.0, -1.0) if equal else (1.0,):
            found.append(
                Bounds(flat(pick.index), sign * slopes, sign * limits, flat(entries), sign)
            )
    return found


def unfolded(
    expression: Node, entries: Array, offset: Any = 0.0, factor: Any = 1.0
) -> tuple[Array, Array, Any, Array] | None:
    """offset + factor * expression <= 0, with a bound on a maximum as a bound on each entry.

    Returns an offset, a factor, their core, and the constraint's entry behind each of the core's.
    """
    shift, scale, core = peel(expression)
    if core.size != expression.size:
        return None
    offset, factor, entries = (
        np.broadcast_to(values, expression.shape).reshape(core.shape)
        for values in (offset + factor * shift, factor * scale, entries.reshape(expression.shape))
    )
    if (inner := _largest_of(core, factor)) is None:
        return offset, factor, core, entries
    return unfolded(inner, *(summed_back(core, values) for values in (entries, offset, factor)))


def _largest_of(core: Node, factor: Array) -> Any:
    """The e for which factor * core is the largest of factor * e along the core's axis."""
    if isinstance(core, cp.min):
        return core.args[0] if np.all(factor < 0) else None
    if not isinstance(core, cp.max | cp.norm_inf | cp.norm1) or not np.all(factor > 0):
        return None
    inner = core.args[0]
    # CVXPY writes any norm of a single entry as norm1.
    if isinstance(core, cp.norm1) and inner.size > core.size:
        return None
    plain = isinstance(core, cp.max) or (inner.is_nonneg() and not inner.is_affine())
    return inner if plain else cp.abs(inner)


def tightened(box: Box, sets: Sequence[Bounds | Balls]) -> Box:
    if not (bounds := [part for part in sets if isinstance(part, Bounds)]):
        return box
    lower, upper = box.lower.copy(), box.upper.copy()
    for part in bounds:
        edges, above = part.limits / part.slopes + 0.0, part.slopes > 0
        np.minimum.at(upper, part.coordinates[above], edges[above])
        np.maximum.at(lower, part.coordinates[~above], edges[~above])
    return Box(lower, upper)


def dual_of(sets: Sequence[Bounds | Balls], size: int, x: Array, normal: Array) -> Array:
    """The constraint's dual, flat in C order."""
    shares = (np.bincount(part.entries, part.multipliers(x, normal), size) for part in sets)
    return sum(shares, np.zeros(size))
