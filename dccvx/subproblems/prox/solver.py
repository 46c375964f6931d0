"""The fast subproblem solver of appendix A: a proximal map and a search for multipliers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dccvx.arrays import EPS, TINY, Array, Subset, peak
from dccvx.clock import Clock
from dccvx.functions.penalties import ComposedProx, Proximable
from dccvx.model.simple_set import LinearRows
from dccvx.subproblems.interface import Restrictable, Solution, Subproblem, SubproblemFailed, Traits
from dccvx.subproblems.prox.dual import Dual
from dccvx.subproblems.prox.roots import decreasing_root


@dataclass(frozen=True)
class ProxParts:
    """P1 and C in the form that the fast solver needs."""

    penalty: ComposedProx  # P1 with the simple sets
    bare_penalty: Proximable  # P1 alone
    rows: LinearRows
    ridge: Array  # the diagonal of P1's quadratic part
    tied: Array  # a label for each coordinate, shared by those that one norm or ball joins
    # (x, normal to the simple sets, multipliers of the rows) -> duals of the user's constraints
    duals: Callable[[Array, Array, Array], dict[int, Any]]


@dataclass(frozen=True)
class _Forces:
    parts: ProxParts
    x: Array
    multipliers: Array  # of the rows of C
    beta: float
    pull: Callable[[], Array]
    weights: Array | float

    @property
    def own(self) -> Array:
        """The element of dP1 + N_C that the subproblem's optimality condition supplies."""
        return self.pull()

    @property
    def diagonal(self) -> Array:
        return self.parts.ridge

    def curved(self, v: Array) -> Array:
        return self.parts.ridge * v

    def row_forces(self) -> tuple[Array, Array, float]:
        rows, sizes = self.parts.rows, np.abs(self.multipliers)
        rounding = 8 * EPS * (np.abs(rows.matrix) @ np.abs(self.x))
        slack = np.maximum(np.abs(rows.matrix @ self.x - rows.limits) - rounding, 0.0)
        return self.multipliers @ rows.matrix, sizes @ np.abs(rows.matrix), float(sizes @ slack)

    def held(self, slope: Array) -> Array:
        """The fixed points of every proximal step, even one too long for rounding to hide."""
        target = self.x - self._long_step * slope
        return self._stays(target) & (target != self.x)

    def at_rest(self) -> Array:
        return self._stays(self.x)

    @property
    def _long_step(self) -> float:
        """It must not shrink with a beta that has collapsed."""
        return max(1e10 * self.beta, 1e30)

    def _stays(self, target: Array) -> Array:
        return self.parts.penalty.prox(target, self._long_step * self.weights) == self.x

    def shared(self, sizes: Array) -> Array:
        largest = np.zeros(sizes.size)
        np.maximum.at(largest, self.parts.tied, sizes)
        return largest[self.parts.tied]


class ProxSolver(Restrictable):
    """Keeps the latest multipliers, which start the next search."""

    traits = Traits(
        accuracy=0.0, exact_zeros=True, cheap=True, needs_proximal_term=True, least_weight=0.0
    )

    def __init__(self, parts: ProxParts, clock: Clock) -> None:
        self.parts, self.clock = parts, clock
        self._latest: dict[int, Array] = {}  # by the number of rows
        self._active_share = 1.0  # of the steepest fall that T in (A.4) can have

    def on(self, subset: Subset) -> "ProxSolver":
        """For steps on these coordinates alone. Its solutions give no duals and no proof."""
        parts, rows = self.parts, self.parts.rows
        rows = replace(rows, matrix=rows.matrix[:, subset.at])
        solver = ProxSolver(replace(parts, penalty=parts.penalty.on(subset), rows=rows), self.clock)
        solver._latest = self._latest
        return solver

    def solve(self, subproblem: Subproblem) -> Solution:
        self.clock.check()
        s, fixed = subproblem, self.parts.rows
        step, target = s.step, s.center - s.beta * s.slope
        count = s.values.size + fixed.limits.size
        guess = self._latest.get(count, np.zeros(count))
        rows = np.vstack([s.jacobian, fixed.matrix]) if fixed.limits.size else s.jacobian
        if count == 0:
            x, multipliers = self.parts.penalty.prox(target, step), guess
        elif count == 1 and s.values.size:
            x, multipliers = self._one_row(s, target, float(guess[0]))
        else:
            x, multipliers = self._many_rows(s, target, rows, guess)
        self._latest[count] = multipliers

        def pull() -> Array:
            return (s.center - x) / s.beta - s.slope - multipliers @ rows

        def set_duals() -> dict[int, Any]:
            return self.parts.duals(x, self._normal(s, x, pull()), multipliers[s.values.size :])

        weights = 1.0 if s.weights is None else s.weights
        proof = _Forces(self.parts, x, multipliers[s.values.size :], s.beta, pull, weights)
        return Solution(x, multipliers[: s.values.size], set_duals, proof)

    def response(self, subproblem: Subproblem, solution: Solution) -> Callable[[Array], Array]:
        """By differences of the proximal map, so that any penalty and set will do."""
        s, prox, forces = subproblem, self.parts.penalty.prox, solution.proof
        assert isinstance(forces, _Forces)
        multipliers = np.concatenate([solution.multipliers, forces.multipliers])
        rows = np.vstack([s.jacobian, self.parts.rows.matrix])[multipliers != 0]
        target = s.center - s.beta * (s.slope + multipliers[multipliers != 0] @ rows)
        step, nudge = s.step, 1e-9 * (math.sqrt(target @ target) or 1.0)
        x = prox(target, step)

        def without_rows(force: Array) -> Array:
            self.clock.check()
            h = nudge / (math.sqrt(force @ force) or 1.0)
            return (prox(target + h * force, step) - x) * (s.beta / h)

        if not len(rows):
            return without_rows
        moves = np.array([without_rows(row) for row in rows])
        gram = moves @ rows.T
        gram += np.diag(1e-7 * gram.diagonal() + TINY)  # the error of the differences
        reactions = np.linalg.inv(gram) @ moves
        # The rows take their share first, or it would swamp the differences.
        return lambda force: without_rows(force - (reactions @ force) @ rows)

    def _one_row(self, s: Subproblem, target: Array, guess: float) -> tuple[Array, Array]:
        """The root of (A.4), or for (A.5) that root cut off at the price."""
        a, value, step = s.jacobian[0], float(s.values[0]), s.step
        length = math.sqrt(a @ a)
        rounding = 4 * EPS * length * math.sqrt(target @ target)
        x = target

        def violation(multiplier: float) -> tuple[float, float]:
            nonlocal x
            x = self.parts.penalty.prox(target - (multiplier * s.beta) * a, step)
            move = x - s.center
            allowed = 3e-3 * length * math.sqrt(move @ move) if s.rough else 0.0
            return value + float(a @ move), max(rounding, allowed)

        steepest = s.beta * length**2 + TINY
        upper = math.inf if s.price is None else float(np.max(s.price))
        found = decreasing_root(violation, guess, self._active_share * steepest, upper)
        if found is None:
            raise SubproblemFailed("no point of C meets the linearised constraint")
        self._active_share = min(max(found[1] / steepest, 1e-6), 1.0)
        return x, np.array([found[0]])

    def _many_rows(
        self, s: Subproblem, target: Array, rows: Array, guess: Array
    ) -> tuple[Array, Array]:
        fixed, count = self.parts.rows, s.values.size
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1.0
        limits = np.concatenate([s.jacobian @ s.center - s.values, fixed.limits])
        budget = np.zeros(lengths.size)
        if s.price is not None:
            budget[:count] = 1.0 / (s.price * s.beta * lengths[:count])
        dual = Dual(
            lambda v: self.parts.penalty.prox(v, s.step),
            target,
            rows / lengths[:, None],
            limits / lengths,
            np.concatenate([np.zeros(count, bool), fixed.equal]),
            budget,
        )
        x, shifts = dual.solve(guess * s.beta * lengths, self.clock)
        return x, shifts / (s.beta * lengths)

    def _normal(self, s: Subproblem, x: Array, pull: Array) -> Array:
        """The part of `pull` that P1 cannot balance: how x would move without the sets."""
        t = 1e-7 * (peak(x) or 1.0) / (peak(pull) or 1.0)
        step = t * (1.0 if s.weights is None else s.weights)
        # At zero, sign constraints may take it all: P1 has the subgradient 0 there.
        return np.where(x == 0, pull, (self.parts.bare_penalty.prox(x + t * pull, step) - x) / t)
