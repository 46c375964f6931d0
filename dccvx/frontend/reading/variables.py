"""What a problem's variables bring with them: attributes, bounds and values."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from dccvx.arrays import Array, as_dense, uniform
from dccvx.frontend.calculus.layout import Layout, Slot
from dccvx.frontend.calculus.rules.refused import COUNTING
from dccvx.frontend.errors import DCError
from dccvx.frontend.reductions.fix_parameters import parameter_value
from dccvx.functions.sets import Box


def check_continuous(variable: cp.Variable) -> None:
    for kind in ("boolean", "integer"):
        if variable.attributes[kind]:
            raise DCError(
                f"The variable {variable.name()} is {kind}, and dccvx takes only continuous "
                "variables. Drop the attribute, and add the constraint square(x) == x for a choice "
                "of 0 or 1, or cp.nlp.sin(np.pi * x) == 0 for a whole number, and use restarts. "
                f"If it only marks the nonzeros of another variable, remove it. {COUNTING}"
            )


def attribute_box(layout: Layout) -> Box:
    """The bounds that nonneg, nonpos and bounds= put on each coordinate."""
    if not any(v.bounds is not None or v.is_nonneg() or v.is_nonpos() for v in layout.variables):
        return Box(uniform(-np.inf, layout.size), uniform(np.inf, layout.size))
    lower, upper = np.full(layout.size, -np.inf), np.full(layout.size, np.inf)
    for slot in layout.slots:
        variable = slot.variable
        low, high = (_bound(variable, side) for side in (0, 1))
        if variable.is_nonneg():
            low = np.maximum(low, 0.0)
        if variable.is_nonpos():
            high = np.minimum(high, 0.0)
        if slot.is_complex:
            continue
        entry = column = np.arange(variable.size)
        share: Any = 1.0
        if slot.basis is not None:
            basis = sp.coo_array(slot.basis)
            entry, column, share = basis.row, basis.col, basis.data
        np.maximum.at(lower[slot.span], column, low[entry] / share)
        np.minimum.at(upper[slot.span], column, high[entry] / share)
    return Box(lower, upper)


def _bound(variable: cp.Variable, side: int) -> Array:
    bound = (-np.inf, np.inf)[side] if variable.bounds is None else variable.bounds[side]
    if isinstance(bound, cp.Expression):
        for parameter in bound.parameters():
            parameter_value(parameter)
        bound = bound.value
    return np.broadcast_to(as_dense(bound), variable.shape).ravel(order="F")


def current_values(layout: Layout) -> Array:
    """The variables' values as a flat vector, NaN where there is none."""
    values = [v.value if v.sparse_idx is None else v.value_sparse for v in layout.variables]
    if all(value is None for value in values):
        return uniform(np.nan, layout.size)
    x = np.full(layout.size, np.nan)
    for slot, value in zip(layout.slots, values, strict=True):
        if value is not None:
            x[slot.span] = _coordinates(slot, value, "The start")
    return x


def given_point(layout: Layout, values: Mapping[cp.Variable, Any]) -> Array:
    """A `slater_point` as a flat vector."""
    by_identity = {id(variable): value for variable, value in values.items()}
    known = {id(slot.variable) for slot in layout.slots}
    for variable in values:
        if id(variable) not in known:
            raise ValueError(
                f"slater_point names {variable}, which is not a variable of the problem."
            )
    x = np.empty(layout.size)
    for slot in layout.slots:
        if id(slot.variable) not in by_identity:
            raise ValueError(f"slater_point has no value for the variable {slot.variable.name()}.")
        x[slot.span] = _coordinates(slot, by_identity[id(slot.variable)], "slater_point")
    return x


def _coordinates(slot: Slot, value: Any, source: str) -> Array:
    value, name = as_dense(value), slot.variable.name()
    if value.shape != slot.variable.shape:
        raise ValueError(f"{source} has shape {value.shape} for {name}, not {slot.variable.shape}.")
    if value.dtype.kind not in "biufc" or not np.isfinite(value).all():
        raise ValueError(f"{source} for {name} must be finite numbers, with no NaN or inf.")
    if not slot.is_complex and np.iscomplexobj(value) and value.imag.any():
        raise ValueError(f"{source} is complex for the real variable {name}.")
    return slot.coordinates(value)
