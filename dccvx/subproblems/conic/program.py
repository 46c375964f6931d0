"""The exact part of a model as a cone program, compiled once and reused by every step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from dccvx.arrays import Array, Matrix


@dataclass(frozen=True)
class ConeData:
    """minimise z' P z / 2 + <q, z> subject to b - A z in the cones, in Clarabel's order."""

    P: Matrix
    q: Array
    A: Matrix
    b: Array
    cones: Any  # CVXPY's ConeDims


@dataclass(frozen=True)
class ConeSolution:
    status: str  # "solved", "infeasible", "unbounded" or "failed"
    primal: Array
    dual: Array
    error: float


@dataclass(frozen=True)
class ConeProgram:
    """P1 over C, in COO form. The model's coordinates, x then t, are scales * z[columns]."""

    data: ConeData
    columns: Array
    scales: Array
    decades: Array  # the sizes that the compiler assumed, as powers of ten
    duals: Callable[[Array, Array], dict[int, Any]]  # (z, its dual) -> the user's duals


class Compiler(Protocol):
    def program_near(self, x: Array, current: ConeProgram | None) -> ConeProgram:
        """A program that is well scaled around x: `current`, if that still is."""

    def onto_bounds(self, x: Array) -> Array:
        """x without the rounding that puts it beyond, or just short of, a variable's bounds."""

    def in_domain(self, x: Array) -> bool:
        """Whether every atom of the model is defined at x."""
