"""Selections, and the ways to combine operators."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from dccvx.arrays import Array, Matrix, Subset, squared
from dccvx.operators.base import Embedded, Operator, Store


class Selection(Operator):
    """The entries x[index]; if complex, each is x[index] + i x[index + 1]. Times any `scale`."""

    def __init__(
        self, index: Array, is_complex: bool, size: int, scale: Array | None = None
    ) -> None:
        self.size, self.is_complex, self.scale = size, is_complex, scale
        self.index = np.stack([index, index + 1], axis=1).ravel() if is_complex else index
        self.is_real = not (is_complex or (scale is not None and np.iscomplexobj(scale)))
        first, count = int(self.index[0]), self.index.size
        contiguous = np.array_equal(self.index, np.arange(first, first + count))
        self._span = slice(first, first + count) if contiguous else None

    def forward(self, x: Array) -> Array:
        entries = x[self.index] if self._span is None else x[self._span]
        entries = entries.view(complex) if self.is_complex else entries
        return entries if self.scale is None else self.scale * entries

    def adjoint(self, w: Array) -> Array:
        w = w if self.scale is None else self.scale.conj() * w
        return self._scattered(w.astype(complex).view(float) if self.is_complex else w.real)

    def _scattered(self, entries: Array) -> Array:
        if self._span is None:
            return np.bincount(self.index, entries, self.size)
        if entries.size == self.size:
            return entries
        x = np.zeros(self.size)
        x[self._span] = entries
        return x

    def columns(self, index: Array) -> Array | None:
        if not self.is_real:
            return None
        block = (self.index[:, None] == index).astype(float)
        return block if self.scale is None else self.scale[:, None] * block

    def block(self, index: Array) -> Matrix | None:
        if not self.is_real:
            return None
        entries = np.ones(self.index.size) if self.scale is None else self.scale
        shape = self.index.size, self.size
        return sp.csc_array((entries, (np.arange(shape[0]), self.index)), shape)[:, index]

    def column_squares(self, weights: Array, sampled: bool) -> Array:
        weights = weights if self.scale is None else weights * squared(self.scale)
        return self._scattered(np.repeat(weights, 1 + self.is_complex))

    def within(self, inputs: Subset) -> "tuple[Subset, Selection] | None":
        """The outputs that read these inputs, and the selection between the two."""
        place = np.full(self.size, -1)
        place[inputs.at] = np.arange(inputs.at.size)
        read = place[self.index].reshape(-1, 1 + self.is_complex)
        outputs = np.flatnonzero(read.max(axis=1) >= 0)
        if not outputs.size or read[outputs].min() < 0:  # or half of a complex entry
            return None
        scale = None if self.scale is None else np.broadcast_to(self.scale, len(read))[outputs]
        between = Selection(read[outputs, 0], self.is_complex, inputs.at.size, scale)
        return Subset(outputs, len(read)), between

    def outputs_of(self, inputs: Array) -> Array | None:
        """The output that reads each, or -1. None if complex, or if two read any one input."""
        if not self.is_real:
            return None
        if (span := self._span) is not None:
            return np.where((span.start <= inputs) & (inputs < span.stop), inputs - span.start, -1)
        return None if self._outputs is None else self._outputs[inputs]

    @cached_property
    def _outputs(self) -> Array | None:
        outputs = np.full(self.size, -1)
        outputs[self.index] = np.arange(self.index.size)
        return None if np.count_nonzero(outputs >= 0) < self.index.size else outputs


@dataclass(frozen=True)
class Product(Operator):
    """data @ x[index]."""

    data: Operator
    selection: Selection

    def forward(self, x: Array) -> Array:
        return self.data.forward(self.selection.forward(x))

    def adjoint(self, w: Array) -> Array:
        return self.selection.adjoint(self.data.adjoint(w))

    def columns(self, index: Array) -> Array | None:
        return self._picked(self.data.columns, index)

    def block(self, index: Array) -> Matrix | None:
        return self._picked(self.data.block, index)

    def _picked(self, read: Callable[[Array], Matrix | None], index: Array) -> Matrix | None:
        selection = self.selection
        if (at := selection.outputs_of(index)) is None:
            return None
        block = read(np.maximum(at, 0))
        factors = (at >= 0) * (1.0 if selection.scale is None else selection.scale[at])
        if block is None or (factors == 1).all():
            return block
        if sp.issparse(block):  # SciPy's broadcasting would go by way of another format
            return _with_entries_times(block, np.repeat(factors, np.diff(block.indptr)))
        return block * factors.astype(block.dtype)

    def column_squares(self, weights: Array, sampled: bool) -> Array | None:
        squares = self.data.column_squares(weights, sampled)
        return None if squares is None else self.selection.column_squares(squares, sampled)

    @property
    def can_focus(self) -> bool:
        return self.data.can_focus

    @property
    def keeps_columns(self) -> bool:
        return self.data.keeps_columns

    def rough(self) -> Operator:
        return replace(self, data=self.data.rough())

    def on(self, inputs: Subset, store: Store) -> Operator:
        if not self.can_focus or (found := self.selection.within(inputs)) is None:
            return Embedded(self.rough(), inputs)
        # Two products may share their data, but not their columns in play.
        data = self.data.on(found[0], store.setdefault(self.selection, {}))
        return Product(data, found[1])


@dataclass(frozen=True)
class Combination(Operator):
    """The sum of several operators, each with its outputs scaled entry by entry."""

    scales: Sequence[Array]
    parts: Sequence[Operator]

    def forward(self, x: Array) -> Array:
        total = self.scales[0] * self.parts[0].forward(x)
        for k in range(1, len(self.parts)):
            total = total + self.scales[k] * self.parts[k].forward(x)
        return total

    def adjoint(self, w: Array) -> Array:
        total = self.parts[0].adjoint(self.scales[0].conj() * w)
        for k in range(1, len(self.parts)):
            total = total + self.parts[k].adjoint(self.scales[k].conj() * w)
        return total

    def columns(self, index: Array) -> Array | None:
        total = None
        for scale, part in zip(self.scales, self.parts, strict=True):
            if np.iscomplexobj(scale) or (block := part.columns(index)) is None:
                return None
            block *= scale.astype(block.dtype)[:, None]
            total = block if total is None else np.add(total, block, out=total)
        return total

    def block(self, index: Array) -> Matrix | None:
        blocks = [part.block(index) for part in self.parts]
        if any(block is None for block in blocks) or any(map(np.iscomplexobj, self.scales)):
            return None
        first, *rest = map(with_rows_times, blocks, self.scales)
        return sum(rest, first)

    def column_squares(self, weights: Array, sampled: bool) -> Array | None:
        pairs = zip(self.scales, self.parts, strict=True)
        found = [part.column_squares(weights * squared(scale), sampled) for scale, part in pairs]
        known = [squares for squares in found if squares is not None]
        return np.sum(known, axis=0) if len(known) == len(found) else None

    @property
    def can_focus(self) -> bool:
        return any(part.can_focus for part in self.parts)

    @property
    def keeps_columns(self) -> bool:
        return any(part.keeps_columns for part in self.parts)

    def rough(self) -> Operator:
        return replace(self, parts=[part.rough() for part in self.parts])

    def on(self, inputs: Subset, store: Store) -> Operator:
        return replace(self, parts=[part.on(inputs, store) for part in self.parts])


@dataclass(frozen=True)
class Composition(Operator):
    """outer @ inner."""

    outer: Operator
    inner: Operator

    def forward(self, x: Array) -> Array:
        return self.outer.forward(self.inner.forward(x))

    def adjoint(self, w: Array) -> Array:
        return self.inner.adjoint(self.outer.adjoint(w))


@dataclass(frozen=True)
class Anchored(Operator):
    """A x = A x0 + A (x - x0), with only the second product rough; and the adjoint likewise.

    The error is a fraction of |x - x0|, so it vanishes as a run converges.
    """

    cheap: Operator
    forward_anchor: tuple[Array | float, Array | float]  # x0 and A x0
    adjoint_anchor: tuple[Array | float, Array | float]

    def forward(self, x: Array) -> Array:
        return self.forward_anchor[1] + self.cheap.forward(x - self.forward_anchor[0])

    def adjoint(self, w: Array) -> Array:
        return self.adjoint_anchor[1] + self.cheap.adjoint(w - self.adjoint_anchor[0])

    @property
    def can_focus(self) -> bool:
        return True  # so that it can be anchored anew

    def rough(self) -> Operator:
        return self.cheap


@dataclass(frozen=True)
class Stack(Operator):
    """Several operators with their outputs end to end."""

    parts: Sequence[Operator]
    sizes: Sequence[int]

    def forward(self, x: Array) -> Array:
        return np.concatenate([part.forward(x) for part in self.parts])

    def adjoint(self, w: Array) -> Array:
        pieces = np.split(w, np.cumsum(self.sizes)[:-1])
        first, *rest = (p.adjoint(piece) for p, piece in zip(self.parts, pieces, strict=True))
        return sum(rest, first)


def with_rows_times(block: Matrix, factors: Array) -> Matrix:
    if not sp.issparse(block):
        return block * factors[:, None]
    return _with_entries_times(block, np.broadcast_to(factors, block.shape[0])[block.indices])


def _with_entries_times(block: sp.csc_array, factors: Array) -> sp.csc_array:
    """`factors` may be overwritten."""
    entries = factors.astype(float, copy=False)
    entries *= block.data
    return sp.csc_array((entries, block.indices, block.indptr), block.shape)
