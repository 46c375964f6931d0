"""A gallery entry, and how a point passes between its two forms.

Variables are matched by name. A complex variable "z" of the natural form is the pair "z.real"
and "z.imag" in dccp's. Any other variable there is an epigraph: the right side of `f <= t`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import cvxpy as cp
import numpy as np

from .rewrite import epigraph_form

Point = dict[str, np.ndarray]


@dataclass(frozen=True)
class Model:
    """One model in two forms, with its best known value."""

    name: str
    build: Callable[[], cp.Problem]  # a fresh problem, as a user would write it
    build_dccp: Callable[[], cp.Problem]  # a fresh, equivalent problem that obeys dccp's rules
    best: Callable[[], float]  # a maximum if the problem maximises; computed on first use
    unique: bool  # every local optimum has the best value
    source: str  # how the best value is known
    draw: Callable[[np.random.Generator], Point]  # a random start, not necessarily feasible

    def start(self, problem: cp.Problem, seed: int) -> cp.Problem:
        """Give every variable of either form its value at start number `seed`.

        Where `build` sets a start of its own (a kink), that is start 0.
        """
        point = self.draw(np.random.default_rng(seed))
        if seed == 0:
            point |= {v.name(): v.value for v in self.build().variables() if v.value is not None}
        epigraphs = set()
        for variable in problem.variables():
            name, _, part = variable.name().partition(".")
            if name in point:
                variable.value = np.array(getattr(point[name], part) if part else point[name])
            else:
                epigraphs.add(variable.id)
        for constraint in problem.constraints:
            bound = constraint.args[-1]
            if isinstance(bound, cp.Variable) and bound.id in epigraphs:
                bound.value = np.reshape(constraint.args[0].value, bound.shape)
                epigraphs.remove(bound.id)
        if epigraphs:
            raise ValueError(f"{self.name} has variables that its start does not determine")
        return problem


def define(name, build, best, draw, *, source, unique=False, build_dccp=None) -> Model:
    """Make a `Model`. Unless `build_dccp` is given, only the objective is rewritten for dccp."""
    return Model(
        name=name,
        build=build,
        build_dccp=build_dccp or (lambda: epigraph_form(build())),
        best=cache(lambda: float(best())),
        unique=unique,
        source=source,
        draw=draw,
    )


def copy_point(rewritten: cp.Problem, natural: cp.Problem) -> None:
    """Put the point held by dccp's form into the natural form, so that both are judged alike."""
    values = {variable.name(): variable.value for variable in rewritten.variables()}
    for variable in natural.variables():
        name = variable.name()
        if name in values:
            value = values[name]
        elif values[f"{name}.real"] is None:
            value = None
        else:
            value = values[f"{name}.real"] + 1j * values[f"{name}.imag"]
        # The `value` setter would refuse a point that is a rounding error outside its set.
        variable.save_value(value)
