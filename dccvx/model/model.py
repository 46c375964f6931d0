"""Problem (1.1), widened by a smooth loss, nonconvex constraints and a linear equality."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dccvx.arrays import TINY, Array, Matrix, Subset, peak
from dccvx.functions.sets import Box
from dccvx.model.point import Point
from dccvx.model.scale import TypicalScale
from dccvx.model.simple_set import Faces
from dccvx.model.smooth import Anchors, Fit, Smooth
from dccvx.model.tangents import Tangents
from dccvx.model.written import Written


class Function(Protocol):
    def value(self, x: Array) -> float:
        """NaN outside the domain."""


class Subtracted(Function, Protocol):
    def tangent_gap(self, x: Array, base: Array) -> float:
        """How far the function at x lies above its tangent at `base`."""
        return self.value(x) - self.value(base) - float(self.subgradient(base) @ (x - base))

    def subgradient(self, x: Array) -> Array:
        """Slopes in x, followed by slopes in the epigraph coordinates."""

    def following(self, x: Array, blur: float) -> "Subtracted":
        """With any subgradients that it holds moved to x, but for details of relative size blur."""
        return self

    def weights(self, x: Array) -> Array | None:
        """By coordinate, what the tangent at x makes of P1, if it does not leave P1 as it is."""
        return None

    def on(self, subset: Subset, uses: int) -> "Subtracted | None":
        """On these coordinates alone, if that beats filling in the zeros for so many uses."""
        return None

    def slack(self, x: Array) -> float:
        """How far such subgradients are from being exact at x."""
        return 0.0


class Tangent(Subtracted):
    """A linear function with P2's slope at a point."""

    def __init__(self, p2: Subtracted, x: Array) -> None:
        self._at, self._slope, self._weights = x, p2.subgradient(x), p2.weights(x)

    def bend(self, other: "Tangent") -> float:
        """P2's curvature between the two."""
        return peak(self._slope - other._slope) / (peak(self._at - other._at) + TINY)

    def value(self, x: Array) -> float:
        return float(self._slope @ x)

    def tangent_gap(self, x: Array, base: Array) -> float:
        return 0.0

    def subgradient(self, x: Array) -> Array:
        return self._slope

    def weights(self, x: Array) -> Array | None:
        return self._weights


class ConvexSet(Protocol):
    @property
    def box(self) -> Box:
        """The bounds on single coordinates that the set implies."""

    def violation(self, x: Array) -> float:
        """Relative to the size of the violated constraint."""


class Nonconvex(Protocol):
    """Constraints c(x, t(x)) <= 0, with c concave and rising in the convex t.

    The epigraph coordinates t stay exact in a subproblem and c is replaced by its tangent.
    """

    opposite: Array  # for a row that is half of an equality, the other half; else -1

    def value(self, x: Array) -> Array: ...

    def magnitude(self, x: Array) -> Array: ...

    def has_room(self, x: Array) -> Array:
        """Marks the rows that are negative by a good share of their terms."""

    def tangent(self, x: Array) -> tuple[Array, Matrix]:
        """The tangent's value at (x, 0), and its slopes in x and t."""


@dataclass(frozen=True)
class Model:
    """minimise loss + p1 - p2 subject to constraints <= 0, nonconvex <= 0, equality, and C."""

    size: int
    p1: Function
    C: ConvexSet
    written: Written
    scale: TypicalScale
    feasibility: float  # the relative violation that still counts as feasible
    p2: Subtracted | None = None
    loss: Smooth | None = None
    constraints: Sequence[Smooth] = ()
    nonconvex: Nonconvex | None = None
    equality: Fit | None = None
    epigraphs: int = 0  # how many epigraph coordinates follow x in a slope
    relaxation: Array | None = None  # a slope that stands in for robust terms at the start
    faces: Faces | None = None
    p1_is_penalty: bool = False
    restricted: bool = False  # some atom is not defined everywhere
    has_kinks: bool = True  # in P2 or the nonconvex rows, as far as is known
    is_curved: bool = False  # some part has no split, so that any point may be a saddle
    denominators: Callable[[Array], Array] | None = None
    tangents: Tangents | None = None  # if those of P2 and the nonconvex rows are no majorants

    def objective_terms(self, point: Point) -> tuple[float, float, float]:
        return (
            0.0 if self.loss is None else float(self.loss.value(point)[0]),
            self.p1.value(point.x),
            0.0 if self.p2 is None else -self.p2.value(point.x),
        )

    def objective(self, point: Point) -> float:
        return sum(self.objective_terms(point))

    def objective_magnitude(self, point: Point) -> float:
        return sum(abs(term) for term in self.objective_terms(point))

    def constraint_values(self, point: Point) -> Array:
        return concatenated([g.value(point) for g in self.constraints])

    def row_values(self, point: Point) -> Array:
        """The true values of everything that a subproblem has a row for."""
        values = self.constraint_values(point)
        if self.nonconvex is None:
            return values
        return np.concatenate([values, self.nonconvex.value(point.x)])

    def row_magnitudes(self, point: Point) -> Array:
        sizes = [g.magnitude(point) for g in self.constraints]
        if self.nonconvex is not None:
            sizes.append(self.nonconvex.magnitude(point.x))
        return concatenated(sizes) + TINY

    @property
    def opposite_rows(self) -> Array:
        """For a row that is half of an equality, the other half; for the others, -1."""
        smooth = np.full(sum(g.size for g in self.constraints), -1)
        if self.nonconvex is None:
            return smooth
        opposite = self.nonconvex.opposite
        return np.concatenate([smooth, np.where(opposite < 0, -1, opposite + smooth.size)])

    def violation(self, point: Point) -> float:
        """The largest violation, each relative to the size of its constraint."""
        worst = [self.C.violation(point.x)]
        values = self.row_values(point)
        if not values.max(initial=0.0) <= 0:
            worst.append(np.max(values / self.row_magnitudes(point)))
        if self.equality is not None:
            size = peak(self.equality.offset) or peak(point.x) / self.scale.length
            worst.append(peak(self.equality.residual(point)) / (size + TINY))
        return math.inf if math.isnan(sum(worst)) else float(max(0.0, *worst))

    def crosses_pole(self, x: Array, other: Array) -> bool:
        if self.denominators is None:
            return False
        return bool((self.denominators(x) * self.denominators(other) < 0).any())

    def is_feasible(self, point: Point) -> bool:
        return self.violation(point) <= self.feasibility

    def weighted_smooth_parts(self, multipliers: Array) -> Iterator[tuple[Smooth, Array]]:
        """Those of the Lagrangian, each with the weights of its entries."""
        first = 0
        for g in self.constraints:
            if (weights := multipliers[first : (first := first + g.size)]).any():
                yield g, weights
        if self.loss is not None:
            yield self.loss, np.ones(1)

    def fits(self) -> Iterator[Fit]:
        for function in (*self.constraints, *([] if self.loss is None else [self.loss])):
            yield from function.fits

    @property
    def can_focus(self) -> bool:
        return any(fit.operator.can_focus for fit in self.fits())

    def rough(self, anchors: Anchors = None) -> "Model":
        """The model with cheaper products: see `Smooth.rough`."""
        return replace(
            self,
            loss=None if self.loss is None else self.loss.rough(anchors),
            constraints=[g.rough(anchors) for g in self.constraints],
        )

    @property
    def has_smooth_parts(self) -> bool:
        return self.loss is not None or bool(self.constraints) or self.tangents is not None

    @property
    def data(self) -> int:
        """Entries that its fits' matrices would have if they were dense."""
        return self.size * sum(fit.offset.size for fit in self.fits())

    @property
    def may_have_saddles(self) -> bool:
        return self.p2 is not None or self.nonconvex is not None or self.is_curved

    @property
    def keeps_feasible(self) -> bool:
        """False when no retraction exists, so that a penalty has to be carried to the end."""
        if self.nonconvex is None:
            return True
        return not (self.constraints or (self.nonconvex.opposite >= 0).any())


def concatenated(pieces: Sequence[Array]) -> Array:
    if len(pieces) > 1:
        return np.concatenate(pieces)
    return pieces[0] if pieces else np.empty(0)
