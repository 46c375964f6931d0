"""Clears columns and rows that hold only rounding error, so that nothing can scale them up."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import MulExpression

from dccvx.arrays import NOISE, Array, Matrix, peak
from dccvx.frontend.calculus.layout import Layout
from dccvx.frontend.calculus.tape import Tape
from dccvx.frontend.expressions.printing import shown
from dccvx.frontend.expressions.trees import Node, as_written, constant, keeping, rebuilt
from dccvx.frontend.reductions.program import Program, Reduction, Statement
from dccvx.functions.sets import Box

SAMPLED_LINES = 8  # of a dense matrix: a column of noise shows in any of its rows
_WITH_A_SCALE = cp.exp, cp.log, cp.logistic, cp.log_sum_exp, cp.entr, cp.huber, cp.log_det


def noise_level(program: Program, box: Box) -> float:
    """The size below which a constant is noise: only beside others that are not that small."""
    bounds = np.concatenate([box.lower, box.upper])
    largest = peak(bounds[np.isfinite(bounds)])
    for statement in program.statements:
        for node in statement.nodes:
            if largest >= 1 or isinstance(node, _WITH_A_SCALE):
                return NOISE
            if isinstance(node, AddExpression):
                fixed = (arg.value for arg in node.args if isinstance(arg, cp.Constant))
                largest = max(largest, *(abs(value).max() for value in fixed if value.size), 0.0)
    return NOISE * min(largest or 1.0, 1.0)


class ClearColumns(Reduction):
    """A column of a matrix is noise if it is tiny, both as it stands and beside most others."""

    def change(self, statement: Statement) -> Statement:
        if not statement.holds(MulExpression) or not any(map(_has_tiny_data, statement.nodes)):
            return statement
        return statement.on(*(rebuilt(arg, _without_noise, {}) for arg in statement.args))


def _data(node: Node) -> tuple[Matrix, int] | None:
    """The matrix of a product, with a column for each entry of the other factor, and its place."""
    if type(node) is not MulExpression:
        return None
    for which, (factor, other) in enumerate((node.args, node.args[::-1])):
        if isinstance(factor, cp.Constant) and factor.ndim in (1, 2) and other.ndim in (1, 2):
            matrix = factor.value.T if which else factor.value
            return (matrix.reshape(1, -1) if matrix.ndim == 1 else matrix), which
    return None


def _sample(matrix: Matrix) -> Matrix:
    return matrix if sp.issparse(matrix) else matrix[:: max(1, len(matrix) // SAMPLED_LINES)]


def _peaks(matrix: Matrix) -> Array:
    peaks = abs(matrix).max(axis=0)
    return np.ravel(peaks.toarray() if sp.issparse(peaks) else peaks)


def _has_tiny_data(node: Node) -> bool:
    if (found := _data(node)) is None or not min(found[0].shape):
        return False
    return _holds_noise(found[0].data if sp.issparse(found[0]) else _sample(found[0]))


def _holds_noise(values: Array) -> bool:
    values = np.abs(values) if values.dtype.kind == "c" else values  # a real one needs no copy
    is_small = values <= NOISE
    return bool(is_small.any() and values[is_small & (values >= -NOISE)].any())


def _without_noise(old: Node, args: list[Node]) -> Node:
    node = keeping(old, args)
    if not _has_tiny_data(node) or (found := _data(node)) is None or found[0].shape[0] == 1:
        return as_written(node, old)
    matrix, which = found
    peaks = _peaks(_sample(matrix))
    limit = NOISE * min(1.0, float(np.median(peaks[peaks > 0])))
    suspects = np.flatnonzero(peaks <= limit)
    whole = _peaks(matrix[:, suspects]) if suspects.size else np.zeros(0)
    if not (noise := suspects[(whole > 0) & (whole <= limit)]).size:
        return as_written(node, old)
    mask, other = np.ones(peaks.size), args[1 - which]
    mask[noise] = 0.0
    mask = np.broadcast_to(mask if which or other.ndim == 1 else mask[:, None], other.shape)
    masked = as_written(cp.multiply(constant(mask.copy()), other), other)
    return as_written(keeping(node, [masked, args[1]] if which else [args[0], masked]), old)


@dataclass(frozen=True)
class ClearedRows:
    """Real rows that were cleared, as `statement` had them."""

    statement: Statement
    rows: Array


class ClearRows(Reduction):
    """A linear row is noise if its coefficients and its constant are all tiny.

    They must be so as they stand, and beside the rows of most of the model's constraints and
    matrices. A complex row is two, and each is judged beside the other.
    """

    def __init__(self) -> None:
        super().__init__()
        self.cleared: list[ClearedRows] = []

    def apply(self, program: Program) -> Program:
        self._program = program
        self._limit: float | None = None
        self._layout = Layout(program.variables)
        self.cleared = [rows for rows in self.cleared if rows.statement in program.constraints]
        return super().apply(program)

    def change(self, statement: Statement) -> Statement:
        if not _is_linear(statement):
            return statement
        gap = statement.args[0]
        if gap.is_complex():
            return statement.on(self._without_noisy_halves(gap))
        if not any(_is_tiny_constant(node) for node in statement.nodes):
            return statement
        sizes = self._row_sizes(gap).real
        noise = (sizes > 0) & (sizes <= NOISE)
        if not noise.any() or not (noise := noise & (sizes <= self._noise_limit())).any():
            return statement
        self.cleared.append(ClearedRows(statement, noise))
        return statement.on(as_written(cp.multiply(constant(~noise), gap), gap))

    def _without_noisy_halves(self, gap: Node) -> Node:
        sizes = self._row_sizes(gap)
        real, imag = sizes.real > NOISE * sizes.imag, sizes.imag > NOISE * sizes.real
        if (real == imag).all():
            return gap
        halves = cp.multiply(constant(real), cp.real(gap)), cp.imag(gap)
        return as_written(halves[0] + cp.multiply(constant(1j * imag), halves[1]), gap)

    def _row_sizes(self, gap: Node) -> Array:
        """Of the real parts, plus i times those of the imaginary ones, over a few probes."""
        tape, noise = Tape(self._layout, gap), self._layout.noise
        values = np.array([tape.value(x) for x in (noise, -noise, np.abs(noise[::-1]))])
        return np.abs(values.real).max(axis=0) + 1j * np.abs(values.imag).max(axis=0)

    def _noise_limit(self) -> float:
        """Each constraint and each matrix of the objective has one vote for the size of a row."""
        if self._limit is None:
            program = self._program
            maps = [s.args[0] for s in program.constraints if _is_linear(s)]
            maps += [
                node
                for statement in program.statements
                if not _is_linear(statement)
                for node in statement.nodes
                if _data(node) and node.is_affine()
            ]
            votes = [np.quantile(abs(self._row_sizes(node)), 0.5, method="higher") for node in maps]
            self._limit = NOISE * min(1.0, float(np.quantile(votes, 0.5, method="higher")))
        return self._limit

    def notes(self, layout: Layout, x: Array) -> list[str]:
        """One for each constraint with cleared rows that x breaks."""
        found = []
        for cleared in self.cleared:
            statement = cleared.statement
            gap = Tape(layout, statement.args[0]).value(x)[cleared.rows]
            if (np.abs(gap) if statement.kind == "==" else gap).max() > 0:
                found.append(
                    f"{gap.size} row(s) of {shown(statement.source)} hold only numbers of rounding "
                    "size, and were left out as noise. If they are meant, scale them up."
                )
        return found


def _is_linear(statement: Statement) -> bool:
    return statement.kind in ("<=", "==") and statement.args[0].is_affine()


def _is_tiny_constant(node: Node) -> bool:
    """A quick look, which spares most constraints the probes."""
    if not isinstance(node, cp.Constant) or not node.size:
        return False
    value = node.value
    value = value.data if sp.issparse(value) else _sample(value.T) if node.ndim == 2 else value
    return _holds_noise(np.asarray(value))
