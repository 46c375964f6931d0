"""Spectral functions of general, symmetric, positive semidefinite and Hermitian variables."""

import cvxpy as cp
import numpy as np

from .model import define
from .search import many_starts


def _gram(rng, size):
    """A well-conditioned positive definite matrix."""
    G = rng.standard_normal((size, 3 * size))
    return G @ G.T / (3 * size)


def covariance_estimation():
    """The likeliest Gaussian covariance whose entries have known signs."""
    truth = np.eye(5) + np.diag([0.4, -0.3, 0.1, -0.1], 1) + np.diag([0.4, -0.3, 0.1, -0.1], -1)
    samples = np.linalg.cholesky(truth) @ np.random.default_rng(601).standard_normal((5, 30))
    scatter = samples @ samples.T / 30
    root = np.linalg.cholesky(scatter)
    near, far = (np.arange(4), np.arange(1, 5)), np.triu_indices(5, 2)
    signs = np.sign(truth[near])

    def build():
        S = cp.Variable((5, 5), name="S", PSD=True)
        likelihood = -cp.log_det(S) - cp.matrix_frac(root, S)
        return cp.Problem(cp.Maximize(likelihood), [cp.multiply(signs, S[near]) >= 0, S[far] == 0])

    def best():
        def cost(v):
            # A bidiagonal factor gives every tridiagonal covariance, and nothing else.
            factor = np.diag(v[:5]) + np.diag(signs * v[5:], -1)
            return 2 * np.log(v[:5]).sum() + np.sum(np.linalg.solve(factor, root) ** 2)

        bounds = [(0.05, None)] * 5 + [(0, None)] * 4
        return -many_starts(cost, lambda rng: rng.uniform(0.3, 1.5, 9), bounds=bounds)

    return define(
        "covariance_estimation",
        build,
        best,
        lambda rng: {"S": _gram(rng, 5)},
        source="many-start SLSQP on the Cholesky factor",
    )


def pure_state():
    """The least energy of a Hermitian density matrix, less a reward for purity."""
    rng = np.random.default_rng(602)
    G = rng.standard_normal((4, 4)) + 1j * rng.standard_normal((4, 4))
    H = (G + G.conj().T) / 2

    def build():
        rho = cp.Variable((4, 4), name="rho", hermitian=True)
        cost = cp.real(cp.trace(H @ rho)) - cp.norm(rho, "fro")
        return cp.Problem(cp.Minimize(cost), [rho >> 0, cp.real(cp.trace(rho)) == 1])

    def build_dccp():
        re = cp.Variable((4, 4), name="rho.real", symmetric=True)
        im = cp.Variable((4, 4), name="rho.imag")
        energy = cp.sum(cp.multiply(H.real, re) + cp.multiply(H.imag, im))
        density = [cp.bmat([[re, -im], [im, re]]) >> 0, im + im.T == 0, cp.trace(re) == 1]
        return cp.Problem(cp.Minimize(energy - cp.norm(cp.vstack([re, im]), "fro")), density)

    def draw(rng):
        v = rng.standard_normal(4) + 1j * rng.standard_normal(4)
        return {"rho": (np.outer(v, v.conj()) / np.vdot(v, v).real + np.eye(4)) / 5}

    return define(
        "pure_state",
        build,
        lambda: np.linalg.eigvalsh(H)[0] - 1,
        draw,
        unique=True,
        source="the least eigenvalue; local minima have rank one, where the cost is a Rayleigh "
        "quotient less one",
        build_dccp=build_dccp,
    )


def worst_case_eigenvalue():
    """How far a perturbation of bounded size can raise the top eigenvalue."""
    nominal = _gram(np.random.default_rng(603), 5)

    def build():
        E = cp.Variable((5, 5), name="E", symmetric=True)
        return cp.Problem(cp.Maximize(cp.lambda_max(nominal + E)), [cp.norm(E, "fro") <= 0.5])

    return define(
        "worst_case_eigenvalue",
        build,
        lambda: np.linalg.eigvalsh(nominal)[-1] + 0.5,
        lambda rng: {"E": _gram(rng, 5) - np.eye(5)},
        unique=True,
        source="the top eigenvalue plus the radius; a Rayleigh quotient has no other local maximum",
    )


def largest_nuclear_norm():
    """The largest nuclear norm in a Frobenius ball, from the kink at zero."""

    def build():
        X = cp.Variable((3, 5), name="X", value=np.zeros((3, 5)))
        return cp.Problem(cp.Maximize(cp.normNuc(X)), [cp.sum_squares(X) <= 4])

    return define(
        "largest_nuclear_norm",
        build,
        lambda: 2 * np.sqrt(3),
        lambda rng: {"X": rng.standard_normal((3, 5))},
        unique=True,
        source="equal singular values; evening out any two improves the sum",
    )


def rank_one_completion():
    """Fill in a matrix of rank one, by the gap between its nuclear and Frobenius norms."""
    rng = np.random.default_rng(604)
    planted = np.outer(rng.uniform(0.5, 2, 5), rng.uniform(0.5, 2, 6) * rng.choice([-1, 1], 6))
    seen = np.nonzero(rng.random((5, 6)) < 0.55)

    def build():
        X = cp.Variable((5, 6), name="X")
        gap = cp.normNuc(X) - cp.norm(X, "fro")
        return cp.Problem(cp.Minimize(gap), [X[seen] == planted[seen]])

    return define(
        "rank_one_completion",
        build,
        lambda: 0,
        lambda rng: {"X": rng.standard_normal((5, 6))},
        source="nonnegative, and zero at the planted matrix",
    )


def log_det_rank():
    """The log-det surrogate for rank over correlation matrices: the answer is singular."""
    shift = 0.1

    def build():
        R = cp.Variable((5, 5), name="R", PSD=True)
        return cp.Problem(cp.Minimize(cp.log_det(R + shift * np.eye(5))), [cp.diag(R) == 1])

    def build_dccp():
        # dccp assigns iterates to the variable, and a PSD one refuses their rounding errors.
        R = cp.Variable((5, 5), name="R", symmetric=True)
        correlation = [R >> 0, cp.diag(R) == 1]
        return cp.Problem(cp.Minimize(cp.log_det(R + shift * np.eye(5))), correlation)

    return define(
        "log_det_rank",
        build,
        lambda: np.log(5 + shift) + 4 * np.log(shift),
        lambda rng: {"R": _gram(rng, 5)},
        source="concave in eigenvalues that sum to five, so least at rank one",
        build_dccp=build_dccp,
    )


MODELS = [
    covariance_estimation(),
    pure_state(),
    worst_case_eigenvalue(),
    largest_nuclear_norm(),
    rank_one_completion(),
    log_det_rank(),
]
