"""What the algorithms may ask of a linear map."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from dccvx.arrays import Array, Matrix, Subset


@dataclass
class Tally:
    """Counts the products with a model's data and with its adjoint."""

    products: int = 0


# What operators keep from one subset to the next, such as copies of columns. It is the caller's.
Store = dict[object, Any]


class Operator(ABC):
    """A linear map between flat arrays, with its adjoint for the real inner product."""

    @abstractmethod
    def forward(self, x: Array) -> Array: ...

    @abstractmethod
    def adjoint(self, w: Array) -> Array: ...

    def columns(self, index: Array) -> Array | None:
        """A new real array of these columns, roughly; None if they are complex or dear to find."""
        return None

    def block(self, index: Array) -> Matrix | None:
        """The same in double precision, and sparse if the data are. It may be the data itself."""
        return None

    def column_squares(self, weights: Array, sampled: bool) -> Array | None:
        """sum_i weights_i |A_ij|^2 for each input j, or None if that is dear to find.

        If `sampled`, an estimate from a few rows will do.
        """
        return None

    @property
    def can_focus(self) -> bool:
        """Whether `rough` or `on` gives anything cheaper."""
        return False

    @property
    def keeps_columns(self) -> bool:
        """Whether `on` pays only for the columns that are new to the store."""
        return False

    def rough(self) -> "Operator":
        """A cheaper map in low precision."""
        return self

    def on(self, inputs: Subset, store: Store) -> "Operator":
        """The rough map of these inputs alone. It holds until the store is used again."""
        return Embedded(self.rough(), inputs)


@dataclass(frozen=True)
class Embedded(Operator):
    """A map of some inputs, by way of the whole."""

    whole: Operator
    inputs: Subset

    def forward(self, x: Array) -> Array:
        return self.whole.forward(self.inputs.embedded(x))

    def adjoint(self, w: Array) -> Array:
        return self.whole.adjoint(w)[self.inputs.at]
