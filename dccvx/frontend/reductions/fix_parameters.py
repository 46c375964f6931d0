"""Checks a tree, and fixes its Parameters at their current values. The user's tree is untouched."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.wraps import nsd_wrap, psd_wrap
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.error import ParameterError

from dccvx.frontend.calculus.rules import refusal
from dccvx.frontend.errors import DCError
from dccvx.frontend.expressions.in_range import InRange
from dccvx.frontend.expressions.printing import shown
from dccvx.frontend.expressions.trees import (
    Node,
    as_written,
    constant,
    dense,
    keeping,
    rebuilt,
    with_args,
    with_evident_sign,
)
from dccvx.frontend.reductions.program import Answer, Program, Reduction, Statement
from dccvx.frontend.reductions.quadratic_forms import declared_definite
from dccvx.frontend.reductions.spelt_out import spelt_out


class FixParameters(Reduction):
    """Folds every subtree without variables into one finite Constant.

    Afterwards each variable is one object, although a pickle or a copy may have made several with
    its id, and there is at least one, of nonzero size.
    """

    def __init__(self) -> None:
        super().__init__()
        self._checked: dict[int, Any] = {}  # large arrays
        self._by_id: dict[int, cp.Variable] = {}
        self._twins: dict[cp.Variable, cp.Variable] = {}
        self._filler = cp.Variable(name="nothing", bounds=[0, 0])

    def apply(self, program: Program) -> Program:
        self._by_id = {}
        for variable in program.variables:
            self._by_id.setdefault(variable.id, variable)
        variables = tuple(variable for variable in self._by_id.values() if variable.size)
        self._has_variables = bool(variables)
        return replace(super().apply(program), variables=variables or (self._filler,))

    def change(self, statement: Statement) -> Statement:
        if statement.kind == "minimise" and not self._has_variables:
            # As in CVXPY, a constant outside its domain makes the value infinite, and no error.
            value = _value(statement.args[0])
            if np.isinf(value).all() and len(statement.args) == 1:
                return statement.on(constant(value))
        return statement.on(*map(self.fixed, statement.args))

    def invert(self, answer: Answer) -> Answer:
        found = next(iter(answer.values.values())) is not None
        empty = {
            v: np.zeros(v.shape) if found else None for v in self._by_id.values() if not v.size
        }
        values = answer.values | empty
        return replace(answer, values=values | {new: values[v] for new, v in self._twins.items()})

    def fixed(self, expression: Node) -> Node:
        try:
            return rebuilt(expression, self._frozen, {})
        except FloatingPointError as error:
            raise ValueError(f"{error}, in {shown(expression)}.") from None

    def _frozen(self, node: Node, args: list[Node]) -> Node:
        if isinstance(node, cp.Variable):
            known = self._by_id.get(node.id, node)
            if known is not node:
                self._twins[node] = known
            return known if known.size else constant(np.zeros(node.shape))
        if isinstance(node, cp.Constant):
            self._check(node.value, node)
            return with_evident_sign(node)
        if isinstance(node, cp.Parameter):
            fixed = constant(parameter_value(node))
            self._check(fixed.value, node, remember=False)  # it may change in place
            return fixed
        frozen = self._with_frozen_data(keeping(node, args))
        if isinstance(node, InRange):
            node.check(args[0].value)
        if all(isinstance(arg, cp.Constant) for arg in args) or 0 in node.shape:
            return self._folded(frozen, node)
        if (longer := spelt_out(frozen)) is not frozen:
            return as_written(longer, node)
        if reason := refusal(node):
            raise DCError(f"dccvx cannot use {type(node).__name__}, in {shown(node)}. {reason}")
        divisor = args[1] if isinstance(node, DivExpression) else None
        if isinstance(divisor, cp.Constant) and not dense(divisor).all():
            raise ValueError(f"{shown(node)} divides by zero.")
        if isinstance(node, QuadForm) and isinstance(args[1], cp.Constant):
            matrix = node.args[1]
            trusted = isinstance(matrix, psd_wrap | nsd_wrap | cp.Parameter)
            if trusted and (sign := matrix.is_psd() - matrix.is_nsd()):
                frozen = with_args(node, [args[0], declared_definite(args[1].value, sign)])
        return as_written(frozen, node)

    def _with_frozen_data(self, node: Node) -> Node:
        """Some atoms hold Parameters outside their arguments."""
        if isinstance(node, Power) and isinstance(node.p, cp.Parameter):
            return type(node)(node.args[0], float(parameter_value(node.p)), node.max_denom)
        if isinstance(node, cp.huber) and not isinstance(node.M, cp.Constant):
            return cp.huber(node.args[0], float(self.fixed(node.M).value))
        if isinstance(node, cp.perspective):
            f = self.fixed(node.f)
            node = with_args(node, [node.args[0], *f.variables()])
            node.f = f
        return node

    def _folded(self, frozen: Node, node: Node) -> cp.Constant:
        with np.errstate(all="ignore"):
            value = np.zeros(node.shape) if 0 in node.shape else frozen.value
        if not sp.issparse(value):
            value = np.reshape(np.asarray(value), node.shape)
        self._check(value, node, remember=False)
        return constant(value)

    def _check(self, value: Any, node: Node, remember: bool = True) -> None:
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


def _value(expression: Node) -> Any:
    for parameter in expression.parameters():
        parameter_value(parameter)
    with np.errstate(all="ignore"):
        return np.nan if expression.variables() else expression.value


def parameter_value(parameter: cp.Parameter) -> Any:
    value = parameter.value if parameter.sparse_idx is None else parameter.value_sparse
    if value is None:
        raise ParameterError(
            f"The Parameter {parameter.name()} has no value. Set its .value before solving."
        )
    return value
