"""A whole problem, reduced once and then split in whichever units a plan asks for."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from dccvx.arrays import Array
from dccvx.frontend.calculus.layout import Layout
from dccvx.frontend.calculus.tape import Tape
from dccvx.frontend.expressions.matrix_free import Apply
from dccvx.frontend.expressions.printing import shown
from dccvx.frontend.expressions.sparse_data import put_in_order
from dccvx.frontend.reading.slips import broadcast_slips
from dccvx.frontend.reading.split_problem import SplitProblem, Splitter
from dccvx.frontend.reading.variables import attribute_box, check_continuous
from dccvx.frontend.recognise.linear_maps import LinearMaps
from dccvx.frontend.reductions.fix_parameters import FixParameters
from dccvx.frontend.reductions.identities import Identities
from dccvx.frontend.reductions.inline import Inline
from dccvx.frontend.reductions.integer_powers import IntegerPowers
from dccvx.frontend.reductions.noise import ClearColumns, ClearRows, noise_level
from dccvx.frontend.reductions.normal_form import NormalForm
from dccvx.frontend.reductions.program import Answer, Program, Reduction, program_of
from dccvx.frontend.reductions.rewrite import Rewrite
from dccvx.frontend.reductions.stack import Stack
from dccvx.settings import DEFAULT, Settings


class Reading:
    """The problem with its Parameters at their current values."""

    def __init__(self, problem: cp.Problem, settings: Settings = DEFAULT) -> None:
        if not isinstance(problem, cp.Problem):
            raise TypeError(f"Expected a cvxpy.Problem, not {type(problem).__name__}.")
        self.problem, self.sense = (
            problem,
            -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0,
        )
        self._inline = Inline()
        self._inlined = _in_order(self._inline.apply(_in_order(program_of(problem))))
        for variable in self._inlined.variables:
            check_continuous(variable)
        self._rows, self._powers, self._identities = ClearRows(), IntegerPowers(), Identities()
        self._stack = Stack(settings.planning)
        self._chain = (
            NormalForm(),
            FixParameters(),
            ClearColumns(),
            self._rows,
            Rewrite(),
            self._powers,
            self._identities,
            self._stack,
        )
        self._reduce()
        self.layout = Layout(self.program.variables)
        self._measure()
        self.maps = LinearMaps(self.layout, settings.working_sets.from_entries)
        self._splitters: dict[tuple[bool, bool], Splitter] = {}

    @property
    def variables(self) -> list[cp.Variable]:
        """The user's: every object that a solve writes to."""
        return list(self.answer(None, {}).values)

    def _reduce(self) -> None:
        self.program = self._inlined
        for reduction in self._chain:
            self.program = reduction.apply(self.program)

    def _measure(self) -> None:
        self.box = attribute_box(self.layout)
        self.noise = noise_level(self.program, self.box)

    def refresh(self) -> None:
        """Read again the parts that hold a Parameter."""
        self._reduce()
        self._measure()

    def split(
        self, scaling: Array, balance: Reduction | None = None, may_split: bool = True
    ) -> SplitProblem:
        """In the coordinates x / scaling, with any products balanced by the given reduction."""
        key = bool((scaling != 1).any()), may_split
        splitter = self._splitters.get(key)
        if splitter is None or not np.array_equal(splitter.scaling, scaling):
            splitter = Splitter(self.maps, scaling, may_split)
        self._splitters = {k: s for k, s in self._splitters.items() if not k[0]} | {key: splitter}
        return splitter.split(self.program, self.box, self.sense, self.noise, balance)

    def answer(self, x: Array | None, duals: Mapping[int, Any]) -> Answer:
        """The user's values and duals, from a point in the layout and the program's duals."""
        values = dict.fromkeys(self.layout.variables) if x is None else self.layout.values(x)
        answer = Answer(dict(values), [duals.get(k) for k in range(len(self.program.constraints))])
        for reduction in (*reversed(self._chain), self._inline):
            answer = reduction.invert(answer)
        return answer

    @property
    def places(self) -> list[int]:
        """For each of the user's constraints, the constraint of the program that holds it."""
        return self._stack.owners[: len(self.problem.args[1])]

    @property
    def notes(self) -> list[str]:
        """How the terms that have two readings were read."""
        return self._powers.notes + self._identities.notes

    @property
    def has_parameters(self) -> bool:
        return any(statement.holds(cp.Parameter) for statement in self._inlined.statements)

    def slips(self) -> list[str]:
        """What is likely not meant as it is written."""
        return broadcast_slips(self._inlined)

    def precision_note(self) -> str:
        """A sentence to add when a run falls short, if an operator's precision can explain it."""
        nodes = (node for s in self.program.statements if s.holds(Apply) for node in s.nodes)
        if not any(isinstance(node, Apply) and node.operator.is_single for node in nodes):
            return ""
        return (
            " An operator works in single precision (float32), which limits the accuracy. "
            "Give it float64, or loosen tol."
        )

    def cautions(self, x: Array) -> list[str]:
        """Where the way that the problem was read has shaped this answer."""
        found = self._rows.notes(self.layout, x)
        for power in {shown(node): node for node in self._powers.restricted}.values():
            base = Tape(self.layout, power.args[0]).value(x)
            if base.min() <= 1e-6 * max(1.0, np.abs(base).max()):
                found.append(
                    f"The answer lies on the edge of the domain that CVXPY gives {shown(power)}: "
                    "a nonnegative argument. For an even power of any sign, take abs first."
                )
        return found


def _in_order(program: Program) -> Program:
    """Needed again after inlining, which brings in the data of inner problems."""
    put_in_order(node for statement in program.statements for node in statement.nodes)
    return program
