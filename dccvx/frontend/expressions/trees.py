"""Small tools for reading and rebuilding CVXPY expression trees."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine import wraps
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.lin_ops.lin_utils import get_id
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem

from dccvx.arrays import Array, as_dense
from dccvx.frontend.expressions.epigraph import STAND_INS, Epigraph

Node: TypeAlias = cp.Expression  # of a tree: an atom or a leaf

OPAQUE = indicator, PartialProblem  # these hold constraints or a problem where others hold nodes


def children(node: Node, through_epigraphs: bool = True) -> Sequence[Node]:
    # isinstance is slow on CVXPY's abstract classes, and every walk comes through here.
    kind = type(node)
    if kind in STAND_INS and through_epigraphs:
        return [node.definition]
    return () if kind in OPAQUE else node.args


def walk(*roots: Node, through_epigraphs: bool = True) -> Iterator[Node]:
    """Every node once, arguments first. Iterative, since users build very deep trees."""
    seen: set[int] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            stack.append((node, True))
            for child in reversed(children(node, through_epigraphs)):
                stack.append((child, False))


def in_order(value: Any) -> Any:
    """A copy, if it is sparse with unsorted or repeated indices. `sparse_data.py` says why."""
    if sp.issparse(value) and value.format == "csc" and not value.has_canonical_format:
        value = value.copy()
        value.sum_duplicates()
    return value


def constant(value: Any) -> cp.Constant:
    """A Constant that shares the array's memory. CVXPY's constructor would copy it."""
    if not sp.issparse(value) or value.ndim == 1:
        value = as_dense(value)
    elif value.ndim == 2:
        value = in_order(sp.csc_array(value))
    if value.dtype not in (np.float64, np.complex128):
        value = value.astype(complex if value.dtype.kind == "c" else float)
    node = cp.Constant(0.0)
    node._sparse, node._value, node._shape = sp.issparse(value), value, value.shape
    return node


def with_evident_sign(node: cp.Constant) -> cp.Constant:
    """Where a large matrix's first row shows both signs, CVXPY is spared a search of the rest."""
    value = node.value
    is_large = isinstance(value, np.ndarray) and value.ndim == 2 and value.size > 100_000
    if is_large and value.dtype.kind == "f" and value[0].min() < 0 < value[0].max():
        node._nonneg = node._nonpos = node._imag = False
    return node


def dense(node: cp.Constant) -> Array:
    return node.value.toarray() if sp.issparse(node.value) else np.asarray(node.value)


def with_args(node: Node, args: Sequence[Node]) -> Node:
    """The same atom on other arguments of the same shapes.

    CVXPY's own `copy` fails for some atoms and forgets `keepdims` for others.
    """
    clone = object.__new__(type(node))
    clone.__dict__ = {
        name: value
        for name, value in vars(node).items()
        if "__cache__" not in name and not name.startswith(("_lazy", "written_as"))
    }
    clone.args, clone.id = list(args), get_id()
    return clone


def rebuilt(root: Node, change: Callable[[Node, list[Node]], Node], memo: dict[int, Node]) -> Node:
    """The tree after `change(node, its new arguments)`, from the leaves up."""
    for node in walk(root, through_epigraphs=False):
        if id(node) not in memo:
            memo[id(node)] = change(node, [memo[id(arg)] for arg in children(node, False)])
    return memo[id(root)]


def keeping(node: Node, args: Sequence[Node]) -> Node:
    """The node itself if these are its arguments, otherwise a copy on them."""
    same_args = all(new is old for new, old in zip(args, node.args, strict=False))
    return node if same_args else with_args(node, args)


def as_written(new: Node, old: Node) -> Node:
    """`new`, which messages will show as the user's `old`, unless it is an argument of that."""
    if new is not old and new.args and all(new is not arg for arg in old.args):
        new.written_as = getattr(old, "written_as", old)
    return new


def folded(root: Node) -> Node:
    """The tree with one Constant for each constant subtree: CVXPY's operators promote numbers."""

    def change(node: Node, args: list[Node]) -> Node:
        node = keeping(node, args)
        fixed = args and all(isinstance(arg, cp.Constant) for arg in args)
        return constant(np.reshape(dense(constant(node.value)), node.shape)) if fixed else node

    return rebuilt(root, change, {})


def without_epigraphs(root: Node) -> Node:
    def change(node: Node, args: list[Node]) -> Node:
        if isinstance(node, Epigraph):
            return without_epigraphs(node.definition)
        return keeping(node, args)

    return rebuilt(root, change, {})


def total(parts: Sequence[Node], shape: tuple[int, ...] = ()) -> Any:
    """The sum in the given shape, or None if there is nothing to add."""
    parts = [part for part in parts if part is not None]
    if not parts:
        return None
    result = parts[0] if len(parts) == 1 else AddExpression(parts)
    if result.shape == shape:
        return result
    if result.size == int(np.prod(shape)):
        return cp.reshape(result, shape, order="F")
    return result + np.zeros(shape)


def with_symmetry_of(variable: cp.Variable, node: Node) -> Node:
    """A node that stands for the variable, marked as symmetric or definite if that is."""
    if variable.ndim != 2 or variable.size == 1 or not variable.is_hermitian():
        return node
    if variable.is_complex():
        return wraps.hermitian_wrap(node)
    if variable.is_psd() or variable.is_nsd():
        return (wraps.psd_wrap if variable.is_psd() else wraps.nsd_wrap)(node)
    return wraps.symmetric_wrap(node)


def holds(root: Node | None, kind: type | tuple[type, ...]) -> bool:
    return root is not None and any(issubclass(t, kind) for t in set(map(type, walk(root))))


def data_size(*roots: Node) -> int:
    """How many entries the matrices in an expression have."""
    matrices = (n.value for n in walk(*roots) if isinstance(n, cp.Constant) and n.ndim >= 2)
    return sum(value.nnz if sp.issparse(value) else value.size for value in matrices)


def same(a: Node, b: Node) -> bool:
    """Whether two trees spell the same expression."""
    if a is b:
        return True
    if type(a) is not type(b) or a.shape != b.shape or isinstance(a, cp.Variable):
        return False
    if isinstance(a, cp.Constant):
        if sp.issparse(a.value) and sp.issparse(b.value):
            return not (a.value != b.value).nnz
        return np.array_equal(dense(a), dense(b))
    with np.printoptions(threshold=2**62):
        alike = str(a.get_data()) == str(b.get_data()) and len(a.args) == len(b.args)
    return alike and all(same(p, q) for p, q in zip(a.args, b.args, strict=True))
