"""The subproblem of (3.1), (4.6) and (6.6), and what its solvers return."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from dccvx.arrays import Array, Matrix, Subset
from dccvx.clock import Clock
from dccvx.model.tangents import Links


@dataclass(frozen=True)
class Subproblem:
    """minimise weight P1(x) + <slope, x> + |x - center|^2 / (2 beta) over x in C,

    subject to values + jacobian (x - center) <= 0. Beta may be infinite for a conic solver.
    """

    center: Array
    beta: float
    slope: Array
    values: Array
    jacobian: Matrix
    weight: float = 1.0
    # Rows may be broken at a price: a number charges the worst row, an array charges each.
    price: float | Array | None = None
    # An error that is small beside the step will do; in a projection, any near point.
    rough: bool = False
    # Only for a conic solver: the proximal term's matrix or its diagonal, and further equalities.
    metric: Array | None = None
    links: Links | None = None
    weights: Array | None = None  # only for the prox solver: further factors on P1, by coordinate

    @property
    def step(self) -> Array | float:
        """Of P1's proximal map."""
        return self.beta * self.weight * (1.0 if self.weights is None else self.weights)

    @classmethod
    def without_rows(cls, center: Array, beta: float, slope: Array, weight: float) -> "Subproblem":
        return cls(center, beta, slope, np.zeros(0), np.zeros((0, slope.size)), weight)


class FaceProof(Protocol):
    """From proximal maps: the forces of P1 and C on each entry of a solution."""

    @property
    def own(self) -> Array:
        """The force of the terms on x itself."""

    def row_forces(self) -> tuple[Array, Array, float]:
        """Of the terms on a map of x: their pull, the size of its addends, and their slackness."""

    @property
    def diagonal(self) -> Array:
        """Of P1's curvature, as far as it is known."""

    def curved(self, v: Array) -> Array:
        """The product with that curvature."""

    def held(self, slope: Array) -> Array:
        """Marks the entries that a kink or a bound holds in place against this slope."""

    def at_rest(self) -> Array:
        """Marks the entries on which `own` is truly zero, and not just lost in a short step."""

    def shared(self, sizes: Array) -> Array:
        """The sizes, with the largest for all the entries that one norm ties together."""


@runtime_checkable
class DualProof(Protocol):
    """From a conic solver: a dual point, which bounds the subproblem's objective from below."""

    def gap(self, tolerance: float) -> float:
        """The duality gap beyond rounding; infinite if the dual cannot be made feasible."""

    def refined(self, tolerance: float) -> "Solution":
        """A solution from a further solve, centred and scaled at this one, aiming for that gap."""


@dataclass(frozen=True)
class Solution:
    x: Array
    multipliers: Array  # of the rows
    set_duals: Callable[[], dict[int, Any]]  # of the user's constraints in C, by position
    proof: FaceProof | DualProof
    noise: float = 0.0  # changes of the objective below this are the solver's error
    error: float = 0.0  # the relative residual at which an iterative solver stopped
    # If a rough x misses C: finds a point of C near it, or None.
    restored: Callable[[], Array | None] | None = None
    heights: Array = field(default_factory=lambda: np.zeros(0))  # the epigraph coordinates
    link_multipliers: Array = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Traits:
    """What the algorithms may assume of a solver."""

    accuracy: float  # of a solution's objective, relative to its scale; 0 is rounding
    exact_zeros: bool  # an entry at a kink or a bound lies exactly there
    cheap: bool  # a solve costs little enough to be tried often
    needs_proximal_term: bool  # beta must be finite
    least_weight: float  # that switches P1 off: a conic solver needs a trace, to keep P1 finite
    iterative: bool = False  # a rough solve costs far less, and the next goes on from it


class Solver(Protocol):
    clock: Clock
    traits: Traits

    def solve(self, subproblem: Subproblem) -> Solution: ...


class Restrictable(ABC):
    """A solver that working sets can use."""

    @abstractmethod
    def on(self, subset: Subset) -> Solver:
        """The solver for steps on these coordinates, with the others at zero."""

    @abstractmethod
    def response(self, subproblem: Subproblem, solution: Solution) -> Callable[[Array], Array]:
        """The linear map from a further force to the solution's move, with the same rows active."""


class SubproblemFailed(Exception):
    """No solution was found, retries included."""


class SubproblemInfeasible(SubproblemFailed):
    """C is empty, by a Farkas vector that has been checked."""


class SubproblemSeemsInfeasible(SubproblemFailed):
    """The solver holds that C is empty, however it is scaled, but its proof fails the check."""


class SubproblemUnbounded(SubproblemFailed):
    """The objective falls without limit, along a ray that has been checked on the cone program."""

    def __init__(self, ray: Array) -> None:
        super().__init__("the subproblem is unbounded")
        self.ray = ray
