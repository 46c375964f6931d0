"""Checks a tree, and fixes its Parameters at their current values. The user's tree is untouched."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.wraps import nsd_wrap, psd_wrap
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.error import ParameterError

from dccvx.frontend.calculus.printing import shown
from dccvx.frontend.calculus.rules import refusal
from dccvx.frontend.calculus.tape import walk
from dccvx.frontend.calculus.trees import constant, keeping, rebuilt, with_args
from dccvx.frontend.errors import DCError
from dccvx.frontend.reading.quadratic import signed_squares


class Freezer:
    """Remembers the arrays it has checked, so that reading a model again is cheap."""

    def __init__(self) -> None:
        self._checked: dict[int, Any] = {}

    def __call__(self, expression: cp.Expression) -> cp.Expression:
        for node in walk(expression):
            # These hold constraints or whole problems where others hold arguments.
            if not isinstance(node, Atom | cp.Variable | cp.Parameter | cp.Constant):
                if isinstance(node, cp.Expression):
                    raise DCError(f"dccvx cannot use {type(node).__name__}. {refusal(node)}")
        try:
            return rebuilt(expression, self._frozen, {})
        except FloatingPointError as error:
            raise ValueError(f"{error}, in {shown(expression)}.") from None

    def _frozen(self, node: Any, args: list[Any]) -> Any:
        if isinstance(node, cp.Variable):
            return node
        if isinstance(node, cp.Constant):
            self._check(node.value, node)
            return node
        if isinstance(node, cp.Parameter):
            value = parameter_value(node)
            self._check(value, node)
            return constant(value)
        frozen = self._with_frozen_data(keeping(node, args))
        if all(isinstance(arg, cp.Constant) for arg in args) or 0 in node.shape:
            return self._folded(frozen, node)
        if reason := refusal(node):
            raise DCError(f"dccvx cannot use {type(node).__name__}, in {shown(node)}. {reason}")
        if isinstance(node, cp.atoms.affine.binary_operators.DivExpression):
            if isinstance(args[1], cp.Constant) and not np.all(args[1].value):
                raise ValueError(f"{shown(node)} divides by zero.")
        frozen = _simplified(frozen, node)
        if frozen is not node and frozen.args and all(frozen is not arg for arg in args):
            frozen.written_as = node
        return frozen

    def _with_frozen_data(self, node: Any) -> Any:
        """Some atoms hold Parameters outside their arguments."""
        if isinstance(node, Power) and isinstance(node.p, cp.Parameter):
            return type(node)(node.args[0], float(parameter_value(node.p)), node.max_denom)
        if isinstance(node, cp.huber) and not isinstance(node.M, cp.Constant):
            return cp.huber(node.args[0], float(self(node.M).value))
        if isinstance(node, cp.perspective):
            node = with_args(node, node.args)
            node.f = self(node.f)
        return node

    def _folded(self, frozen: Any, node: Any) -> cp.Constant:
        with np.errstate(all="ignore"):
            value = np.zeros(node.shape) if 0 in node.shape else frozen.value
        if not sp.issparse(value):
            value = np.reshape(np.asarray(value), node.shape)
        self._check(value, node, remember=False)
        return constant(value)

    def _check(self, value: Any, node: Any, remember: bool = True) -> None:
        if id(value) in self._checked:
            return
        entries = value.data if sp.issparse(value) else np.asarray(value)
        # A product carries any NaN or inf along, and needs no temporary the size of the matrix.
        large = entries.ndim == 2 and entries.size > 10_000
        with np.errstate(all="ignore"):
            suspect = not np.isfinite(
                entries @ np.ones(entries.shape[1]) if large else entries
            ).all()
        if suspect and not np.isfinite(entries).all():
            kind = "NaN" if np.isnan(entries).any() else "inf"
            raise FloatingPointError(f"The data must be finite, but {shown(node)} holds {kind}")
        if remember and large:
            self._checked[id(value)] = value


def parameter_value(parameter: cp.Parameter) -> Any:
    value = parameter.value if parameter.sparse_idx is None else parameter.value_sparse
    if value is None:
        raise ParameterError(
            f"The Parameter {parameter.name()} has no value. Set its .value before solving."
        )
    return value


def _simplified(node: Any, original: Any) -> Any:
    """Rewrite spellings whose curvature CVXPY does not see."""
    if isinstance(node, QuadForm):
        matrix = original.args[1]
        trusted = isinstance(matrix, psd_wrap | nsd_wrap | cp.Parameter)
        sign = (matrix.is_psd() - matrix.is_nsd()) if trusted else 0
        return signed_squares(node, sign)
    if isinstance(node, Power):
        power, inner = float(node.p.value), node.args[0]
        if power in (0, 1):
            return inner if power else constant(np.ones(node.shape))
        if power == 0.5 and (root := _root_of_squares(inner)) is not None:
            return root
    return node


def _root_of_squares(node: Any) -> Any:
    """sqrt(sum_squares(r)) and sqrt(sum(square(r))) are norms."""
    if isinstance(node, cp.quad_over_lin) and isinstance(node.args[1], cp.Constant):
        inner, divisor = node.args[0], float(np.ravel(node.args[1].value)[0])
    elif isinstance(node, cp.Sum) and isinstance(node.args[0], Power) and node.args[0].p.value == 2:
        inner, divisor = node.args[0].args[0], 1.0
    else:
        return None
    if node.axis is not None and (inner.ndim > 2 or not isinstance(node.axis, int)):
        return None
    norm = cp.pnorm(inner, 2, axis=node.axis if inner.ndim == 2 else None)
    norm = norm if norm.shape == node.shape else cp.reshape(norm, node.shape, order="F")
    return norm if divisor == 1 else norm / np.sqrt(divisor)
