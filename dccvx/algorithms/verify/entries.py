"""Stationarity entry by entry, after a proximal step: condition (iii) of Definition 2.3.

An entry passes if a kink or a bound holds it, or if its own forces cancel to `tol`. The others pass
together if moving them as far as their bounds and curvature allow gains too little.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from dccvx.algorithms.iterate import Iterate
from dccvx.algorithms.step import Step
from dccvx.arrays import EPS, TINY, Array, Subset, combined, inner, peak, probe
from dccvx.model.augmented import augmented_lagrangian
from dccvx.model.linearisation import linearise
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.subproblems.interface import FaceProof

NEWTON_STEPS = 12  # of conjugate gradients: each finds one more direction of low curvature
MOST_STEPS = 300  # while the force that they leave could still matter


@dataclass(frozen=True)
class Entries:
    imbalance: float  # the largest residual over its forces, among the entries that pass by that
    gain: float  # that the other entries and the constraints' slack still offer
    residual: Array
    leftover: Array  # the residual on those other entries


def by_entry(model: Model, at: Iterate, proof: FaceProof, tol: float, stake: float) -> Entries:
    """At the solution u of the iterate's step. The search for a gain stops at `stake`."""
    step = at.step
    assert step is not None
    residual, unseen, imbalance, slackness = _balance(model, at, proof)
    leftover = np.where(imbalance <= tol, 0.0, residual + np.copysign(unseen, residual))
    worst, p2 = peak(imbalance[leftover == 0]), step.at.p2
    del imbalance  # memory peaks in the search for a gain
    if at.equality is not None and model.equality is not None:
        model = augmented_lagrangian(model, at.equality)  # for its curvature
    gain = slackness + _gain(model, step, leftover, unseen, proof, stake)
    drift = 0.0 if p2 is None else _drift(p2.weights(step.u.x), step.subproblem.weights)
    return Entries(max(worst, drift), gain, residual, residual * (leftover != 0))


def _balance(model: Model, at: Iterate, proof: FaceProof) -> tuple[Array, Array, Array, float]:
    """By entry: the residual, what rounding hides, and both over the forces. Then the slackness."""
    assert at.step is not None
    (slope, sizes, slackness), own = _outer_forces(model, at, proof), proof.own
    sizes = proof.shared(np.maximum(sizes, np.abs(own))) + TINY
    residual = np.where(held := proof.held(slope), 0.0, slope + own)
    # A step too short to show in x is no proof.
    unseen = np.where(held, 0.0, EPS * np.abs(at.step.u.x) / at.step.beta)
    if unseen[unforced := (own == 0) & (slope == 0)].any():
        unseen[unforced & proof.at_rest()] = 0.0
    imbalance = np.nan_to_num((np.abs(residual) + unseen) / sizes, copy=False, nan=np.inf)
    return residual, unseen, imbalance, slackness


def _outer_forces(model: Model, at: Iterate, proof: FaceProof) -> tuple[Array, Array, float]:
    """All but those of P1 and the simple sets: their sum, the largest, and their slackness."""
    step = at.step
    assert step is not None
    x, multipliers, p2 = step.u.x, step.solution.multipliers, step.at.p2
    here = linearise(replace(model, p2=p2), step.u)
    row_pull, row_sizes, slackness = proof.row_forces()
    slackness += 0.0 if p2 is None else p2.slack(x)
    pulls = [combined(here.jacobian, multipliers), row_pull]
    pulls += [sign * part for sign, part in ((1, here.gradient), (-1, here.xi)) if part is not None]
    slackness += _slackness(multipliers * here.values, pulls[0], x)
    if at.equality is not None and model.equality is not None:
        dual = at.equality.at(model.equality.residual(step.at.point))
        pulls.append(model.equality.operator.adjoint(dual))
        slackness += _slackness(inner(dual, model.equality.residual(step.u)), pulls[-1], x)
    return reduce(np.add, pulls), reduce(np.maximum, map(np.abs, (row_sizes, *pulls))), slackness


def _drift(now: Array | None, used: Array | None) -> float:
    """How far the weights of P1 in the step are from those at its solution."""
    if now is None or used is None:
        return 0.0
    return float(np.nan_to_num(peak((now - used) / (now + used + TINY)), nan=np.inf))


def _slackness(products: Array | float, pull: Array, x: Array) -> float:
    """Multipliers times the constraints' values, beyond what the rounding of x accounts for."""
    return max(float(np.abs(products).sum() - 8 * EPS * (np.abs(pull) @ np.abs(x))), 0.0)


def _gain(
    model: Model, step: Step, leftover: Array, unseen: Array, proof: FaceProof, stake: float
) -> float:
    if not (forced := np.flatnonzero(leftover)).size:
        return 0.0
    box, x, force = model.C.box.on(forced), step.u.x[forced], leftover[forced]
    to_bounds = np.abs(force) * np.where(force > 0, x - box.lower, box.upper - x)
    near = to_bounds <= 0.1 * stake / forced.size
    is_free = np.zeros(leftover.size, bool)
    is_free[forced[~near]] = True
    # A force that could matter gains most if the entries in balance give way to it. And what the
    # step hid of it is then no mere rounding: another entry's curvature may have cut the step.
    matters = np.abs(force[~near]) @ np.abs(x[~near]) > stake
    at = np.flatnonzero(is_free | (matters & (leftover == 0) & (unseen > 0)))
    hidden = np.zeros(at.size) if matters else unseen[at]
    gain = _newton_gain(model, step, at, leftover[at], hidden, proof, stake)
    return float(to_bounds[near].sum() + min(gain, to_bounds[~near].sum()))


def _newton_gain(
    model: Model,
    step: Step,
    at: Array,
    force: Array,
    unseen: Array,
    proof: FaceProof,
    stake: float,
) -> float:
    """Half the squared Newton decrement on some entries, by conjugate gradients.

    It is at least what any one entry gains alone, and sees valleys that no single entry does.
    A force that the search leaves unexplained may lie along a flat one, as far as x is long.
    """
    if not at.size:
        return 0.0
    point, multipliers, subset = step.u, step.smooth_multipliers, Subset(at, model.size)
    parts = list(model.weighted_smooth_parts(multipliers))

    def curved(z: Array) -> Array:
        v = subset.embedded(z)
        products = (g.hessian_product(point, weights, v)[at] for g, weights in parts)
        return np.where(moving, sum(products, proof.curved(v)[at]), 0.0)

    wanted = subset.embedded(np.ones(at.size, bool))
    diagonal = curvature_diagonal(model, point, multipliers, wanted) + proof.diagonal
    stiffness, diagonal = diagonal @ point.x**2, diagonal[at]
    if not (moving := diagonal > 0)[force != 0].all():
        return np.inf
    inverse, sizes = np.where(moving, 1 / (diagonal + TINY), 0.0), np.abs(point.x[at])
    alone, gain = 0.5 * peak(force**2 * inverse), 0.0
    # Rounding leaves a force in every direction, flat ones too, and that proves no slope.
    rounding = 64 * (EPS**2 * moving.sum() * stiffness + unseen**2 @ inverse)
    rounding += 1e-26 * float(force**2 @ inverse)
    direction, previous = 0 * force, np.inf
    for count in range(MOST_STEPS + 1 if np.count_nonzero(moving) > 1 else 0):
        energy, unexplained = float(force**2 @ inverse), float(np.abs(force) @ sizes)
        if max(alone, gain) > stake or energy <= rounding:
            break
        if count >= NEWTON_STEPS and unexplained <= stake:
            break
        if count == MOST_STEPS:
            return gain + unexplained
        direction, previous = inverse * force + (energy / previous) * direction, energy
        image = curved(direction)
        # A direction as flat as rounding is taken to have that much curvature.
        bend = max(float(direction @ image), EPS**2 * float(direction**2 @ diagonal))
        gain, force = gain + 0.5 * energy**2 / bend, force - (energy / bend) * image
    return max(alone, gain)


def curvature_diagonal(model: Model, point: Point, multipliers: Array, wanted: Array) -> Array:
    """Of the Lagrangian's smooth part. If it has no cheap diagonal, by products: rough if many."""
    diagonal, index = np.zeros(model.size), np.flatnonzero(wanted)
    for g, weights in model.weighted_smooth_parts(multipliers):
        if (known := g.hessian_diagonal(point, weights)) is not None:
            diagonal += known
        elif index.size <= 2 * NEWTON_STEPS:
            for j in index:
                diagonal[j] += abs(
                    g.hessian_product(point, weights, np.eye(1, model.size, int(j))[0])[j]
                )
        else:
            signs = np.sign(probe(3 * model.size)).reshape(3, -1) * wanted
            diagonal += np.mean([np.abs(g.hessian_product(point, weights, s)) for s in signs], 0)
    return diagonal
