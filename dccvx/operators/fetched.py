"""Cheap products with a matrix on a cluster, from a local copy of the columns in play."""

import numpy as np

from dccvx.arrays import Array, Subset
from dccvx.operators.base import Embedded, Operator, Store
from dccvx.operators.held_columns import HeldColumns, SinglePrecision
from dccvx.operators.matrix import MatrixFreeOperator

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
            store[self] = HeldColumns(
                np.empty((room, rows), np.float32), np.zeros(0, int), inputs.size
            )
        self._fetch(store[self], inputs.at)
        return SinglePrecision(store[self], inputs.at, self.tally)

    def _fetch(self, columns: HeldColumns, index: Array) -> None:
        """Columns that were once in play stay, for as long as there is room."""
        new, columns.taken = index[columns.rows_of(index) < 0], 0
        if columns.held.size + new.size > len(columns.memory):
            columns.bring_forward(index)
            columns.held, columns.taken = columns.held[: index.size - new.size], 0
        if new.size:
            first = columns.held.size
            columns.memory[first : first + new.size] = self.matrix.single_columns(new).T
            columns.held = np.concatenate([columns.held, new])
        columns.bring_forward(index)
