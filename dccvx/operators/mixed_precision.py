"""Cheap products with a large dense matrix: single precision, on the columns in play."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from dccvx.arrays import Array, Subset, peak
from dccvx.operators.base import Embedded, Operator, Store, Tally
from dccvx.operators.matrix import MatrixOperator, gathered, multiply, multiply_adjoint

TILE = 256, 512  # rows and columns that are transposed at once, in the cache
PADDING = 16  # of a tile's rows, or those of one column would compete for the same cache lines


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
            store[self] = KeptColumns(np.empty((room, len(self.matrix)), self.single.dtype))
        return store[self].on(inputs, self._fetch, self.tally)

    def _fetch(self, index: Array, out: Array) -> None:
        self.single.T.take(index, 0, out, mode="clip")


def _in_column_order(matrix: Array, kind: type) -> Array:
    height, width = TILE
    copy: Array = np.empty(matrix.shape, kind, order="F")
    memory: Array = np.empty((height, width + PADDING), kind)
    for i, j in product(range(0, len(matrix), height), range(0, matrix.shape[1], width)):
        part = matrix[i : i + height, j : j + width]
        tile = memory[: len(part), : part.shape[1]]
        tile[:] = part
        copy[i : i + height, j : j + width] = tile
    return copy


class KeptColumns:
    """Copies of columns, one in each row of `memory`: those in play, then those that once were."""

    def __init__(self, memory: Array) -> None:
        self.memory, self.held = memory, np.zeros(0, int)

    def on(self, inputs: Subset, fetch: Callable[[Array, Array], None], tally: Tally) -> Operator:
        """`fetch` writes the columns with the given numbers into the rows of an array."""
        count, place = inputs.at.size, np.full(inputs.size, -1)
        place[inputs.at] = np.arange(count)
        is_new = place >= 0
        is_new[self.held] = False
        new = np.flatnonzero(is_new)
        if self.held.size + new.size > len(self.memory):
            self._to_the_front(place[self.held] >= 0)
            self.held = self.held[: count - new.size]
        if new.size:
            fetch(new, self.memory[self.held.size : self.held.size + new.size])
            self.held = np.concatenate([self.held, new])
        self._to_the_front(place[self.held] >= 0)
        return SinglePrecision(self.memory[:count].T, tally, place[self.held[:count]])

    def _to_the_front(self, is_wanted: Array) -> None:
        count = np.count_nonzero(is_wanted)
        idle, late = np.flatnonzero(~is_wanted[:count]), count + np.flatnonzero(is_wanted[count:])
        self.held[idle], self.held[late] = self.held[late], self.held[idle]
        for first in range(0, idle.size, 32):
            here, there = idle[first : first + 32], late[first : first + 32]
            self.memory[here], self.memory[there] = self.memory[there], self.memory[here]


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
    size = np.sqrt(np.vdot(v, v).real) or np.float64(1.0)
    return size, (v * (1 / size)).astype(np.complex64 if v.dtype.kind == "c" else np.float32)
