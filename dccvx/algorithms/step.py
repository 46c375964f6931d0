"""One solved subproblem, and what it shows of the model's curvature."""

import math
from dataclasses import dataclass

import numpy as np

from dccvx.arrays import EPS, Array
from dccvx.model.linearisation import Linearisation
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.subproblems.interface import (
    Solution,
    Solver,
    Subproblem,
    SubproblemFailed,
    SubproblemUnbounded,
)

ROUGH_NOISE = 1e-11  # of the Lagrangian, from anchored products in single precision


@dataclass(frozen=True)
class Step:
    """The subproblem taken at a point, and its solution u."""

    at: Linearisation
    subproblem: Subproblem
    solution: Solution
    u: Point

    @property
    def move(self) -> Array:
        return self.u.x - self.at.point.x

    @property
    def beta(self) -> float:
        return self.subproblem.beta

    @property
    def stopped_short(self) -> bool:
        return self.u.x is not self.solution.x

    @property
    def smooth_multipliers(self) -> Array:
        return self.solution.multipliers[: self.at.smooth_rows]

    @property
    def noise(self) -> float:
        """Changes of the objective below this are the subproblem solver's error."""
        return self.solution.noise


def take_step(
    model: Model,
    solver: Solver,
    at: Linearisation,
    beta: float,
    weight: float = 1.0,
    price: float | Array | None = None,
    rough: bool = False,
) -> Step:
    subproblem = subproblem_at(at, beta, weight, price, rough)
    try:
        solution = solver.solve(subproblem)
    except SubproblemUnbounded as error:
        if at.left_out is None:
            raise
        raise SubproblemFailed("the subproblem is unbounded without its slack rows") from error
    return solved_step(model, at, subproblem, solution)


def subproblem_at(
    at: Linearisation,
    beta: float,
    weight: float = 1.0,
    price: float | Array | None = None,
    rough: bool = False,
) -> Subproblem:
    rows = at.values, at.jacobian
    x, weights = at.point.x, None if at.p2 is None else at.p2.weights(at.point.x)
    return Subproblem(x, beta, at.slope, *rows, weight, price, rough, None, at.links, weights)


def solved_step(
    model: Model, at: Linearisation, subproblem: Subproblem, solution: Solution
) -> Step:
    return Step(at, subproblem, solution, _short_of(model, at, Point(solution.x)))


def _short_of(model: Model, at: Linearisation, u: Point) -> Point:
    """u, or the point on the way there at which a row that was left out would break."""
    if at.left_out is None or (model.row_values(u)[at.left_out] <= 0).all():
        return u
    inside, outside = 0.0, 1.0
    for _ in range(30):
        middle = 0.5 * (inside + outside)
        holds = (model.row_values(at.point.towards(u, middle))[at.left_out] <= 0).all()
        inside, outside = (middle, outside) if holds else (inside, middle)
    return at.point.towards(u, inside)


def net_multipliers(model: Model, step: Step) -> Array:
    """Each row's multiplier; for the halves of an equality, the size of their difference."""
    multipliers, opposite = step.solution.multipliers, model.opposite_rows
    return np.abs(multipliers - np.where(opposite < 0, 0.0, multipliers[opposite]))


def lagrangian(model: Model, step: Step, point: Point) -> float:
    """At the step's multipliers of the g_i."""
    return float(model.objective(point) + step.smooth_multipliers @ model.constraint_values(point))


def promised_change(model: Model, step: Step) -> float:
    """Of the objective from the centre to u, by P1 and the tangents of a curved model."""
    assert model.tangents is not None
    x, solution = step.at.point.x, step.solution
    move = np.concatenate([solution.x - x, solution.heights - model.tangents.heights(x)])
    return model.p1.value(solution.x) - model.p1.value(x) + float(step.at.slope @ move)


def promised_rows(step: Step) -> Array:
    """The rows at u, by their tangents."""
    move = np.concatenate([step.solution.x - step.at.point.x, step.solution.heights])
    return step.at.values + step.at.jacobian @ move


def _tangents_excess(model: Model, step: Step) -> float:
    """What a curved model's Lagrangian rose by beyond its tangents, and beyond rounding."""
    y, weights = step.at.point, net_multipliers(model, step)
    excess = model.objective(step.u) - model.objective(y) - promised_change(model, step)
    excess += weights @ np.maximum(model.row_values(step.u) - promised_rows(step), 0.0)
    rounding = 64 * EPS * (model.objective_magnitude(y) + weights @ np.abs(step.at.values))
    return float(np.maximum(excess - rounding - step.noise, 0.0))


def curvature_ratio(model: Model, step: Step, multipliers: Array) -> float:
    """What the linearisations missed along the step, over the proximal term. Up to 1 is stable."""
    y, excess, first = step.at.point, 0.0, 0
    if model.tangents is not None:
        excess = _tangents_excess(model, step)
    elif model.loss is not None:
        excess += float(model.loss.excess(step.u, y)[0])
    for g in model.constraints:
        excess += float(multipliers[first : first + g.size] @ g.excess(step.u, y))
        first += g.size
    move = step.move
    length = float(move @ move)
    if not math.isfinite(excess + length) or model.crosses_pole(y.x, step.u.x):
        return math.inf
    # A move of rounding size measures only the rounding of the residuals.
    return 2.0 * step.beta * excess / length if length > 1e-29 * float(y.x @ y.x) else 0.0


def descends(model: Model, step: Step, surplus: float, rounding: float, share: float = 1.0) -> bool:
    """A line search's test, given the decrease beyond what it demands for a share of the step.

    Near the end that surplus drowns in rounding, and the curvature decides instead.
    """
    if share == 1 and model.crosses_pole(step.at.point.x, step.u.x):
        return False
    if not abs(surplus) <= rounding + step.noise:
        return surplus > 0
    return share * curvature_ratio(model, step, step.smooth_multipliers) <= 1
