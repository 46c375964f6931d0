"""Penalised regression: FPA's steps choose a support, and Newton's method solves on it.

With no g_i, every point of the box is feasible. Each full step shows which columns want to come in,
and is the one that goes before the verifier.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from dccvx.algorithms.accelerate.momentum import Momentum
from dccvx.algorithms.accelerate.support import Support, columns_are_apart
from dccvx.algorithms.context import Context
from dccvx.algorithms.convergence import ConvergenceTest
from dccvx.algorithms.iterate import Iterate, Start
from dccvx.algorithms.methods.accelerated_fpa import accelerated_fpa
from dccvx.algorithms.step import Step, take_step
from dccvx.arrays import Array, Matrix, largest
from dccvx.functions.losses import RobustLoss
from dccvx.model.linearisation import linearise
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.model.smooth import Composite


def is_regression(context: Context) -> bool:
    """A convex loss of real columns, under l1, a ridge and bounds."""
    model, settings = context.model, context.settings
    if not (settings.support.on and settings.acceleration.on and model.p1_is_penalty):
        return False
    if model.faces is None or model.constraints or model.equality or model.is_curved:
        return False
    if not isinstance(model.loss, Composite) or not model.loss.terms:
        return False
    is_weighted = model.p2 is not None and model.p2.weights(np.ones(model.size)) is not None
    return not is_weighted and all(
        fit.loss.is_convex
        and not isinstance(fit.loss, RobustLoss)
        and fit.operator.block(np.zeros(1, int)) is not None
        for fit in model.loss.terms
    )


def suits_momentum(context: Context, point: Point) -> bool:
    """Whether many dense columns want to be in play, and the first of them are nearly orthogonal.

    Momentum then takes few steps, and Newton's method would take large factorisations.
    """
    model, settings = context.model, context.settings.support
    if model.size <= settings.many:
        return False
    u = take_step(model, context.solver, linearise(model, point), model.scale.step).u.x
    if np.count_nonzero(u) <= settings.many:
        return False
    first = largest(np.abs(u), settings.sample)
    first = first[np.argsort(-np.abs(u[first]))]
    # Most like columns show among the first few.
    return all(_are_apart(model, first[:count], settings.apart) for count in (32, first.size))


def _are_apart(model: Model, index: Array, least: float) -> bool:
    """Whether the columns are dense, and their correlation matrix has no lower eigenvalue."""
    blocks: list[Matrix] = [fit.operator.block(np.sort(index)) for fit in model.fits()]
    if not all(isinstance(block, np.ndarray) for block in blocks):
        return False
    return columns_are_apart(np.sum([block.T @ block for block in blocks], axis=0), least)


def support_newton(context: Context, start: Start) -> Iterator[Iterate]:
    """From no start, P2 waits until the convex model is solved. A wide support goes to momentum."""
    if start.weight is None and (start.is_arbitrary or not suits_momentum(context, start.lead)):
        start = yield from _rounds(context, start)
    yield from accelerated_fpa(context, start)


def _rounds(context: Context, start: Start) -> Generator[Iterate, None, Start]:
    """For as long as they pay. Returns where momentum should go on from."""
    model, settings = context.model, context.settings.support
    current, test = Iterate.at(model, start.point), ConvergenceTest(context)
    support, lead = Support(model, settings), start.point
    momentum = Momentum(context, lead, start.beta or model.scale.step)
    with_p2, idle = model.p2 is None or not start.is_arbitrary, 0
    while idle < settings.patience:
        yield current
        stage = model if with_p2 else replace(model, p2=None)
        step = take_step(stage, context.solver, linearise(stage, lead), momentum.beta)
        is_used = lead.x != 0
        used, wanted = np.flatnonzero(is_used), np.flatnonzero((step.u.x != 0) & ~is_used)
        is_settled = wanted.size <= settings.settled * used.size
        if with_p2 and test.passes(step):
            if support.is_sparse:  # its copies would crowd the verifier, and a claim seldom fails
                support = Support(model, settings)
            momentum.restart(lead)  # the verifier needs a step that is short enough to be stable
            yield current.claimed(step := momentum.advance(model))
        p2_enters = not with_p2 and wanted.size <= settings.convex_until * used.size
        count = max(settings.fewest_entering, int(settings.growth * used.size))
        wanted = wanted[largest(np.abs(step.u.x[wanted]), count)]
        if (size := used.size + wanted.size) > settings.most_entries:
            break
        most = settings.most_apart[support.is_sparse and model.can_focus]
        if size > most and not is_settled and support.are_apart(settings.apart):
            break
        if (spare := min(count - wanted.size, settings.spare)) > 0:
            wanted = np.append(wanted, _almost_wanted(context, stage, step, spare))
        support.choose(np.concatenate([used, wanted]))
        context.journal.note_once("support", "Newton's method runs on the columns in play")
        with_p2, found = with_p2 or p2_enters, step.u
        if support.index.size:
            accuracy = 0.1 * test.threshold if is_settled else 1e-2
            found = support.minimum(lead, accuracy, with_p2, p2_enters)
        candidate = Iterate.at(model, found, step)
        idle += not (
            candidate.objective < current.objective if with_p2 else (found.x != lead.x).any()
        )
        if not with_p2 or candidate.objective <= model.objective(lead) + current.rounding:
            lead.forget_pulls()
            lead = found
        if candidate.objective <= current.objective:
            current = candidate
        current = replace(current, step=step, stationarity=test.latest)
    return replace(start, point=current.point, lead=lead)


def _almost_wanted(context: Context, model: Model, step: Step, count: int) -> Array:
    """The idle columns that only a weaker P1 would move. Having them in play saves rounds."""
    u = take_step(model, context.solver, step.at, step.beta, context.settings.support.margin).u.x
    near = np.flatnonzero((u != 0) & (step.u.x == 0) & (step.at.point.x == 0))
    return near[largest(np.abs(u[near]), count)]
