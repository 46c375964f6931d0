"""Models with no split: published optima, closed forms, and multipliers by finite differences."""

import cvxpy as cp
import numpy as np
import pytest
import questions
import smooth_models
from gallery import worst_violation
from scipy.linalg import eigh
from small_models import assert_optimal, events_of, result_of

import dccvx


@pytest.mark.parametrize("case", smooth_models.CASES, ids=lambda case: case.name)
def test_published_problems_take_tens_of_steps_and_end_tight(case):
    problem = case.build()
    assert_optimal(problem, case.best, rel=1e-6)
    assert result_of(problem).iterations < 70
    assert worst_violation(problem) <= 1e-8


@pytest.mark.parametrize("case", questions.CASES, ids=lambda case: case.name)
def test_public_questions(case):
    problem = case.build()
    if case.name == "battery_size":  # no battery is a local optimum, so start from the largest
        for variable in problem.variables():
            variable.value = np.zeros(variable.shape) if variable.ndim else 100.0
    assert_optimal(problem, case.best)
    assert worst_violation(problem) <= 1e-7


def sharpe(extra):
    """The tangency portfolio, which the extra constraints leave alone."""
    rng = np.random.default_rng(0)
    F, mu, w = rng.standard_normal((20, 4)), 1 + rng.random(4), cp.Variable(4)
    ratio = mu @ w / cp.sqrt(cp.quad_form(w, F.T @ F))
    best = np.sqrt(mu @ np.linalg.solve(F.T @ F, mu))
    return cp.Problem(cp.Maximize(ratio), [cp.sum(w) == 1, *extra(w)]), best


def rayleigh_quotient():
    rng, z = np.random.default_rng(1), cp.Variable(3, complex=True)
    A, B = rng.standard_normal((2, 4, 3)) + 1j * rng.standard_normal((2, 4, 3))
    ratio = cp.sum_squares(A @ z) / cp.real(cp.conj(B @ z) @ (B @ z))
    best = eigh(A.conj().T @ A, B.conj().T @ B, eigvals_only=True)[0]
    return cp.Problem(cp.Minimize(ratio), [z[0] == 1]), best


def ratio_of_traces():
    X, A, B = cp.Variable((2, 2), PSD=True), np.array([[2, 1], [1, 3.0]]), np.diag([1.0, 2.0])
    problem = cp.Problem(cp.Maximize(cp.trace(A @ X) / cp.trace(B @ X)), [cp.trace(X) == 1])
    return problem, eigh(A, B, eigvals_only=True)[-1]


def decay_rate():
    """The largest rate that a Lyapunov function can show is that of the slowest mode."""
    A, X, rate = np.array([[-1, 2], [0, -3.0]]), cp.Variable((2, 2), symmetric=True), cp.Variable()
    limits = [A.T @ X + X @ A + 2 * rate * X << 0, X >> np.eye(2), cp.trace(X) <= 20]
    return cp.Problem(cp.Maximize(rate), limits), 1.0


def polar_factor():
    M, X = np.random.default_rng(2).standard_normal((3, 2)), cp.Variable((3, 2))
    best = np.sum((np.linalg.svdvals(M) - 1) ** 2)
    return cp.Problem(cp.Minimize(cp.sum_squares(X - M)), [np.eye(2) == X.T @ X]), best


def complex_root():
    z = cp.Variable(complex=True)
    return cp.Problem(cp.Minimize(cp.real(z)), [z * z == 3 + 4j]), -2.0


def robust_exponential_fit():
    t, p = np.linspace(0, 2, 9), cp.Variable(2)
    y = 2 * np.exp(-t) + 3 * np.eye(9)[4]
    return cp.Problem(cp.Minimize(cp.norm1(p[0] * cp.exp(-p[1] * t) - y))), 3.0


def kink_inside_a_ratio():
    x = cp.Variable(2, bounds=[-3, 3])
    return cp.Problem(cp.Minimize((1 + cp.norm1(x - 1)) / (2 + cp.nlp.sin(x[0] + x[1] - 2)))), 0.5


def nonconvex_domain():
    x = cp.Variable(2, nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(x) - 2 * cp.log(x[0] * x[1] - 50))), 102.0


def best_conditioned():
    t = cp.Variable()
    matrix = cp.diag(cp.hstack([1 + t, 3 - t, 3]))
    return cp.Problem(cp.Minimize(cp.condition_number(matrix))), 1.5


KNOWN = {
    "ratio": lambda: sharpe(lambda w: []),
    "ratio beside an l1 norm": lambda: sharpe(lambda w: [cp.norm1(w) <= 5]),
    **{
        model.__name__: model
        for model in (
            *(rayleigh_quotient, ratio_of_traces, decay_rate, polar_factor, complex_root),
            *(robust_exponential_fit, kink_inside_a_ratio, nonconvex_domain, best_conditioned),
        )
    },
}


@pytest.mark.parametrize("name", KNOWN)
def test_closed_forms(name):
    problem, best = KNOWN[name]()
    variables = problem.variables()
    assert_optimal(problem, best)
    assert worst_violation(problem) <= 1e-7
    assert problem.variables() == variables


@pytest.mark.parametrize("name", ["ratio", "ratio_of_traces", "polar_factor"])
@pytest.mark.parametrize("method", ["esqm_ls", "fpa_retract"])
def test_the_printed_methods_take_them_too(name, method):
    problem, best = KNOWN[name]()
    assert_optimal(problem, best, method=method, accelerate=False)


def test_inequalities_keep_every_iterate_feasible():
    x, seen = cp.Variable(3), []
    x.value = [3.0, 3.0, 3.0]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.prod(x) >= 8, x[0] / x[1] >= 1])
    problem.solve(method="fpa_retract", callback=lambda _: seen.append(x.value.copy()))
    assert problem.value == pytest.approx(12)
    assert result_of(problem).feasible_iterates
    assert all(np.prod(p) >= 8 - 1e-7 and p[0] / p[1] >= 1 - 1e-7 for p in seen)
    assert (np.diff(result_of(problem).history.objective) <= 1e-6).all()


def test_a_run_stays_on_its_side_of_a_pole():
    t = cp.Variable()
    t.value = 30.0
    assert_optimal(cp.Problem(cp.Minimize(t + 4 / (t - 1))), 5.0)


@pytest.mark.parametrize("kind", ["<=", "==", "complex", "matrix"])
def test_a_dual_is_the_slope_of_the_value_in_the_bound(kind):
    x, z = cp.Variable(2), cp.Variable(complex=True)

    def solved(shift):
        x.value, z.value = [1.0, 1.5], 2 + 1j
        M = cp.bmat([[x[0] * x[1], x[0]], [x[0], 2 + cp.nlp.sin(x[1])]])
        row = {
            "<=": lambda: 3 - x[0] * cp.exp(x[1]) <= shift,
            "==": lambda: 3 - x[0] * cp.exp(x[1]) == shift,
            "complex": lambda: z * z - x[0] == 3 + 4j + shift * (1 + 2j),
            "matrix": lambda: M + shift * np.array([[1, 0.5], [0.5, 2]]) >> np.eye(2),
        }[kind]()
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 0.3) + cp.abs(z) ** 2), [row])
        return problem.solve(method="fpa_retract"), row.dual_value

    way = {"complex": 1 + 2j, "matrix": np.array([[1, 0.5], [0.5, 2]])}.get(kind, 1.0)
    slope = (solved(1e-3)[0] - solved(-1e-3)[0]) / 2e-3
    assert -np.vdot(way, solved(0.0)[1]).real == pytest.approx(slope, rel=2e-3)


def test_a_split_model_that_crawls_goes_on_whole():
    x = cp.Variable(2)
    x.value = [-1.2, 1.0]
    cost = cp.square(1 - x[0]) + 1e-3 * cp.square(x[1] - 1)
    problem = cp.Problem(cp.Minimize(cost), [100 * (x[1] - x[0] ** 2) == 0])
    assert_optimal(problem, 0.0)
    assert result_of(problem).iterations < 60


def test_pooling():
    feed, pooled, direct = (cp.Variable(2, nonneg=True) for _ in range(3))
    sulphur, made = cp.Variable(bounds=[0, 500]), pooled + direct
    profit = np.array([9, 15]) @ made - np.array([6, 16]) @ feed - 10 * cp.sum(direct)
    mixing = [cp.sum(feed) == cp.sum(pooled), sulphur * cp.sum(pooled) == 3 * feed[0] + feed[1]]
    quality = sulphur * pooled + 2 * direct <= cp.multiply(np.array([2.5, 1.5]), made)
    problem = cp.Problem(cp.Maximize(profit), [*mixing, quality, made <= np.array([100, 200])])
    assert_optimal(problem, 400.0)  # Haverly's
    assert "second order" in events_of(problem)


def test_a_large_factorisation_takes_the_prox_path():
    M = np.random.default_rng(0).standard_normal((150, 60)) * 0.9 ** np.arange(60)
    U, V = cp.Variable((150, 2)), cp.Variable((2, 60))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(U @ V - M)))
    assert_optimal(problem, np.sum(np.linalg.svdvals(M)[2:] ** 2))
    assert result_of(problem).path == "prox"


def test_the_analysis_names_what_is_linearised():
    x = cp.Variable(2, name="x")
    found = dccvx.analyze(cp.Problem(cp.Minimize(x[0] / x[1]), [cp.nlp.sin(x[0]) <= x[1]]))
    assert found.notes == ("x[0] / x[1] has no split, so it is linearised",)
    assert found.roles == ("nonconvex, replaced by its tangent",)


def test_a_ratio_that_is_constant_on_rays_meets_a_nonconvex_constraint():
    returns, risks, w = (
        np.array([3, 1, 2, 2.5]),
        np.array([1, 1, 0.5, 2]),
        cp.Variable(4, nonneg=True),
    )
    sharpe = returns @ w / cp.norm(cp.multiply(risks, w))
    problem = cp.Problem(cp.Maximize(sharpe), [cp.sum(w) == 1, cp.sum_largest(w, 2) >= 1])
    # Independent assets add the squares of their own ratios, of which the largest are 3 and 4.
    assert problem.solve(method="fpa_retract", restarts=4, seed=0) == pytest.approx(5, rel=1e-6)
    assert problem.status == "optimal"
