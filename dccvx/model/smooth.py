"""The smooth functions that a step linearises: each g_i, and a loss in the objective."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dccvx.arrays import EPS, Array, Matrix, combined, inner, peak, squared
from dccvx.functions.losses import Loss, RadialLoss
from dccvx.model.point import Point
from dccvx.operators.base import Operator
from dccvx.operators.compose import Anchored

Anchors = tuple[Point, Point] | None  # where true forward and adjoint products are known


class Smooth(ABC):
    """A smooth function with `size` entries."""

    size: int = 1

    @abstractmethod
    def value(self, point: Point) -> Array: ...

    @abstractmethod
    def jacobian(self, point: Point) -> Matrix: ...

    @abstractmethod
    def magnitude(self, point: Point) -> Array:
        """The size of the terms that add up to each entry, to judge it by."""

    @abstractmethod
    def excess(self, at: Point, base: Point) -> Array:
        """How far the function at `at` lies above its linearisation at `base`."""

    def hessian_product(self, point: Point, weights: Array, v: Array) -> Array:
        """With the Hessian of weights @ entries, by differences of the Jacobian."""
        size = peak(point.x[v != 0]) or 1.0  # a large one may be only a shifted origin
        h = max(1e-7 * min(size, 1.0), 1e-11 * size) / peak(v)
        change = self.jacobian(Point(point.x + h * v)) - self.jacobian(point)
        return combined(change, weights) / h

    def hessian_diagonal(self, point: Point, weights: Array) -> Array | None:
        """Of that Hessian, or None if it is dear to find."""
        return None

    def crossing(self, outside: Point, inside: Point, base: Point) -> float | None:
        """The share of the way in at which the function stops being positive, in closed form."""
        return None

    @property
    def fits(self) -> Sequence["Fit"]:
        return ()

    def rough(self, anchors: Anchors = None) -> "Smooth":
        """The function with cheaper products, which are exact at the anchors or at zero."""
        return self


@dataclass(frozen=True, eq=False)
class Fit:
    """loss(operator x + offset)."""

    loss: Loss
    operator: Operator
    offset: Array
    key: object = field(default_factory=object)  # copies with the same residual share it

    def residual(self, point: Point) -> Array:
        r = point.residuals.get(self.key)
        if r is None:
            r = self.operator.forward(point.x) + self.offset if point.x.any() else self.offset
            point.residuals[self.key] = r
        return r

    def value(self, point: Point) -> float:
        if self not in point.losses:
            point.losses[self] = self.loss.value(self.residual(point))
        return point.losses[self]

    def pull(self, point: Point) -> Array:
        """The gradient in x."""
        if point.pulled_by.get(self.key) is not self:
            slopes = self.loss.gradient(self.residual(point))
            point.pulls[self.key] = slopes, self.operator.adjoint(slopes)
            point.pulled_by[self.key] = self
        return point.pulls[self.key][1]

    def rough(self, anchors: Anchors) -> "Fit":
        if not self.operator.can_focus:
            return self
        operator = self.operator.rough()
        if anchors is not None:
            image = self.residual(anchors[0]) - self.offset
            operator = Anchored(operator, (anchors[0].x, image), anchors[1].pulls[self.key])
        return replace(self, operator=operator)

    def excess(self, at: Point, base: Point) -> float:
        r, r0 = self.residual(at), self.residual(base)
        if isinstance(self.loss, RadialLoss):
            # The majorant's: a step that jumps clean across a robust loss's well shows none.
            return float(self.loss.majorant_weights(r0) @ squared(r - r0))
        is_known = base.pulled_by.get(self.key) is self
        slope = base.pulls[self.key][0] if is_known else self.loss.gradient(r0)
        before, change = self.value(base), r - r0
        excess = self.value(at) - before - inner(slope, change)
        if not abs(excess) < 1e4 * EPS * abs(before):
            return excess
        # Short steps lose that difference to rounding; the trapezoid rule does not.
        return 0.5 * inner(self.loss.gradient(r) - slope, change)


@dataclass(frozen=True, eq=False)
class Composite(Smooth):
    """A sum of fits, plus <linear, x> + constant."""

    terms: Sequence[Fit]
    linear: Array | None = None
    constant: float = 0.0

    @property
    def fits(self) -> Sequence[Fit]:
        return self.terms

    def _parts(self, point: Point) -> tuple[float, float]:
        losses = sum(fit.value(point) for fit in self.terms)
        return losses, 0.0 if self.linear is None else float(self.linear @ point.x)

    def value(self, point: Point) -> Array:
        return np.array([sum(self._parts(point)) + self.constant])

    def magnitude(self, point: Point) -> Array:
        losses, linear = self._parts(point)
        return np.array([max(losses, abs(linear), abs(self.constant))])

    def jacobian(self, point: Point) -> Matrix:
        gradient = self.linear
        for fit in self.terms:
            part = fit.pull(point)
            gradient = part if gradient is None else gradient + part
        return np.zeros((1, point.x.size)) if gradient is None else gradient[None, :]

    def excess(self, at: Point, base: Point) -> Array:
        return np.array([sum(fit.excess(at, base) for fit in self.terms)])

    def hessian_product(self, point: Point, weights: Array, v: Array) -> Array:
        product = np.zeros(v.size)
        for fit in self.terms:
            bends = weights[0] * fit.loss.curvatures(fit.residual(point))
            product += fit.operator.adjoint(bends * fit.operator.forward(v))
        return product

    def hessian_diagonal(self, point: Point, weights: Array) -> Array | None:
        diagonal = np.zeros(point.x.size)
        for fit in self.terms:
            bends = weights[0] * fit.loss.curvatures(fit.residual(point))
            if (squares := fit.operator.column_squares(bends, sampled=False)) is None:
                return None
            diagonal += squares
        return diagonal

    def crossing(self, outside: Point, inside: Point, base: Point) -> float | None:
        """The root of the quadratic majorant (4.5) taken at `base`: Step 2a of Algorithm 2.

        For least squares the majorant is the function, which gives Remark 3.2.
        """
        a, b, c = 0.0, 0.0, float(self.value(base)[0])
        for fit in self.terms:
            if not isinstance(fit.loss, RadialLoss):
                return None
            r, r0 = fit.residual(outside), fit.residual(base)
            weights, way = fit.loss.majorant_weights(r0), fit.residual(inside) - r
            a += weights @ squared(way)
            b += 2.0 * inner(weights * r, way)
            c += inner(weights * (r - r0), r + r0)
        if self.linear is not None:
            b += self.linear @ (inside.x - outside.x)
            c += self.linear @ (outside.x - base.x)
        if c <= 0:
            return 0.0
        if not a + b + c < 0:
            return None
        return float(2.0 * c / (np.sqrt(max(b * b - 4.0 * a * c, 0.0)) - b))

    def rough(self, anchors: Anchors = None) -> "Composite":
        return replace(self, terms=[fit.rough(anchors) for fit in self.terms])


@dataclass(frozen=True, eq=False)
class Scaled(Smooth):
    """factors * base + shift, entry by entry, with positive factors."""

    base: Smooth
    factors: Array
    shift: float = 0.0

    @property
    def size(self) -> int:  # type: ignore[override]
        return self.base.size

    def value(self, point: Point) -> Array:
        return self.factors * self.base.value(point) + self.shift

    def jacobian(self, point: Point) -> Matrix:
        return self.factors[:, None] * self.base.jacobian(point)

    def magnitude(self, point: Point) -> Array:
        return self.factors * self.base.magnitude(point)

    def excess(self, at: Point, base: Point) -> Array:
        return self.factors * self.base.excess(at, base)
