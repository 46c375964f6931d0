"""What each option does, and what a solve reports."""

import cvxpy as cp
import numpy as np
import pytest
from small_models import recovery, result_of, spread_points

import dccvx

both_paths = pytest.mark.parametrize("subproblem", ["prox", "cvxpy"])


@pytest.mark.parametrize("method", ["fpa_retract", "FPA_retract", "esqm_ls", "ESQM_ls"])
def test_results_arrive_as_from_any_solver(method):
    model = recovery()
    problem = model.problem
    value, result = problem.solve(method=method), result_of(problem)
    assert value == problem.value == problem.solution.opt_val == result.objective
    assert value == pytest.approx(problem.objective.value)
    assert problem.status == result.status == "optimal"
    assert problem.solver_stats.solver_name.lower() == method.lower()
    assert isinstance(result, dccvx.Result) and result.products > 0
    assert len(result.history.objective) == problem.solver_stats.num_iters + 1
    assert result.stationarity <= 1e-6
    assert result.feasible_iterates == (method.lower() == "fpa_retract")
    # On the support, the gradients of the objective and of the constraint cancel.
    x, residual = model.x.value, model.A @ model.x.value - model.b
    pull = model.fit.dual_value * model.A.T @ residual / np.linalg.norm(residual)
    gradient = np.sign(x) - 0.5 * x / np.linalg.norm(x) + pull
    assert np.abs(gradient[np.abs(x) > 1e-6]).max() <= 1e-4


def test_a_plain_solve_still_works_afterwards():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.norm1(x)), [cp.sum(x) >= 1])
    assert problem.solve(method="fpa_retract") == pytest.approx(1)
    assert problem.solve(solver=cp.CLARABEL) == pytest.approx(1)


@both_paths
def test_the_callback_sees_each_iterate(subproblem):
    model, seen = recovery(), []

    def record(progress):
        seen.append((progress.iteration, progress.objective, model.problem.objective.value))

    model.problem.solve(method="fpa_retract", callback=record, subproblem=subproblem)
    iterations, reported, evaluated = np.transpose(seen)
    np.testing.assert_array_equal(iterations, np.arange(len(seen)))
    np.testing.assert_allclose(reported, evaluated)
    np.testing.assert_allclose(reported, result_of(model.problem).history.objective)


def stop_by_raising(progress):
    if progress.iteration == 2:
        raise StopIteration


@pytest.mark.parametrize("callback", [lambda progress: progress.iteration == 2, stop_by_raising])
def test_the_callback_may_stop_the_run(callback):
    problem = recovery().problem
    problem.solve(method="fpa_retract", callback=callback, restarts=2)
    assert (problem.status, problem.solver_stats.num_iters) == ("user_limit", 2)
    assert "callback" in result_of(problem).reason


def test_verbose_prints_the_split_the_path_and_a_table(capsys):
    recovery().problem.solve(method="fpa_retract", subproblem="cvxpy")
    assert capsys.readouterr() == ("", "")
    recovery().problem.solve(method="fpa_retract", verbose=True)
    text = capsys.readouterr().out
    for part in ("P1 = norm1(x)", "P2 = 0.5 * norm(x)", "path: prox", "stationarity", "optimal"):
        assert part in text


@pytest.mark.parametrize("sign", [1, -1])
def test_a_value_is_the_start(sign):
    t = cp.Variable(value=0.5 * sign)
    cp.Problem(cp.Maximize(cp.square(t)), [cp.abs(t) <= 1]).solve(method="fpa_retract")
    assert t.value == pytest.approx(sign)


@both_paths
def test_an_infeasible_start_is_repaired_and_not_written_to(subproblem):
    model, start = recovery(), np.full(50, 3.0)
    model.x.value = start
    model.problem.solve(method="fpa_retract", subproblem=subproblem)
    assert result_of(model.problem).history.violation[0] <= 1e-8
    assert (start == 3).all()


@both_paths
def test_without_warm_start_values_are_ignored(subproblem):
    fresh, used = recovery(), recovery()
    used.x.value = np.full(50, 3.0)
    for model in (fresh, used):
        model.problem.solve(method="fpa_retract", warm_start=False, subproblem=subproblem)
    np.testing.assert_array_equal(used.x.value, fresh.x.value)


@both_paths
def test_a_good_slater_point_gives_the_same_answer(subproblem):
    model, expected = recovery(), recovery().problem.solve(method="fpa_retract")
    inside = {model.x: list(np.linalg.pinv(model.A) @ model.b)}
    value = model.problem.solve(method="fpa_retract", slater_point=inside, subproblem=subproblem)
    assert value == pytest.approx(expected, rel=1e-5)


@both_paths
@pytest.mark.parametrize("warm_start", [True, False])
def test_a_solve_after_changing_parameters_equals_a_fresh_one(warm_start, subproblem):
    options = {"method": "fpa_retract", "subproblem": subproblem, "warm_start": warm_start}
    used, fresh = recovery(), recovery(sigma=0.7, mu=0.9)
    used.problem.solve(**options)
    used.sigma.value, used.mu.value = 0.7, 0.9
    assert used.problem.solve(**options) == pytest.approx(fresh.problem.solve(**options), 1e-6)
    np.testing.assert_allclose(used.x.value, fresh.x.value, atol=1e-4)
    assert used.fit.dual_value == pytest.approx(fresh.fit.dual_value, rel=1e-3)


def test_parameters_outside_an_atoms_arguments_are_read():
    t, power, knee = cp.Variable(), cp.Parameter(pos=True), cp.Parameter(nonneg=True)
    objective = cp.Maximize(cp.power(t, power) + cp.huber(t, knee))
    problem = cp.Problem(objective, [t >= 1, t <= 3])
    for power.value, knee.value, expected in [(2.0, 1.0, 9 + 5), (3.0, 2.0, 27 + 8)]:
        assert problem.solve(method="fpa_retract") == pytest.approx(expected)


def test_restarts_are_reproducible_and_leave_the_global_state_alone():
    before, found = np.random.get_state(), []
    for restarts in (0, 3, 3):
        model = spread_points()
        value = model.problem.solve(method="fpa_retract", restarts=restarts, seed=1)
        found.append((value, model.x.value.tobytes()))
    assert found[1] == found[2] and found[1][0] >= found[0][0] - 1e-6
    np.testing.assert_equal(np.random.get_state(), before)


def test_delta_without_esqm_warns_at_the_callers_line():
    with pytest.warns(UserWarning, match="delta has no effect") as caught:
        recovery().problem.solve(method="fpa_retract", delta=0.5)
    assert caught[0].filename == __file__
