"""Looks through constant factors and offsets, and adds up weighted terms."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression, multiply
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm

from dccvx.arrays import Array, multiplied
from dccvx.frontend.calculus.rules import rule_for
from dccvx.frontend.expressions.trees import Node, constant, dense, total

PRODUCTS = (MulExpression, DivExpression, cp.kron, cp.conv, cp.convolve)


def peel(node: Node) -> tuple[Any, Any, Any]:
    """(offset, factor, core) with node = offset + factor * core, entry by entry."""
    offset: Any = 0.0
    factor: Any = 1.0
    while True:
        varying = [arg for arg in node.args if not isinstance(arg, cp.Constant)]
        fixed = [arg for arg in node.args if isinstance(arg, cp.Constant)]
        if len(varying) != 1:
            break
        if isinstance(node, AddExpression):
            offset = offset + factor * sum(dense(arg) for arg in fixed)
        elif isinstance(node, NegExpression):
            factor = -factor
        elif isinstance(node, multiply):
            factor = multiplied(factor, dense(fixed[0])[()])
        elif isinstance(node, DivExpression) and varying[0] is node.args[0]:
            factor = factor / dense(fixed[0])
        else:
            break
        node = varying[0]
    return offset, factor, node


def lower_bound(node: Node) -> Any:
    """A bound from signs and constants alone."""
    if isinstance(node, cp.Constant):
        return dense(node)
    if isinstance(node, AddExpression):
        return sum(lower_bound(arg) for arg in node.args)
    if isinstance(node, Promote):
        return lower_bound(node.args[0])
    offset, factor, core = peel(node)
    if core is not node and np.all(factor > 0):
        return offset + factor * lower_bound(core)
    if hasattr(node, "definition"):
        return lower_bound(node.definition)
    return 0.0 if node.is_nonneg() else -np.inf


def is_power(node: Node, p: float) -> bool:
    return isinstance(node, Power) and node.p.value == p


def is_root(node: Node) -> bool:
    """A power or a norm of order below one, of an argument that cannot be negative."""
    if not isinstance(node, Power | Pnorm) or not node.args[0].is_nonneg():
        return False
    return bool(0 < (node.p.value if isinstance(node, Power) else node.p) < 1)


def is_norm2(node: Node) -> bool:
    return isinstance(node, Pnorm) and node.p == 2


def squared_argument(node: Node) -> Any:
    """r if the node is |r|^2 entry by entry; otherwise None."""
    if not is_power(node, 2):
        return None
    inner = node.args[0]
    return inner.args[0] if isinstance(inner, cp.abs) else inner


@dataclass(frozen=True)
class Term:
    """The sum of weights * node. The weights have the node's shape."""

    weights: Array
    node: Node

    def expression(self) -> cp.Expression:
        first = self.weights.flat[0]
        if not (self.weights == first).all():
            return cp.sum(cp.multiply(self.weights, self.node))
        summed = self.node if self.node.shape == () else cp.sum(self.node)
        return summed if first == 1 else -summed if first == -1 else first * summed


def terms_of(expression: Node) -> tuple[list[Term], float]:
    """A scalar as weighted atoms and affine pieces, and its constant."""
    terms, offset = [], 0.0
    stack = [] if expression is None else [(np.ones(expression.shape), expression)]
    while stack:
        weights, node = stack.pop()
        if node.is_constant():
            offset += float(np.sum(weights * dense(constant(node.value)).real))
        elif not weights.any():
            continue
        elif isinstance(node, cp.norm1) and _is_nonneg_convex(node.args[0]):
            stack.append((summed_back(node, weights), node.args[0]))
        elif _passes_weights(node):
            stack.extend(reversed(_pushed_down(node, weights)))
        else:
            terms.append(Term(weights, node))
    return terms, offset


def _passes_weights(node: Node) -> bool:
    if isinstance(node, PRODUCTS):
        factors = node.args[1:] if isinstance(node, DivExpression) else node.args
        if not any(isinstance(factor, cp.Constant) for factor in factors):
            return False
    if node.is_complex() or any(arg.is_complex() for arg in node.args):
        return False
    if isinstance(node, AddExpression) or (isinstance(node, AffAtom) and not node.is_affine()):
        return True
    core = peel(node)[2]
    return core is not node and not core.is_complex()


def _pushed_down(node: Node, weights: Array) -> list[tuple[Array, Any]]:
    """Constants that are added or stacked get a weight too; constant factors do not."""
    if isinstance(node, AddExpression) and all(arg.shape == node.shape for arg in node.args):
        return [(weights, arg) for arg in node.args]
    if isinstance(node, Sum):
        return [(summed_back(node, weights), node.args[0])]
    read = (lambda arg: arg.value) if type(node) is MulExpression else dense
    known = [read(arg) if isinstance(arg, cp.Constant) else None for arg in node.args]
    is_product = isinstance(node, PRODUCTS)
    rule = rule_for(node)
    return [
        (np.asarray(rule.pull(node, known, None, weights, which)).real, arg)  # type: ignore[arg-type]
        for which, arg in enumerate(node.args)
        if known[which] is None or not is_product
    ]


def _is_nonneg_convex(node: Node) -> bool:
    return not node.is_affine() and node.is_nonneg()


def summed_back(node: Node, weights: Array) -> Array:
    """The weight of each entry that an atom adds up along its axis."""
    if node.axis is not None and weights.ndim < node.args[0].ndim:
        weights = np.expand_dims(weights, node.axis)
    return np.broadcast_to(weights, node.args[0].shape)


def sum_of(terms: list[Term]) -> Any:
    return total([term.expression() for term in terms])
