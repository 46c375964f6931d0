"""Teach dccvx a penalty, a loss, a set or an atom of your own.

Each function here takes NumPy functions, and returns one that you apply to a real CVXPY expression.
The NumPy functions get arrays of that expression's shape. Nothing is registered globally.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp

from dccvx.arrays import Array
from dccvx.frontend.expressions.own_atoms import (
    OwnAtom,
    OwnDistance,
    OwnLoss,
    OwnPenalty,
    OwnSmooth,
)
from dccvx.frontend.expressions.sparse_data import as_expression
from dccvx.functions.supplied import Supplied

__all__ = ["atom", "convex_set", "loss", "penalty"]

Factory = Callable[[Any], cp.Expression]


def penalty(
    name: str, value: Callable[[Array], float], prox: Callable[[Array, float], Array]
) -> Factory:
    """A finite convex function. `prox(v, step)` minimises `step value(z) + |z - v|^2 / 2`."""
    functions = _supplied(name, "value", value, True), _supplied(name, "prox", prox)
    return partial(_applied, OwnPenalty, name, functions)


def loss(name: str, value: Callable[[Array], Array], slope: Callable[[Array], Array]) -> Factory:
    """A smooth convex function of each entry, with its derivative. Sum it as you would `huber`."""
    functions = _supplied(name, "value", value), _supplied(name, "slope", slope)
    return partial(_applied, OwnLoss, name, functions)


def convex_set(name: str, project: Callable[[Array], Array]) -> Callable[[Any], cp.Constraint]:
    """A closed convex set, by its Euclidean projection. Applying it gives a constraint."""
    return partial(_membership, f"distance_to_{name}", _supplied(name, "projection", project))


def atom(
    name: str,
    value: Callable[[Array], float],
    gradient: Callable[[Array], Array],
    smooth: bool = False,
) -> Factory:
    """A finite convex function with a subgradient. Unless `smooth`, it can only be subtracted."""
    functions = _supplied(name, "value", value, True), _supplied(name, "gradient", gradient)
    return partial(_applied, OwnSmooth if smooth else OwnAtom, name, functions)


def _supplied(name: str, role: str, function: Any, is_scalar: bool = False) -> Supplied:
    if not isinstance(name, str):
        raise TypeError(f"The name must be a string, not {type(name).__name__}.")
    if not callable(function):
        raise TypeError(f"The {role} of {name} must be a function, not {type(function).__name__}.")
    return Supplied(function, f"The {role} of {name}", is_scalar)


def _applied(
    kind: type[OwnAtom], name: str, functions: tuple[Supplied, Supplied], x: Any
) -> cp.Expression:
    x = as_expression(x)
    if x.is_complex():
        raise ValueError(f"{name} takes a real argument. Stack the real and imaginary parts.")
    return kind(x, name, *functions)


def _membership(name: str, project: Supplied, x: Any) -> cp.Constraint:
    return _applied(OwnDistance, name, (project, project), x) <= 0
