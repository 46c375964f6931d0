"""The domains of the atoms in an expression."""

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.power import Power

from dccvx.frontend.calculus.terms import lower_bound
from dccvx.frontend.expressions.trees import Node, walk


def edge_is_out_of_reach(node: Node) -> bool:
    """Whether the atom is finite, with a finite slope, for every value of the variables."""
    if isinstance(node, cp.perspective):
        return False  # s may reach zero
    if not node.args or not isinstance(node, Atom) or type(node)._domain is Atom._domain:
        return True
    if isinstance(node, cp.log | Power | cp.entr):
        if isinstance(node, Power) and node.p.value > 1:
            return node.p.value == 2 or not node._domain() or node.args[0].is_nonneg()
        edge = -1.0 if isinstance(node, cp.log1p) else 0.0
        return bool(np.all(lower_bound(node.args[0]) > edge))
    if isinstance(node, cp.quad_over_lin):
        return bool(np.all(lower_bound(node.args[1]) > 0))
    if isinstance(node, cp.lambda_max):
        return bool(node.args[0].ndim == 2 and node.args[0].is_hermitian())
    return all(isinstance(side, cp.Constant) for c in node._domain() for side in c.args)


def restricted_atoms(*roots: Node) -> list[Node]:
    return [node for node in walk(*roots) if not edge_is_out_of_reach(node)]


def domain_constraints(atom: Node) -> list[cp.Constraint]:
    return [c for c in atom._domain() if c.variables() and c.is_dcp()]
