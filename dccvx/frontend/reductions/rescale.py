"""Changes the unit of each coordinate."""

import cvxpy as cp
import numpy as np

from dccvx.arrays import Array
from dccvx.frontend.calculus.layout import Layout
from dccvx.frontend.expressions.trees import (
    Node,
    as_written,
    constant,
    keeping,
    rebuilt,
    with_symmetry_of,
)
from dccvx.frontend.reductions.program import Reduction, Statement


class Rescale(Reduction):
    """Each variable then stands for the user's divided by `scaling`. Duals are unchanged.

    Runs work on flat vectors, so a `Plan` carries the factors and scales its points back itself.
    """

    def __init__(self, layout: Layout, scaling: Array) -> None:
        super().__init__()
        self._scaled: dict[int, Node] = {}
        for slot in layout.slots:
            if (scaling[slot.span] != 1).any():
                variable, values = slot.variable, slot.entry_values(scaling)
                factors = constant(values if np.ndim(values) else np.full(variable.shape, values))
                scaled = with_symmetry_of(variable, cp.multiply(factors, variable))
                self._scaled[id(variable)] = as_written(scaled, variable)

    def change(self, statement: Statement) -> Statement:
        if not self._scaled:
            return statement
        memo = {id(n): self._scaled[id(n)] for n in statement.nodes if id(n) in self._scaled}
        return statement.on(*(rebuilt(arg, _kept, memo) for arg in statement.args))


def _kept(node: Node, args: list[Node]) -> Node:
    return as_written(keeping(node, args), node)
