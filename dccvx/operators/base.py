"""What the algorithms may ask of a linear map."""

from dataclasses import dataclass

from dccvx.arrays import Array


@dataclass
class Tally:
    """Counts the products with a model's data and with its adjoint."""

    products: int = 0


class Operator:
    """A linear map between flat arrays, with its adjoint for the real inner product."""

    def forward(self, x: Array) -> Array:
        raise NotImplementedError

    def adjoint(self, w: Array) -> Array:
        raise NotImplementedError

    def columns(self, index: Array) -> Array | None:
        """A new real array of these columns, roughly; None if they are complex or dear to find."""
        return None

    def column_squares(self, weights: Array, sampled: bool) -> Array | None:
        """sum_i weights_i |A_ij|^2 for each input j, or None if that is dear to find.

        If `sampled`, an estimate from a few rows will do.
        """
        return None

    @property
    def can_focus(self) -> bool:
        """Whether `focus` gives anything cheaper."""
        return False

    def focus(self, active: Array | None) -> "Operator":
        """A cheaper stand-in, close to this map near its latest products.

        With a mask of active inputs, the adjoint need only be right on those.
        """
        return self
