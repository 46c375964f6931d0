"""Each stage of a solve leaves its event where it is needed, and none once it is switched off."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from small_models import events_of, measurements, recovery, result_of

import dccvx


def lasso(rows, columns, coherence=0.0, as_bound=False):
    A, b, _ = measurements(rows, columns)
    A = A + coherence * np.roll(A, 1, axis=1) + coherence * A[:, :1]
    x = cp.Variable(columns)
    if as_bound:
        return cp.Problem(cp.Minimize(cp.norm1(x)), [cp.sum_squares(A @ x - b) <= 0.1])
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + 0.1 * cp.norm1(x)))


def at(start, build):
    x = cp.Variable(len(start), value=np.array(start, float))
    cost, *constraints = build(x)
    return cp.Problem(cp.Minimize(cost), constraints)


def stale():
    model = recovery()
    model.x.value = np.full(50, 1e8)
    return model.problem


# name: (the event, part of its detail, its switch, a model that needs it)
STAGES = {
    "continuation": ("start", "continuation", "continuation.on", lambda: recovery().problem),
    "working sets": ("working set", "", "working_sets.on", lambda: lasso(250, 1000, 0.0, True)),
    "support": ("support", "", "support.on", lambda: lasso(40, 100)),
    "jumps": ("newton jump", "", "newton.on", lambda: lasso(40, 100, 2.0, True)),
    "iterative jumps": ("iterative jump", "", "krylov.on", lambda: lasso(250, 1000, 0.0, True)),
    "kinks": (
        *("escape", "kink", "escapes.kinks.on"),
        lambda: at([0, 0], lambda x: [cp.sum_squares(x) - cp.norm1(x)]),
    ),
    "saddles": (
        *("escape", "saddle", "escapes.saddles.on"),
        lambda: at([0, 0], lambda x: [cp.sum(x**4) - cp.sum_squares(x)]),
    ),
    "no interior": (
        *("escape", "interior", "escapes.degenerate.on"),
        lambda: at([1, 0], lambda x: [cp.sum(x), cp.norm(x) <= 1, cp.norm(x) >= 1]),
    ),
    "rescaling": (
        *("rescaling", "", "rescaling.on"),
        lambda: at([1, 1], lambda x: [cp.sum((x - 1e7) ** 4) - cp.sum_squares(x - 1e7)]),
    ),
}
ALWAYS_ON = {
    "stale start": stale,
    "phase one": lambda: at([0, 0], lambda x: [cp.norm1(x), cp.sum(cp.exp(3 - x)) <= 1]),
    "penalty phase": lambda: at([0.1, 0], lambda x: [cp.sum_squares(x), cp.norm(x) >= 1]),
    "refinement": lambda: at([0, 0], lambda x: [cp.norm1(x - [1e9, 1]) + cp.norm(x - [1e9, 0])]),
}


def happened(problem, name, detail, **options):
    problem.solve(method="fpa_retract", max_iters=1000, **options)
    return any(e.name == name and detail in e.detail for e in result_of(problem).events)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_shows_in_the_events_unless_it_is_off(stage, tune):
    name, detail, switch, build = STAGES[stage]
    assert happened(problem := build(), name, detail)
    assert problem.status == "optimal"
    tune({switch: False})
    assert not happened(build(), name, detail)


@pytest.mark.parametrize("name", ALWAYS_ON)
def test_a_stage_without_a_switch_shows_too(name):
    assert happened(problem := ALWAYS_ON[name](), name, "")
    assert problem.status == "optimal"


def test_a_last_step_that_is_long_enough_to_leave_the_set_is_tightened(tune):
    assert happened(problem := recovery().problem, "tightening", "", tol=1e-3)
    assert problem.status == "optimal"
    tune({"tightening.on": False})
    assert not happened(recovery().problem, "tightening", "", tol=1e-3)


def test_a_large_support_of_orthogonal_columns_goes_on_with_momentum(tune):
    tune({"support.most_apart": (15, 15), "support.fewest_entering": 10})
    tune({"working_sets.from_entries": 1000})
    assert happened(lasso(400, 100), "support", "") and happened(lasso(400, 100), "working set", "")
    assert not happened(lasso(400, 100, 2.0), "working set", "")


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
def test_sparse_columns_go_on_with_momentum_sooner_than_dense_ones(form, tune):
    tune({"support.most_apart": (600, 15), "support.fewest_entering": 10})
    tune({"working_sets.from_entries": 1000})
    (A, b, _), x = measurements(400, 100), cp.Variable(100)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(form(A) @ x - b) + 0.1 * cp.norm1(x)))
    assert happened(problem, "working set", "") == (form is sp.csc_array)
    assert problem.value == pytest.approx(problem.solve(solver=cp.CLARABEL), rel=1e-6)


def test_many_orthogonal_columns_go_to_momentum_and_coherent_ones_do_not(tune):
    tune({"support.many": 50, "support.sample": 20})
    assert not happened(lasso(200, 400), "support", "")
    assert happened(lasso(200, 400, 2.0), "support", "")


def test_a_printed_step_follows_idle_ones(tune):
    tune({"acceleration.patience": 1})
    assert happened(recovery().problem, "printed step", "")


def test_a_slow_plan_falls_back(tune):
    expected, problem = recovery().problem.solve(method="fpa_retract"), recovery().problem
    tune({"patience.prox": 5, "continuation.on": False})  # whose start leaves too few steps
    assert problem.solve(method="fpa_retract") == pytest.approx(expected, rel=1e-5)
    assert dccvx.analyze(problem).path == "prox" and result_of(problem).path == "cvxpy"
    assert [e.iteration for e in result_of(problem).events if e.name == "fallback"] == [6]


def test_a_slow_plan_that_is_closing_in_goes_on(tune):
    scales, x = np.geomspace(1, 30, 60), cp.Variable(60)
    A = scales[:, None] * np.linalg.qr(np.random.default_rng(0).standard_normal((60, 60)))[0]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - 1) + 1e-3 * dccvx.group_norm(x, 2)))
    problem.solve(method="fpa_retract")
    steps = result_of(problem).iterations
    tune({"patience.prox": int(0.8 * steps)})
    problem.solve(method="fpa_retract", warm_start=False)
    assert result_of(problem).iterations == steps and "fallback" not in events_of(problem)


@pytest.mark.parametrize("stop", [4, 5, 6, 7])
def test_a_callbacks_stop_holds_around_a_fallback(tune, stop):
    tune({"patience.prox": 5, "continuation.on": False})  # whose start leaves too few steps
    problem = recovery().problem
    problem.solve(method="fpa_retract", callback=lambda progress: progress.iteration == stop)
    assert (problem.status, result_of(problem).iterations) == ("user_limit", stop)
    assert ("fallback" in events_of(problem)) == (stop > 5)


def test_verbose_prints_the_events(capsys):
    problem = stale()
    problem.solve(method="fpa_retract", verbose=True)
    printed = capsys.readouterr().out
    assert all(f"{e.name}: {e.detail}" in printed for e in result_of(problem).events)


@pytest.mark.parametrize("top", [3, 60, 250, 900])
def test_a_start_is_stale_where_it_sends_an_exponential_far_up(top):
    rng = np.random.default_rng(0)
    A, x, way = rng.standard_normal((200, 50)), cp.Variable(50), rng.standard_normal(50)
    counts = rng.poisson(np.exp(A[:, :3].sum(axis=1)))
    problem = cp.Problem(cp.Minimize(cp.sum(cp.exp(A @ x)) - counts @ A @ x + 9 * cp.norm1(x)))
    expected = problem.solve(solver=cp.CLARABEL)
    x.value = top * way / (A @ way).max()
    assert happened(problem, "stale start", "") == (top > 3)
    assert problem.status == "optimal" and problem.value == pytest.approx(expected, rel=1e-6)
    assert result_of(problem).iterations <= 10
