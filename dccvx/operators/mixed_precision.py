"""Cheap products with a large dense matrix: single precision, on the columns in play."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from dccvx.arrays import Array, Subset, peak
from dccvx.operators.base import Embedded, Operator, Store, Tally
from dccvx.operators.matrix import MatrixOperator, gathered, multiply, multiply_adjoint

TILE = 64, 8192  # rows and columns that are transposed at once, in the cache


class LargeMatrix(MatrixOperator):
    """A dense matrix that is worth a single-precision copy."""

    @cached_property
    def single(self) -> Array:
        """In column order, so that columns are cheap to pick."""
        kind = np.complex64 if self.matrix.dtype.kind == "c" else np.float32
        with np.errstate(over="ignore"):
            if self.matrix.flags.f_contiguous:
                return self.matrix.astype(kind)
            return _in_column_order(self.matrix, kind)

    @cached_property
    def can_focus(self) -> bool:  # type: ignore[override]
        rows = self.matrix[:: max(1, len(self.matrix) // 8)]
        return 1e-20 < peak(rows) < 1e20

    @property
    def keeps_columns(self) -> bool:
        return self.can_focus

    def columns(self, index: Array) -> Array | None:
        if self.matrix.dtype.kind == "c" or not self.can_focus:
            return None
        # Double precision where it is cheap: a few columns can be very ill-conditioned.
        return gathered(self.matrix if index.size < 400 else self.single, index)

    def rough(self) -> Operator:
        return SinglePrecision(self.single, self.tally) if self.can_focus else self

    def on(self, inputs: Subset, store: Store) -> Operator:
        room = int(0.6 * inputs.size)  # with the whole copy, no more memory than the matrix
        if not self.can_focus or inputs.at.size > room:
            return Embedded(self.rough(), inputs)
        if self not in store:
            store[self] = _ColumnsInPlay(self.single, room)
        return store[self].on(inputs, self.tally)


def _in_column_order(matrix: Array, kind: type) -> Array:
    height, width = TILE[0], min(TILE[1], matrix.shape[1])
    copy: Array = np.empty(matrix.shape, kind, order="F")
    # Rows of an odd number of cache lines, or a column's entries would compete for the same few.
    memory: Array = np.empty((height, 32 * (width // 32) + 48), kind)
    for i, j in product(range(0, len(matrix), height), range(0, matrix.shape[1], width)):
        part = matrix[i : i + height, j : j + width]
        tile = memory[: len(part), : part.shape[1]]
        tile[:] = part
        copy[i : i + height, j : j + width] = tile
    return copy


class _ColumnsInPlay:
    """Copies of them, one in each of the first rows of `memory`. Those that stay do not move."""

    def __init__(self, single: Array, room: int) -> None:
        self.columns, self.held = single.T, np.zeros(0, int)
        self.memory = np.empty((room, len(single)), single.dtype)

    def on(self, inputs: Subset, tally: Tally) -> Operator:
        count, place = inputs.at.size, np.full(inputs.size + 1, -1)  # the last is for an empty row
        place[inputs.at] = np.arange(count)
        self.held = np.append(self.held, np.full(count, -1))[:count]
        is_new = place >= 0
        is_new[self.held] = False
        free, new = np.flatnonzero(place[self.held] < 0), np.flatnonzero(is_new)
        self.held[free] = new
        for first in range(0, new.size, 32):  # by way of a temporary that stays in the cache
            self.memory[free[first : first + 32]] = self.columns[new[first : first + 32]]
        return SinglePrecision(self.memory[:count].T, tally, place[self.held])


@dataclass(frozen=True)
class SinglePrecision(Operator):
    matrix: Array
    tally: Tally
    order: Array | None = None  # the input that each column takes

    def forward(self, x: Array) -> Array:
        self.tally.products += 1
        size, unit = _unit_single(x if self.order is None else x[self.order])
        return size * multiply(self.matrix, unit)

    def adjoint(self, w: Array) -> Array:
        self.tally.products += 1
        size, unit = _unit_single(w)
        found = size * multiply_adjoint(self.matrix, unit)
        if self.order is not None:
            found[self.order] = found.copy()
        return found


def _unit_single(v: Array) -> tuple[np.float64, Array]:
    """v as a length and a unit vector, which is safe from underflow in single precision."""
    size = math.sqrt(np.vdot(v, v).real) or 1.0
    unit = (v * (1 / size)).astype(np.complex64 if v.dtype.kind == "c" else np.float32)
    return np.float64(size), unit
