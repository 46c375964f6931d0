"""Keeps a problem's reading between solves, for as long as nothing but its Parameters changes."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.suppfunc import SuppFuncAtom

from dccvx.frontend.expressions.matrix_free import CONELESS
from dccvx.frontend.expressions.trees import OPAQUE, Node, walk
from dccvx.frontend.reading.reading import Reading
from dccvx.frontend.reductions.program import program_of
from dccvx.settings import Settings

KEY = "dccvx"  # in the problem's cache for solvers
# Of data, which are copied to see any change in place. Parameters count too, so that no copy of a
# large one in single precision outlives its value.
MOST_ENTRIES = 200_000
_UNSEEN = *OPAQUE, *CONELESS, cp.perspective, SuppFuncAtom  # they hold data out of sight


class KeptReading:
    def __init__(self, reading: Reading, settings: Settings, leaves: list[Node]) -> None:
        self.reading, self.settings, self._leaves = reading, settings, leaves
        self._parts, self._data = _parts(reading.problem), list(_data(leaves))

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy or a pickle of the problem is read afresh."""
        return type(None), ()

    def serves(self, problem: cp.Problem, settings: Settings) -> bool:
        is_same = problem is self.reading.problem and settings == self.settings
        is_same = is_same and list(map(id, _parts(problem))) == list(map(id, self._parts))
        return is_same and list(_data(self._leaves)) == self._data


def take_reading(problem: cp.Problem, settings: Settings) -> KeptReading | None:
    """Brought up to date. The problem gives it up, so that a solve that fails leaves none."""
    kept = problem._solver_cache.pop(KEY, None) if isinstance(problem, cp.Problem) else None
    if kept is None or not kept.serves(problem, settings):
        return None
    kept.reading.refresh()
    kept.reading.maps.reset()
    return kept


def keep_reading(reading: Reading, settings: Settings, kept: KeptReading | None) -> None:
    """Only a problem with a Parameter is likely to be solved again."""
    problem = reading.problem
    if kept is None and reading.has_parameters:
        nodes = list(walk(*(arg for s in program_of(problem).statements for arg in s.args)))
        leaves = [node for node in nodes if isinstance(node, cp.Constant | cp.Variable)]
        size = sum(leaf.value.size for leaf in leaves if isinstance(leaf, cp.Constant))
        size += sum(node.size for node in nodes if isinstance(node, cp.Parameter))
        if size <= MOST_ENTRIES and not any(isinstance(node, _UNSEEN) for node in nodes):
            kept = KeptReading(reading, settings, leaves)
    if kept is not None:
        problem._solver_cache[KEY] = kept


def _parts(problem: cp.Problem) -> list[object]:
    return [problem.objective, *problem.args[1]]


def _data(leaves: list[Node]) -> Iterator[bytes]:
    for leaf in leaves:
        for value in (leaf.value,) if type(leaf) is not cp.Variable else leaf.bounds or ():
            if sp.issparse(value):
                value = value.tocoo()
                yield from (part.tobytes() for part in (value.data, *value.coords))
            elif isinstance(value, np.ndarray):
                yield value.tobytes()
