"""Guards sparse data whose indices are out of order or repeat, which SciPy sorts in place.

That leaves another matrix wherever only some of the arrays are shared. A Constant made from
integers shares its indices with the user's matrix. And CVXPY finds the sign of a complex one from
`A.real`, which shares only the entries.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from dccvx.frontend.expressions.printing import shown
from dccvx.frontend.expressions.trees import Node, in_order, walk


def put_in_order(nodes: Iterable[Node]) -> None:
    """Before any sign is asked for. The constants keep their values, in arrays of their own."""
    for node in nodes:
        if isinstance(node, cp.Constant) and (value := in_order(node.value)) is not node.value:
            if node.is_complex() and node._imag is not None and _signs_scramble():
                raise ValueError(
                    f"The complex sparse matrix {shown(node)} has unsorted or repeated indices, "
                    "and CVXPY has already scrambled its copy of it. Call A.sum_duplicates() on "
                    "your matrix, and build the problem again."
                )
            node._value = value


def as_expression(x: Any) -> cp.Expression:
    """The user's argument, made safe to build on."""
    put_in_order(walk(x := cp.Expression.cast_to_const(x)))
    return x


@cache
def _signs_scramble() -> bool:
    trial = cp.Constant(sp.csc_array((np.array([1j, 2]), [1, 0], [0, 2])))
    trial.is_nonneg()
    return bool(trial.value[0, 0] != 2)
