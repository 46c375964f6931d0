"""A model on a few of its coordinates, with the others at zero, for steps that cost little."""

from dataclasses import dataclass, replace
from functools import lru_cache

from dccvx.arrays import Array, Matrix, Subset
from dccvx.functions.penalties import ComposedProx
from dccvx.model.model import Model, Subtracted
from dccvx.model.point import Point
from dccvx.model.smooth import Composite, Fit, Smooth
from dccvx.operators.base import Store
from dccvx.operators.compose import Anchored


@dataclass(frozen=True)
class Restriction:
    """Products are rough, but exact at the anchors."""

    subset: Subset
    store: Store
    residuals_at: Point  # which is zero outside the subset
    pulls_at: Point

    def model(self, whole: Model) -> Model:
        """Only for taking steps: C is the solver's affair, and stays whole."""
        assert isinstance(whole.p1, ComposedProx)
        return replace(
            whole,
            size=self.subset.at.size,
            p1=whole.p1.on(self.subset),
            p2=whole.p2 and restricted(whole.p2, self.subset, uses=5),
            loss=whole.loss and self._smooth(whole.loss),
            constraints=[self._smooth(g) for g in whole.constraints],
            faces=whole.faces and whole.faces.on(self.subset.at),
            denominators=whole.denominators and (lambda z: self._denominators(whole, z)),
        )

    def inward(self, point: Point) -> Point:
        return Point(point.x[self.subset.at], dict(point.residuals))

    def outward(self, point: Point) -> Point:
        return Point(self.subset.embedded(point.x), point.residuals)

    def _denominators(self, whole: Model, z: Array) -> Array:
        assert whole.denominators is not None
        return whole.denominators(self.subset.embedded(z))

    def _smooth(self, g: Smooth) -> Smooth:
        if not isinstance(g, Composite):
            return _Smooth(g, self)
        linear = None if g.linear is None else g.linear[self.subset.at]
        return Composite([self._fit(fit) for fit in g.terms], linear, g.constant)

    def _fit(self, fit: Fit) -> Fit:
        at, (slopes, pull) = self.subset.at, self.pulls_at.pulls[fit.key]
        known = self.residuals_at.x[at], fit.residual(self.residuals_at) - fit.offset
        operator = fit.operator.on(self.subset, self.store.setdefault(fit.key, {}))
        return replace(fit, operator=Anchored(operator, known, (slopes, pull[at])))


def restricted(p2: Subtracted, subset: Subset, uses: int) -> Subtracted:
    return p2.on(subset, uses) or _Subtracted(p2, subset)


@dataclass(frozen=True)
class _Subtracted(Subtracted):
    whole: Subtracted
    subset: Subset

    def value(self, x: Array) -> float:
        return self.whole.value(self.subset.embedded(x))

    def tangent_gap(self, x: Array, base: Array) -> float:
        return self.whole.tangent_gap(self.subset.embedded(x), self.subset.embedded(base))

    def subgradient(self, x: Array) -> Array:
        return self.whole.subgradient(self.subset.embedded(x))[self.subset.at]

    def weights(self, x: Array) -> Array | None:
        found = self.whole.weights(self.subset.embedded(x))
        return None if found is None else found[self.subset.at]


class _Smooth(Smooth):
    def __init__(self, whole: Smooth, restriction: Restriction) -> None:
        self.whole, self.size, self.restriction = whole, whole.size, restriction
        self._outward = lru_cache(3)(restriction.outward)  # it remembers points by identity

    def value(self, point: Point) -> Array:
        return self.whole.value(self._outward(point))

    def jacobian(self, point: Point) -> Matrix:
        return self.whole.jacobian(self._outward(point))[:, self.restriction.subset.at]

    def magnitude(self, point: Point) -> Array:
        return self.whole.magnitude(self._outward(point))

    def excess(self, at: Point, base: Point) -> Array:
        return self.whole.excess(self._outward(at), self._outward(base))
