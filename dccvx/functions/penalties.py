"""Convex penalties with a closed-form proximal map."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dccvx.arrays import TINY, Array, Subset
from dccvx.functions.convex import Steps
from dccvx.functions.spectral import with_singular_values


class Proximable(Protocol):
    def value(self, x: Array) -> float: ...

    def prox(self, v: Array, step: Steps) -> Array:
        """The minimiser of step * value(x) + |x - v|^2 / 2. Must not change v."""


@dataclass(frozen=True)
class L1:
    """sum_i weights_i |x_i|. A zero weight leaves its coordinate unpenalised."""

    weights: Array

    def value(self, x: Array) -> float:
        return float(self.weights @ np.abs(x))

    def prox(self, v: Array, step: Steps) -> Array:
        threshold = step * self.weights
        kept = np.minimum(v, threshold)
        np.maximum(kept, np.negative(threshold, out=threshold), out=kept)
        return np.subtract(v, kept, out=kept)

    def on(self, index: Array) -> "L1":
        return L1(self.weights[index])


@dataclass(frozen=True)
class GroupNorm:
    """sum_J weights_J |x_J| over disjoint groups; coordinate i is in group labels[i]."""

    labels: Array
    weights: Array

    def value(self, x: Array) -> float:
        return float(self.weights @ group_lengths(x, self.labels, self.weights.size))

    def prox(self, v: Array, step: Steps) -> Array:
        lengths = group_lengths(v, self.labels, self.weights.size) + TINY
        if isinstance(step, np.ndarray) and step.ndim:
            step, by_entry = np.zeros(self.weights.size), step
            step[self.labels] = by_entry
        kept = np.maximum(lengths - step * self.weights, 0.0) / lengths
        return v * kept[self.labels]

    def on(self, index: Array) -> "GroupNorm":
        groups, labels = groups_among(self.labels[index], self.weights.size)
        return GroupNorm(labels, self.weights[groups])


@dataclass(frozen=True)
class Ridge:
    """sum_i weights_i x_i^2."""

    weights: Array

    def value(self, x: Array) -> float:
        return float(self.weights @ (x * x))

    def prox(self, v: Array, step: Steps) -> Array:
        return v / (1.0 + 2.0 * step * self.weights)

    def on(self, index: Array) -> "Ridge":
        return Ridge(self.weights[index])


@dataclass(frozen=True)
class NuclearNorm:
    """weight times the sum of the singular values of the matrix x[index].

    A complex matrix has a last axis of two: its real and imaginary coordinates.
    """

    index: Array
    weight: float

    def _matrix(self, x: Array) -> Array:
        entries = x[self.index]
        return entries[..., 0] + 1j * entries[..., 1] if entries.ndim == 3 else entries

    def value(self, x: Array) -> float:
        return self.weight * float(np.linalg.norm(self._matrix(x), "nuc"))

    def prox(self, v: Array, step: Steps) -> Array:
        matrix = with_singular_values(self._matrix(v), lambda values: values - step * self.weight)
        x = v.copy()
        x[self.index] = np.stack([matrix.real, matrix.imag], -1) if self.index.ndim == 3 else matrix
        return x


@dataclass(frozen=True)
class ComposedProx:
    """A sum of penalties and sets whose proximal maps compose in the given order."""

    stages: Sequence[Proximable]

    def value(self, x: Array) -> float:
        return sum(stage.value(x) for stage in self.stages)

    def prox(self, v: Array, step: Steps) -> Array:
        for stage in self.stages:
            v = stage.prox(v, step)
        return v

    def on(self, subset: Subset) -> "ComposedProx":
        """As a function of these coordinates, with the others at zero."""
        return ComposedProx(
            [s.on(subset.at) if hasattr(s, "on") else _Embedded(s, subset) for s in self.stages]
        )


@dataclass(frozen=True)
class _Embedded:
    """Its prox is exact where the whole one leaves the other coordinates at zero."""

    whole: Proximable
    subset: Subset

    def value(self, x: Array) -> float:
        return self.whole.value(self.subset.embedded(x))

    def prox(self, v: Array, step: Steps) -> Array:
        step = self.subset.embedded(step) if isinstance(step, np.ndarray) else step
        return self.whole.prox(self.subset.embedded(v), step)[self.subset.at]


def group_lengths(x: Array, labels: Array, count: int) -> Array:
    return np.sqrt(np.bincount(labels, x * x, count))


def groups_among(labels: Array, count: int) -> tuple[Array, Array]:
    """Marks the groups that occur, and numbers those afresh. It is np.unique without a sort."""
    occurs = np.zeros(count, bool)
    occurs[labels] = True
    return occurs, (np.cumsum(occurs) - 1)[labels]
