"""The paper's P2, in closed form: it is asked for in most cheap steps."""

import math
from dataclasses import dataclass

from dccvx.arrays import Array, Subset
from dccvx.model.model import Subtracted


@dataclass(frozen=True)
class Length(Subtracted):
    """weight sqrt(sum_i squares_i x_i^2)."""

    weight: float
    squares: Array

    def value(self, x: Array) -> float:
        return self.weight * math.sqrt(x.dot(self.squares * x))

    def subgradient(self, x: Array) -> Array:
        pull = self.squares * x
        return pull * (self.weight / (math.sqrt(x.dot(pull)) or 1.0))

    def on(self, subset: Subset, uses: int) -> "Length":
        return Length(self.weight, self.squares[subset.at])
