"""The order of everything that one run may do. `restarts.py` picks the best of several runs.

prepare -> drive and verify -> the first of these that applies, and back to drive:
                               escape, take second-order steps, fall back quickly, rescale,
                               fall back at a cost, go on, explore other starts
"""

import math
import time
from dataclasses import replace

import numpy as np

from dccvx.algorithms.context import Context
from dccvx.algorithms.driver import Segment, drive
from dccvx.algorithms.escape.search import lower_start
from dccvx.algorithms.events import Journal
from dccvx.algorithms.iterate import Iterate, Start
from dccvx.algorithms.methods.table import Method, method_for
from dccvx.algorithms.start.first_point import first_point, led_inside
from dccvx.algorithms.start.inside_path import start_inside
from dccvx.algorithms.start.nonconvex import into_nonconvex_set
from dccvx.algorithms.start.sampling import restart_point, restart_prices
from dccvx.algorithms.step import net_multipliers
from dccvx.algorithms.stops import ENDINGS, Stop, stop_for
from dccvx.arrays import Array
from dccvx.model.point import Point
from dccvx.strategy.exploring import better_point
from dccvx.strategy.fallback import (
    iteration_limit,
    second_order_plan,
    share_of_steps,
    slow_leg,
    sturdier_plan,
)
from dccvx.strategy.local_scale import local_factors, local_scale
from dccvx.strategy.outcome import Outcome, deciding_leg, final_point, outcome_of
from dccvx.strategy.plan import Effort, Plan, Planner
from dccvx.strategy.request import InUsersTerms, Request
from dccvx.strategy.rescaling import point_to_rescale_at
from dccvx.strategy.run import Found, Run
from dccvx.strategy.slater import SlaterPoints


class Schedule:
    """Each step returns the start of the next segment, or None if it does not apply."""

    def __init__(self, planner: Planner, slater_points: SlaterPoints, request: Request) -> None:
        self.planner, self.slater_points, self.request = planner, slater_points, request
        self.settings, self.run, self.plan = request.settings, Run(), planner.first
        self.journal = Journal(
            InUsersTerms(request.watcher, lambda: self.plan) if request.watcher else None
        )
        self.rng, self._has_explored = np.random.default_rng(request.restart or 0), False

    def outcome(self) -> Outcome:
        request, counted, began = self.request, self.planner.products, time.perf_counter()
        with np.errstate(all="ignore"):
            while (segment := self._next_segment()) is not None:
                self.run = self.run.then(self.plan, segment)
            leg = deciding_leg(self.run, request.tol)
            final = final_point(self.run, leg, request, self.slater_points)
            spent = self.planner.products - counted, time.perf_counter() - began
            events, feasible = self.journal.events, self._method.keeps_feasible
            return outcome_of(self.run, leg, final, events, feasible, *spent)

    def _next_segment(self) -> Segment | None:
        try:
            if not self.run.legs:
                start: Start | None = self._prepare(self.planner.first)
            elif self.run.latest.stop.is_the_users:
                return None
            else:
                start = (
                    self._escape()
                    or self._second_order()
                    or self._fall_back("quick")
                    or self._rescale()
                    or self._fall_back("dear")
                    or self._go_on()
                    or self._explore()
                )
        except ENDINGS as error:
            model, best = self.plan.model, self.run.best
            known = None if best is None else Iterate.at(model, Point(self.plan.own_point(best.x)))
            return Segment(*stop_for(error, model, known))
        return None if start is None else self._drive(start)

    def _prepare(self, plan: Plan, x: Array | None = None) -> Start:
        """Find x°, then x^0, then a way into the nonconvex constraints. From x, if it is given."""
        request, model = self.request, plan.model
        self._use(plan)
        given = request.values if x is None else x
        is_open = request.restart is None and (given is None or np.isnan(given).all())
        is_open = is_open and self.slater_points.latest is None
        if is_open and (start := start_inside(self.context, lambda: self._interior(plan))):
            return start
        interior = self._interior(plan) if model.constraints else None

        values = None if given is None else plan.own_point(given)
        if draw := request.restart is not None and x is None:
            values = restart_point(self.context, values)
        values = np.full(model.size, np.nan) if values is None else values
        start = first_point(self.context, values, interior)
        is_default = request.method == "fpa_retract" and self.settings.acceleration.on
        if is_default and x is None and not draw and not np.isnan(values).all():
            start = led_inside(self.context, start)

        prices = [*(restart_prices(self.context) if draw else self.settings.nonconvex_start.prices)]
        if model.nonconvex is not None and self._method.needs_feasible_start:
            is_whole = not np.isnan(values).any()  # given or drawn
            if is_whole and model.violation(start.point) <= self.settings.nonconvex_start.near:
                prices[:2] = sorted(prices[:2], reverse=True)
            return into_nonconvex_set(self.context, start, prices)
        return replace(start, first_price=prices[0])

    def _interior(self, plan: Plan) -> Point:
        """With a solver of its own, so that the run is the same whether x° was known or not."""
        return self.slater_points.of(
            plan, replace(self.context, solver=plan.solver(self.request.clock))
        )

    def _drive(self, start: Start) -> Segment:
        """Run the method, and verify each point at which it claims to have converged."""
        self.start = start
        limit = iteration_limit(self.run, self.plan, self.request)
        share = share_of_steps(self.planner, self.plan, self.run, self.request)
        return drive(self.context, self._method, start, limit, share)

    def _escape(self) -> Start | None:
        """Look for a lower point past a kink or a saddle, or where majorants leave no room."""
        settings, stop, last = self.settings.escapes, self.run.latest.stop, self.run.latest.last
        is_critical = stop is Stop.CRITICAL
        if not settings.on or not (is_critical or stop.is_unsettled) or last is None:
            return None
        ends = [s.last for p, s in self.run.legs[:-1] if p is self.plan]
        feasibility = self.plan.model.feasibility
        before = min(
            (end.clearly_below for end in ends if end and end.violation <= feasibility),
            default=math.inf,
        )
        if len(ends) >= settings.most or not last.objective < before:
            return None
        return lower_start(self.context, last, self.start, is_critical)

    def _second_order(self) -> Start | None:
        """Where steps on a split crawl or give up, go on with the model left whole."""
        latest, last = self.run.latest, self.run.last
        plan = second_order_plan(self.planner, self.run, self.request.tol)
        if plan is None:
            return None
        self.journal.note("second order", f"steps on the model left whole: {latest.reason}")
        found = last if last and not self.plan.model.keeps_feasible else self.run.best
        step = last and last.iterate.step
        known = net_multipliers(self.plan.model, step) if step else None
        return replace(self._prepare(plan, found.x if found else None), multipliers=known)

    def _fall_back(self, effort: Effort) -> Start | None:
        """If the plan cannot finish, go on under a sturdier one."""
        plan = sturdier_plan(self.planner, self.run, self.request, effort)
        if plan is None:
            return None
        latest, best = self.run.latest, self.run.best
        how = "conic solves with exact constraints" if plan.kind == "conic" else "splitting"
        self.journal.note("fallback", f"to {how}: {latest.reason}")
        # Only a conic solve can prove a diverged run unbounded, and not from out there.
        return self._prepare(plan, None if best is None or latest.stop is Stop.DIVERGED else best.x)

    def _rescale(self) -> Start | None:
        """Short of a sharp answer, measure the scale where the run stands, and go on in that."""
        found = point_to_rescale_at(self.planner, self.run, self.request)
        if found is None:
            return None
        model, report = found.plan.model, self.run.latest.report
        leftover, most = report.leftover if report else None, self.settings.rescaling.most_entries
        factors = local_factors(model, found.iterate, leftover, most)
        scale = local_scale(model, found.iterate.point.x, factors)
        self.journal.note(
            "rescaling", f"to a length of {scale.length:.1e}: {self.run.latest.reason}"
        )
        start = self._prepare(self.planner.around(found.plan, found.x, factors, scale), found.x)
        step = found.iterate.step
        return replace(start, multipliers=net_multipliers(model, step) if step else None)

    def _go_on(self) -> Start | None:
        """A slow segment for which there is no better plan gets all the steps that are left."""
        leg = slow_leg(self.run)
        if leg is None or leg.segment.last is None:
            return None
        if leg.plan is not self.plan:
            best = self.run.best
            return self._prepare(leg.plan, (best or Found(leg.plan, leg.segment.last)).x)
        point, step = leg.segment.last.point, leg.segment.last.step
        known = net_multipliers(self.plan.model, step) if step else None
        return replace(self.start, point=point, lead=point, beta=None, multipliers=known)

    def _explore(self) -> Start | None:
        """Once, at the end: if other starts lead lower, finish from the best of them."""
        if self._has_explored:
            return None
        self._has_explored, best = True, self.run.best
        found = better_point(self.planner, self.run, self.request, self.context, self.slater_points)
        if found is None or best is None:
            return None
        self.journal.note("better start", found[1])
        return self._prepare(self.run.widest_plan(best.plan), found[0])

    def _use(self, plan: Plan) -> None:
        solver = plan.solver(self.request.clock)
        self.plan = plan
        self.context = Context(
            plan.model, solver, self.settings, self.request.tol, self.rng, self.journal
        )

    @property
    def _method(self) -> Method:
        return method_for(self.request.method, self.context)
