"""One solved subproblem, and one reported iterate."""

import math
from dataclasses import dataclass

from dccvx.arrays import Array
from dccvx.model.linearisation import Linearisation
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.subproblems.interface import Solution, Solver, Subproblem

ROUNDING = 2e-13  # of the objective's terms
SOLVER_NOISE = 3e-10  # of the objective, in a conic solution


@dataclass(frozen=True)
class Step:
    """The subproblem taken at a point, and its solution u."""

    at: Linearisation
    subproblem: Subproblem
    solution: Solution
    u: Point

    @property
    def beta(self) -> float:
        return self.subproblem.beta

    @property
    def move(self) -> Array:
        return self.u.x - self.at.point.x

    @property
    def smooth_multipliers(self) -> Array:
        return self.solution.multipliers[: self.at.smooth_rows]

    @property
    def noise(self) -> float:
        """Changes of the objective below this are the subproblem solver's error."""
        return SOLVER_NOISE * self.solution.objective_scale


def take_step(
    solver: Solver,
    at: Linearisation,
    beta: float,
    weight: float = 1.0,
    price: float | Array | None = None,
    rough: bool = False,
) -> Step:
    subproblem = Subproblem(
        at.point.x, beta, at.slope, at.values, at.jacobian, weight, price, rough
    )
    solution = solver.solve(subproblem)
    return Step(at, subproblem, solution, Point(solution.x))


@dataclass(frozen=True)
class Iterate:
    """x^k. It is `critical` once shown to be feasible and stationary."""

    point: Point
    objective: float
    violation: float
    rounding: float  # in the objective
    step: Step | None = None  # the latest, which holds the multipliers
    stationarity: float = math.inf
    critical: bool = False
    equality_dual: Array | None = None

    @classmethod
    def at(cls, model: Model, point: Point, step: Step | None = None) -> "Iterate":
        terms = model.objective_terms(point)
        objective, size = sum(terms), sum(abs(term) for term in terms)
        violation = model.violation(point) if objective < math.inf else math.inf
        return cls(point, objective, violation, ROUNDING * size if size < math.inf else 0.0, step)


class Stalled(Exception):
    """The method can make no more progress."""


class NoFeasiblePoint(Exception):
    """The search for a feasible point failed."""

    def __init__(self, reason: str, proved: bool = False) -> None:
        super().__init__(reason)
        self.proved = proved


@dataclass(frozen=True)
class Start:
    point: Point  # x^0
    lead: Point  # where momentum begins: x^0 before a retraction filled in its zeros
    interior: Point | None = None  # x°
    beta: float | None = None  # a step size that suited the lead
    weight: float = 1.0  # of P1 against the misfit, at the lead
