"""Gives the data's columns equal length: a diagonal preconditioner for the prox path."""

from collections.abc import Sequence

import numpy as np

from dccvx.arrays import TINY, Array
from dccvx.model.model import Model
from dccvx.model.smooth import Fit
from dccvx.settings import Scaling
from dccvx.subproblems.prox.solver import ProxParts


def by_columns(model: Model, parts: ProxParts, weights: Array, settings: Scaling) -> Array | None:
    """`weights` are P1's on each coordinate. None if nothing needs a new unit."""
    factors = _evening(model, parts, settings)
    found = np.ones(weights.size) if factors is None else factors
    if not (priced := weights > 0).any():
        return factors
    # A faint column or a huge weight keeps its coordinate at zero, which needs no help.
    ceiling = settings.promotion * np.median((weights * found)[priced]) / (weights + TINY)
    return factors if (found <= ceiling).all() else np.minimum(found, ceiling)


def _evening(model: Model, parts: ProxParts, settings: Scaling) -> Array | None:
    """None if the columns are even, or dear to measure."""
    fits, tied = [*model.fits(), *([model.equality] if model.equality else [])], parts.tied
    if not fits or not all(g.fits for g in (*model.constraints, *filter(None, [model.loss]))):
        return None
    for sampled in (True, False):  # a look at a few rows settles it for most matrices
        squares = _column_squares(fits, sampled, None if model.loss is None else parts.ridge)
        if squares is None or not squares.any():
            return None
        # Coordinates that one prox treats together must share a unit.
        lengths = np.sqrt(np.bincount(tied, squares) / np.maximum(np.bincount(tied), 1))[tied]
        seen = lengths[lengths > 0]
        is_even = seen.max() <= settings.column_spread * seen.min()
        if is_even and (not sampled or seen.size == tied.size):
            return None
    middle = float(np.median(seen))
    return middle / np.where(lengths > 0, lengths, middle)


def _column_squares(fits: Sequence[Fit], sampled: bool, ridge: Array | None) -> Array | None:
    """Several fits count alike, since their multipliers are not known yet."""
    total = np.zeros(1)
    for fit in fits:
        squares = fit.operator.column_squares(fit.loss.weights, sampled)
        if squares is None:
            return None
        if len(fits) == 1:
            return squares if ridge is None else squares + ridge / 2
        total = total + squares / (np.median(squares[squares > 0]) if squares.any() else 1.0)
    return total
