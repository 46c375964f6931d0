"""Turns the record of a run into what the user gets: a point, a status and a reason."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from dccvx.algorithms.driver import Run, Verdict
from dccvx.algorithms.retraction import retract
from dccvx.algorithms.step import Iterate
from dccvx.api.result import History, Result
from dccvx.arrays import Array
from dccvx.frontend.planning.plan import Plan
from dccvx.model.model import Model
from dccvx.model.point import Point

STATUS = {
    Verdict.CRITICAL: cp.OPTIMAL,
    Verdict.STALLED: cp.OPTIMAL_INACCURATE,
    Verdict.FAILED: cp.OPTIMAL_INACCURATE,
    Verdict.LIMIT: cp.USER_LIMIT,
    Verdict.INTERRUPTED: cp.USER_LIMIT,
    Verdict.INFEASIBLE: cp.INFEASIBLE,
    Verdict.NOT_FOUND: cp.INFEASIBLE_INACCURATE,
    Verdict.UNBOUNDED: cp.UNBOUNDED,
    Verdict.DIVERGED: cp.UNBOUNDED_INACCURATE,
}


@dataclass(frozen=True)
class Outcome:
    """One run as plain data, so that it can come back from another process."""

    verdict: Verdict
    result: Result
    x: Array | None  # in the user's units
    duals: dict[int, Any]
    merit: float  # the minimised objective at a feasible point; otherwise infinite


def final_iterate(
    model: Model, run: Run, is_esqm: bool, interior: Point | None, values: Array | None
) -> Iterate | None:
    """The point to return. Only a limit may leave one that is not feasible."""
    verdict, last = run.verdict, run.last
    if STATUS[verdict].startswith((cp.INFEASIBLE, cp.UNBOUNDED)):
        return None
    if last is None:  # cut short before x^0
        given = None if values is None or np.isnan(values).any() else Point(values)
        return _lowest_feasible(model, [Iterate.at(model, x) for x in (given, interior) if x])
    if verdict is Verdict.CRITICAL or (verdict is Verdict.LIMIT and (is_esqm or not run.best)):
        return last
    candidates = [last, *([run.best] if run.best else [])]
    if last.violation > model.feasibility:
        candidates.append(Iterate.at(model, retract(model, last.point, interior), last.step))
    return _lowest_feasible(model, candidates)


def _lowest_feasible(model: Model, candidates: Sequence[Iterate]) -> Iterate | None:
    feasible = (iterate for iterate in candidates if iterate.violation <= model.feasibility)
    return min(feasible, key=lambda iterate: iterate.objective, default=None)


def outcome_of(
    plan: Plan, run: Run, final: Iterate | None, is_esqm: bool, products: int, seconds: float
) -> Outcome:
    feasible = final is not None and final.violation <= plan.model.feasibility
    cut_short = run.verdict in (Verdict.LIMIT, Verdict.INTERRUPTED) and not (feasible or run.best)
    result = Result(
        status=STATUS[run.verdict],
        reason=run.reason + (", before a feasible point was found" if cut_short else ""),
        path=plan.path,
        objective=None if final is None else float(plan.user_objective(final.objective)),
        violation=math.inf if final is None else final.violation,
        stationarity=math.inf if run.last is None else run.last.stationarity,
        iterations=max(len(run.objective) - 1, 0),
        products=products,
        time=seconds,
        feasible_iterates=plan.model.keeps_feasible and not is_esqm,
        history=History(
            plan.user_objective(run.objective), np.array(run.violation), np.array(run.stationarity)
        ),
    )
    if final is None:
        return Outcome(run.verdict, result, None, {}, math.inf)
    merit = final.objective if feasible else math.inf
    return Outcome(run.verdict, result, plan.user_point(final.point.x), plan.duals(final), merit)
