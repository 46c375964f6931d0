"""Turns affine expressions into operators."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakValueDictionary

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.binary_operators import MulExpression

from dccvx.arrays import Array
from dccvx.frontend.calculus.layout import Layout
from dccvx.frontend.calculus.tape import Tape
from dccvx.frontend.expressions.matrix_free import Apply
from dccvx.frontend.expressions.trees import Node
from dccvx.frontend.recognise.affine import Affine, AffineReader, Part
from dccvx.operators.base import Operator, Tally
from dccvx.operators.compose import Combination, Product, Selection, Stack
from dccvx.operators.external import DaskMatrix, MatrixFree
from dccvx.operators.fetched import RemoteMatrix
from dccvx.operators.matrix import MatrixFreeOperator, MatrixOperator
from dccvx.operators.mixed_precision import LargeMatrix, LargeSparseMatrix


class LinearMaps:
    """Keeps each large matrix's single-precision copy for as long as the model is in use."""

    def __init__(self, layout: Layout, large: int) -> None:
        """A matrix with `large` entries or more may be used in single precision."""
        self.layout, self.read, self.tally = layout, AffineReader(layout), Tally()
        self.large = large
        self._large: WeakValueDictionary[object, LargeMatrix] = WeakValueDictionary()

    def of(self, nodes: Sequence[Node]) -> tuple[Operator, Array]:
        """The operator and the offset of the nodes' entries, end to end and by columns."""
        forms = [self.read(node) for node in nodes]
        kind = complex if any(node.is_complex() for node in nodes) else float
        if len(nodes) > 1 and (merged := _merged(forms, self.large)) is not None:
            return self._from_form(merged, kind)
        pairs = [
            self._from_form(form, kind) if form and form.parts else self._from_tape(node, kind)
            for node, form in zip(nodes, forms, strict=True)
        ]
        if len(pairs) == 1:
            return pairs[0]
        operators, offsets = zip(*pairs, strict=True)
        return Stack(operators, [offset.size for offset in offsets]), np.concatenate(offsets)

    def reset(self) -> None:
        """So that the next run rounds as it would on a fresh reading."""
        for matrix in self._large.values():
            matrix.reset()

    def _from_form(self, form: Affine, kind: type) -> tuple[Operator, Array]:
        parts = [self._part(part) for part in form.parts]
        scales = [_flat(form, part.scale) for part in form.parts]
        plain = len(parts) == 1 and (scales[0] == 1).all()
        offset: Array = _flat(form, form.offset).astype(kind)
        return parts[0] if plain else Combination(scales, parts), offset

    def _part(self, part: Part) -> Operator:
        selection = Selection(
            part.index.ravel(order="F"), part.is_complex, self.layout.size, part.inner
        )
        if part.data is None:
            return selection
        columns = part.index.shape[1] if part.index.ndim == 2 else 1
        if isinstance(part.data, DaskMatrix) and columns == 1 and part.data.has_columns:
            return Product(RemoteMatrix(part.data, self.tally), selection)
        if isinstance(part.data, MatrixFree):
            return Product(MatrixFreeOperator(part.data, self.tally, columns), selection)
        if isinstance(part.data, np.ndarray) and part.data.size >= self.large and columns == 1:
            return Product(self._prepared(part.data), selection)
        if sp.issparse(part.data) and part.data.nnz >= self.large and columns == 1:
            return Product(LargeSparseMatrix(part.data, self.tally), selection)
        return Product(MatrixOperator(part.data, self.tally, columns), selection)

    def _prepared(self, data: Array) -> LargeMatrix:
        """Every use of a matrix shares one single-precision copy."""
        identity = data.__array_interface__["data"][0], data.shape, data.strides
        return self._large.setdefault(identity, LargeMatrix(data, self.tally))

    def _from_tape(self, node: Node, kind: type) -> tuple[Operator, Array]:
        operator = TapeOperator(node, self.layout, self.tally)
        return operator, operator.offset.astype(kind)


class TapeOperator(Operator):
    """The linear part of any affine expression."""

    def __init__(self, node: cp.Expression, layout: Layout, tally: Tally) -> None:
        self.tape, self.shape, self.tally = Tape(layout, node), node.shape, tally
        self._products = count_products(self.tape)
        self._at_zero = self.tape.forward(np.zeros(layout.size))
        self.offset = np.ravel(self.tape.value(np.zeros(layout.size)), order="F")

    def forward(self, x: Array) -> Array:
        self.tally.products += self._products
        return np.ravel(self.tape.value(x), order="F") - self.offset

    def adjoint(self, w: Array) -> Array:
        self.tally.products += self._products
        return self.tape.reverse(self._at_zero, w.reshape(self.shape, order="F"))[0]


def count_products(tape: Tape) -> int:
    """The products with data that one pass takes."""
    return sum(
        isinstance(node, Apply)
        or (type(node) is MulExpression and any(a.is_constant() and a.ndim == 2 for a in node.args))
        for node in tape.nodes
    )


def _flat(form: Affine, values: Any) -> Array:
    return form.full(values).ravel(order="F")


def _merged(forms: Sequence[Affine | None], large: int) -> Affine | None:
    """Many small pieces of one kind, as a Python loop makes them, joined into one."""
    if not all(form and len(form.parts) == 1 for form in forms):
        return None
    known = [form for form in forms if form]
    parts, first = [form.parts[0] for form in known], known[0].parts[0]
    if any(part.is_complex != first.is_complex for part in parts):
        return None
    if all(form.pick for form in known):
        index, data = np.concatenate([part.index.ravel(order="F") for part in parts]), None
    elif first.index.ndim == 1 and all(
        isinstance(part.data, np.ndarray)
        and part.data.size < large
        and (part.index is first.index or np.array_equal(part.index, first.index))
        and (part.inner is first.inner or np.array_equal(part.inner, first.inner))  # type: ignore[arg-type]
        for part in parts
    ):
        index, data = first.index, np.vstack([part.data for part in parts])
    else:
        return None
    scale = np.concatenate([_flat(form, form.parts[0].scale) for form in known])
    offset = np.concatenate([_flat(form, form.offset) for form in known])
    return Affine(offset.shape, [Part(scale, index, first.is_complex, data, first.inner)], offset)
