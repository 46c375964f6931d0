"""An expression of sums over a variable's entries, on only those entries that may be nonzero."""

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, multiply
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.atoms.pnorm import Pnorm

from dccvx.arrays import Array
from dccvx.frontend.calculus.function import ExpressionFunction
from dccvx.frontend.calculus.layout import Layout, Slot
from dccvx.frontend.expressions.trees import Node, constant, dense, rebuilt, with_args

_BY_ENTRY = Elementwise, AddExpression, NegExpression, multiply, DivExpression
_SUMS = Sum, cp.norm1, Pnorm, cp.quad_over_lin


def summed_slot(function: ExpressionFunction) -> Slot | None:
    """Of the one variable, if the scalar only sums over its entries and a zero adds nothing."""
    tape = function.tape
    slots = [tape.layout[node] for node in tape.nodes if isinstance(node, cp.Variable)]
    if len(slots) != 1 or slots[0].basis is not None or slots[0].is_complex:
        return None
    shape, at_zero = slots[0].variable.shape, tape.forward(np.zeros(tape.layout.size), strict=False)

    def fits(node: Node) -> bool:
        if not node.args:
            return node.shape in (shape, ())
        if isinstance(node, _BY_ENTRY):  # and no sum may find its way back into the entries
            return all(arg.shape == node.shape or arg.is_constant() for arg in node.args)
        is_sum = isinstance(node, _SUMS) and not node.shape and getattr(node, "p", 1) >= 1
        return is_sum and not np.any(at_zero[tape.position[id(node.args[0])]])

    return (
        slots[0] if shape and not function.expression.shape and all(map(fits, tape.nodes)) else None
    )


def shortened(function: ExpressionFunction, slot: Slot, index: Array) -> ExpressionFunction:
    """As a function of these coordinates, which need not all be in the slot."""
    short, entries = cp.Variable(index.size), index - slot.span.start
    is_own = (entries >= 0) & (entries < slot.variable.size)

    def change(node: Node, args: list[Node]) -> Node:
        if isinstance(node, cp.Variable):
            return short if is_own.all() else cp.multiply(constant(1.0 * is_own), short)
        if isinstance(node, cp.Constant):
            return constant(dense(node).ravel(order="F")[entries * is_own]) if node.shape else node
        node = with_args(node, args)
        if node.shape:
            node._shape = short.shape
        elif isinstance(node, _SUMS):
            node.axis = None
        return node

    return ExpressionFunction(rebuilt(function.expression, change, {}), Layout([short]))
