"""Single-precision products with some of a matrix's columns, which are kept side by side."""

import math
from collections.abc import Callable

import numpy as np

from dccvx.arrays import Array
from dccvx.operators.base import Operator, Tally
from dccvx.operators.matrix import multiply, multiply_adjoint

SWAPPED = 2**16  # entries at once, by way of a temporary that stays in the cache
SORTED = 128  # entries of every column at once, likewise


class HeldColumns:
    """Copies of columns, one in each row of `memory`. Those in play are swapped to the front.

    So they take no memory of their own, and those that stay in play do not move.
    """

    def __init__(self, memory: Array, held: Array, size: int) -> None:
        """`held` has the numbers, out of `size`, of the columns in the first rows."""
        self.memory, self.held, self._size = memory, held, size
        self.moves = 0  # so that an operator knows when to look for its columns again
        self.taken = 0  # rows at the front that other operators have asked for, but not yet used

    def rows_of(self, index: Array) -> Array:
        """-1 for a column that is not held."""
        rows = np.full(self._size, -1)
        rows[self.held] = np.arange(self.held.size)
        return rows[index]

    def bring_forward(self, index: Array) -> None:
        """Those of these columns that are held. Several terms may each ask for theirs in turn."""
        rows = self.rows_of(index)
        rows, first = np.sort(rows[rows >= self.taken]), self.taken
        self.taken += rows.size
        is_idle = np.ones(rows.size, bool)
        is_idle[rows[rows < self.taken] - first] = False
        idle, late = first + np.flatnonzero(is_idle), rows[rows >= self.taken]
        self.held[idle], self.held[late] = self.held[late], self.held[idle]
        memory, count = self.memory, max(1, SWAPPED // self.memory.shape[1])
        for k in range(0, idle.size, count):
            here, there = idle[k : k + count], late[k : k + count]
            memory[here], memory[there] = memory[there], memory[here]
        self.moves += 1

    def hold(self, index: Array, fetch: Callable[[Array], Array]) -> None:
        """Bring these forward, fetching any that are new. Others stay while there is room."""
        new, self.taken = index[self.rows_of(index) < 0], 0
        if self.held.size + new.size > len(self.memory):
            self.bring_forward(index)
            self.held, self.taken = self.held[: index.size - new.size], 0
        if new.size:
            self.memory[self.held.size : self.held.size + new.size] = fetch(new).T
            self.held = np.concatenate([self.held, new])
        self.bring_forward(index)

    def sort(self) -> None:
        """Back into rising order, as if none had been in play."""
        order = np.argsort(self.held)
        moved = np.flatnonzero(order != np.arange(order.size))
        for k in range(0, self.memory.shape[1], SORTED):
            self.memory[moved, k : k + SORTED] = self.memory[order[moved], k : k + SORTED]
        self.held, self.taken, self.moves = self.held[order], 0, self.moves + 1


class SinglePrecision(Operator):
    """The map of some held columns. It is right wherever they lie, and fast if side by side."""

    def __init__(self, source: HeldColumns, index: Array, tally: Tally) -> None:
        self.source, self.index, self.tally = source, index, tally
        self._moves = -1

    def forward(self, x: Array) -> Array:
        (matrix, places), (size, unit) = self._begin_product(), unit_single(x)
        spread = np.zeros(matrix.shape[1], unit.dtype)
        spread[places] = unit
        return size * multiply(matrix, spread)

    def adjoint(self, w: Array) -> Array:
        (matrix, places), (size, unit) = self._begin_product(), unit_single(w)
        return size * multiply_adjoint(matrix, unit)[places]

    def _begin_product(self) -> tuple[Array, Array]:
        """The block that holds the columns, and their places in it."""
        source = self.source
        self.tally.products += 1
        source.taken = 0
        if self._moves != source.moves:
            rows, self._moves = source.rows_of(self.index), source.moves
            first = rows.min()
            self._found = source.memory[first : rows.max() + 1].T, rows - first
        return self._found


def unit_single(v: Array) -> tuple[np.float64, Array]:
    """v as a length and a unit vector, which is safe from underflow in single precision."""
    size = math.sqrt(np.vdot(v, v).real) or 1.0
    unit = (v * (1 / size)).astype(np.complex64 if v.dtype.kind == "c" else np.float32)
    return np.float64(size), unit
