"""Random instances of the two experiments in sections 6.3.1 and 6.3.2 of the paper.

At size index `scale` the matrix is 720 scale by 2560 scale: 1.5 GB at scale 10. It is filled
and normalised in place, so drawing an instance needs little more memory than that.

`REFERENCE[kind, scale, seed]` is what the authors' MATLAB code, run under GNU Octave, gave:

objective        its final value, good to about 1e-7 relative
recovery_error   the relative distance of its answer from `x_true`
trace            {method: {k: P(x^k)}} for the printed algorithms from x^0 = x° = pinv(A) b, with
                 minimum-norm subgradients and delta = 0.1 in ESQM (scale 0.25 only)
fpa_iterations   its iteration count from an SPGL1 start (the larger scales only)
"""

import json
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np

MU = 0.95  # weight of the subtracted norm
GAMMA = 0.05  # width of the Lorentzian

_NOISE_LEVEL = 0.005
_MARGIN = 1.2  # sigma over the loss at x_true, which is therefore strictly feasible


@dataclass(frozen=True)
class Instance:
    """Measurements `b` of the group-sparse `x_true`, and the bound `sigma` on their misfit."""

    kind: str
    A: np.ndarray
    b: np.ndarray
    sigma: float
    x_true: np.ndarray


def gaussian(scale: float, seed: int) -> Instance:
    """Gaussian noise. Neighbouring entries form a group, and sigma bounds the residual's norm."""
    rng = np.random.default_rng(seed)
    rows, groups, active = _counts(scale, 720, 1280, 120)
    A = rng.standard_normal((rows, 2 * groups))
    _normalise_columns(A)

    # The reference figures depend on the order of the draws: values first, then their places.
    values = rng.standard_normal((active, 2))
    first = 2 * rng.permutation(groups)[:active]
    x_true = np.zeros(2 * groups)
    x_true[first], x_true[first + 1] = values.T

    noise = rng.normal(scale=_NOISE_LEVEL, size=rows)
    sigma = _MARGIN * np.linalg.norm(noise)
    return Instance("gaussian", A, A @ x_true + noise, float(sigma), x_true)


def cauchy(scale: float, seed: int) -> Instance:
    """Cauchy noise on a complex system in real form. Sigma bounds the Lorentzian loss.

    The first half of x holds real parts and the second imaginary parts; a group is one of each.
    """
    rng = np.random.default_rng(seed)
    rows, groups, active = _counts(scale, 360, 1280, 60)
    A = np.empty((2 * rows, 2 * groups))
    # Row by row, because a whole block would need a temporary a quarter the size of A.
    for row in A:
        rng.standard_normal(out=row[:groups])
    for upper, lower in zip(A[:rows], A[rows:], strict=True):
        upper[groups:] = -lower[:groups]
        lower[groups:] = upper[:groups]
    _normalise_columns(A)

    values = rng.standard_normal((2, active))
    first = rng.permutation(groups)[:active]
    x_true = np.zeros(2 * groups)
    x_true[first], x_true[first + groups] = values

    angles = np.pi * (rng.random(2 * rows) - 0.5)
    noise = _NOISE_LEVEL * np.tan(angles)
    sigma = _MARGIN * np.sum(np.log1p(np.square(noise / GAMMA)))
    return Instance("cauchy", A, A @ x_true + noise, float(sigma), x_true)


def make(kind: str, scale: float, seed: int) -> Instance:
    """Draw an instance of the experiment named "gaussian" or "cauchy"."""
    experiments = {"gaussian": gaussian, "cauchy": cauchy}
    if kind not in experiments:
        raise ValueError(f"kind must be 'gaussian' or 'cauchy', not {kind!r}")
    return experiments[kind](scale, seed)


def model(instance: Instance) -> tuple[cp.Problem, cp.Variable]:
    """Model (6.1) or (6.4) in plain CVXPY, and its variable. CVXPY keeps its own copy of A."""
    x = cp.Variable(instance.x_true.size)
    misfit = instance.A @ x - instance.b
    if instance.kind == "gaussian":
        layout = "F"
        constraint = cp.sum_squares(misfit) <= instance.sigma**2
    else:
        layout = "C"
        constraint = cp.sum(cp.log1p(cp.square(misfit / GAMMA))) <= instance.sigma
    group_norms = cp.norm(cp.reshape(x, (2, x.size // 2), order=layout), 2, axis=0)
    objective = cp.Minimize(cp.sum(group_norms) - MU * cp.norm(x))
    return cp.Problem(objective, [constraint]), x


def _counts(scale: float, *at_unit_scale: int) -> list[int]:
    return [round(count * scale) for count in at_unit_scale]


def _normalise_columns(A: np.ndarray) -> None:
    # np.linalg.norm would square A into a temporary of the same size.
    squares = np.zeros(A.shape[1])
    for row in A:
        squares += row * row
    A /= np.sqrt(squares)


def _load_reference() -> dict[tuple[str, float, int], dict]:
    stored = json.loads(Path(__file__).with_name("reference.json").read_text(encoding="utf-8"))
    reference = {}
    for run in stored["runs"]:
        key = run.pop("kind"), run.pop("scale"), run.pop("seed")
        for method, values in run.get("trace", {}).items():
            run["trace"][method] = {int(k): value for k, value in values.items()}
        reference[key] = run
    return reference


REFERENCE = _load_reference()
