"""Cheap products with a matrix on a cluster, from a local copy of the columns in play."""

from collections.abc import Callable

import numpy as np

from dccvx.arrays import Array, Subset
from dccvx.operators.base import Embedded, Operator, Store, Tally
from dccvx.operators.matrix import MatrixFreeOperator
from dccvx.operators.mixed_precision import SinglePrecision

MOST_BYTES = 2**29  # of the copy: the matrix itself may not fit this machine


class RemoteMatrix(MatrixFreeOperator):
    """Its `matrix` is a real Dask array. Only the columns that are new travel."""

    @property
    def can_focus(self) -> bool:
        return True

    @property
    def keeps_columns(self) -> bool:
        return True

    def on(self, inputs: Subset, store: Store) -> Operator:
        rows = self.matrix.shape[0]
        room = min(inputs.size, MOST_BYTES // (4 * rows))
        if inputs.at.size > room:
            return Embedded(self, inputs)
        if self not in store:
            store[self] = _KeptColumns(np.empty((room, rows), np.float32))
        return store[self].on(inputs, self._fetch, self.tally)

    def _fetch(self, index: Array, out: Array) -> None:
        out[:] = self.matrix.single_columns(index).T


class _KeptColumns:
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
