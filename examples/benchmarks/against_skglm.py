"""Penalised MCP regression on the Gaussian data: dccvx beside skglm, at equal stationarity.

Both minimise |A x - b|^2 / (2 m) + MCP(x), with columns of norm sqrt(m) as MCP presumes. dccvx
runs with default options. skglm is timed at the loosest tolerance at which it is as stationary.
"""

from statistics import median

import cvxpy as cp
import instances
import measure
import numpy as np
from skglm import MCPRegression

import dccvx

GAMMA = 3.0
ROUNDING = 1e-12  # neither solver is asked for less


def stationarity(A: np.ndarray, b: np.ndarray, lam: float, x: np.ndarray) -> float:
    """The largest distance of an entry of the subdifferential from zero, over lam."""
    gradient = A.T @ (A @ x - b) / b.size
    slope = np.maximum(lam - np.abs(x) / GAMMA, 0)
    distance = np.where(x == 0, np.abs(gradient) - lam, np.abs(gradient + np.sign(x) * slope))
    return max(distance.max(), 0) / lam


def objective(A: np.ndarray, b: np.ndarray, lam: float, x: np.ndarray) -> float:
    size = np.minimum(np.abs(x), GAMMA * lam)
    return np.mean((A @ x - b) ** 2) / 2 + np.sum(lam * size - size**2 / (2 * GAMMA))


def run_skglm(A: np.ndarray, b: np.ndarray, lam: float, target: float) -> tuple[float, np.ndarray]:
    by_columns = np.asfortranarray(A)  # the layout it works in, so that it is not timed copying
    for slack in (1e4, 1e3, 100, 10, 1, 0.1):
        model = MCPRegression(lam, GAMMA, tol=slack * target * lam, fit_intercept=False)
        seconds, _ = measure.timed(model.fit, by_columns, b)
        if stationarity(A, b, lam, model.coef_) <= target:
            break
    return seconds, model.coef_


def run(scale: float, seed: int, level: float) -> tuple[dict, dccvx.Result]:
    instance = instances.gaussian(scale, seed)
    A, b = (np.sqrt(instance.b.size) * data for data in (instance.A, instance.b))
    lam = level * np.abs(A.T @ b).max() / b.size

    x = cp.Variable(A.shape[1])
    loss = cp.sum_squares(A @ x - b) / (2 * b.size)
    ours = measure.solve(cp.Problem(cp.Minimize(loss + dccvx.mcp(x, lam, GAMMA))))
    reached = stationarity(A, b, lam, x.value)
    seconds, theirs = run_skglm(A, b, lam, max(reached, ROUNDING))
    figures = {
        "dccvx s": ours.seconds,
        "dccvx units": ours.seconds / measure.unit(A),
        "skglm s": seconds,
        "dccvx / skglm": ours.seconds / seconds,
        "dccvx stationarity": reached,
        "skglm stationarity": stationarity(A, b, lam, theirs),
        "Objective ratio": objective(A, b, lam, x.value) / objective(A, b, lam, theirs),
        "dccvx nonzeros": np.count_nonzero(x.value),
        "skglm nonzeros": np.count_nonzero(theirs),
    }
    return figures, ours.result


def row(scale: float, seeds: int, level: float) -> dict:
    runs, results = zip(*(run(scale, seed, level) for seed in range(seeds)), strict=True)
    medians = {key: f"{median(figures[key] for figures in runs):.4g}" for key in runs[0]}
    return {"Level": f"{level:g}", **medians, "dccvx status": measure.statuses(results)}


def main(argv=None) -> None:
    parser = measure.parser(__doc__, scale=2)
    parser.add_argument(
        "--levels",
        type=float,
        nargs="+",
        default=[0.3, 0.1, 0.03, 0.01],
        help="lambda, as a share of the least value at which zero is stationary",
    )
    args = parser.parse_args(argv)
    run(0.1, 0, 0.1)  # skglm compiles its kernels on first use
    measure.print_table(
        f"Scale {args.scale:g}, medians over {args.seeds} seed(s). The solvers may stop at "
        "different critical points: an objective ratio below one favours dccvx.",
        (row(args.scale, args.seeds, level) for level in args.levels),
    )


if __name__ == "__main__":
    main()
