"""Nonconvex penalties and constraints that favour zeros."""

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar

from .model import define
from .rewrite import epigraph_form
from .search import many_starts


def sparse_recovery():
    """Five nonzeros among sixty from 26 measurements, by the sum of square roots."""
    rng = np.random.default_rng(501)
    A = rng.standard_normal((26, 60))
    planted = np.zeros(60)
    planted[rng.choice(60, 5, replace=False)] = rng.uniform(1, 5, 5)

    def build():
        x = cp.Variable(60, name="x", nonneg=True)
        return cp.Problem(cp.Minimize(cp.sum(cp.sqrt(x))), [A @ x == A @ planted])

    return define(
        "sparse_recovery",
        build,
        lambda: np.sqrt(planted).sum(),
        lambda rng: {"x": rng.uniform(0.5, 2, 60)},
        source="the planted signal",
    )


def sparse_singular_vector():
    """The unit vector within an l1 budget that a matrix shrinks most."""
    A, budget = np.random.default_rng(502).standard_normal((10, 8)), 1.8

    def build():
        x = cp.Variable(8, name="x")
        return cp.Problem(cp.Minimize(cp.norm(A @ x)), [cp.norm(x) == 1, cp.norm1(x) <= budget])

    def best():
        # Positive and negative parts make the budget smooth.
        return many_starts(
            lambda v: np.linalg.norm(A @ (v[:8] - v[8:])),
            lambda rng: rng.dirichlet(np.full(16, 0.3)) * budget,
            nonneg=lambda v: budget - v.sum(),
            zero=lambda v: np.sum((v[:8] - v[8:]) ** 2) - 1,
            bounds=[(0, None)] * 16,
            starts=60,
        )

    return define(
        "sparse_singular_vector",
        build,
        best,
        lambda rng: {"x": rng.standard_normal(8)},
        source="many-start SLSQP",
    )


def mixed_sign_weights():
    """A weighted l1 term that rewards some entries, from zero. Two of those have no pull there."""
    target = np.array([2.0, -0.3, 0.0, -1.5, 0.8, 0.0, 3.0, 0.0])
    weights = np.array([0.5, 1.0, -0.7, -1.0, 2.0, -0.2, -0.4, 0.6])

    def build():
        x = cp.Variable(8, name="x", value=np.zeros(8))
        return cp.Problem(cp.Minimize(cp.sum_squares(x - target) / 2 + weights @ cp.abs(x)))

    def build_dccp():
        x = cp.Variable(8, name="x")
        cost, reward = (np.maximum(w, 0) @ cp.abs(x) for w in (weights, -weights))
        return epigraph_form(
            cp.Problem(cp.Minimize(cp.sum_squares(x - target) / 2 + cost - reward))
        )

    return define(
        "mixed_sign_weights",
        build,
        lambda: np.sum(target**2 - np.maximum(np.abs(target) - weights, 0) ** 2) / 2,
        lambda rng: {"x": rng.standard_normal(8)},
        unique=True,
        source="soft thresholding; a rewarded entry has one local minimum or two mirror images",
        build_dccp=build_dccp,
    )


def capped_l1():
    """Denoising with the penalty min(|x|, 1)."""
    noisy = np.array([3.0, -0.4, 1.7, 0.2, -2.6, 0.9, -1.2, 0.05, 4.1, -0.7])

    def build():
        x = cp.Variable(10, name="x")
        penalty = cp.norm1(x) - cp.sum(cp.pos(cp.abs(x) - 1))
        return cp.Problem(cp.Minimize(cp.sum_squares(x - noisy) / 2 + penalty))

    def best():
        shrunk = np.maximum(np.abs(noisy) - 1, 0)
        return np.minimum((np.abs(noisy) - shrunk) ** 2 / 2 + shrunk, 1).sum()

    return define(
        "capped_l1",
        build,
        best,
        lambda rng: {"x": 2 * rng.standard_normal(10)},
        source="entry by entry, the better of soft thresholding and paying the cap",
    )


def minimax_concave_regression():
    """Regression with the l1 norm less a Huber function, too mild to spoil convexity."""
    rng = np.random.default_rng(503)
    A = rng.standard_normal((60, 15)) / np.sqrt(60)
    b = A[:, :4] @ [3.0, -2.0, 1.0, 0.6] + 0.1 * rng.standard_normal(60)
    weight, knee = 0.3, 2.0

    def build():
        x = cp.Variable(15, name="x")
        relief = cp.sum(cp.huber(x, knee)) / (2 * knee)
        fit = cp.sum_squares(A @ x - b) / 2
        return cp.Problem(cp.Minimize(fit + weight * cp.norm1(x) - weight * relief))

    def best():
        def cost(v):
            size = np.minimum(v[:15] + v[15:], knee)
            fit = np.sum((A @ (v[:15] - v[15:]) - b) ** 2) / 2
            return fit + weight * np.sum(size - size**2 / (2 * knee))

        return many_starts(cost, lambda rng: rng.random(30), bounds=[(0, None)] * 30, starts=5)

    return define(
        "minimax_concave_regression",
        build,
        best,
        lambda rng: {"x": rng.standard_normal(15)},
        unique=bool(np.linalg.eigvalsh(A.T @ A)[0] > weight / knee),
        source="SLSQP; convex, as the least eigenvalue of A'A exceeds the penalty's concavity",
    )


def square_root_threshold():
    """Denoising where only the domain of sqrt keeps x nonnegative, and half of x ends on it."""
    noisy = np.array([3.0, 0.4, -1.0, 2.2])

    def pose(**attributes):
        x = cp.Variable(4, name="x", **attributes)
        return cp.Problem(cp.Minimize(cp.sum_squares(x - noisy) + cp.sum(cp.sqrt(x))))

    def best():
        def least(a):
            # The cost is convex beyond 1/4 and concave before, where only x = 0 can win.
            inner = minimize_scalar(lambda x: (x - a) ** 2 + np.sqrt(x), bounds=(0.25, 10))
            return min(inner.fun, a**2)

        return sum(map(least, noisy))

    return define(
        "square_root_threshold",
        pose,
        best,
        lambda rng: {"x": rng.uniform(0.1, 3, 4)},
        source="entry by entry, the better of zero and a scalar search",
        build_dccp=lambda: epigraph_form(pose(nonneg=True)),
    )


MODELS = [
    sparse_recovery(),
    sparse_singular_vector(),
    mixed_sign_weights(),
    capped_l1(),
    minimax_concave_regression(),
    square_root_threshold(),
]
