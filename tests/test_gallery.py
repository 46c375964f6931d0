"""The solver against the gallery's independently known values, and the gallery's own soundness."""

import cvxpy as cp
import numpy as np
import pytest
from gallery import MODELS, copy_point, worst_violation

import dccvx  # noqa: F401  (registers the solve methods)

TOLERANCE = 1e-5

every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)


def solve_and_compare(model, **options):
    """Check for a feasible, optimal ending, and return how much worse it is than the best value."""
    problem = model.build()
    problem.solve(method="fpa_retract", **options)
    assert problem.status == cp.OPTIMAL
    assert worst_violation(problem) <= 1e-6
    gap = (problem.objective.value - model.best()) / max(1.0, abs(model.best()))
    return gap if isinstance(problem.objective, cp.Minimize) else -gap


@every_model
def test_default_options_end_at_a_local_optimum(model):
    gap = solve_and_compare(model)
    assert gap >= -TOLERANCE
    if model.unique:
        assert gap <= TOLERANCE


@every_model
def test_restarts_reach_the_best_value(model):
    assert abs(solve_and_compare(model, restarts=20, seed=0)) <= TOLERANCE


@every_model
@pytest.mark.parametrize("seed", [0, 1])
def test_both_forms_agree_at_the_same_start(model, seed):
    natural, rewritten = model.start(model.build(), seed), model.start(model.build_dccp(), seed)
    assert rewritten.objective.value == pytest.approx(natural.objective.value)

    copied = model.build()
    copy_point(rewritten, copied)
    for name, variable in natural.var_dict.items():
        np.testing.assert_allclose(copied.var_dict[name].value, variable.value, atol=1e-12)


def test_worst_violation_covers_constraints_attributes_and_domains():
    x, y, z = cp.Variable(), cp.Variable(nonneg=True), cp.Variable()
    problem = cp.Problem(cp.Minimize(y + cp.sqrt(z)), [x**2 == 1])
    assert worst_violation(problem) == np.inf
    for point, expected in [((1, 0, 0), 0), ((2, 0, 0), 3), ((1, -2, 0), 2), ((1, 0, -4), 4)]:
        for variable, value in zip((x, y, z), point, strict=True):
            variable.save_value(np.array(float(value)))
        assert worst_violation(problem) == expected


def test_worst_violation_sees_the_imaginary_part_of_a_hermitian_matrix():
    X = cp.Variable((2, 2), hermitian=True, value=np.array([[1, 3j], [-3j, 1]]))
    assert worst_violation(cp.Problem(cp.Minimize(0), [X >> 0])) == pytest.approx(2)
