"""Matches a P2 of one term with a closed form."""

import cvxpy as cp
import numpy as np

from dccvx.frontend.calculus.terms import Term, is_norm2
from dccvx.frontend.recognise.affine import AffineReader
from dccvx.frontend.recognise.penalties import selected
from dccvx.model.closed_forms import HuberSum, Length


def in_closed_form(term: Term, read: AffineReader, size: int) -> Length | HuberSum | None:
    """Minus the term, as a function of that many coordinates."""
    node, is_huber = term.node, isinstance(term.node, cp.huber)
    if not (is_huber or (node.size == 1 and is_norm2(node))):
        return None
    if (found := selected(node.args[0], read)) is None:
        return None
    index, scales = found[0].ravel(), found[1].ravel()
    if not is_huber:
        squares = np.repeat(scales**2, found[0].shape[-1])
        return Length(-term.weights.item(), np.bincount(index, squares, size))
    # Not complex entries, nor two knees for one coordinate.
    if index.size > node.size or np.bincount(index).max() > 1 or not scales.all():
        return None
    factors, knees = np.zeros(size), np.zeros(size)
    factors[index], knees[index] = -term.weights.ravel() * scales**2, node.M.value / scales
    return HuberSum(factors, knees)
