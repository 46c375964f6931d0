"""Continuous statements of discrete problems."""

from itertools import combinations

import cvxpy as cp
import numpy as np

from .model import define
from .rewrite import epigraph_form, split_quadratic
from .search import all_vectors


def boolean_least_squares():
    """Fourteen bits sent through a noisy linear channel."""
    rng = np.random.default_rng(201)
    channel = rng.standard_normal((20, 14))
    received = channel @ rng.choice([-1, 1], 14) + rng.standard_normal(20)

    def build():
        bits = cp.Variable(14, name="bits")
        return cp.Problem(cp.Minimize(cp.norm(channel @ bits - received)), [bits**2 == 1])

    return define(
        "boolean_least_squares",
        build,
        lambda: np.linalg.norm(all_vectors([-1, 1], 14) @ channel.T - received, axis=1).min(),
        lambda rng: {"bits": rng.standard_normal(14)},
        source="all 16,384 sign vectors",
    )


def max_cut():
    """The heaviest cut of a graph, as the maximum of a convex quadratic over a box."""
    rng = np.random.default_rng(202)
    weights = np.triu(rng.integers(1, 6, (12, 12)) * (rng.random((12, 12)) < 0.35), 1)
    i, j = np.nonzero(weights)

    def build():
        side = cp.Variable(12, name="side")
        cut = weights[i, j] @ cp.square(side[i] - side[j]) / 4
        return cp.Problem(cp.Maximize(cut), [cp.abs(side) <= 1])

    def best():
        sides = all_vectors([0, 1], 12)
        return np.max((sides[:, i] != sides[:, j]) @ weights[i, j])

    return define(
        "max_cut",
        build,
        best,
        lambda rng: {"side": rng.uniform(-1, 1, 12)},
        source="all 4,096 partitions",
    )


def largest_clique():
    """An indefinite quadratic on the simplex whose maximum is 1 - 1 / (2 clique number)."""
    upper = np.triu(np.random.default_rng(203).random((12, 12)) < 0.5, 1)
    adjacent = upper | upper.T
    Q = adjacent + np.eye(12) / 2  # the diagonal makes the local maxima isolated

    def build():
        x = cp.Variable(12, name="x", nonneg=True)
        return cp.Problem(cp.Maximize(cp.quad_form(x, Q)), [cp.sum(x) == 1])

    def build_dccp():
        x = cp.Variable(12, name="x", nonneg=True)
        up, down = split_quadratic(x, Q)
        return epigraph_form(cp.Problem(cp.Maximize(up - down), [cp.sum(x) == 1]))

    def best():
        subsets = all_vectors([0, 1], 12)
        sizes = subsets.sum(axis=1)
        complete = np.sum(subsets @ adjacent * subsets, axis=1) == sizes * (sizes - 1)
        return 1 - 1 / (2 * sizes[complete].max())

    return define(
        "largest_clique",
        build,
        best,
        lambda rng: {"x": rng.dirichlet(np.ones(12))},
        source="the clique number, from all 4,096 subsets",
        build_dccp=build_dccp,
    )


def complementarity():
    """A linear complementarity problem, as the minimum of a concave function."""
    rng = np.random.default_rng(204)
    M = rng.standard_normal((15, 15)) + 3 * np.eye(15)
    planted = rng.uniform(0.5, 2, 15) * (rng.random(15) < 0.5)
    q = rng.uniform(0.5, 2, 15) * (planted == 0) - M @ planted

    def build():
        x = cp.Variable(15, name="x")
        w = M @ x + q
        return cp.Problem(cp.Minimize(cp.sum(cp.minimum(x, w))), [x >= 0, w >= 0])

    return define(
        "complementarity",
        build,
        lambda: 0,
        lambda rng: {"x": rng.uniform(0, 2, 15)},
        source="nonnegative, and zero at a planted solution",
    )


def concave_transport():
    """Shipping with economies of scale: most routes end where sqrt has no gradient."""
    supply, demand = np.array([5.0, 3.0, 4.0]), np.array([2.5, 3.5, 6.0])
    rates = np.random.default_rng(215).uniform(1, 4, (3, 3))

    def build():
        flow = cp.Variable((3, 3), name="flow", nonneg=True)
        balance = [cp.sum(flow, axis=1) == supply, cp.sum(flow, axis=0) == demand]
        return cp.Problem(cp.Minimize(cp.sum(cp.multiply(rates, cp.sqrt(flow)))), balance)

    def best():
        # The last balance follows from the other five.
        rows = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])[:5]
        costs = []
        for routes in map(list, combinations(range(9), 5)):
            if np.linalg.matrix_rank(rows[:, routes]) == 5:
                flow = np.linalg.solve(rows[:, routes], np.append(supply, demand[:2]))
                if flow.min() >= 0:
                    costs.append(rates.ravel()[routes] @ np.sqrt(flow))
        return min(costs)

    return define(
        "concave_transport",
        build,
        best,
        lambda rng: {"flow": rng.uniform(0.1, 3, (3, 3))},
        source="every vertex of the transport polytope",
    )


MODELS = [
    boolean_least_squares(),
    max_cut(),
    largest_clique(),
    complementarity(),
    concave_transport(),
]
