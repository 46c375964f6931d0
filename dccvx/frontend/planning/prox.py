"""The model for the prox path, or the term that rules it out."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dccvx.arrays import Array
from dccvx.frontend.adapters.functions import Scalar
from dccvx.frontend.adapters.written import WrittenProgram
from dccvx.frontend.calculus.function import ExpressionFunction
from dccvx.frontend.calculus.kinks import first_kink
from dccvx.frontend.calculus.terms import Term, is_root, sum_of
from dccvx.frontend.expressions.epigraph import Epigraph
from dccvx.frontend.expressions.printing import shown
from dccvx.frontend.expressions.trees import data_size, holds, without_epigraphs
from dccvx.frontend.planning.reweighted import Reweighted, reweighted
from dccvx.frontend.planning.roles import Role
from dccvx.frontend.planning.scaling.typical_scale import typical_length
from dccvx.frontend.reading.forms import Constraint, Convex, LinearEquality
from dccvx.frontend.reading.objective import Objective
from dccvx.frontend.reading.split_problem import SplitProblem
from dccvx.frontend.recognise.composed_prox import NoProx, ProxComposer
from dccvx.frontend.recognise.concave import linear_bound
from dccvx.frontend.recognise.losses import as_counts, as_loss
from dccvx.frontend.recognise.penalties import Block, Groups, as_penalty, selected
from dccvx.frontend.recognise.sets import Balls, dual_of, tightened
from dccvx.frontend.recognise.smooth import is_least_of_smooth, is_smooth_term, smooth_sum
from dccvx.frontend.recognise.subtracted import in_closed_form
from dccvx.functions.losses import LeastSquares
from dccvx.model.model import Model, Subtracted
from dccvx.model.scale import TypicalScale
from dccvx.model.simple_set import LinearRows, SimpleSet
from dccvx.model.smooth import Fit
from dccvx.settings import Planning
from dccvx.subproblems.prox.solver import ProxParts

FEASIBILITY = 1e-11


@dataclass(frozen=True)
class ProxModel:
    model: Model
    parts: ProxParts
    roles: list[Role]
    weights: Array  # of P1's norms on each coordinate


def prox_model(problem: SplitProblem, written: WrittenProgram, settings: Planning) -> ProxModel:
    """With a scale of one, for the planner to replace. Raises NoProx."""
    objective, weighted = reweighted(problem.objective, problem.maps)
    _check_variables_and_domains(problem, settings)
    problem = replace(problem, objective=objective)
    try:
        return _built(problem, written, settings, weighted)
    except NoProx as refusal:
        # Fixed entries, as in X[seen] == M[seen], may clash with P1 as bounds but not as equations.
        constraints = problem.constraints
        if any(isinstance(c, LinearEquality) and c.sets for c in constraints):
            unfixed = [
                replace(c, sets=None) if isinstance(c, LinearEquality) else c for c in constraints
            ]
            with suppress(NoProx):
                return _built(replace(problem, constraints=unfixed), written, settings, weighted)
        raise refusal


def _built(
    problem: SplitProblem, written: WrittenProgram, settings: Planning, weighted: Reweighted | None
) -> ProxModel:
    layout, constraints = problem.layout, problem.constraints
    roles = _roles(constraints, settings)
    box = tightened(problem.box, [part for c in constraints for part in c.simple_sets])
    if (box.lower > box.upper).any():
        raise NoProx("the bounds contradict each other")
    builder = ProxComposer(box)
    has_penalty, smooth, concave = _add_objective(problem, builder, weighted)
    penalty, bare, projections = builder.chains()

    kept = {
        k: c for k, c in enumerate(constraints) if roles[k] is Role.KEPT and isinstance(c, Convex)
    }
    rows = _linear_rows(problem, [c for c in kept.values() if not c.sets])
    equalities = [
        c.roots[0] for c, r in zip(constraints, roles, strict=True) if r is Role.MULTIPLIERS
    ]
    equality = None
    if equalities:
        operator, offset = problem.maps.of(equalities)
        equality = Fit(LeastSquares(np.ones(offset.size)), operator, offset)
    model = Model(
        layout.size,
        bare,
        SimpleSet(box, projections, rows),
        written,
        TypicalScale(1.0, 1.0),
        FEASIBILITY,
        p2=_subtracted(concave, problem) if concave else weighted,
        loss=smooth_sum(smooth, 0.0, problem.maps) if smooth else None,
        constraints=[c.smooth.function for c in constraints if c.smooth is not None],
        equality=equality,
        faces=None if rows.limits.size else builder.faces(),
        p1_is_penalty=has_penalty,
        is_curved=problem.is_curved or any(map(is_least_of_smooth, smooth)),
    )
    parts = ProxParts(penalty, bare, rows, builder.ridge, builder.tied(layout), _set_duals(kept))
    return ProxModel(model, parts, roles, builder.weights)


def _subtracted(concave: list[Term], problem: SplitProblem) -> Subtracted:
    layout = problem.layout
    if len(concave) == 1 and (found := in_closed_form(concave[0], problem.maps.read, layout.size)):
        return found
    return Scalar(ExpressionFunction(without_epigraphs(sum_of(concave)), layout), -1.0)


def _check_variables_and_domains(problem: SplitProblem, settings: Planning) -> None:
    for slot in problem.layout.slots:
        if slot.variable.is_psd() or slot.variable.is_nsd():
            raise NoProx(f"the semidefinite variable {slot.variable.name()} has no cheap prox")
    large = (t for t in problem.objective.convex if data_size(t.node) > settings.large_data)
    counts = {id(term.node) for term in large if as_counts(term, problem.layout)}
    for atoms in (problem.objective.restricted, *(c.restricted for c in problem.constraints)):
        for atom in atoms:
            if id(atom) not in counts and not (
                is_root(atom) and atoms is problem.objective.restricted
            ):
                raise NoProx(f"{shown(atom)} is not defined everywhere")


def _roles(constraints: Sequence[Constraint], settings: Planning) -> list[Role]:
    equations = [c for c in constraints if isinstance(c, LinearEquality) and not c.sets]
    are_many = sum(c.expression.size for c in equations) > settings.most_equality_rows
    roles, rows = [], 0
    for c in constraints:
        written = c.statement.source
        if c.smooth is not None:
            role, rows = Role.linearised(c), rows + c.smooth.function.size
        elif c.simple_sets:
            role = Role.KEPT
        elif (
            isinstance(c, LinearEquality)
            and not settings.as_printed
            and (are_many or c.expression.is_complex())
        ):
            role = Role.MULTIPLIERS
        elif isinstance(c, Convex) and c.expression.is_affine() and c.expression.is_real():
            role, rows = Role.KEPT, rows + c.expression.size
        else:
            raise NoProx(
                f"the constraint {shown(written)} is neither a bound on a smooth loss, "
                "nor linear, nor a simple set"
            )
        if rows > settings.most_rows:
            raise NoProx(
                f"with {shown(written)} there are more than {settings.most_rows} constraint rows"
            )
        roles.append(role)
    return roles


def sorted_terms(objective: Objective) -> tuple[list[Term], list[Term], list[Term], list[Term]]:
    """The terms: convex, nonconvex but linearised, concave, and concave only as a sum."""
    convex, robust, concave, bent = list(objective.convex), list(objective.curved), [], []
    for term in robust:
        if (kink := first_kink(term.node)) is not None:
            raise NoProx(f"{shown(term.node)} has no split, and {shown(kink)} in it is not smooth")
    for term in objective.concave:
        if as_loss(term) is not None or (holds(term.node, Epigraph) and is_least_of_smooth(term)):
            robust.append(term)
        elif not holds(term.node, Epigraph):
            concave.append(term)
        elif (bound := linear_bound(term)) is not None:
            convex += bound
            bent += [term, *(Term(-part.weights, part.node) for part in bound)]
        else:
            raise NoProx(f"{shown(term.node)} is not a concave function of simple norms")
    return convex, robust, concave, bent


def _add_objective(
    problem: SplitProblem, builder: ProxComposer, weighted: Reweighted | None
) -> tuple[bool, list[Term], list[Term]]:
    """Gives the builder P1 and the balls. Returns what is left: the smooth and concave terms."""
    read = problem.maps.read
    convex, smooth, concave, bent = sorted_terms(problem.objective)
    concave += bent
    pieces: list[Groups | Block] = (
        [] if weighted is None else [*weighted.pieces(typical_length(problem, []))]
    )
    owners = [] if weighted is None else [weighted.traced.expression] * len(pieces)
    for term in convex:
        if (piece := as_penalty(term, read)) is not None:
            pieces.append(piece)
            owners.append(term.node)
        elif is_smooth_term(term) or as_counts(term, problem.layout):
            smooth.append(term)
        else:
            raise NoProx(f"{shown(term.node)} has no closed-form prox and is not a smooth loss")
    if (position := builder.add_penalties(pieces)) is not None:
        raise NoProx(
            f"{shown(owners[position])} overlaps another term or a bound, and their sum has "
            "no closed-form prox"
        )
    for constraint in problem.constraints:
        for part in constraint.simple_sets:
            if isinstance(part, Balls) and not builder.add_balls(part):
                raise NoProx(
                    f"the groups of {shown(constraint.statement.source)} do not match those of P1"
                )
    if weighted is None:  # a ridge would be weighed too
        smooth = [term for term in smooth if not _added_as_ridge(term, problem, builder)]
    return bool(pieces), smooth, concave


def _added_as_ridge(term: Term, problem: SplitProblem, builder: ProxComposer) -> bool:
    """A ridge that the prox cannot take is still a smooth loss."""
    found = as_loss(term)
    if found is None or type(found.loss) is not LeastSquares:
        return False
    if (selection := selected(found.residual, problem.maps.read)) is None:
        return False
    coordinates, scales = selection
    weights = found.loss.weights.reshape(scales.shape, order="F") * scales**2
    return builder.add_ridge(coordinates.ravel(), np.repeat(weights.ravel(), coordinates.shape[-1]))


def _linear_rows(problem: SplitProblem, constraints: Sequence[Convex]) -> LinearRows:
    rows, limits, equal = [], [], []
    for constraint in constraints:
        operator, offset = problem.maps.of([constraint.expression])
        rows += [operator.adjoint(unit) for unit in np.eye(offset.size)]
        limits += list(-offset)
        equal += [isinstance(constraint, LinearEquality)] * offset.size
    matrix = np.array(rows).reshape(len(rows), problem.layout.size)
    is_noise = np.abs(limits) <= problem.noise * np.abs(matrix / problem.scaling).max(
        axis=1, initial=0.0
    )
    return LinearRows(matrix, np.where(is_noise, 0.0, limits), np.array(equal, bool))


def _set_duals(kept: dict[int, Convex]) -> Callable[[Array, Array, Array], dict[int, Any]]:
    def duals(x: Array, normal: Array, multipliers: Array) -> dict[int, Any]:
        found, first = {}, 0
        for k, constraint in kept.items():
            gap = constraint.expression
            if constraint.sets:
                found[k] = dual_of(constraint.sets, gap.size, x, normal).reshape(gap.shape)
            else:
                found[k] = multipliers[first : (first := first + gap.size)]
        return found

    return duals
