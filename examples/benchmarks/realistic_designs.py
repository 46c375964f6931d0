"""Penalised regression on correlated, wide, tall and text-like data, beside skglm.

skglm is warmed up, gets its data in the layout that it works in, and runs to 1e-6 of the weight.
Memory is traced in a second, untimed solve.
"""

from statistics import median

import cvxpy as cp
import measure
import numpy as np
import scipy.sparse as sp
import skglm
from scipy.signal import lfilter

import dccvx


def chained(rng, rows, columns, correlation):
    """Each column is correlated with the next."""
    steps = rng.standard_normal((rows, columns))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], steps, axis=1)


def documents(rng, rows=20_000, columns=50_000, length=60):
    """Words by Zipf's law, in rows of unit length."""
    words = np.exp(rng.uniform(np.log(10), np.log(columns + 10), rows * length)).astype(np.int32)
    at = np.arange(rows, dtype=np.int32).repeat(length), words - 10
    counts = sp.csr_array((rng.random(words.size), at), (rows, columns))
    return sp.csc_array(counts / sp.linalg.norm(counts, axis=1)[:, None])


# name: (the matrix, how many of its first columns may count, how many do, their size)
DESIGNS = {
    "correlated, 1,000 x 5,000": (lambda rng: chained(rng, 1000, 5000, 0.95), 5000, 50, 1),
    "wide, 200 x 20,000": (lambda rng: chained(rng, 200, 20_000, 0.6), 20_000, 20, 1),
    "tall, 50,000 x 200": (lambda rng: chained(rng, 50_000, 200, 0.9), 200, 20, 1),
    "text, 20,000 x 50,000": (documents, 2000, 200, 10),
}
CORRELATED, WIDE, TALL, TEXT = DESIGNS
CASES = [
    *((CORRELATED, "lasso", 0.02), (CORRELATED, "MCP", 0.02), (WIDE, "MCP", 0.05)),
    *((WIDE, "logistic l1", 0.02), (TALL, "MCP", 0.01)),
    *((TEXT, "lasso", 0.005), (TEXT, "logistic l1", 0.005)),
]


def run(design, model, level, seed):
    """`level` is the weight over the least at which zero is stationary."""
    (draw, first, count, size), rng = DESIGNS[design], np.random.default_rng(seed)
    A = draw(rng)
    y = A[:, rng.choice(first, count, replace=False)] @ (size * rng.standard_normal(count))
    y, x = y + rng.standard_normal(y.size), cp.Variable(A.shape[1])
    if model == "logistic l1":
        y = np.sign(y)
        loss, pull = cp.sum(cp.logistic(-cp.multiply(y, A @ x))), A.T @ y / 2
    else:
        loss, pull = cp.sum_squares(A @ x - y) / 2, A.T @ y
    lam = level * np.abs(pull).max() / y.size
    penalty = dccvx.mcp(x, lam) if model == "MCP" else lam * cp.norm1(x)
    problem = cp.Problem(cp.Minimize(loss / y.size + penalty))
    ours = measure.solve(problem)
    x.value = None
    peak, _ = measure.traced_solve(problem)
    parts = (A.data, A.indices, A.indptr) if sp.issparse(A) else (A,)

    kinds = {"lasso": skglm.Lasso, "MCP": skglm.MCPRegression}
    peer = kinds.get(model, skglm.SparseLogisticRegression)(
        lam, tol=1e-6 * lam, fit_intercept=False
    )
    by_columns = A if sp.issparse(A) else np.asfortranarray(A)
    peer.fit(by_columns, y)
    seconds, _ = measure.timed(peer.fit, by_columns, y)
    x.value = peer.coef_.ravel()
    excess = ours.result.objective / problem.objective.value - 1
    return ours, seconds, excess, peak / sum(part.nbytes for part in parts)


def row(design, model, level, seeds):
    runs = (run(design, model, level, seed) for seed in range(seeds))
    ours, theirs, excess, memory = zip(*runs, strict=True)
    seconds = [solve.seconds for solve in ours]
    return {
        "Design": design,
        "Model": model,
        "dccvx s": f"{median(seconds):.2f}",
        "skglm s": f"{median(theirs):.2f}",
        "Ratio": f"{median(np.divide(seconds, theirs)):.2f}",
        "Our objective over skglm's": f"{min(excess):+.1%} to {max(excess):+.1%}",
        "Added / A, worst seed": f"{max(memory):.2f}",
        "Status": measure.statuses(solve.result for solve in ours),
    }


def main(argv=None) -> None:
    args = measure.parser(__doc__).parse_args(argv)
    measure.warm_up()
    measure.print_table(f"Medians over {args.seeds} seed(s).", (row(*c, args.seeds) for c in CASES))


if __name__ == "__main__":
    main()
