"""Plots draw the results' own numbers, and a missing extra says what to install."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from small_models import recovery, result_of, state

import dccvx


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def solved():
    problem = recovery().problem
    problem.solve(method="fpa_retract")
    return problem


def test_convergence_of_a_solved_problem(solved):
    given = plt.subplots()[1]
    assert dccvx.plot_convergence(solved, given, quantity="objective") is given
    np.testing.assert_array_equal(given.lines[0].get_ydata(), result_of(solved).history.objective)


@pytest.mark.parametrize("quantity", ["gap", "objective", "violation", "stationarity"])
def test_convergence_of_a_comparison(quantity):
    table = dccvx.compare(recovery().problem, deltas=[0.5], max_iters=10)
    ax = dccvx.plot_convergence(table, quantity=quantity)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == table.methods
    assert [len(line.get_xdata()) for line in ax.lines] == [r.iterations + 1 for r in table]


def test_coefficients_along_a_sweep():
    model = recovery()
    path = dccvx.sweep(model.problem, model.sigma, [5.0, 1.0, 0.1])
    ax, coefficients = dccvx.plot_sweep(path), path.solutions[model.x][::-1]
    drawn = np.transpose([line.get_ydata() for line in ax.lines])
    np.testing.assert_array_equal(drawn, coefficients[:, coefficients.any(axis=0)])
    assert (ax.get_xlabel(), ax.get_xscale()) == ("sigma", "log")


def test_plots_refuse_what_they_cannot_draw(solved):
    with pytest.raises(TypeError, match="dccvx solved"):
        dccvx.plot_convergence(recovery().problem)
    with pytest.raises(ValueError, match="quantity"):
        dccvx.plot_convergence(solved, quantity="speed")
    with pytest.raises(TypeError, match="sweep"):
        dccvx.plot_sweep(solved)


def test_a_missing_matplotlib(monkeypatch, solved):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"pip install matplotlib.*dccvx\[plot\]"):
        dccvx.plot_convergence(solved)


def test_a_missing_tqdm(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    problem = recovery().problem
    before = state(problem)
    with pytest.raises(ImportError, match=r"pip install tqdm.*dccvx\[progress\]"):
        problem.solve(method="fpa_retract", restarts=1, progress=True)
    assert state(problem) == before
