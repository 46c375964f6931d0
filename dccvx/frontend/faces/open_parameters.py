"""A problem with a variable in each Parameter's place, so that a tape can differentiate in it."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from cvxpy.constraints import PSD, SOC, ExpCone, PowCone3D

from dccvx.arrays import as_dense
from dccvx.frontend.calculus.rules import refusal
from dccvx.frontend.errors import DCError
from dccvx.frontend.expressions.printing import shown
from dccvx.frontend.expressions.trees import Node, constant, keeping, rebuilt
from dccvx.frontend.reductions.fix_parameters import parameter_value
from dccvx.frontend.reductions.normal_form import NormalForm
from dccvx.frontend.reductions.program import Statement, program_of
from dccvx.frontend.reductions.spelt_out import spelt_out


@dataclass(frozen=True)
class Row:
    kind: str  # "<=" or "==" zero, or "semidefinite"
    node: Node


class OpenProblem:
    def __init__(self, problem: cp.Problem) -> None:
        self.variables, self.parameters = problem.variables(), problem.parameters()
        for variable in self.variables:
            bounds = (end for end in variable.bounds or () if isinstance(end, cp.Expression))
            found = (parameter for end in bounds for parameter in end.parameters())
            self.parameters += [p for p in found if all(p is not q for q in self.parameters)]
        self.stand_ins = [cp.Variable(p.shape, complex=p.is_complex()) for p in self.parameters]
        self.values = [as_dense(parameter_value(parameter)) for parameter in self.parameters]
        self._memo = dict(zip(map(id, self.parameters), self.stand_ins, strict=True))
        program = NormalForm().apply(program_of(problem))
        first, *subtracted = program.objective.args
        self.cost = self._opened(first - subtracted[0] if subtracted else first)
        rows = [row for statement in program.constraints for row in _rows(statement)]
        rows += [row for v in self.variables for row in _attributes(v)]
        self.rows = [Row(row.kind, self._opened(row.node)) for row in rows]

    def _opened(self, root: Node) -> Node:
        return rebuilt(root, self._changed, dict(self._memo))

    def _changed(self, old: Node, args: list[Node]) -> Node:
        node = keeping(old, args)
        if not args and not old.args:
            return node
        if isinstance(node, cp.huber) and node.M.parameters():
            knee = self._opened(node.M)
            return cp.multiply(cp.square(knee), cp.huber(args[0] / knee))
        if isinstance(node, Power) and node.p.parameters():
            return cp.exp(cp.multiply(self._opened(node.p), cp.log(args[0])))
        if isinstance(node, Power) and (p := float(node.p.value)) > 2 and p % 1 == 0:
            even = cp.square(args[0]) ** (p // 2)  # which holds on either side of zero
            return cp.multiply(args[0], even) if p % 2 else even
        is_hidden = isinstance(node, cp.perspective) and node.f.parameters()
        if is_hidden or (refusal(node := spelt_out(node) if args else node) is not None):
            raise DCError(f"dccvx cannot differentiate through {shown(old)}.")
        return node


def _rows(statement: Statement) -> list[Row]:
    cone, args = statement.source, statement.args
    if statement.kind != "cone":
        return [Row(statement.kind, args[0])]
    if isinstance(cone, PSD) and args[0].ndim == 2:
        return [Row("semidefinite", args[0])]
    if isinstance(cone, SOC):
        return [
            Row("<=", cp.norm(args[1], axis=cone.axis if args[1].ndim == 2 else None) - args[0])
        ]
    if isinstance(cone, ExpCone):
        return [Row("<=", cp.multiply(args[1], cp.exp(args[0] / args[1])) - args[2])]
    if isinstance(cone, PowCone3D):
        logs = cp.multiply(cone.alpha, cp.log(args[0])) + cp.multiply(
            1 - cone.alpha, cp.log(args[1])
        )
        return [Row("<=", cp.abs(args[2]) - cp.exp(logs))]
    raise DCError(f"dccvx cannot differentiate through {shown(cone)}.")


def _attributes(variable: cp.Variable) -> list[Row]:
    rows = []
    if variable.ndim == 2 and variable.size > 1 and (variable.is_psd() or variable.is_nsd()):
        rows.append(Row("semidefinite", variable if variable.is_psd() else -variable))
    signs = variable.attributes["nonneg"] or variable.attributes["pos"], variable.is_nonpos()
    for sign, end, is_signed in zip((-1, 1), variable.bounds or (None, None), signs, strict=True):
        if isinstance(end, cp.Expression):
            rows.append(Row("<=", sign * (variable - end)))
        elif end is not None:
            end = np.clip(np.broadcast_to(as_dense(end), variable.shape), -1e300, 1e300)
            rows.append(Row("<=", sign * (variable - constant(end.copy()))))
        elif is_signed:
            rows.append(Row("<=", sign * variable))
    return rows
