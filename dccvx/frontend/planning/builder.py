"""Builds the plan for a route, in given units and at a given or guessed scale."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dccvx.arrays import Array, uniform
from dccvx.clock import Clock
from dccvx.frontend.adapters.rows import Coordinates
from dccvx.frontend.adapters.tangents import poles_of
from dccvx.frontend.adapters.written import WrittenProgram
from dccvx.frontend.cones.compiler import ConeCompiler
from dccvx.frontend.planning.conic import ConicModel, Linearised, conic_model
from dccvx.frontend.planning.prox import ProxModel, prox_model
from dccvx.frontend.planning.roles import duals_of
from dccvx.frontend.planning.routes import Route
from dccvx.frontend.planning.scaling.typical_scale import typical_length, typical_scale
from dccvx.frontend.planning.splitting import SplittingModel, splitting_model
from dccvx.frontend.reading.curved import as_curved
from dccvx.frontend.reading.reading import Reading
from dccvx.frontend.reading.split_problem import SplitProblem
from dccvx.frontend.reading.variables import current_values
from dccvx.frontend.reductions.balance_products import BalanceProducts, has_products
from dccvx.model.scale import TypicalScale
from dccvx.settings import Settings
from dccvx.strategy.plan import Kind, Plan
from dccvx.subproblems.conic.backends import Backend
from dccvx.subproblems.conic.solver import ConicSolver
from dccvx.subproblems.interface import Solver
from dccvx.subproblems.prox.solver import ProxSolver
from dccvx.subproblems.splitting.solver import SplittingSolver

Built = ProxModel | SplittingModel | ConicModel


class Builder:
    def __init__(self, reading: Reading, backend: Backend, settings: Settings) -> None:
        self.reading, self.backend, self.settings = reading, backend, settings
        self.has_products = has_products(reading.program)
        self.first_scaling = uniform(1.0, reading.layout.size)  # the verifier may shorten a reach

    def at_the_start(self, route: Route, scaling: Array) -> SplitProblem:
        """In these units, with any products balanced at the variables' values."""
        if isinstance(route, Linearised) and route.whole:
            return self._whole(route, scaling)
        problem = self.reading.split(scaling)
        if not self.has_products:
            return problem
        start = problem.box.prox(np.nan_to_num(current_values(problem.layout)) / scaling)
        return self.balanced(route, scaling, start, typical_length(problem, []))

    def balanced(self, route: Route, scaling: Array, x: Array, length: float) -> SplitProblem:
        if isinstance(route, Linearised) and route.whole:
            return self._whole(route, scaling)
        layout, imbalance = self.reading.layout, self.settings.scaling.imbalance
        balance = BalanceProducts(layout, x, length * layout.noise, imbalance)
        return self.reading.split(scaling, balance)

    def _whole(self, route: Linearised, scaling: Array) -> SplitProblem:
        problem = self.reading.split(scaling, may_split=False)
        constraints = [
            as_curved(c.statement) if k in route.constraints else c
            for k, c in enumerate(problem.constraints)
        ]
        return replace(problem, constraints=constraints)

    def model(self, route: Route, problem: SplitProblem) -> Built:
        """Raises NoProx if the route does not fit."""
        reading = self.reading
        units = Coordinates(reading.layout, problem.scaling, self.first_scaling, problem.noise)
        written = WrittenProgram(reading.program, reading.box, units)
        if route == "prox":
            return prox_model(problem, written, self.settings.planning)
        if route == "splitting":
            return splitting_model(problem, written, self.settings.splitting)
        return conic_model(problem, written, route, self.settings.second_order)

    def plan(self, problem: SplitProblem, built: Built, scale: TypicalScale | None = None) -> Plan:
        model = built.model
        scale = scale or typical_scale(problem, model)
        poles = poles_of(problem.roots, problem.layout) if model.is_curved else None
        model = replace(model, scale=scale, denominators=poles)
        solver: Callable[[Clock], Solver]
        kind: Kind
        if isinstance(built, ProxModel):
            kind, solver = "prox", partial(ProxSolver, built.parts)
        elif isinstance(built, SplittingModel):
            kind = "splitting"
            solver = partial(SplittingSolver, built.parts, scale, self.settings.splitting)
        else:
            compiler = ConeCompiler(built.part, scale, self.backend, self.settings.conic)
            kind = "conic"
            solver = partial(ConicSolver, compiler, model, self.backend, self.settings.conic)
        links = built.links if isinstance(built, ConicModel) else {}
        duals = partial(duals_of, model, problem.constraints, built.roles, links)
        constant = problem.objective.constant
        return Plan(
            kind, model, solver, tuple(built.roles), duals, problem.scaling, problem.sense, constant
        )
