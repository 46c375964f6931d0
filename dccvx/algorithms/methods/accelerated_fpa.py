"""FPA with momentum: the default method.

Momentum proposes the points u. The reported x^k is the retraction of u whenever that lowers P,
so it is always feasible and P never rises. After a run of steps without the paper's sufficient
decrease, a printed step is taken from x^k, so the method never stops making the paper's progress.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from dccvx.algorithms.accelerate.momentum import Momentum
from dccvx.algorithms.accelerate.working_set import WorkingSet
from dccvx.algorithms.context import Context
from dccvx.algorithms.convergence import ConvergenceTest
from dccvx.algorithms.iterate import Iterate, Start
from dccvx.algorithms.methods.fpa import LineSearch
from dccvx.algorithms.retraction import retract, within_nonconvex_rows
from dccvx.algorithms.step import Step, lagrangian
from dccvx.model.model import Model
from dccvx.subproblems.interface import SubproblemFailed


def accelerated_fpa(context: Context, start: Start) -> Iterator[Iterate]:
    model = context.model
    current = Iterate.at(model, start.point)
    momentum = Momentum(context, start.lead, start.beta or model.scale.step)
    working_set = WorkingSet(context, start.store)
    search = LineSearch(context, start.interior)
    test = ConvergenceTest(context)
    idle = 0
    if start.preview and start.preview.at.point is start.lead:
        working_set.go_on_from(start.preview, momentum, test.threshold)
    while True:
        yield current
        try:
            for residual in working_set.cheap_steps(momentum):
                yield replace(current, stationarity=residual)
            step = within_nonconvex_rows(context, momentum.advance(model))
        except SubproblemFailed:
            if momentum.u is current.point:
                raise
            momentum.reset(current.point, search.first_beta)
            working_set = WorkingSet(context, start.store, momentum.steps)
            continue
        candidate = Iterate.at(model, retract(model, step.u, start.interior), step)
        feasible = candidate.violation <= model.feasibility
        gain = current.objective - candidate.objective if feasible else -math.inf
        demanded = max(search.demanded(step.u, x) for x in (current.point, step.at.point))
        idle = 0 if gain >= demanded else idle + 1
        if gain >= 0:
            current = candidate
        # A critical point above x^k is one that momentum has strayed to.
        if test.passes(step) and _lead(model, step, current) > -current.rounding - 100 * step.noise:
            yield current.claimed(step)

        astray = False
        if idle >= context.settings.acceleration.patience:
            context.journal.note_once("printed step", "momentum gave too little decrease")
            idle, printed = 0, search.from_point(current)
            if printed is not None and printed.objective <= current.objective:
                current = printed
            astray = not _lead(model, step, current) > -current.rounding - 10 * step.noise

        if astray:
            momentum.reset(current.point, search.first_beta)
        else:
            working_set.go_on_from(step, momentum, test.threshold)
        current = replace(current, step=step, stationarity=test.latest)


def _lead(model: Model, step: Step, current: Iterate) -> float:
    """How much lower than x^k the point u would be, to first order, if it were feasible."""
    return current.objective - lagrangian(model, step, step.u)
