"""Lorentzian losses, each spelled out differently in plain atoms."""

import cvxpy as cp
import numpy as np

from .model import define
from .rewrite import epigraph_form, lorentzian
from .search import many_starts


def _with_outliers(seed, rows, truth, outliers):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, len(truth)))
    b = A @ truth + 0.1 * rng.standard_normal(rows)
    b[:outliers] += rng.choice([-1, 1], outliers) * rng.uniform(4, 8, outliers)
    return A, b


def _loss(residual, width):
    return np.log1p((residual / width) ** 2).sum()


def cauchy_regression():
    """A Lorentzian as the whole objective."""
    A, b = _with_outliers(701, 40, [1.0, -2.0, 0.5, 1.5], 8)

    def build():
        x = cp.Variable(4, name="x")
        return cp.Problem(cp.Minimize(cp.sum(cp.log(1 + (A @ x - b) ** 2 / 0.5**2))))

    def build_dccp():
        loss, link = lorentzian(A @ cp.Variable(4, name="x") - b, 0.5, "squares")
        return cp.Problem(cp.Minimize(loss), [link])

    return define(
        "cauchy_regression",
        build,
        lambda: many_starts(lambda x: _loss(A @ x - b, 0.5), lambda rng: rng.normal(0, 2, 4)),
        lambda rng: {"x": rng.standard_normal(4)},
        source="many-start SLSQP",
        build_dccp=build_dccp,
    )


def cauchy_lasso():
    """A weighted Lorentzian beside an l1 penalty."""
    A, b = _with_outliers(702, 30, [2.0, -1.5, 0, 0, 1.0, 0, 0, 0], 4)

    def build():
        x = cp.Variable(8, name="x")
        loss = cp.sum(cp.log1p(4 * cp.square(b - A @ x)))
        return cp.Problem(cp.Minimize(0.5 * loss + cp.norm1(x)))

    def build_dccp():
        x = cp.Variable(8, name="x")
        loss, link = lorentzian(A @ x - b, 0.5, "squares")
        return epigraph_form(cp.Problem(cp.Minimize(0.5 * loss + cp.norm1(x)), [link]))

    def best():
        return many_starts(
            lambda v: 0.5 * _loss(A @ (v[:8] - v[8:]) - b, 0.5) + v.sum(),
            lambda rng: rng.uniform(0, 2, 16),
            bounds=[(0, None)] * 16,
        )

    return define(
        "cauchy_lasso",
        build,
        best,
        lambda rng: {"x": rng.standard_normal(8)},
        source="many-start SLSQP",
        build_dccp=build_dccp,
    )


def cauchy_location():
    """The Cauchy likelihood of two clusters, with the width left inside the logarithm."""
    readings = np.array([-3.2, -2.9, -3.05, 1.7, 2.0, 2.1, 2.35, 1.9, 9.0])

    def build():
        centre = cp.Variable(name="centre")
        return cp.Problem(cp.Minimize(cp.sum(cp.log(0.25 + cp.square(readings - centre)))))

    def build_dccp():
        loss, link = lorentzian(readings - cp.Variable(name="centre"), 0.5, "squares")
        return cp.Problem(cp.Minimize(loss + readings.size * np.log(0.25)), [link])

    def best():
        return many_starts(
            lambda c: np.log(0.25 + (readings - c) ** 2).sum(), lambda rng: rng.uniform(-4, 10)
        )

    return define(
        "cauchy_location",
        build,
        best,
        lambda rng: {"centre": rng.uniform(-4, 10)},
        source="many-start SLSQP",
        build_dccp=build_dccp,
    )


def nonneg_under_lorentzian():
    """The least total of a nonnegative signal under a budget on the loss."""
    truth = np.array([1.5, 0, 0, 2.0, 0, 0, 0, 1.0, 0, 0])
    A, b = _with_outliers(703, 24, truth, 3)
    budget = 1.2 * _loss(A @ truth - b, 0.3)

    def build():
        x = cp.Variable(10, name="x", nonneg=True)
        loss = cp.sum(cp.log1p(cp.power((A @ x - b) / 0.3, 2)))
        return cp.Problem(cp.Minimize(cp.sum(x)), [budget >= loss])

    def build_dccp():
        x = cp.Variable(10, name="x", nonneg=True)
        loss, link = lorentzian(A @ x - b, 0.3, "squares")
        return cp.Problem(cp.Minimize(cp.sum(x)), [loss <= budget, link])

    def best():
        return many_starts(
            np.sum,
            lambda rng: rng.uniform(0, 2, 10),
            nonneg=lambda x: budget - _loss(A @ x - b, 0.3),
            bounds=[(0, None)] * 10,
        )

    return define(
        "nonneg_under_lorentzian",
        build,
        best,
        lambda rng: {"x": rng.uniform(0, 2, 10)},
        source="many-start SLSQP",
        build_dccp=build_dccp,
    )


def two_lorentzian_sensors():
    """The l1 - l2 penalty under separate budgets for two sensors of different quality."""
    truth = np.array([0, 2.0, 0, 0, -1.0, 0, 1.5, 0])
    (A, a), (B, b) = _with_outliers(704, 16, truth, 2), _with_outliers(705, 14, truth, 1)
    budget_a, budget_b = 1.3 * _loss(A @ truth - a, 0.3), 1.3 * _loss(B @ truth - b, 0.6)

    def build():
        x = cp.Variable(8, name="x")
        budgets = [
            cp.sum(cp.log(cp.square(A @ x - a) / 0.3**2 + 1)) <= budget_a,
            sum(cp.log1p(((B[k] @ x - b[k]) / 0.6) ** 2) for k in range(14)) - budget_b <= 0,
        ]
        return cp.Problem(cp.Minimize(cp.norm1(x) - 0.5 * cp.norm(x)), budgets)

    def build_dccp():
        x = cp.Variable(8, name="x")
        loss_a, link_a = lorentzian(A @ x - a, 0.3, "squares_a")
        loss_b, link_b = lorentzian(B @ x - b, 0.6, "squares_b")
        budgets = [loss_a <= budget_a, loss_b <= budget_b, link_a, link_b]
        return epigraph_form(cp.Problem(cp.Minimize(cp.norm1(x) - 0.5 * cp.norm(x)), budgets))

    def best():
        def margins(v):
            x = v[:8] - v[8:]
            return np.array([budget_a - _loss(A @ x - a, 0.3), budget_b - _loss(B @ x - b, 0.6)])

        return many_starts(
            lambda v: v.sum() - 0.5 * np.linalg.norm(v[:8] - v[8:]),
            lambda rng: rng.uniform(0, 2, 16),
            nonneg=margins,
            bounds=[(0, None)] * 16,
        )

    return define(
        "two_lorentzian_sensors",
        build,
        best,
        lambda rng: {"x": rng.standard_normal(8)},
        source="many-start SLSQP",
        build_dccp=build_dccp,
    )


MODELS = [
    cauchy_regression(),
    cauchy_lasso(),
    cauchy_location(),
    nonneg_under_lorentzian(),
    two_lorentzian_sensors(),
]
