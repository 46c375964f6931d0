"""The commonest P2, in closed form: one is asked for in most cheap steps."""

import math
from dataclasses import dataclass

import numpy as np

from dccvx.arrays import Array, Subset
from dccvx.model.model import Subtracted


@dataclass(frozen=True)
class Length(Subtracted):
    """weight sqrt(sum_i squares_i x_i^2), as in the paper."""

    weight: float
    squares: Array

    def value(self, x: Array) -> float:
        return self.weight * math.sqrt(x.dot(self.squares * x))

    def subgradient(self, x: Array) -> Array:
        pull = self.squares * x
        return pull * (self.weight / (math.sqrt(x.dot(pull)) or 1.0))

    def on(self, subset: Subset, uses: int) -> "Length":
        return Length(self.weight, self.squares[subset.at])


@dataclass(frozen=True)
class HuberSum(Subtracted):
    """sum_i factors_i huber(x_i, knees_i), as in MCP."""

    factors: Array
    knees: Array

    def value(self, x: Array) -> float:
        inside = self._clipped(x)
        return float((self.factors * inside) @ (2.0 * x - inside))

    def subgradient(self, x: Array) -> Array:
        return 2.0 * self.factors * self._clipped(x)

    def on(self, subset: Subset, uses: int) -> "HuberSum":
        return HuberSum(self.factors[subset.at], self.knees[subset.at])

    def _clipped(self, x: Array) -> Array:
        return np.maximum(np.minimum(x, self.knees), -self.knees)
