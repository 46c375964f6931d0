"""A reduced problem in scaled coordinates, with every statement split and recognised."""

from dataclasses import dataclass
from typing import Any

from dccvx.arrays import Array
from dccvx.frontend.calculus.layout import Layout
from dccvx.frontend.calculus.terms import terms_of
from dccvx.frontend.expressions.trees import Node
from dccvx.frontend.reading.constraints import read_constraint
from dccvx.frontend.reading.forms import Constraint, Curved, Nonconvex
from dccvx.frontend.reading.objective import Objective, read_objective
from dccvx.frontend.recognise.linear_maps import LinearMaps
from dccvx.frontend.reductions.program import Program, Reduction, Statement
from dccvx.frontend.reductions.rescale import Rescale
from dccvx.functions.sets import Box


@dataclass(frozen=True, eq=False)
class SplitProblem:
    maps: LinearMaps
    scaling: Array  # the user's x is scaling * x
    box: Box  # of the variables' attributes
    objective: Objective
    constraints: list[Constraint]
    sense: float  # the user's objective over the minimised one
    noise: float  # a constant below this is the rounding error of a zero

    @property
    def layout(self) -> Layout:
        return self.maps.layout

    @property
    def is_curved(self) -> bool:
        """Whether some part has no split."""
        return bool(self.objective.curved) or any(isinstance(c, Curved) for c in self.constraints)

    @property
    def is_convex(self) -> bool:
        others = (isinstance(c, Nonconvex) for c in self.constraints)
        return not (self.objective.concave or self.is_curved or any(others))

    @property
    def statements(self) -> list[Statement]:
        return [self.objective.statement, *(c.statement for c in self.constraints)]

    @property
    def roots(self) -> list[Node]:
        """The objective's terms and the constraints' expressions, before they were split."""
        terms = [term.node for arg in self.objective.statement.args for term in terms_of(arg)[0]]
        return terms + [arg for constraint in self.constraints for arg in constraint.statement.args]


class Splitter:
    """Splits programs in one scaling, and remembers the statements that it has seen last."""

    def __init__(self, maps: LinearMaps, scaling: Array, may_split: bool) -> None:
        self.may_split = may_split
        self.maps, self.scaling, self._rescale = maps, scaling, Rescale(maps.layout, scaling)
        self._read: dict[Statement, Any] = {}

    def split(
        self, program: Program, box: Box, sense: float, noise: float, balance: Reduction | None
    ) -> SplitProblem:
        program = self._rescale.apply(program)
        program = program if balance is None else balance.apply(program)
        known, self._read = self._read, {}
        for statement in program.statements:
            self._read[statement] = known.get(statement) or (
                read_objective(statement, self.may_split)
                if statement is program.objective
                else read_constraint(statement, self.maps, self.may_split)
            )
        objective, *constraints = (self._read[statement] for statement in program.statements)
        if not box.is_unbounded:
            box = Box(box.lower / self.scaling, box.upper / self.scaling)
        return SplitProblem(self.maps, self.scaling, box, objective, constraints, sense, noise)
