"""Everything that a subproblem needs to know about the model at one point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from dccvx.arrays import Array, Matrix
from dccvx.model.model import Model, Subtracted
from dccvx.model.point import Point
from dccvx.model.tangents import Links


@dataclass(frozen=True)
class Linearisation:
    """The objective's slope, and the rows values + jacobian (x - point, t) <= 0.

    The rows of the smooth constraints come first, then those of the nonconvex ones.
    """

    point: Point
    gradient: Array | None  # of the loss
    xi: Array | None  # a subgradient of P2
    values: Array
    jacobian: Matrix
    smooth_rows: int
    p2: Subtracted | None = None  # of which xi is a subgradient
    left_out: Array | None = None  # marks rows that stand as 0 <= 1
    links: Links | None = None

    @property
    def slope(self) -> Array:
        width = self.jacobian.shape[1]
        if self.xi is None and self.gradient is not None and self.gradient.size == width:
            return self.gradient
        slope = np.zeros(width) if self.xi is None else -self.xi
        if self.gradient is not None:
            slope[: self.gradient.size] += self.gradient
        return slope


def linearise(model: Model, point: Point) -> Linearisation:
    width = model.size + model.epigraphs
    values = model.constraint_values(point)
    smooth = Linearisation(
        point,
        gradient=None if model.loss is None else _row(model.loss.jacobian(point)),
        xi=None,
        values=values,
        jacobian=_stacked([g.jacobian(point) for g in model.constraints], width),
        smooth_rows=values.size,
    )
    return with_tangents_at(model, smooth, point.x)


def with_tangents_at(model: Model, at: Linearisation, x: Array) -> Linearisation:
    """Take P2 and the nonconvex constraints at x instead: any tangent is a valid majorant."""
    xi = None if model.p2 is None else model.p2.subgradient(x)
    links = None if model.tangents is None else model.tangents.links(at.point.x)
    if model.nonconvex is None:
        return Linearisation(
            at.point, at.gradient, xi, at.values, at.jacobian, at.smooth_rows, model.p2, None, links
        )
    values, jacobian = model.nonconvex.tangent(x)
    if x is not at.point.x:
        values = values + jacobian @ np.pad(at.point.x - x, (0, model.epigraphs))
    if at.smooth_rows:
        values = np.concatenate([at.values[: at.smooth_rows], values])
        jacobian = _stacked([at.jacobian[: at.smooth_rows], jacobian], jacobian.shape[1])
    at = replace(at, xi=xi, p2=model.p2, values=values, jacobian=jacobian, links=links)
    return _without_slack_rows(model, at) if model.restricted and not model.tangents else at


def _without_slack_rows(model: Model, at: Linearisation) -> Linearisation:
    """Near a pole, the tangent of a row with room to spare would allow almost no move."""
    assert model.nonconvex is not None
    slack = model.nonconvex.has_room(at.point.x) & (model.nonconvex.opposite < 0)
    slack = np.pad(slack, (at.smooth_rows, 0))
    if not slack.any():
        return replace(at, left_out=None)
    jacobian = sp.csr_array(at.jacobian, copy=True)
    jacobian.data[np.repeat(slack, np.diff(jacobian.indptr))] = 0.0
    return replace(at, values=np.where(slack, -1.0, at.values), jacobian=jacobian, left_out=slack)


def _row(jacobian: Matrix) -> Array:
    return (jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray())[0]


def _stacked(blocks: Sequence[Matrix], width: int) -> Matrix:
    if not blocks:
        return np.zeros((0, width))
    if all(isinstance(block, np.ndarray) and block.shape[1] == width for block in blocks):
        return blocks[0] if len(blocks) == 1 else np.vstack(blocks)
    padded = [sp.csr_array(block, copy=True) for block in blocks]
    for block in padded:
        block.resize((block.shape[0], width))
    return sp.vstack(padded, format="csr")
