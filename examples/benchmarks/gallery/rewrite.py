"""Rewrites that bring a model within dccp's rules: real variables, known curvature on each side."""

import cvxpy as cp
import numpy as np


def epigraph_form(problem: cp.Problem) -> cp.Problem:
    """Turn `minimise f - g` into `minimise t - g subject to f <= t`, or likewise a maximum.

    Bounding f keeps the new constraint convex. Bounding g would give it a slack, and dccp's
    first penalty on slacks is so small that the subproblem would be unbounded.
    """
    expression = problem.objective.expr
    if expression.is_convex() or expression.is_concave():
        return problem
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    terms = [sign * term for term in expression.args]
    convex = sum(term for term in terms if term.is_convex())
    concave = sum(term for term in terms if not term.is_convex())
    t = cp.Variable(name="epigraph")
    objective = type(problem.objective)(sign * (t + concave))
    return cp.Problem(objective, [*problem.constraints, convex <= t])


def split_quadratic(x: cp.Expression, Q: np.ndarray) -> tuple[cp.Expression, cp.Expression]:
    """Convex f and g with f - g = x'Qx, from the positive and negative eigenvalues of Q."""
    eigenvalues, vectors = np.linalg.eigh(Q)
    factors = (vectors * np.sqrt(np.abs(eigenvalues))).T
    up, down = factors[eigenvalues > 0], factors[eigenvalues < 0]
    return cp.sum_squares(up @ x), cp.sum_squares(down @ x)


def real_pair(name: str, size: int) -> tuple[cp.Variable, cp.Variable]:
    """The real and imaginary parts that stand for the complex vector `name`."""
    return cp.Variable(size, name=f"{name}.real"), cp.Variable(size, name=f"{name}.imag")


def moduli(A: np.ndarray, re: cp.Expression, im: cp.Expression | None = None) -> cp.Expression:
    """abs(A @ (re + i im)) without a complex number in the expression."""
    real, imag = A.real @ re, A.imag @ re
    if im is not None:
        real, imag = real - A.imag @ im, imag + A.real @ im
    return cp.norm(cp.vstack([real, imag]), 2, axis=0)


def lorentzian(residual: cp.Expression, width: float, name: str):
    """A concave bound on the Lorentzian loss, and the convex constraint that can make it tight."""
    squares = cp.Variable(residual.shape, name=name)
    return cp.sum(cp.log1p(squares)), cp.square(residual / width) <= squares
