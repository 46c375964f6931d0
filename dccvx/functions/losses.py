"""Smooth losses of a residual, each a weighted sum over its entries."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import expit

from dccvx.arrays import TINY, Array, squared


@dataclass(frozen=True)
class Loss(ABC):
    """sum_i weights_i f(r_i). A subclass gives f and its derivative."""

    weights: Array
    is_quadratic: ClassVar[bool] = False

    @property
    def is_convex(self) -> bool:
        """A subclass that is not says so by setting `convex`."""
        return bool(getattr(self, "convex", True))

    @abstractmethod
    def entries(self, r: Array) -> Array: ...

    @abstractmethod
    def slopes(self, r: Array) -> Array: ...

    def value(self, r: Array) -> float:
        return float(self.weights @ self.entries(r))

    def gradient(self, r: Array) -> Array:
        return self.weights * self.slopes(r)

    def curvatures(self, r: Array) -> Array:
        """Second derivatives, or bounds on them. By differences, so that a loss need not say."""
        return np.maximum(self.gradient(r + 1e-4) - self.gradient(r - 1e-4), 0.0) / 2e-4

    def bending(self, r: Array) -> Callable[[Array], Array]:
        """The product with the Hessian at r."""
        bends = self.curvatures(r)
        return lambda v: bends * v

    def widened(self, r: Array) -> "Loss":
        """A loss with the same curvature at zero that is nearly convex for residuals like r."""
        return self


@dataclass(frozen=True)
class RadialLoss(Loss):
    """f(r) = phi(|r|^2) with phi concave and increasing, as in Assumption 4.1.

    Such a loss lies below the quadratic with weights phi'(|r|^2): inequality (4.5).
    """

    @abstractmethod
    def phi(self, t: Array) -> Array: ...

    @abstractmethod
    def phi_slope(self, t: Array) -> Array: ...

    def entries(self, r: Array) -> Array:
        return self.phi(squared(r))

    def slopes(self, r: Array) -> Array:
        return 2.0 * self.phi_slope(squared(r)) * r

    def curvatures(self, r: Array) -> Array:
        return 2.0 * self.majorant_weights(r)

    def bending(self, r: Array) -> Callable[[Array], Array]:
        """The loss's own. The majorant's is right only at right angles to a complex residual."""
        across = self.curvatures(r)
        along = (self.curvatures((1 + 1e-6) * r) - across) / 1e-6 + across
        if r.dtype.kind != "c":
            return lambda v: along * v
        way = r / (np.abs(r) + TINY)
        return lambda v: across * v + (along - across) * (way.conj() * v).real * way

    def majorant_weights(self, r: Array) -> Array:
        """The omega of (4.2)."""
        return self.weights * self.phi_slope(squared(r))


@dataclass(frozen=True)
class LeastSquares(RadialLoss):
    """|r|^2."""

    is_quadratic = True

    def phi(self, t: Array) -> Array:
        return t

    def phi_slope(self, t: Array) -> Array:
        return np.ones(t.shape)

    def slopes(self, r: Array) -> Array:
        return 2.0 * r

    def majorant_weights(self, r: Array) -> Array:
        return self.weights


@dataclass(frozen=True)
class Huber(RadialLoss):
    """|r|^2 up to the threshold, then linear."""

    threshold: float

    def phi(self, t: Array) -> Array:
        size = np.sqrt(t)
        inside = np.minimum(size, self.threshold)
        return inside * (2.0 * size - inside)

    def phi_slope(self, t: Array) -> Array:
        return self.threshold / np.maximum(np.sqrt(t), self.threshold)


@dataclass(frozen=True)
class RobustLoss(RadialLoss):
    """A nonconvex loss that levels off once |r|^2 passes `knee`."""

    knee: Array

    def widened(self, r: Array) -> Loss:
        # Keep the knee at three times the median residual, so that only outliers pass it.
        middle = r.size // 2
        factor = 9.0 * float(np.partition(squared(r) / self.knee, middle)[middle])
        if not factor > 1:
            return self
        return replace(self, weights=self.weights * factor, knee=self.knee * factor)


@dataclass(frozen=True)
class Lorentzian(RobustLoss):
    """log(1 + |r|^2 / knee): Example 4.2."""

    def phi(self, t: Array) -> Array:
        return np.log1p(t / self.knee)

    def phi_slope(self, t: Array) -> Array:
        return 1.0 / (self.knee + t)


@dataclass(frozen=True)
class GemanMcClure(RobustLoss):
    """|r|^2 / (knee + |r|^2): Example 4.1, with its factor in the weights."""

    def phi(self, t: Array) -> Array:
        return t / (self.knee + t)

    def phi_slope(self, t: Array) -> Array:
        return self.knee / (self.knee + t) ** 2


@dataclass(frozen=True)
class Logistic(Loss):
    """log(1 + exp(r))."""

    def entries(self, r: Array) -> Array:
        found = np.log1p(np.exp(-np.abs(r)))  # faster than logaddexp
        found += np.maximum(r, 0.0)
        return found

    def slopes(self, r: Array) -> Array:
        return expit(r)

    def curvatures(self, r: Array) -> Array:
        slopes = expit(-np.abs(r))  # far out on the other side, it would round to exactly 1
        return self.weights * slopes * (1 - slopes)


@dataclass(frozen=True)
class Exponential(Loss):
    """exp(r). With a linear term it is the Poisson loss of section 5.1."""

    def entries(self, r: Array) -> Array:
        return np.exp(r)

    def slopes(self, r: Array) -> Array:
        return np.exp(r)


@dataclass(frozen=True)
class Counts(Loss):
    """slope r - log r: the Poisson loss of a mean r, which is NaN where that is negative."""

    linear: Array  # the slope, times the weight

    def entries(self, r: Array) -> Array:
        return -np.log(r)

    def slopes(self, r: Array) -> Array:
        return np.where(r > 0, -1 / r, np.nan)

    def value(self, r: Array) -> float:
        return super().value(r) + float(self.linear @ r)

    def gradient(self, r: Array) -> Array:
        return super().gradient(r) + self.linear

    def curvatures(self, r: Array) -> Array:
        return self.weights / r**2
