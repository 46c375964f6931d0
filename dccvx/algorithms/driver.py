"""Follows a method's iterates, and has its claims verified, until something stops it."""

import math
from dataclasses import dataclass, replace

from dccvx.algorithms.context import Context
from dccvx.algorithms.divergence import falls_along_ray, falls_into_pole, runs_away
from dccvx.algorithms.iterate import Iterate, Start
from dccvx.algorithms.methods.table import Method
from dccvx.algorithms.stops import ENDINGS, NoFeasiblePoint, Stalled, Stop, stop_for
from dccvx.algorithms.verify.report import Report
from dccvx.algorithms.verify.verifier import verify
from dccvx.model.point import Point
from dccvx.subproblems.interface import SubproblemFailed

Ending = tuple[Stop, str]


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of a run under one method and plan."""

    stop: Stop
    reason: str
    last: Iterate | None = None
    best: Iterate | None = None  # among the feasible iterates
    report: Report | None = None  # the verifier's best
    history: tuple[tuple[float, float, float], ...] = ()  # objective, violation, stationarity


def drive(context: Context, method: Method, start: Start, limit: int, share: float) -> Segment:
    """`limit` is the last iteration of the whole run, and `share` this segment's most steps."""
    trail = _Trail(context, method, start)
    try:
        try:
            stop, reason = trail.follow(limit, share)
        except (Stalled, SubproblemFailed) as error:
            stop, reason = trail.last_word(stop_for(error, context.model, trail.best))
    except ENDINGS as error:
        stop, reason = stop_for(error, context.model, trail.best)
    return Segment(stop, reason, trail.last, trail.best, trail.report, tuple(trail.history))


class _Trail:
    """A segment in the making."""

    def __init__(self, context: Context, method: Method, start: Start) -> None:
        self.context, self.model, self.method, self.start = context, context.model, method, start
        self.last: Iterate | None = None
        self.best: Iterate | None = None
        self.report: Report | None = None
        self.history: list[tuple[float, float, float]] = []
        self._landmarks: list[Iterate] = []  # the first iterate, and those at powers of two
        self._refusals, self._least_shortfall = 0, math.inf

    def follow(self, limit: int, share: float) -> Ending:
        journal, patience = self.context.journal, self.method.patience(self.context.settings.stalls)
        lowest, began = math.inf, journal.count
        progressed = began
        for current in self.method.iterates(self.context, self.start):
            if current.converged:
                if ending := self._judge(current):
                    return ending
                continue
            k, has_moved = journal.count, self._has_moved(self.last, current)
            if ending := self._record(current, look_ahead=k >= 8 and k & (k - 1) == 0):
                return ending
            if k >= limit:
                return Stop.ITERATION_LIMIT, "the iteration limit was reached"
            if k - began == share and self._is_closing_in():
                share *= 2
            if k - began >= share:
                return self.last_word((Stop.SLOW, f"it had not finished after {k - began} steps"))
            if has_moved or current.stationarity < 0.9 * lowest:
                lowest, progressed = min(lowest, current.stationarity), k
            elif k - progressed > max(patience, (progressed - began) // 2):
                raise Stalled(f"no progress in {k - progressed} iterations")
        raise AssertionError("a method's iterates are endless")

    def last_word(self, ending: Ending) -> Ending:
        """A method that can go no further may be at a solution that its own test missed."""
        if ending[0] is Stop.NOT_FOUND and self.method.keeps_feasible and self.last:
            return Stop.FAILED, "its solutions are not accurate enough to be feasible"
        if ending[0] not in (Stop.STALLED, Stop.FAILED, Stop.SLOW) or not (
            self.last and self.last.step
        ):
            return ending
        if self.model.equality is None:  # else the step is no longer that of x^k
            self._keep(verify(self.context, self.last, self.start.interior))
        return self._accept() or ending

    def _judge(self, candidate: Iterate) -> Ending | None:
        """None if the method should go on."""
        context, settings = self.context, self.context.settings.convergence
        report = verify(context, candidate, self.start.interior)
        self._keep(report)
        shortfall = report.shortfall(context.tol)
        self._refusals = (
            0
            if report.needs_steps or shortfall < 0.7 * self._least_shortfall
            else self._refusals + 1
        )
        self._least_shortfall = min(self._least_shortfall, shortfall)
        traits = context.solver.traits
        allowed = (
            settings.cheap_refusals if traits.cheap or traits.iterative else settings.dear_refusals
        )
        if not (report.is_sharp(context.tol) or report.lower or self._refusals >= allowed):
            return None
        return self._accept() or (Stop.UNVERIFIED, "the last point could not be verified")

    def _keep(self, report: Report) -> None:
        tol, known = self.context.tol, self.report
        if not (known and known.passes(tol)) or report.passes(tol) or report.lower:
            self.report = report

    def _accept(self) -> Ending | None:
        if self.report is None or not self.report.passes(self.context.tol):
            return None
        final = replace(self.report.iterate, stationarity=self.report.error, converged=True)
        ending = self._record(final, look_ahead=True)
        return ending or (Stop.CRITICAL, "the point is feasible and stationary")

    def _record(self, current: Iterate, look_ahead: bool) -> Ending | None:
        if not current.objective < math.inf:
            raise NoFeasiblePoint("no point was found at which the objective is finite")
        if current.converged or (
            current.violation <= self.model.feasibility
            and (self.best is None or current.objective <= self.best.objective + current.rounding)
        ):
            self.best = current
        is_new = look_ahead or self.last is None or current.point is not self.last.point
        self.last = current
        self.history.append((current.objective, current.violation, current.stationarity))
        asked_to_stop = self.context.journal.show(current)
        if is_new and self._landmarks and (how := self._divergence(current, look_ahead)):
            return Stop.DIVERGED, how
        if look_ahead or not self._landmarks:
            point = Point(current.point.x, current.point.residuals)  # without its gradients
            self._landmarks[1:] = [replace(current, point=point, step=None)]
        return (Stop.CALLBACK, "the callback stopped the run") if asked_to_stop else None

    def _divergence(self, current: Iterate, look_ahead: bool) -> str | None:
        model, settings, first = self.model, self.context.settings.divergence, self._landmarks[0]
        if runs_away(model, first, current, settings.runaway):
            return "the iterates run away as the objective falls"
        if settings.rays and look_ahead and falls_along_ray(model, self._landmarks[-1], current):
            return "the objective falls without limit along a ray"
        near_an_edge = settings.poles and current.converged and model.restricted
        if near_an_edge and falls_into_pole(model, first, current):
            return "the objective falls without limit at a domain's edge"
        return None

    def _is_closing_in(self) -> bool:
        """Whether cheap steps, at the rate of their latter half, would finish in as many again."""
        half = len(self.history) // 2
        if not self.context.solver.traits.cheap or half < 100:  # too few to show a rate
            return False
        before, now = (min(row[2] for row in rows) for rows in (self.history[:half], self.history))
        # Within tol already, it is the verifier that holds the run up.
        return self.context.tol < now < before and now * (now / before) ** 2 <= self.context.tol

    def _has_moved(self, previous: Iterate | None, current: Iterate) -> bool:
        """Whether the objective changed by more than noise, or a penalty is still at work."""
        is_far_out = current.violation > 100 * self.model.feasibility
        if previous is None or (is_far_out and not self.method.keeps_feasible):
            return True
        noise = current.rounding + (0.0 if current.step is None else current.step.noise)
        return abs(current.objective - previous.objective) > noise
