"""Guards a complex sparse matrix against a fault in SciPy that CVXPY sets off.

CVXPY finds a constant's sign from `abs(A.real)`. If A's indices are out of order or repeat, that
puts its entries in order in place but not its indices, which leaves another matrix.
"""

from functools import cache

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from dccvx.frontend.expressions.printing import shown
from dccvx.frontend.expressions.trees import is_disordered
from dccvx.frontend.reductions.program import Program


def put_in_order(program: Program) -> None:
    """Before any sign is asked for. The constants keep their values."""
    for node in (node for statement in program.statements for node in statement.nodes):
        if isinstance(node, cp.Constant) and is_disordered(node.value):
            if node._imag is not None and _signs_scramble():
                raise ValueError(
                    f"The complex sparse matrix {shown(node)} has unsorted or repeated indices, "
                    "and CVXPY has already scrambled its copy of it. Call A.sum_duplicates() on "
                    "your matrix, and build the problem again."
                )
            node.value.sum_duplicates()


@cache
def _signs_scramble() -> bool:
    trial = cp.Constant(sp.csc_array((np.array([1j, 2]), [1, 0], [0, 2])))
    trial.is_nonneg()
    return bool(trial.value[0, 0] != 2)
