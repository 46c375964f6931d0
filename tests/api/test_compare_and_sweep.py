"""Comparisons and sweeps agree with single solves, and leave the problem as it was."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from small_models import recovery, state

import dccvx


def test_compare_runs_every_method_from_one_start():
    problem = recovery(sigma=1.0).problem
    before, table = state(problem), dccvx.compare(problem, deltas=[0.5, 0.1])
    assert state(problem) == before
    assert table.methods == ["FPA", "FPA (printed)", "ESQM (delta=0.5)", "ESQM (delta=0.1)"]
    assert table["FPA (printed)"] is table[1]
    expected = problem.solve(method="fpa_retract", subproblem="cvxpy")
    for result in table:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(expected, rel=1e-5)
        assert result.history.objective[0] == pytest.approx(table[0].history.objective[0], 1e-9)


def test_a_table_prints_in_a_terminal_and_a_notebook():
    table = dccvx.compare(recovery().problem, deltas=[0.5], max_iters=3)
    head, _, *rows = str(table).splitlines()
    assert (
        " ".join(head.split()) == "method status objective violation iterations products time (s)"
    )
    assert [len(row) for row in rows] == [len(head)] * 3
    assert table._repr_html_().count("<tr>") == 4


def test_compare_on_an_infeasible_model():
    table = dccvx.compare(recovery(sigma=-1.0).problem, deltas=[0.5])
    assert [result.status for result in table] == ["infeasible"] * 3
    assert "infeasible" in str(table)


@pytest.mark.parametrize("options", [{"delta": 0.1}, {"method": "esqm_ls"}, {"deltas": 0.1}])
def test_compare_refuses_to_choose_a_method(options):
    with pytest.raises(TypeError, match=next(iter(options))):
        dccvx.compare(recovery().problem, **options)


@pytest.mark.parametrize("subproblem", ["auto", "cvxpy"])
@pytest.mark.parametrize(
    ("name", "values"), [("sigma", [0.1, 0.2, 0.3, 2.0, 0.05]), ("mu", [-0.5, 0.0, 0.5, 0.9])]
)
def test_a_sweep_equals_fresh_solves(name, values, subproblem):
    model = recovery()
    before = state(model.problem)
    path = dccvx.sweep(model.problem, getattr(model, name), iter(values), subproblem=subproblem)
    assert state(model.problem) == before
    assert path.status == ["optimal"] * len(values)
    for k, value in enumerate(values):
        fresh = recovery(**{name: value})
        expected = fresh.problem.solve(method="fpa_retract", subproblem="cvxpy")
        assert path.objective[k] == pytest.approx(expected, rel=1e-5)
        np.testing.assert_allclose(path.solutions[model.x][k], fresh.x.value, atol=1e-3)


def test_a_sweep_goes_on_past_an_infeasible_value():
    model = recovery()
    path = dccvx.sweep(model.problem, model.sigma, [0.1, -1.0, 0.1])
    assert path.status == ["optimal", "infeasible", "optimal"]
    assert np.isnan(path.solutions[model.x][1]).all() and np.isnan(path.objective[1])
    assert len(str(path).splitlines()) == 5


def test_a_sweep_of_a_vector_that_bounds_a_variable():
    high = cp.Parameter(2)
    x = cp.Variable(2, bounds=[0, high])
    values = [[1.0, 2.0], [3.0, 1.0]]
    path = dccvx.sweep(cp.Problem(cp.Maximize(cp.norm(x + 1))), high, values)
    np.testing.assert_allclose(path.solutions[x], values, atol=1e-6)
    assert high.value is None


def test_a_sweep_refuses_bad_arguments():
    model = recovery()
    before = state(model.problem)
    for parameter, values, message in [
        (cp.Parameter(name="other"), [1.0], "other is not a Parameter"),
        (model.sigma, [], "at least one"),
        (model.sigma, [0.1, np.nan], "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            dccvx.sweep(model.problem, parameter, values)
    assert state(model.problem) == before


def test_progress_bars(capsys):
    model = recovery()
    dccvx.sweep(model.problem, model.sigma, [0.1, 0.2], progress=True)
    model.problem.solve(method="fpa_retract", restarts=3, progress=True)
    bars = capsys.readouterr().err
    assert all(part in bars for part in ("sweep", "2/2", "restarts", "3/3"))


def refilled(matrices):
    buffer = np.empty(matrices.shape[1:])
    for matrix in matrices:
        buffer[:] = matrix
        yield buffer


@pytest.mark.parametrize("given", [refilled, lambda matrices: map(sp.csr_array, matrices)])
def test_a_sweep_over_matrices_that_are_sparse_or_share_their_memory(given):
    matrices = np.random.default_rng(0).standard_normal((3, 8, 4))
    data, x = cp.Parameter((8, 4)), cp.Variable(4)
    path = dccvx.sweep(cp.Problem(cp.Minimize(cp.sum_squares(data @ x - 1))), data, given(matrices))
    expected = [np.linalg.lstsq(A, np.ones(8))[1].item() for A in matrices]
    assert path.objective == pytest.approx(expected, rel=1e-6)
    assert np.array_equal(path.values, matrices)
