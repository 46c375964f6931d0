"""Simple sets, as penalties that are zero inside and whose proximal map projects."""

from dataclasses import dataclass

import numpy as np

from dccvx.arrays import TINY, Array
from dccvx.functions.convex import Steps
from dccvx.functions.penalties import group_lengths, groups_among


class Indicator:
    def value(self, x: Array) -> float:
        return 0.0


@dataclass(frozen=True)
class Box(Indicator):
    """lower <= x <= upper."""

    lower: Array
    upper: Array

    def prox(self, v: Array, step: Steps = 0.0) -> Array:
        return np.maximum(np.minimum(v, self.upper), self.lower)

    @property
    def is_unbounded(self) -> bool:
        return bool((self.lower == -np.inf).all() and (self.upper == np.inf).all())

    def on(self, index: Array) -> "Box":
        return Box(self.lower[index], self.upper[index])


@dataclass(frozen=True)
class GroupBall(Indicator):
    """|x_J| <= radii_J over disjoint groups; coordinate i is in group labels[i]."""

    labels: Array
    radii: Array

    def prox(self, v: Array, step: Steps = 0.0) -> Array:
        lengths = group_lengths(v, self.labels, self.radii.size) + TINY
        return v * (np.minimum(lengths, self.radii) / lengths)[self.labels]

    def on(self, index: Array) -> "GroupBall":
        groups, labels = groups_among(self.labels[index], self.radii.size)
        return GroupBall(labels, self.radii[groups])
