"""Estimates a model's scale from its data, so that nothing downstream depends on units."""

from collections.abc import Iterator, Sequence

import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression

from dccvx.arrays import Array, peak, probe
from dccvx.frontend.calculus.layout import Layout
from dccvx.frontend.calculus.tape import Tape
from dccvx.frontend.expressions.trees import Node
from dccvx.frontend.reading.split_problem import SplitProblem
from dccvx.frontend.reading.variables import current_values
from dccvx.functions.losses import RadialLoss
from dccvx.model.model import Model
from dccvx.model.point import Point
from dccvx.model.scale import TypicalScale
from dccvx.model.smooth import Fit

FAR = 1024.0
_MOST_TERMS = 20  # read from one sum

Images = Sequence[tuple[Fit, Array]]  # each fit's product with the layout's noise


def typical_scale(problem: SplitProblem, model: Model) -> TypicalScale:
    layout, fits = problem.layout, [*model.fits(), *([model.equality] if model.equality else [])]
    noise = probe(layout.size)  # the layout would keep its own for the whole run
    images = [(fit, fit.operator.forward(noise)) for fit in fits]
    length = typical_length(problem, images)
    return TypicalScale(length, _typical_slope(model, layout, noise, length, images))


def typical_length(problem: SplitProblem, images: Images) -> float:
    """The size of x at which terms in x match the constants beside them: the lower median."""
    layout = problem.layout
    hints = [hint for fit, image in images if (hint := _hint_of_fit(fit, image))]
    if not hints:
        hints, weaker = _hints_of_trees(layout, problem.roots)
        weaker += _hints_of_trees(layout, problem.objective.statement.args)[1]
        for slot in layout.slots:
            bounds = np.abs([problem.box.lower[slot.span], problem.box.upper[slot.span]])
            telling = bounds[np.isfinite(bounds) & (bounds > 0)]
            hints += [float(np.median(telling))] if telling.size else []
        hints, weaker = ([h for h in found if h > problem.noise] for found in (hints, weaker))
        # Constants far from every other sign of scale are bounds that stand for infinity or zero.
        if not hints or (weaker and max(min(hints) / max(weaker), min(weaker) / max(hints)) > 1e6):
            hints = weaker
    if not hints:
        return peak(np.nan_to_num(current_values(layout)) / problem.scaling) or 1.0
    return lower_median(hints)


def lower_median(hints: Sequence[float]) -> float:
    return sorted(hints)[(len(hints) - 1) // 2]


def _hint_of_fit(fit: Fit, image: Array) -> float | None:
    gain = np.linalg.norm(image)
    # Without an offset, only a loss with a scale of its own says anything.
    size = np.linalg.norm(fit.offset) or (
        0.0 if isinstance(fit.loss, RadialLoss) else np.sqrt(fit.offset.size)
    )
    return float(size / gain) if size and gain else None


def _hints_of_trees(layout: Layout, roots: Sequence[Node]) -> tuple[list[float], list[float]]:
    """For each sum, the size of x at which its terms of least and greatest degree are equal.

    Sums with a constant term come first; the others are weaker evidence.
    """
    tape, direction = Tape(layout, *roots), probe_direction(layout)
    passes = [tape.forward(t * direction, strict=False) for t in (0.0, 1.0, FAR)]
    with_constant: list[float] = []
    without: list[float] = []
    for node in tape.nodes:
        if not isinstance(node, AddExpression):
            continue
        terms = []  # (degree, size at the probe)
        for arg in node.args[:_MOST_TERMS] + node.args[_MOST_TERMS:][-1:]:
            zero, near, far = (peak(values[tape.position[id(arg)]]) for values in passes)
            if near > 0 and 0 < far < np.inf and (not 0 < zero < np.inf or zero == near == far):
                terms.append((round(float(np.log(far / near) / np.log(FAR)), 1), near))
            elif near != 0:  # not a power of x
                break
        else:
            if low_degrees := [term for term in terms if term[0] == 0]:
                with_constant += _crossing(terms)
            without += _crossing([term for term in terms if term not in low_degrees])
    return with_constant, without


def _crossing(terms: list[tuple[float, float]]) -> list[float]:
    """None for degrees as close as those of x and x log x, which cross anywhere."""
    low, low_size = max(terms, key=lambda term: (-term[0], term[1]), default=(0.0, 0.0))
    high, high_size = max(terms, default=(0.0, 0.0))
    return [float((low_size / high_size) ** (1 / (high - low)))] if high - low > 0.4 else []


def probe_direction(layout: Layout) -> Array:
    """A point of unit size that most domains hold: positive entries, or a definite matrix."""
    x = np.abs(layout.noise)
    for slot in layout.slots:
        variable = slot.variable
        if variable.ndim == 2 and variable.size > 1 and variable.is_hermitian():
            side = variable.shape[0]
            x[slot.span] = slot.coordinates(np.eye(side)) + x[slot.span] / (2 * side)
        if variable.is_nonpos() or variable.is_nsd():
            x[slot.span] *= -1
    return x


def _typical_slope(
    model: Model, layout: Layout, noise: Array, length: float, images: Images
) -> float:
    """How fast the objective's parts change along a ray through x."""
    for there in _probes(model, layout, noise, length, images):
        x, origin = there.x, Point(np.zeros(layout.size))
        before = np.array(model.objective_terms(there))
        for fit in model.fits():
            fit.residual(origin)
        change = np.abs(model.objective_terms(there.towards(origin, 1e-3)) - before).sum()
        if change <= 1e-12 * np.abs(before).sum():  # as for a ratio, which is constant on a ray
            aside = Point(x * (1 - 1e-3 * noise))
            change = np.abs(model.objective_terms(aside) - before).sum()
        slope = float(change / (1e-3 * np.abs(x).sum()))
        if 0 < slope < np.inf:
            return slope
    return 1.0 / length


def _probes(
    model: Model, layout: Layout, noise: Array, length: float, images: Images
) -> Iterator[Point]:
    box = model.C.box
    if (is_free := np.isinf(box.lower) & np.isinf(box.upper)).all():
        residuals = {fit.key: length * image + fit.offset for fit, image in images}
        yield Point(length * noise, residuals)
    direction = length * probe_direction(layout)
    if not is_free.all():
        yield Point(np.where(is_free, length * noise, direction))
    yield from map(Point, (direction, 0.1 * direction, box.prox(direction)))
