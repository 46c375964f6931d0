"""P1, P2 and C as sums of convex functions of affine maps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dccvx.arrays import NOISE, TINY, Array, peak
from dccvx.functions.convex import ConvexFunction, Region
from dccvx.functions.regions import Balls
from dccvx.functions.sets import Box
from dccvx.model.model import Subtracted
from dccvx.operators.real_maps import RealMap


@dataclass(frozen=True, eq=False)
class Mapped:
    """function(map x + offset)."""

    function: ConvexFunction
    map: RealMap
    offset: Array

    def image(self, x: Array) -> Array:
        return self.map.forward(x) + self.offset

    @cached_property
    def row_lengths(self) -> Array:
        return self.map.forward_sizes(np.ones(self.map.shape[1]))

    @property
    def region(self) -> Region:
        assert isinstance(self.function, Region)
        return self.function

    def violation(self, x: Array) -> float:
        """Of a set: the worst excess over the size of its terms."""
        excess = self.region.excess(self.image(x))
        if excess.max(initial=0.0) <= 0:
            return 0.0
        if isinstance(self.function, Balls):  # its radii do, and cost no product
            return float(np.max(excess / (self.function.radii + TINY)))
        sizes = self.map.forward_sizes(x) + np.abs(self.offset)
        # Without a constant, all of a row's terms can vanish.
        sizes += (np.abs(self.offset) <= NOISE) * self.row_lengths * 1e-2 * min(peak(x), 1.0)
        return float(np.nan_to_num(np.max(excess / (self.region.extent(sizes) + TINY)), nan=np.inf))


@dataclass(frozen=True, eq=False)
class MappedSum:
    terms: Sequence[Mapped]
    linear: Array
    constant: float

    def value(self, x: Array) -> float:
        values = (term.function.value(term.image(x)) for term in self.terms)
        return float(sum(values) + self.linear @ x + self.constant)


@dataclass(frozen=True, eq=False)
class MappedSet:
    box: Box
    terms: Sequence[Mapped]  # the box among them

    def violation(self, x: Array) -> float:
        return max((term.violation(x) for term in self.terms), default=0.0)


@dataclass(frozen=True, eq=False)
class KinkedP2(Subtracted):
    """A P2 with terms whose kinks a point meets only to within the splitting solver's error.

    There a fresh subgradient would be noise. So each is moved from the last by a proximal step, as
    in the double-proximal DC algorithm of Banert and Bot (2019), and is exact only in the limit.
    """

    terms: Sequence[Mapped]
    rest: Subtracted | None
    held: Sequence[tuple[Array, Array]] = ()  # for each term, a point and a subgradient there

    def value(self, x: Array) -> float:
        own = sum(term.function.value(term.image(x)) for term in self.terms)
        return own + (0.0 if self.rest is None else self.rest.value(x))

    def subgradient(self, x: Array) -> Array:
        held = self.held or self._moved(x, 0.0)
        own = np.sum([t.map.adjoint(y) for t, (_, y) in zip(self.terms, held, strict=True)], 0)
        return own if self.rest is None else own + self.rest.subgradient(x)

    def slack(self, x: Array) -> float:
        """How far the terms lie above the tangents that are held."""
        total = 0.0
        for term, (z, y) in zip(self.terms, self.held, strict=False):
            image = term.image(x)
            total += term.function.value(image) - term.function.value(z) - float(y @ (image - z))
        return total

    def following(self, x: Array, blur: float) -> "KinkedP2":
        return replace(self, held=self._moved(x, blur))

    def _moved(self, x: Array, blur: float) -> list[tuple[Array, Array]]:
        found = []
        for k, term in enumerate(self.terms):
            image = term.image(x)
            size = np.full(image.size, float(np.sqrt(np.mean(image**2))) or 1.0)
            steepness = max(abs(term.function.value(s * size)) for s in (1, -1)) / size.sum()
            step = max(blur, 1e-8) * size[0] / (steepness + TINY)
            v = image + step * self.held[k][1] if self.held else image
            z = term.function.prox(v, step)
            found.append((z, (v - z) / step))
        return found
