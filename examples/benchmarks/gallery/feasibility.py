"""A feasibility check that relies on CVXPY alone."""

import cvxpy as cp
import numpy as np


def worst_violation(problem: cp.Problem) -> float:
    """The largest absolute violation of a constraint, a variable's attributes or an atom's domain.

    It is infinite if a variable has no value or a constraint evaluates to NaN.
    """
    if any(variable.value is None for variable in problem.variables()):
        return np.inf
    sides = [problem.objective.expr, *(side for c in problem.constraints for side in c.args)]
    conditions = [*problem.constraints, *(c for side in sides for c in side.domain)]
    with np.errstate(invalid="ignore", divide="ignore"):
        worst = np.max([0.0, *(_violation(condition) for condition in conditions)])
    return np.inf if np.isnan(worst) else float(worst)


def _violation(constraint: cp.Constraint) -> float:
    if isinstance(constraint, cp.constraints.PSD):
        # CVXPY symmetrises without conjugating, which would drop an imaginary part.
        matrix = constraint.expr.value
        return -np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)[0]
    return np.max(np.abs(constraint.residual))
