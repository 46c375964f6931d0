"""Indefinite quadratic forms, in the objective and in a constraint."""

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

from .model import define
from .rewrite import epigraph_form, split_quadratic
from .search import all_vectors, many_starts


def _indefinite(seed, size):
    """A symmetric matrix with eigenvalues of both signs, and a vector."""
    rng = np.random.default_rng(seed)
    G = rng.standard_normal((size, size))
    return (G + G.T) / 2, rng.standard_normal(size)


def _minimise_quadratic(name, Q, c, constrain, best, **details):
    """The model `minimise x'Qx + c'x subject to constrain(x)`."""

    def build():
        x = cp.Variable(c.size, name="x")
        return cp.Problem(cp.Minimize(cp.quad_form(x, Q) + c @ x), constrain(x))

    def build_dccp():
        x = cp.Variable(c.size, name="x")
        up, down = split_quadratic(x, Q)
        return epigraph_form(cp.Problem(cp.Minimize(up - down + c @ x), constrain(x)))

    def draw(rng):
        return {"x": rng.uniform(-1, 1, c.size)}

    return define(name, build, best, draw, build_dccp=build_dccp, **details)


def trust_region():
    Q, c = _indefinite(301, 15)

    def best():
        eigenvalues, vectors = np.linalg.eigh(Q)

        def step(shift):
            return -(vectors.T @ c) / (2 * (eigenvalues + shift))

        shift = brentq(lambda s: np.linalg.norm(step(s)) - 1, 1e-9 - eigenvalues[0], 100)
        x = vectors @ step(shift)
        return x @ Q @ x + c @ x

    return _minimise_quadratic(
        "trust_region",
        Q,
        c,
        lambda x: [cp.norm(x) <= 1],
        best,
        source="the root of the secular equation",
    )


def box_quadratic():
    Q, c = _indefinite(302, 7)

    def best():
        values = []
        for face in all_vectors([-1.0, 0.0, 1.0], 7):
            x, free = face.copy(), face == 0
            x[free] = np.linalg.solve(Q[np.ix_(free, free)], -(Q @ face + c / 2)[free])
            if np.abs(x).max() <= 1:
                values.append(x @ Q @ x + c @ x)
        return min(values)

    return _minimise_quadratic(
        "box_quadratic",
        Q,
        c,
        lambda x: [x >= -1, x <= 1],
        best,
        source="the stationary point of each of the 2,187 faces",
    )


def least_eigenvalue():
    """A quadratic form on the sphere, which is a nonconvex equality."""
    Q, _ = _indefinite(303, 8)
    return _minimise_quadratic(
        "least_eigenvalue",
        Q,
        np.zeros(8),
        # The ball adds nothing to the sphere, but keeps a penalised subproblem bounded.
        lambda x: [cp.sum_squares(x) == 1, cp.norm(x) <= 2],
        lambda: np.linalg.eigvalsh(Q)[0],
        unique=True,
        source="the least eigenvalue; a Rayleigh quotient has no other local minimum",
    )


def project_on_quadric():
    """The nearest point at which an indefinite form is at most -1."""
    Q, target = _indefinite(304, 6)
    target = target + 2 * np.linalg.eigh(Q)[1][:, -1]  # well outside the set

    def build():
        x = cp.Variable(6, name="x")
        return cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [cp.quad_form(x, Q) <= -1])

    def build_dccp():
        x = cp.Variable(6, name="x")
        up, down = split_quadratic(x, Q)
        return cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [up + 1 <= down])

    def best():
        return many_starts(
            lambda x: np.sum((x - target) ** 2),
            lambda rng: rng.standard_normal(6),
            nonneg=lambda x: -1 - x @ Q @ x,
        )

    return define(
        "project_on_quadric",
        build,
        best,
        lambda rng: {"x": rng.standard_normal(6)},
        source="many-start SLSQP",
        build_dccp=build_dccp,
    )


MODELS = [trust_region(), box_quadratic(), least_eigenvalue(), project_on_quadric()]
