"""The points that a method starts from and reports."""

import math
from dataclasses import dataclass, field, replace

from dccvx.algorithms.step import Step
from dccvx.arrays import Array
from dccvx.model.augmented import EqualityMultiplier
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.operators.base import Store

ROUNDING = 2e-13  # of the objective's terms


@dataclass(frozen=True)
class Iterate:
    """x^k. A method marks it `converged` to put it, and its step, before the verifier."""

    point: Point
    objective: float
    violation: float
    rounding: float  # in the objective
    step: Step | None = None  # the latest, which holds the multipliers
    stationarity: float = math.inf
    converged: bool = False
    equality: EqualityMultiplier | None = None

    @classmethod
    def at(cls, model: Model, point: Point, step: Step | None = None) -> "Iterate":
        terms = model.objective_terms(point)
        objective, size = sum(terms), sum(abs(term) for term in terms)
        violation = model.violation(point) if objective < math.inf else math.inf
        # A violation of rounding size can buy a somewhat larger share of the objective.
        rounding = (ROUNDING + 30 * min(violation, 1e-11)) * size if size < math.inf else 0.0
        return cls(point, objective, violation, rounding, step)

    def claimed(self, step: Step) -> "Iterate":
        return replace(self, step=step, converged=True)

    @property
    def clearly_below(self) -> float:
        """An objective under this is lower than rounding can account for."""
        return self.objective - 1e4 * self.rounding


@dataclass(frozen=True)
class Start:
    point: Point  # x^0
    lead: Point  # where momentum begins: x^0 before a retraction filled in its zeros
    interior: Point | None = None  # x°
    beta: float | None = None  # a step size that suited the lead
    preview: Step | None = None  # a rough one from the lead, which shows the columns in play
    weight: float | None = None  # of P1 against the misfit, at the lead
    first_price: float = 1.0  # for the exact penalty method, relative to the objective's size
    is_arbitrary: bool = False  # any feasible point, whose tangents mean nothing
    multipliers: Array | None = None  # net, of the rows, if a run has come here before
    store: Store = field(default_factory=dict)  # of the columns that were in play on the way here
