"""Solves along a Parameter, each solve starting from the ones before."""

import copy
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from dccvx.algorithms.stops import Stop
from dccvx.api.extras import with_bar
from dccvx.api.options import Options, parse_options
from dccvx.api.prepared import Prepared
from dccvx.api.reading import read, within_depth
from dccvx.api.result import Result
from dccvx.api.solve import best_run, warn_of
from dccvx.api.table import ResultTable
from dccvx.api.write_back import kept_values
from dccvx.arrays import Array
from dccvx.clock import Clock
from dccvx.frontend.reading.reading import Reading
from dccvx.frontend.reading.variables import current_values
from dccvx.strategy.outcome import Outcome


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(ResultTable):
    """What `sweep` returns. It prints as a table, and entry k of each list belongs to `values[k]`.

    Attributes:
        parameter: The Parameter.
        values: Its values, as an array.
        results: A `Result` for each.
        solutions: By variable: `solutions[x][k]` is x, or NaN where a solve gave no point.
    """

    parameter: cp.Parameter
    values: Array
    results: Sequence[Result]
    solutions: dict[cp.Variable, Array]

    @property
    def objective(self) -> Array:
        """Each solve's objective, likewise with NaN."""
        return np.array([np.nan if r.objective is None else r.objective for r in self.results])

    @property
    def status(self) -> list[str]:
        """Each solve's status."""
        return [result.status for result in self.results]

    def _labels(self) -> tuple[str, Sequence[str]]:
        scalar = self.values.ndim == 1
        labels = [f"{value:.6g}" if scalar else f"#{k}" for k, value in enumerate(self.values)]
        return self.parameter.name(), labels


@within_depth()
def sweep(
    problem: cp.Problem, parameter: cp.Parameter, values: Iterable[Any], **options: Any
) -> Sweep:
    """Solve the problem at each of a Parameter's values, in order, with warm starts.

    Takes the options of `solve`, which hold for each value; `warm_start` concerns only the first.
    The data is checked and prepared once. The problem and the Parameter are left as they were.
    """
    chosen = parse_options(options)
    if not isinstance(parameter, cp.Parameter):
        raise TypeError(f"sweep needs a cvxpy.Parameter, not {type(parameter).__name__}.")
    if not any(parameter is found for found in problem.parameters()):
        raise ValueError(f"{parameter.name()} is not a Parameter of the problem.")
    given = [_own_copy(value) for value in values]
    if not given:
        raise ValueError("sweep needs at least one value.")
    with kept_values([parameter, *problem.variables()], always=True):
        checked = [_checked(parameter, value) for value in given]
        parameter.value = checked[0]
        reading = read(problem, chosen.settings)
        found = _solve_along(reading, parameter, checked, chosen)
    results = [outcome.result for outcome in found]
    return Sweep(parameter, np.array(checked), results, _stacked(reading, found))


def _own_copy(value: Any) -> Any:
    """A generator may refill one array for every value."""
    return value.toarray() if sp.issparse(value) else copy.deepcopy(value)


def _checked(parameter: cp.Parameter, value: Any) -> Any:
    """Every value is tried before the first solve, so that a bad one wastes no time."""
    if value is None or not np.isfinite(value).all():
        raise ValueError(f"Each value for {parameter.name()} must be finite, not {value!r}.")
    parameter.value = value
    return parameter.value


def _solve_along(
    reading: Reading, parameter: cp.Parameter, values: list[Any], options: Options
) -> list[Outcome]:
    found: list[Outcome] = []
    start = current_values(reading.layout) if options.warm_start else None
    interior = None
    for k in with_bar(range(len(values)), len(values), "sweep", options.progress):
        began, clock = time.perf_counter(), Clock.allowing(options.time_limit)
        if k:
            parameter.value = values[k]
            reading.refresh()
            start = _predicted(values[: k + 1], found)
        prepared = Prepared(reading, options, interior)
        found.append(best_run(prepared, start, clock, began, has_bar=False))
        if found[-1].stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        warn_of(found[-1], prepared)
        interior = prepared.slater_points.latest
    return found


def _predicted(values: list[Any], found: list[Outcome]) -> Array | None:
    """The latest solution, moved along the secant through the one before. Zeros stay zero."""
    latest = found[-1].x
    if latest is None or len(found) < 2 or found[-2].x is None or np.ndim(values[-1]):
        return latest
    if found[-1].result.path != "prox" or values[-2] == values[-3]:
        return latest
    ratio = np.real((values[-1] - values[-2]) / (values[-2] - values[-3]))
    if abs(ratio) > 2:
        return latest
    moved = latest + ratio * (latest - found[-2].x)
    return np.where(latest == 0, 0.0, moved)


def _stacked(reading: Reading, found: list[Outcome]) -> dict[cp.Variable, Array]:
    missing = np.full(reading.layout.size, np.nan)
    answers = [reading.answer(missing if outcome.x is None else outcome.x, {}) for outcome in found]
    return {v: np.array([answer.values[v] for answer in answers]) for v in reading.variables}
