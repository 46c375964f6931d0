"""The plan for the CVXPY path, which takes any convex P1 and C."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from cvxpy.constraints import PSD, Inequality

from dccvx.arrays import Array
from dccvx.frontend.calculus.lifted import Lifted
from dccvx.frontend.calculus.matrix_free import Apply
from dccvx.frontend.calculus.printing import shown
from dccvx.frontend.calculus.traced import Lifts, Traced
from dccvx.frontend.calculus.trees import constant, holds
from dccvx.frontend.cones.compiler import ConeCompiler
from dccvx.frontend.cones.exact_part import ExactPart
from dccvx.frontend.errors import DCError
from dccvx.frontend.planning.exact_set import ExactSet
from dccvx.frontend.planning.functions import NonconvexRows, Scalar, concave_row
from dccvx.frontend.planning.plan import Plan, Role
from dccvx.frontend.planning.units import typical_length, with_units
from dccvx.frontend.reading.constraints import Constraint
from dccvx.frontend.reading.domains import domain_constraints, restricted_atoms
from dccvx.frontend.reading.freeze import Freezer
from dccvx.frontend.reading.reading import Reading
from dccvx.frontend.reading.shapes import Term, sum_of
from dccvx.frontend.recognise.penalties import as_penalty
from dccvx.frontend.recognise.sets import as_sets, tightened
from dccvx.frontend.recognise.smooth import is_smooth_term, smooth_sum
from dccvx.model.model import Model, Units

FEASIBILITY = 1e-8


def conic_plan(
    reading: Reading,
    linearise: Callable[[Constraint], bool],
    linearise_loss: Callable[[Term], bool],
    local: Units | None = None,
) -> Plan:
    """The two tests choose among smooth parts. Those that hold an operator have no choice."""
    layout, objective, constraints = reading.layout, reading.objective, reading.constraints
    roles = [_role(c, linearise) for c in constraints]
    smooth: list[Term] = []
    convex: list[Term] = []
    concave: list[Term] = []
    for side, terms in ((convex, objective.convex), (concave, objective.concave)):
        for term in terms:
            wanted = holds(term.node, Apply) or (not term.node.is_affine() and linearise_loss(term))
            (smooth if wanted and is_smooth_term(term) else side).append(term)
    p1 = sum_of(convex) if convex else constant(0.0)
    p2 = [sum_of(concave)] if concave else []
    majorised = [c for c, r in zip(constraints, roles, strict=True) if r in _NONCONVEX]
    rows = [[concave_row(half) for half in c.halves] for c in majorised]
    tangents = [*p2, *(row for halves in rows for row in halves)]
    lifts = Lifts(layout, tangents)

    kept = {k: _in_normal_form(c) for k, c in enumerate(constraints) if roles[k] is Role.EXACT}
    restricted = [*objective.restricted, *(atom for c in constraints for atom in c.restricted)]
    # A cone holds the domain of its atom, except for powers. A tangent holds nothing.
    unheld = [
        *restricted_atoms(*tangents),
        *(a for a in restricted if isinstance(a, Power | cp.xexp)),
    ]
    domains = _domains(unheld)
    implied = [
        *domains,
        *(v >> 0 if v.is_psd() else -v >> 0 for v in layout.variables if v.is_psd() or v.is_nsd()),
    ]
    walls = tightened(reading.box, _bounds_among(_domains(restricted), reading))
    box = tightened(walls, [part for c in constraints for part in c.sets or ()])
    exact = ExactPart(layout, p1, kept, implied, lifts, reading.box, box, walls, restricted)
    _refuse_operators(exact.roots)

    loss = smooth_sum(smooth, 0.0, reading.maps) if smooth else None
    gs = [
        c.smooth for c, r in zip(constraints, roles, strict=True) if c.smooth and r in _LINEARISED
    ]
    fits = [fit for g in (*gs, *([loss] if loss else [])) for fit in g.fits]
    units = local or Units(typical_length(reading, fits), 1.0)
    model = Model(
        layout.size,
        Scalar(Traced(p1, layout)),
        ExactSet([*kept.values(), *implied], box, layout, units),
        units,
        FEASIBILITY,
        p2=Scalar(Traced(p2[0], layout, lifts), -1.0) if p2 else None,
        loss=loss,
        constraints=gs,
        nonconvex=NonconvexRows(rows, layout, lifts, units) if rows else None,
        lifted=lifts.size,
        relaxation=_relaxation(
            [*p2, *(h.concave for c in majorised for h in c.halves)], reading, lifts
        ),
        p1_is_penalty=bool(fits and convex)
        and all(as_penalty(t, reading.maps.read) for t in convex),
        restricted=bool(restricted),
    )
    if local is None:
        model = with_units(model, layout, units.length)
    compiler, again = (
        ConeCompiler(exact, units),
        partial(conic_plan, reading, linearise, linearise_loss),
    )
    return Plan(model, compiler, constraints, roles, objective, reading.units, with_units=again)


_NONCONVEX = Role.MAJORISED, Role.PENALISED
_LINEARISED = Role.SMOOTH, Role.ROBUST


def _role(constraint: Constraint, linearise: Callable[[Constraint], bool]) -> Role:
    if constraint.smooth is not None and (constraint.has_operator or linearise(constraint)):
        return Role.linearised(constraint)
    if constraint.kind != "nonconvex":
        return Role.EXACT
    return Role.PENALISED if len(constraint.halves) == 2 else Role.MAJORISED


def _in_normal_form(constraint: Constraint) -> cp.Constraint:
    if constraint.kind == "cone":
        return constraint.exact
    return constraint.exact == 0 if constraint.kind == "equality" else constraint.exact <= 0


def _domains(atoms: Sequence[Any]) -> list[cp.Constraint]:
    found = []
    for atom in {id(atom): atom for atom in atoms}.values():
        for c in domain_constraints(atom):
            gap = Freezer()(c.expr)
            if isinstance(c, PSD):
                found.append(gap >> 0)
            else:
                found.append(gap <= 0 if isinstance(c, Inequality) else gap == 0)
    return found


def _bounds_among(constraints: Sequence[cp.Constraint], reading: Reading) -> list[Any]:
    gaps = [c.args[0] for c in constraints if isinstance(c, Inequality)]
    return [part for gap in gaps for part in as_sets(gap, reading.maps.read) or ()]


def _relaxation(concave: Sequence[Any], reading: Reading, lifts: Lifts) -> Array | None:
    """Even weights on what the robust terms hold: minimising them is least squares."""
    slope, origin = np.zeros(reading.layout.size + lifts.size), np.zeros(reading.layout.size)
    for root in concave:
        if holds(root, Lifted):
            traced = Traced(root, reading.layout, lifts)
            found = np.nan_to_num(traced.pull(origin, np.ones(traced.size)))
            for node in traced.tape.lifted:
                slope[lifts.spans[id(node)]] = found[lifts.spans[id(node)]].max()
    return slope if slope.any() else None


def _refuse_operators(roots: Sequence[Any]) -> None:
    for root in roots:
        if holds(root, Apply):
            raise DCError(
                f"{shown(root)} would need the explicit matrix of its operator. An operator can "
                "stand in a smooth loss, in a bound on one, in a subtracted term, and in a "
                "linear equality on the fast path. Pass an array here, or use a smooth loss."
            )
