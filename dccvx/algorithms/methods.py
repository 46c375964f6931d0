"""Puts a start and an outer loop together into one stream of iterates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from dccvx.algorithms.accelerated import accelerated_fpa
from dccvx.algorithms.esqm import esqm
from dccvx.algorithms.fpa import printed_fpa
from dccvx.algorithms.kinks import with_escapes
from dccvx.algorithms.multipliers import multiplier_method
from dccvx.algorithms.penalty import penalty_method
from dccvx.algorithms.start.first_point import into_nonconvex_set
from dccvx.algorithms.step import Iterate, NoFeasiblePoint, Start
from dccvx.model.model import Model
from dccvx.subproblems.interface import Solver


@dataclass(frozen=True)
class Method:
    tol: float
    accelerate: bool = True
    delta: float | None = None  # set for ESQM

    @property
    def printed(self) -> bool:
        return self.delta is not None or not self.accelerate


def iterates(
    method: Method, model: Model, solver: Solver, start: Start, rng: np.random.Generator
) -> Iterator[Iterate]:
    tol = method.tol
    if model.nonconvex is not None and (model.keeps_feasible or method.delta is not None):
        start = into_nonconvex_set(model, solver, start, tol, rng)
    if method.delta is not None:
        yield from esqm(model, solver, start, tol, method.delta)
        return
    if not model.keeps_feasible:
        loop = partial(_penalty_to_the_end, model, solver, tol=tol, rng=rng)
    elif model.equality is not None:
        loop = partial(multiplier_method, model, solver, tol=tol)
    else:
        loop = partial(
            accelerated_fpa if method.accelerate else printed_fpa, model, solver, tol=tol
        )
    yield from with_escapes(loop, model, solver, start, rng) if method.accelerate else loop(start)


def _penalty_to_the_end(
    model: Model, solver: Solver, start: Start, tol: float, rng: np.random.Generator
) -> Iterator[Iterate]:
    """If the penalty phase is stuck at an infeasible point, try it from others."""
    try:
        yield from penalty_method(model, solver, start, tol, rng)
    except NoFeasiblePoint:
        feasible = into_nonconvex_set(model, solver, start, tol, rng)
        yield from penalty_method(model, solver, feasible, tol, rng, first_price=10.0)
