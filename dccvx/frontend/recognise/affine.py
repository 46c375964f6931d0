"""Reads an affine expression as selections of x and matrices applied to them."""

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.affine.index import index, special_index

from dccvx.arrays import Array, multiplied
from dccvx.frontend.calculus.layout import Layout
from dccvx.frontend.calculus.rules import rule_for
from dccvx.frontend.calculus.sparse_jacobian import REARRANGING
from dccvx.frontend.calculus.terms import peel
from dccvx.frontend.expressions.matrix_free import Apply
from dccvx.frontend.expressions.trees import Node, dense


@dataclass(frozen=True)
class Part:
    """scale * x[index], or scale * (data @ (inner * x[index])).

    A complex entry takes two coordinates.
    """

    scale: Any  # broadcasts to the expression's shape
    index: Array
    is_complex: bool
    data: Any = None
    inner: Array | None = None

    @property
    def common_scale(self) -> Any:
        """The scale as one number, sign and phase included, or None if it varies."""
        first = np.ravel(self.scale)[0]
        return first if np.all(self.scale == first) else None


@dataclass(frozen=True)
class Affine:
    shape: tuple[int, ...]
    parts: list[Part]
    offset: Any = 0.0

    @property
    def pick(self) -> Part | None:
        """The one part, if the expression only selects, scales and shifts entries of x."""
        only = self.parts[0] if len(self.parts) == 1 else None
        return only if only and only.data is None and only.index.shape == self.shape else None

    def full(self, values: Any) -> Array:
        return np.broadcast_to(values, self.shape)


class AffineReader:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._variables: dict[int, Affine | None] = {}

    def __call__(self, node: Node) -> Affine | None:
        """None if the expression has another form, affine or not."""
        if isinstance(node, cp.Variable):
            return self._variable(node)
        if isinstance(node, cp.Constant):
            return Affine(node.shape, [], dense(node))
        offset, factor, core = peel(node)
        if core is not node:
            if (inner := self(core)) is None or core.shape != node.shape:
                return None
            parts = [replace(part, scale=multiplied(factor, part.scale)) for part in inner.parts]
            return Affine(node.shape, parts, offset + factor * inner.offset)
        if isinstance(node, AddExpression):
            return self._sum(node)
        if isinstance(node, REARRANGING):
            return self._rearranged(node)
        if isinstance(node, cp.real | cp.imag):
            return self._component(node)
        if type(node) is MulExpression or isinstance(node, Apply):
            return self._product(node)
        return None

    def _variable(self, node: cp.Variable) -> Affine | None:
        if id(node) not in self._variables:
            slot = None if hasattr(node, "definition") else self.layout[node]
            found = None
            if slot is not None and slot.basis is None:
                places = self.layout.coordinates[slot.span][:: 1 + slot.is_complex]
                part = Part(1.0, places.reshape(node.shape, order="F"), slot.is_complex)
                found = Affine(node.shape, [part])
            self._variables[id(node)] = found
        return self._variables[id(node)]

    def _sum(self, node: Node) -> Affine | None:
        parts: list[Part] = []
        offset = 0.0
        for arg in node.args:
            inner = self(arg)
            if inner is None or (inner.parts and inner.shape != node.shape):
                return None
            parts += inner.parts
            offset = offset + inner.offset
        return Affine(node.shape, parts, offset)

    def _rearranged(self, node: Node) -> Affine | None:
        inners = [self(arg) for arg in node.args]
        if isinstance(node, index | special_index) and inners[0] and not inners[0].pick:
            return _rows_of(inners[0], node)
        picks = [inner.pick for inner in inners if inner is not None and inner.pick is not None]
        if len(picks) < len(inners) or len({pick.is_complex for pick in picks}) > 1:
            return None
        rule = rule_for(node)

        def moved(values: list[Any]) -> Any:
            if len(values) == 1 and np.ndim(values[0]) == 0:
                return values[0]
            pairs = zip(values, node.args, strict=True)
            return rule.value(node, [np.broadcast_to(v, arg.shape) for v, arg in pairs])

        places = np.asarray(rule.value(node, [pick.index for pick in picks])).astype(int)
        part = Part(moved([pick.scale for pick in picks]), places, picks[0].is_complex)
        return Affine(node.shape, [part], moved([inner.offset for inner in inners if inner]))

    def _component(self, node: Node) -> Affine | None:
        inner = self(node.args[0])
        pick = inner and inner.pick
        if inner is None or not pick or not pick.is_complex or np.iscomplexobj(pick.scale):
            return None
        is_imag = isinstance(node, cp.imag)
        offset = np.imag(inner.offset) if is_imag else np.real(inner.offset)
        return Affine(node.shape, [Part(pick.scale, pick.index + is_imag, False)], offset)

    def _product(self, node: Node) -> Affine | None:
        if isinstance(node, Apply):
            data, argument = node.operator, node.args[0]
        elif isinstance(node.args[0], cp.Constant) and node.args[0].ndim in (1, 2):
            data, argument = node.args[0].value, node.args[1]
        elif isinstance(node.args[1], cp.Constant) and node.args[0].ndim == 1:
            data, argument = node.args[1].value.T, node.args[0]
        else:
            return None
        inner = self(argument)
        pick = inner and inner.pick
        if inner is None or not pick or np.any(inner.offset):
            return None
        if argument.ndim not in (1, 2) or len(data.shape) > 2:
            return None
        matrix = data if len(data.shape) == 2 else data.reshape(1, -1)
        if pick.common_scale is None:
            uneven = inner.full(pick.scale).ravel(order="F")
            return Affine(node.shape, [replace(pick, scale=1.0, data=matrix, inner=uneven)])
        return Affine(node.shape, [replace(pick, scale=pick.common_scale, data=matrix)])


def _rows_of(form: Affine, node: Node) -> Affine | None:
    """(A @ x)[rows] as A[rows] @ x, so that each product costs only its own rows."""
    explicit = all(part.data is None or isinstance(part.data, np.ndarray) for part in form.parts)
    if len(form.shape) != 1 or node.ndim > 1 or not explicit:
        return None
    rows = np.ravel(rule_for(node).value(node, [np.arange(form.shape[0])])).astype(int)
    consecutive = np.array_equal(rows, rows[0] + np.arange(rows.size))
    at = slice(rows[0], rows[-1] + 1) if consecutive else rows  # a slice needs no copy

    def taken(values: Any) -> Array:
        return form.full(values)[at].reshape(node.shape)

    parts = [
        replace(part, scale=taken(part.scale), index=taken(part.index))
        if part.data is None
        else replace(part, scale=taken(part.scale), data=part.data[at])
        for part in form.parts
    ]
    return Affine(node.shape, parts, taken(form.offset))
