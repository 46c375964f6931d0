"""What ADMM's multipliers show about a point.

Each y is an exact subgradient of its function at z, as a proximal map leaves it. At the image of x
it is one to within a Fenchel gap, so the gaps and the sum of the forces bound what is left to gain.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dccvx.arrays import EPS, Array
from dccvx.functions.convex import Region
from dccvx.model.mapped import Mapped


class Pair(NamedTuple):
    z: Array
    y: Array


@dataclass(frozen=True)
class SplitProof:
    x: Array
    found: Mapping[Mapped, Pair]
    slope: Array | float  # of the subproblem, which the terms are to balance
    linear: Array | float
    decrement: Callable[[], float]  # what a Newton step in the solver's metric would gain

    @cached_property
    def pairs(self) -> Mapping[Mapped, Pair]:
        """Where every force on an entry should vanish, the noise in their place cannot cancel.

        So the multipliers that act on such entries are moved to zero, as far as they may be.
        """
        pairs = dict(self.found)
        for _ in range(3):
            pull, sizes = _forces(pairs, self.x.size)
            residual = np.abs(pull + self.slope + self.linear)
            noisy = (
                (residual > 1e-6 * sizes) & (sizes < 1e-5 * sizes.max(initial=0.0)) & (sizes > 0)
            )
            if not noisy.any():
                break
            for term, (z, y) in pairs.items():
                rows = term.map.forward_sizes(noisy.astype(float)) > 0
                if y[rows].any():
                    step = float((np.linalg.norm(z) or 1.0) / np.linalg.norm(y))
                    new = term.function.prox(z + step * (y := y * ~rows), step)
                    pairs[term] = Pair(new, y + (z - new) / step)
        return pairs

    @property
    def own(self) -> Array:
        return np.zeros(self.x.size) + self.linear

    def row_forces(self) -> tuple[Array, Array, float]:
        gaps = (_fenchel_gap(term, self.x, *pair) for term, pair in self.pairs.items())
        return *_forces(self.pairs, self.x.size), sum(gaps, self.decrement())

    @cached_property
    def _bends(self) -> dict[Mapped, Array]:
        found = {term: term.function.curvatures(pair.z) for term, pair in self.pairs.items()}
        return {term: bends for term, bends in found.items() if bends.any()}

    @cached_property
    def diagonal(self) -> Array:
        squares = (term.map.adjoint_sizes(np.sqrt(c)) ** 2 for term, c in self._bends.items())
        return sum(squares, np.zeros(self.x.size))

    def curved(self, v: Array) -> Array:
        products = (t.map.adjoint(c * t.map.forward(v)) for t, c in self._bends.items())
        return sum(products, np.zeros(v.size))

    def held(self, slope: Array) -> Array:
        return np.zeros(slope.size, bool)

    def at_rest(self) -> Array:
        return self.own == 0

    def shared(self, sizes: Array) -> Array:
        for term in self.pairs:
            labels = term.function.ties(term.offset.size)
            if term.map.is_selection and labels.max() + 1 < labels.size:
                lengths, largest = term.row_lengths, np.zeros(labels.max() + 1)
                np.maximum.at(
                    largest,
                    labels,
                    term.map.forward_sizes(sizes) / np.where(lengths > 0, lengths**2, 1.0),
                )
                sizes = np.maximum(sizes, term.map.adjoint_sizes(largest[labels]))
        return sizes


def _forces(pairs: Mapping[Mapped, Pair], size: int) -> tuple[Array, Array]:
    """Their sum on each entry, and the size of what adds up to it."""
    pull, sizes = np.zeros(size), np.zeros(size)
    for term, (_, y) in pairs.items():
        pull += (own := term.map.adjoint(y))
        sizes = np.max([sizes, np.abs(own), term.map.adjoint_sizes(y)], axis=0)
    return pull, sizes


def _fenchel_gap(term: Mapped, x: Array, z: Array, y: Array) -> float:
    """How far the function at the image of x lies above its tangent at z."""
    function, image, labels = term.function, term.image(x), term.function.ties(z.size)
    is_same = np.abs(image - z) <= 16 * EPS * (term.map.forward_sizes(x) + np.abs(term.offset))
    image = np.where(is_same, z, image)
    if isinstance(function, Region):  # a slight violation must not cancel a slack
        return float(np.abs(np.bincount(labels, y * (image - z))).sum())
    # A huge entry that agrees would drown the others, so it is left out of both values.
    counts = np.bincount(labels, ~is_same)[labels] > 0
    if not counts.any():
        return 0.0
    filler = float(np.median(np.abs(z[counts]))) or 1.0
    values = [function.value(np.where(counts, v, filler)) for v in (image, z)]
    gap = values[0] - values[1] - y @ (image - z) + 4 * EPS * abs(values[0])
    return np.inf if np.isnan(gap) else max(float(gap), 0.0)
