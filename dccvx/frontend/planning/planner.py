"""Chooses the plans: the first, those to fall back on, and any of them again at another scale."""

from collections.abc import Iterator
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from cvxpy import Constant
from cvxpy.atoms.affine.binary_operators import MulExpression

from dccvx.arrays import Array, uniform
from dccvx.frontend.calculus.terms import is_root
from dccvx.frontend.errors import DCError
from dccvx.frontend.expressions.matrix_free import CONELESS
from dccvx.frontend.expressions.trees import data_size
from dccvx.frontend.planning.builder import Builder, Built
from dccvx.frontend.planning.conic import Linearised
from dccvx.frontend.planning.costs import ConicCost, conic_cost, step_seconds
from dccvx.frontend.planning.prox import ProxModel
from dccvx.frontend.planning.routes import (
    WHOLE,
    Route,
    first_conic_route,
    is_whole,
    second_order_route,
    sturdier_routes,
)
from dccvx.frontend.planning.scaling.choice import guessed_scaling, usable
from dccvx.frontend.planning.splitting import SplittingModel
from dccvx.frontend.reading.reading import Reading
from dccvx.frontend.reading.split_problem import SplitProblem
from dccvx.frontend.recognise.composed_prox import NoProx
from dccvx.frontend.reductions.balance_products import BalanceProducts
from dccvx.functions.penalties import NuclearNorm
from dccvx.model.scale import TypicalScale
from dccvx.settings import Settings
from dccvx.strategy.plan import Effort, Plan
from dccvx.subproblems.conic.backends import Backend


class Planner:
    @np.errstate(all="ignore")  # probes may leave a domain
    def __init__(
        self, reading: Reading, subproblem: str, backend: Backend, settings: Settings
    ) -> None:
        self.reading, self.subproblem, self.settings = reading, subproblem, settings
        self.builder = Builder(reading, backend, settings)
        self.as_written = problem = reading.split(uniform(1.0, reading.layout.size))
        cost = problem.objective
        terms = [term.node for term in (*cost.convex, *cost.concave, *cost.curved)]
        self.data = sum(c.data for c in problem.constraints) + data_size(*terms)
        self._is_coneless = any(s.holds(CONELESS) for s in reading.program.statements)
        self._routes: WeakKeyDictionary[Plan, tuple[Route, SplitProblem]] = WeakKeyDictionary()
        self._fitting: dict[Route, Built | NoProx] = {}

        route, self.reason = self._first_route()
        built = self._fitting.get(route)
        prox = self._fitting.get("prox")
        # Steps that are compared with the paper's, or between the paths, keep the user's units.
        as_given = settings.planning.as_printed and _has_penalty(prox)
        scaling = None if as_given else self._scaling(route)
        if scaling is None and isinstance(built, Built) and not self.builder.has_products:
            self.first = self._recorded(route, problem, built)
        else:
            self.builder.first_scaling = problem.scaling if scaling is None else scaling
            if (self.builder.first_scaling != 1).any():  # then no plan runs on the unscaled model
                self._fitting.pop("prox", None)
            self.first = self._guessed(route, self.builder.first_scaling)

    def _first_route(self) -> tuple[Route, str]:
        """The cheapest that fits, and why in words."""
        settings, insists = self.settings.planning, self.subproblem == "prox"
        prox = self._fit("prox")
        conic = first_conic_route(self.as_written, _has_penalty(prox), settings)
        if self.subproblem == "cvxpy":
            self._cost.check()
            return conic, 'subproblem="cvxpy" asks for conic solves'
        is_large = self.data > settings.large_data or self._is_coneless
        if isinstance(prox, ProxModel) and (insists or is_large or _has_penalty(prox)):
            if (why := self._reason_to_split(prox)) and isinstance(self._fit("splitting"), Built):
                return "splitting", why
            return "prox", "a step needs only products and closed-form proximal maps"
        is_convex = not (self.as_written.objective.concave or self.as_written.is_curved)
        seconds = self._cost.seconds * (1 if is_convex else settings.conic_solves)
        is_quick = seconds <= settings.quick_seconds or (settings.as_printed and self._cost.fits)
        if is_quick and not insists and not self._needs_no_cone():
            why = f"a conic solve takes only about {max(self._cost.seconds, 0.001):.1g} s"
            return conic, f"{prox}, and {why}" if isinstance(prox, NoProx) else why
        if isinstance(prox, ProxModel):
            return "prox", "a step needs only products and closed-form proximal maps"
        if not isinstance(refusal := self._fit("splitting"), NoProx):
            why = f"a conic solve would take about {float(f'{self._cost.seconds:.1g}'):g} s"
            return "splitting", "its terms are proximable functions of linear maps" + (
                "" if is_quick else f", and {why}"
            )
        if insists:
            raise DCError(
                f'subproblem="prox" does not fit this model: {refusal}. '
                'Use subproblem="auto" to solve it through CVXPY.'
            )
        self._cost.check(f" The prox path, which needs far less, is ruled out because {refusal}.")
        return conic, str(refusal)

    def _fit(self, route: Route) -> Built | NoProx:
        if route not in self._fitting:
            try:
                if route == "splitting" and not self.settings.splitting.on:
                    raise NoProx("the splitting solver is off")
                self._fitting[route] = self.builder.model(route, self.as_written)
            except NoProx as refusal:
                self._fitting[route] = refusal
        return self._fitting[route]

    def _needs_no_cone(self) -> bool:
        """Whether a conic plan is ruled out, as by an operator in a term that is not smooth."""
        if not self._is_coneless:
            return False
        try:
            route = WHOLE if self.as_written.is_curved else Linearised()
            self.builder.model(route, self.builder.at_the_start(route, self.as_written.scaling))
        except DCError:
            return True
        return False

    def _reason_to_split(self, prox: ProxModel) -> str | None:
        """Why the splitting solver would be the faster on a model that fits both."""
        equality, settings = prox.model.equality, self.settings.planning
        if self._is_coneless or settings.as_printed:
            return None
        # The method of multipliers crawls on coherent columns, and a factor does not.
        if equality is not None and self._is_cheap_to_factor(equality.offset.size):
            return "the equality's matrix is cheap to factor"
        is_spectral = any(isinstance(stage, NuclearNorm) for stage in prox.parts.penalty.stages)
        if is_spectral and prox.model.constraints and prox.model.size > settings.large_matrix:
            return "splitting takes one decomposition of the matrix for each step"
        return None

    def _is_cheap_to_factor(self, rows: int) -> bool:
        nodes = (node for s in self.reading.program.statements for node in s.nodes)
        products = (node for node in nodes if type(node) is MulExpression)
        arrays = (a.value for n in products for a in n.args if isinstance(a, Constant))
        dense = sum(array.size for array in arrays if isinstance(array, np.ndarray))
        if rows * dense > self.settings.planning.small_gram:
            return False
        built = self._fit("splitting")
        if not isinstance(built, SplittingModel):
            return False
        cost = built.parts.factor_cost(self.settings.splitting)
        return cost <= self.settings.planning.cheap_factor

    @cached_property
    def _cost(self) -> ConicCost:
        return conic_cost(self.as_written)

    def _scaling(self, route: Route) -> Array | None:
        prox = self._fitting.get("prox") if route == "prox" else None
        if route == "splitting":  # ADMM does not depend on the units of x
            return None
        prox = prox if isinstance(prox, ProxModel) else None
        return guessed_scaling(self.reading, self.as_written, prox, self.data, self.settings)

    @property
    def products(self) -> int:
        return self.reading.maps.tally.products

    def fallbacks(self, effort: Effort) -> Iterator[Plan]:
        """Ever sturdier plans, as far as they are worth that effort."""
        settings, quick = self.settings.fallback, self.settings.planning.quick_seconds
        if self.first.kind == "conic":
            yield from self._conic_plans if self.data <= settings.most_data else ()
            return
        if self._is_coneless:
            return
        if self.first.kind == "prox" and effort != "quick" and self._cost.seconds > quick:
            yield from self._splitting_plans
        seconds = quick if effort == "quick" else getattr(settings, f"{effort}_seconds")
        if self.subproblem != "prox" and self._cost.fits and self._cost.seconds <= seconds:
            yield from self._conic_plans[-1:]  # first-order steps would fail through CVXPY too

    @property
    def has_second_order(self) -> bool:
        settings, problem = self.settings.second_order, self.as_written
        is_allowed = self.subproblem != "prox" and not self.settings.planning.as_printed
        is_small = settings.on and is_allowed and problem.layout.size <= settings.most_entries
        if not is_small or problem.is_convex or problem.is_curved:
            return False
        if any(map(is_root, problem.objective.restricted)):  # no metric suits one near zero
            return False
        return self._cost.seconds <= self.settings.planning.quick_seconds

    @cached_property
    def second_order(self) -> Plan | None:
        try:
            return self._guessed(second_order_route(self.as_written), self.first.scaling)
        except DCError:  # an operator would need its matrix
            return None

    def scout(self, plan: Plan) -> tuple[Plan, float]:
        if plan.kind == self.first.kind == "conic" and self._plain_prox is not None:
            plan = self._plain_prox
        rows = sum(not c.simple_sets and c.roots[0].size for c in self.as_written.constraints)
        return plan, step_seconds(plan.kind, rows, self.data, self._cost)

    @cached_property
    def _plain_prox(self) -> Plan | None:
        """Only if its steps are sure to be cheap: over simple sets, and in units that suit it."""
        built, problem = self._fitting.get("prox"), self.as_written
        if not isinstance(built, ProxModel) or problem.is_curved or self.subproblem == "cvxpy":
            return None
        model = built.model
        has_rows = built.parts.rows.limits.size or model.constraints or model.equality
        if has_rows or (self.first.scaling != 1).any():
            return None
        return self._recorded("prox", problem, built)

    @cached_property
    def _splitting_plans(self) -> list[Plan]:
        built = None if self.settings.planning.as_printed else self._fit("splitting")
        is_usable = isinstance(built, Built) and not built.model.has_smooth_parts
        return [self._recorded("splitting", self.as_written, built)] if is_usable else []  # type: ignore[arg-type]

    @cached_property
    def _conic_plans(self) -> list[Plan]:
        scaling = self.first.scaling
        if self.first.kind != "conic" and (factors := self._scaling(Linearised())) is not None:
            scaling = factors
        plans = {self.first.route: self.first}
        for route in dict.fromkeys(sturdier_routes(self.as_written, self.settings.planning)):
            try:
                plan = self._guessed(route, scaling)
            except DCError:  # an operator would need its matrix
                continue
            if plan.model.nonconvex is None or not plan.model.constraints or self._is_coneless:
                plans.setdefault(plan.route, plan)
        return list(plans.values())[1:]

    def imbalance(self, plan: Plan, x: Array, scale: TypicalScale) -> float:
        layout, (route, problem) = self.reading.layout, self._routes[plan]
        balance = BalanceProducts(layout, x, scale.length * layout.noise, np.inf)
        for statement in (
            problem.statements if self.builder.has_products and not is_whole(route) else ()
        ):
            balance.change(statement)
        return balance.worst

    def around(self, plan: Plan, x: Array, factors: Array, scale: TypicalScale) -> Plan:
        route, tied = self._routes[plan][0], self.reading.layout.tied
        scaling = usable(plan.scaling * factors, tied, self.settings.scaling)
        problem = self.builder.balanced(route, scaling, x / scaling, scale.length)
        return self._recorded(route, problem, self.builder.model(route, problem), scale)

    def _guessed(self, route: Route, scaling: Array) -> Plan:
        problem = self.builder.at_the_start(route, scaling)
        return self._recorded(route, problem, self.builder.model(route, problem))

    def _recorded(
        self, route: Route, problem: SplitProblem, built: Built, scale: TypicalScale | None = None
    ) -> Plan:
        plan = self.builder.plan(problem, built, scale)
        self._routes[plan] = route, problem
        return plan


def _has_penalty(built: Built | NoProx | None) -> bool:
    return isinstance(built, ProxModel) and built.model.p1_is_penalty
