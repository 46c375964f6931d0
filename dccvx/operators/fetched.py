"""Cheap products with a matrix on a cluster, from a local copy of the columns in play."""

import numpy as np

from dccvx.arrays import Subset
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
        store[self].hold(inputs.at, self.matrix.single_columns)
        return SinglePrecision(store[self], inputs.at, self.tally)
