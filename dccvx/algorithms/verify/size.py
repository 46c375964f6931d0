"""The size of the objective at a point, against which any gain is judged."""

from itertools import product
from typing import NamedTuple

import numpy as np

from dccvx.arrays import Array, probe, uniform
from dccvx.model.written import Written

SWING = 1e-2  # of the reach: the move whose effect stands in for an objective of zero
DWARFED = 1e4  # an entry this far above all the smaller ones together is a constant to them


class Size(NamedTuple):
    net: float  # the objective's value: constants, and terms that cancel, do not count
    fine: float  # the same without entries that dwarf the rest


def objective_size(written: Written, x: Array) -> Size:
    """Where the objective vanishes, the least that one of its terms changes over a short move."""
    terms, move = written.terms(x), SWING * written.reach(x) * probe(x.size)
    changes = _entry_swings(written, x, terms, move)
    entries, moved = (np.concatenate([np.zeros(0), *parts]) for parts in (terms, changes))
    total = float(entries.sum())
    net = min(abs(total), abs(total + written.constant), abs(float(entries[moved != 0].sum())))
    swings = _totals(changes)
    least, usual = np.quantile(swings, [0, 0.5], method="higher") if swings.size else (0.0, 0.0)
    if least > net:
        net = max(net, min(float(least), _least_within_terms(written, x, terms, move)))
    rest = _without_giants(np.abs(entries))
    if 0 < DWARFED * rest < min(net, usual / SWING):  # one entry in large units can swing them all
        usual = min(usual, _least_within_terms(written, x, terms, move))
    return Size(net, min(net, max(rest, usual / SWING)))


def _least_within_terms(written: Written, x: Array, terms: list[Array], move: Array) -> float:
    """A huge weight inside a term must not set the size: leave out zeros, or go by coordinate."""
    away = term_swings(written, x, terms, np.where(np.abs(x) > 1e-4 * np.abs(move), move, 0.0))
    pulls = np.abs(written.slope(x + move) * move)
    pulls = pulls[pulls > 0]
    usual = pulls.size * np.quantile(pulls, 0.1, method="lower") if pulls.size else np.inf
    return float(min(usual, away.min(initial=np.inf)))


def term_swings(written: Written, x: Array, terms: list[Array], move: Array) -> Array:
    """How much each term's entries change in all, for the terms that change and stay finite."""
    return _totals(_entry_swings(written, x, terms, move))


def _entry_swings(written: Written, x: Array, terms: list[Array], move: Array) -> list[Array]:
    """By the first of four moves that stays in the term's domain."""
    swings = [uniform(np.nan, term.size) for term in terms]
    for is_one_way, sign in product((False, True), (1, -1)):
        for k, new in enumerate(written.terms(x + sign * (np.abs(move) if is_one_way else move))):
            if not np.isfinite(swings[k]).all():
                swings[k] = np.abs(new - terms[k])
        if all(np.isfinite(swing).all() for swing in swings):
            break
    return swings


def _totals(swings: list[Array]) -> Array:
    totals = np.array([swing.sum() for swing in swings])
    return totals[np.isfinite(totals) & (totals > 0)]


def _without_giants(sizes: Array) -> float:
    ordered = np.sort(sizes[sizes > 0])
    if ordered.size == 1 < sizes.size - 1:  # beside nothing but zeros
        return 0.0
    below = np.cumsum(ordered)
    jumps = np.flatnonzero(ordered[1:] > DWARFED * below[:-1])
    return float(below[jumps[-1]] if jumps.size else ordered.sum())
