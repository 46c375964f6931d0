"""Hands cone data to Clarabel, or to any other solver that CVXPY has."""

import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

from dccvx.arrays import Array, peak
from dccvx.subproblems.conic.program import ConeData, ConeSolution

_STATUS = {"PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
_HAS_POINT = ("Solved", "AlmostSolved", "InsufficientProgress", "NumericalError")


def solve_with_clarabel(data: ConeData, settings: dict[str, Any]) -> ConeSolution:
    problem = {"P": data.P, "c": data.q, "A": data.A, "b": data.b, "dims": data.cones}
    found = CLARABEL().solve_via_data(problem, False, settings.get("verbose", False), settings)
    status = str(found.status)
    gap = abs(found.obj_val - found.obj_val_dual) / max(1.0, abs(found.obj_val))
    error = float(np.max([found.r_prim, found.r_dual, gap]))
    verdict = "solved" if status in _HAS_POINT else _STATUS.get(status, "failed")
    return ConeSolution(verdict, np.array(found.x), np.array(found.z), error)


def solve_with_cvxpy(data: ConeData, solver: str, settings: dict[str, Any]) -> ConeSolution:
    z = cp.Variable(data.q.size)
    objective = data.q @ z
    if data.P.nnz:
        objective += 0.5 * cp.quad_form(z, data.P, assume_PSD=True)
    blocks = _cone_constraints(data, z)
    problem = cp.Problem(cp.Minimize(objective), [constraint for constraint, _ in blocks])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # accuracy is measured below
        problem.solve(solver=solver, **settings)
    if z.value is None:
        verdict = problem.status if problem.status in (cp.INFEASIBLE, cp.UNBOUNDED) else "failed"
        return ConeSolution(verdict, np.empty(0), np.empty(0), np.inf)
    dual = np.concatenate([np.empty(0), *(flat(c.dual_value) for c, flat in blocks)])
    pull = data.P @ z.value + data.q
    residual = peak(pull + data.A.T @ dual) / max(1.0, peak(pull))
    gap = abs(pull @ z.value + data.b @ dual) / max(1.0, abs(problem.value))
    return ConeSolution("solved", z.value, dual, max(residual, gap))


def _cone_constraints(
    data: ConeData, z: cp.Variable
) -> list[tuple[cp.Constraint, Callable[[Any], Array]]]:
    """Each cone as a CVXPY constraint, with the map from its dual to the rows' order."""
    cones, A, start = data.cones, sp.csr_array(data.A), 0
    blocks: list[tuple[cp.Constraint, Callable[[Any], Array]]] = []

    def take(count: int) -> cp.Expression:
        nonlocal start
        start += count
        return data.b[start - count : start] - A[start - count : start] @ z

    def joined(parts: Any) -> Array:
        return np.concatenate([np.ravel(part) for part in parts])

    def interleaved(parts: Any) -> Array:
        return np.column_stack(parts).ravel()

    if cones.zero:
        blocks.append((-take(cones.zero) == 0, np.ravel))
    if cones.nonneg:
        blocks.append((take(cones.nonneg) >= 0, np.ravel))
    for size in cones.soc:
        s = take(size)
        blocks.append((cp.SOC(s[0], s[1:]), joined))
    for size in cones.psd:
        basis = _triangle_basis(size)
        matrix = cp.reshape(basis @ take(basis.shape[1]), (size, size), order="F")
        blocks.append((matrix >> 0, lambda dual, basis=basis: basis.T @ np.ravel(dual)))  # type: ignore[misc]
    if cones.exp:
        s = take(3 * cones.exp)
        blocks.append((cp.ExpCone(s[0::3], s[1::3], s[2::3]), interleaved))
    if cones.p3d:
        s = take(3 * len(cones.p3d))
        blocks.append((cp.PowCone3D(s[0::3], s[1::3], s[2::3], cones.p3d), interleaved))
    for powers in cones.pnd:
        s = take(len(powers) + 1)
        blocks.append((cp.PowConeND(s[:-1], s[-1], np.array(powers)), joined))
    return blocks


def _triangle_basis(size: int) -> sp.csr_array:
    """From Clarabel's scaled upper triangle, by columns, to the whole matrix."""
    columns, rows = np.tril_indices(size)
    weights = np.where(rows == columns, 0.5, np.sqrt(0.5))
    places = np.concatenate([rows * size + columns, columns * size + rows])
    order = np.tile(np.arange(rows.size), 2)
    return sp.csr_array((np.tile(weights, 2), (places, order)), shape=(size * size, rows.size))
