"""The model's protocols, met by expressions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.unary_operators import NegExpression

from dccvx.arrays import Array, Matrix, Subset
from dccvx.frontend.calculus.function import EpigraphLayout, ExpressionFunction
from dccvx.frontend.calculus.layout import Layout, Slot
from dccvx.frontend.calculus.shortened import shortened, summed_slot
from dccvx.frontend.expressions.epigraph import Epigraph
from dccvx.frontend.expressions.trees import holds, total
from dccvx.frontend.reductions.split import Split
from dccvx.functions.sets import Box
from dccvx.model.model import Subtracted
from dccvx.model.written import Rows

FEWEST_SPARED = 60_000  # entries in all its uses, for a shorter expression to repay its making


@dataclass(frozen=True)
class Scalar(Subtracted):
    """sign * expression."""

    traced: ExpressionFunction
    sign: float = 1.0

    def value(self, x: Array) -> float:
        return self.sign * float(self.traced.value(x)[0].real)

    def tangent_gap(self, x: Array, base: Array) -> float:
        move = self.traced.with_epigraphs(x) - self.traced.with_epigraphs(base)
        return self.value(x) - self.value(base) - float(self.subgradient(base) @ move)

    def subgradient(self, x: Array) -> Array:
        return self.sign * self.traced.pull(x)

    def on(self, subset: Subset, uses: int) -> "Scalar | None":
        spared = uses * (subset.size - subset.at.size)
        if spared < FEWEST_SPARED or not (subset.at.size and self._slot):
            return None
        return Scalar(shortened(self.traced, self._slot, subset.at), self.sign)

    @cached_property
    def _slot(self) -> Slot | None:
        return summed_slot(self.traced)


@dataclass(frozen=True)
class KeptSet:
    """C on the conic path."""

    box: Box
    rows: Rows

    def violation(self, x: Array) -> float:
        return self.rows.violation(x).relative


def concave_row(half: Split) -> cp.Expression:
    """convex + concave as one concave expression, with an Epigraph for the convex part."""
    convex = half.convex
    if convex is not None and not convex.is_affine():
        convex = Epigraph(convex)
    return total([convex, half.concave], half.shape)


class NonconvexRows:
    """The nonconvex constraints, stacked. Each is a list of one concave row, or of two."""

    def __init__(
        self,
        constraints: Sequence[Sequence[Any]],
        layout: Layout,
        epigraphs: EpigraphLayout,
        written: Rows,
        copies: Sequence[int],
    ) -> None:
        """`copies` is the number of rows that each has for one written row: two if complex."""
        self.written = written
        self.rows = [
            ExpressionFunction(row, layout, epigraphs) for rows in constraints for row in rows
        ]
        opposite: list[Array] = []
        first = 0
        for rows in constraints:
            own = first + np.arange(rows[0].size)
            opposite += [own + own.size, own] if len(rows) == 2 else [np.full(own.size, -1)]
            first += own.size * len(rows)
        self.opposite = np.concatenate(opposite)
        places, first = [], 0
        for rows, count in zip(constraints, copies, strict=True):
            places.append(np.tile(first + np.arange(rows[0].size // count), count * len(rows)))
            first += rows[0].size // count
        self._written_row = np.concatenate(places)
        # The second half of a smooth equality is only the first with the other sign.
        self._is_mirror = [
            k == 1
            and isinstance(row, NegExpression)
            and not holds(row, Epigraph)
            and row.args[0] is rows[0]
            for rows in constraints
            for k, row in enumerate(rows)
        ]
        self._starts = np.cumsum([0, *(row.size for row in self.rows)])

    def value(self, x: Array) -> Array:
        found: list[Array] = []
        for row, is_mirror in zip(self.rows, self._is_mirror, strict=True):
            found.append(-found[-1] if is_mirror else row.value(x))
        return np.concatenate(found)

    def magnitude(self, x: Array) -> Array:
        return self.written.magnitudes(x)[self._written_row]

    def has_room(self, x: Array) -> Array:
        return self.value(x) <= -0.1 * np.concatenate([row.largest_term(x) for row in self.rows])

    def tangent(self, x: Array) -> tuple[Array, Matrix]:
        heights = np.zeros(self.rows[0].width)
        found: list[tuple[Array, Array, Array]] = []
        for row, start, is_mirror in zip(self.rows, self._starts, self._is_mirror, strict=False):
            if is_mirror:
                entries, rows, columns = found[-1]
                found.append((-entries, rows + row.size, columns))
                continue
            entries, rows, columns = row.jacobian(x)
            found.append((entries, rows + start, columns))
            row.epigraph_values(x, heights)
        entries, rows, columns = (np.concatenate(part) for part in zip(*found, strict=True))
        jacobian = sp.csr_array((entries, (rows, columns)), (self.opposite.size, heights.size))
        return self.value(x) - jacobian @ heights, jacobian
