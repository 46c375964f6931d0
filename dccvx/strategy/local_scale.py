"""Measures a model's scale at a point, in case the scale guessed from its data was wrong.

A solver's error is relative to the scale it was given. In (x - 1e6)^2 + y^4, or under a bound of
1e8, that scale says nothing about the detail that decides the answer.
"""

import numpy as np

from dccvx.algorithms.iterate import Iterate
from dccvx.algorithms.verify.entries import curvature_diagonal
from dccvx.algorithms.verify.size import objective_size, term_swings
from dccvx.arrays import TINY, Array, peak, probe
from dccvx.model.augmented import augmented_lagrangian
from dccvx.model.model import Model
from dccvx.model.scale import TypicalScale
from dccvx.subproblems.interface import DualProof

SPAN = 1e13  # the furthest that a length is sought from the size of x: beyond that is rounding


def local_factors(model: Model, at: Iterate, leftover: Array | None, most_entries: int) -> Array:
    """New units for the coordinates, around a median of one.

    For prox steps they even out the curvature. In a small conic model, each coordinate's is its
    own local length.
    """
    step, x = at.step, at.point.x
    if step is not None and not isinstance(step.solution.proof, DualProof):
        model = model if at.equality is None else augmented_lagrangian(model, at.equality)
        bends = curvature_diagonal(model, at.point, step.smooth_multipliers, np.ones(x.size, bool))
        bends += step.solution.proof.diagonal
        if model.p2 is not None:  # on the hump of x^4 - x^2, the convex part has no curvature
            move = model.written.reach(x) * probe(x.size)
            turn = model.p2.subgradient(x + move) - model.p2.subgradient(x)
            bends = np.fmax(bends, np.abs(turn / (move + TINY)))
        usual = float(np.median(bends[bends > 0])) if bends.any() else 1 / step.beta
        if leftover is not None:  # with no curvature, one step should go as far as the force can
            room = np.where(leftover > 0, x - model.C.box.lower, model.C.box.upper - x)
            far = np.minimum(
                room, objective_size(model.written, x).fine / (np.abs(leftover) + TINY)
            )
            bends = np.maximum(bends, np.abs(leftover) / (far + TINY))
        factors = np.sqrt(usual / step.solution.proof.shared(np.where(bends > 0, bends, usual)))
        return np.where(factors > 0, factors, 1.0)  # a curvature may have overflowed
    if x.size > most_entries:
        return np.ones(x.size)
    gauge = _Gauge(model, x)
    lengths = np.array([gauge.length(axis) for axis in np.eye(x.size)])
    known = np.isfinite(lengths)
    return np.where(known, lengths / np.median(lengths[known]), 1.0) if known.any() else 1.0 + 0 * x


def local_scale(model: Model, x: Array, factors: Array) -> TypicalScale:
    """In the coordinates x / factors."""
    gauge, way = _Gauge(model, x), factors * probe(x.size)
    length = gauge.length(way)
    length = length if np.isfinite(length) else peak(x / factors) or model.scale.length
    slope = gauge.swing(0.1 * length * way) / (0.1 * length * np.sqrt(x.size))
    return TypicalScale(length, slope if 0 < slope < np.inf else model.scale.slope, local=True)


class _Gauge:
    def __init__(self, model: Model, x: Array) -> None:
        self.written, self.x, self.guess = model.written, x, model.scale.length
        self.terms, self.size = model.written.terms(x), objective_size(model.written, x).fine

    def swing(self, move: Array) -> float:
        """Of a typical term of the objective, among those that change."""
        swings = term_swings(self.written, self.x, self.terms, move)
        return float(np.quantile(swings, 0.5, method="lower")) if swings.size else 0.0

    def length(self, way: Array) -> float:
        """A tenth of it changes the objective, or a curved row, by about a tenth of its size.

        Infinite if nothing changes. Found by steps that are safe for any power of x up to four.
        """
        first = length = peak(self.x * (way != 0)) / peak(way) or self.guess
        for _ in range(40):
            move = 0.1 * length * way
            share = 10 * max(
                self.swing(move) / (self.size or np.inf), self.written.rows.swing(self.x, move)
            )
            if share == 0 and length < self.guess:  # lost in rounding, or outside a domain
                length = first = self.guess
            elif share == 0:
                return np.inf
            elif 0.3 < share < 3 or not first / SPAN < length < max(first, self.guess) * SPAN:
                break
            else:
                length /= share ** (0.25 if share < 1e4 else 0.5) if share > 1 else share**0.4
        return length
