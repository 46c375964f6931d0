"""Matches terms of P1 with penalties that have a prox. To add one, add a rule to RULES."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from dccvx.arrays import Array
from dccvx.frontend.reading.shapes import Term, is_norm2, summed_back
from dccvx.frontend.recognise.affine import AffineReader
from dccvx.functions.penalties import NuclearNorm, Penalty


@dataclass(frozen=True)
class Groups:
    """sum_J weights_J |x_J|, with one row of coordinates for each group. Rows of one give l1."""

    coordinates: Array
    weights: Array


@dataclass(frozen=True)
class Block:
    """A penalty on coordinates that no other penalty or set may touch."""

    coordinates: Array
    penalty: Penalty


def selected(node: Any, read: AffineReader) -> tuple[Array, Array] | None:
    """The coordinates and absolute scales of an expression that only selects and scales x.

    The coordinates have one more axis than the expression: of length two for complex entries.
    """
    form = read(node)
    pick = form and form.pick
    if form is None or not pick or np.any(form.offset):
        return None
    return pick.index[..., None] + np.arange(1 + pick.is_complex), np.abs(form.full(pick.scale))


def norm_groups(node: Any, read: AffineReader) -> tuple[Array, Array] | None:
    """abs or a 2-norm of a selection: for each entry, in C order, its coordinates and scale."""
    if not (isinstance(node, cp.abs) or is_norm2(node)):
        return None
    if (found := selected(node.args[0], read)) is None:
        return None
    coordinates, scales = found
    if is_norm2(node) and node.axis is not None:
        axis = node.axis % scales.ndim
        coordinates, scales = np.moveaxis(coordinates, axis, -2), np.moveaxis(scales, axis, -1)
    scales = scales.reshape(node.size, -1)
    if (scales != scales[:, :1]).any():
        return None
    return coordinates.reshape(node.size, -1), scales[:, 0]


def _norms(term: Term, read: AffineReader) -> Groups | None:
    node, weights = term.node, term.weights
    if isinstance(node, cp.norm1):
        node, weights = cp.abs(node.args[0]), summed_back(node, weights)
    found = norm_groups(node, read)
    return found and Groups(found[0], found[1] * weights.ravel())


def _nuclear(term: Term, read: AffineReader) -> Block | None:
    found = selected(term.node.args[0], read) if isinstance(term.node, cp.normNuc) else None
    if found is None or np.ptp(found[1]) > 0 or found[1].ndim != 2:
        return None
    coordinates, weight = found[0], float(found[1].flat[0] * term.weights)
    index = coordinates[..., 0] if coordinates.shape[-1] == 1 else coordinates
    return Block(coordinates.ravel(), NuclearNorm(index, weight))


RULES: list[Callable[[Term, AffineReader], Groups | Block | None]] = [_norms, _nuclear]


def as_penalty(term: Term, read: AffineReader) -> Groups | Block | None:
    if term.weights.min() < 0:
        return None
    return next((found for rule in RULES if (found := rule(term, read))), None)
