"""The linear part of an affine expression as an explicit sparse matrix."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression, multiply
from cvxpy.atoms.affine.concatenate import Concatenate
from cvxpy.atoms.affine.diag import diag_mat, diag_vec
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.trace import Trace
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.affine.wraps import Wrap

from dccvx.arrays import Array, Matrix
from dccvx.frontend.calculus.layout import Layout
from dccvx.frontend.calculus.rules import rule_for
from dccvx.frontend.expressions.trees import Node, dense, walk

REARRANGING = (
    *(index, special_index, cp.reshape, cp.transpose, Promote, cp.broadcast_to, Wrap),
    *(Hstack, Vstack, Concatenate, cp.upper_tri, diag_mat),
)


def sparse_jacobians(roots: Sequence[Node], layout: Layout) -> list[Matrix]:
    """For each root, a row for each entry in column order. Complex entries give complex rows."""
    found: dict[int, Matrix] = {}
    for node in walk(*roots):
        if isinstance(node, cp.Variable):
            found[id(node)] = _of_variable(node, layout)
        elif not isinstance(node, cp.Constant):
            found[id(node)] = sp.csr_array(_of_atom(node, [found.get(id(a)) for a in node.args]))
    return [found.get(id(root), sp.csr_array((root.size, layout.size))) for root in roots]


def _of_variable(variable: cp.Variable, layout: Layout) -> Matrix:
    slot = layout[variable]
    own = sp.eye_array(
        slot.span.stop - slot.span.start, layout.size, k=slot.span.start, format="csr"
    )
    if slot.basis is not None:
        return sp.csr_array(slot.basis @ own)
    return own[0::2] + 1j * own[1::2] if slot.is_complex else own


def _of_atom(node: Node, inner: list[Matrix | None]) -> Matrix:
    which, first = next((k, m) for k, m in enumerate(inner) if m is not None)
    if isinstance(node, (*REARRANGING, diag_vec)):
        return _rearranged(node, inner, first.shape[1])
    if isinstance(node, AddExpression):
        parts = [
            _spread(m, a, node) for m, a in zip(inner, node.args, strict=True) if m is not None
        ]
        return sum(parts[1:], parts[0])
    if isinstance(node, NegExpression):
        return -first
    if isinstance(node, cp.conj):
        return first.conj()
    if isinstance(node, cp.real | cp.imag):  # a view's entries might be sorted under `first`
        return (first.real if isinstance(node, cp.real) else first.imag).copy()
    if isinstance(node, multiply | DivExpression) and node.args[1 - which].is_constant():
        factors = np.broadcast_to(dense(node.args[1 - which]), node.shape).reshape(-1, 1, order="F")
        factors = 1 / factors if isinstance(node, DivExpression) else factors
        return _spread(first, node.args[which], node) * factors
    return _own_matrix(node, which) @ first


def _numbered(node: Node, first: int = 0) -> Array:
    return first + np.arange(node.size).reshape(node.shape, order="F")


def _spread(matrix: Matrix, arg: Node, node: Node) -> Matrix:
    if arg.size == node.size:
        return matrix
    return matrix[np.broadcast_to(_numbered(arg), node.shape).ravel(order="F")]


def _rearranged(node: Node, inner: list[Matrix | None], width: int) -> Matrix:
    """The atom is applied to the numbers of the rows. Number 0 stands for a constant."""
    numbers, blocks, first = [], [], 1
    for matrix, arg in zip(inner, node.args, strict=True):
        numbers.append(np.zeros(arg.shape, int) if matrix is None else _numbered(arg, first))
        first += 0 if matrix is None else arg.size
        blocks += [] if matrix is None else [matrix]
    rows = np.ravel(rule_for(node).value(node, numbers), order="F").astype(int)
    if len(blocks) == 1 and rows.all():
        return blocks[0][rows - 1]
    return sp.vstack([sp.csr_array((1, width)), *blocks], format="csr")[rows]


def _own_matrix(node: Node, which: int) -> Matrix:
    """Of the atom alone, in its one argument that varies."""
    arg, rule = node.args[which], rule_for(node)
    known: list[Any] = [None if k == which else a.value for k, a in enumerate(node.args)]
    if type(node) is MulExpression and all(a.ndim in (1, 2) for a in node.args):
        data = known[1 - which].T if which == 0 else known[0]
        data = sp.csr_array(data.reshape(1, -1) if data.ndim == 1 else data)
        others = sp.eye_array(arg.size // data.shape[1])
        return (
            data
            if others.shape[0] == 1
            else sp.kron(*((others, data) if which else (data, others)))
        )
    if isinstance(node, Sum | Trace):  # each entry goes to one output, or to none
        pulled = rule.pull(node, known, np.zeros(()), _numbered(node, 1), 0)
        rows = np.ravel(pulled, order="F").astype(int)
        columns = np.flatnonzero(rows)
        return sp.csr_array(
            (np.ones(columns.size), (rows[columns] - 1, columns)), (node.size, arg.size)
        )
    if isinstance(node, cp.convolve | cp.conv):
        kernel = np.ravel(dense(node.args[1 - which]))
        return sp.diags_array(
            list(kernel), offsets=-np.arange(kernel.size), shape=(node.size, arg.size)
        )
    known = [value.toarray() if sp.issparse(value) else value for value in known]
    images = []
    for j in range(arg.size):
        known[which] = np.eye(1, arg.size, j).reshape(arg.shape, order="F")
        images.append(sp.csc_array(np.reshape(rule.value(node, known), (-1, 1), order="F")))
    return sp.hstack(images)
