"""Complete a low-rank matrix from some noisy entries, beside the convex relaxation.

Nuclear norm minus Frobenius norm is the l1 - l2 penalty on the singular values.
"""

import cvxpy as cp
import numpy as np

import dccvx  # noqa: F401  (registers its solve methods)


def main(size=60, rank=3, shares=(0.25, 0.35, 0.6), seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((size, rank)) @ rng.standard_normal((rank, size))
    noise, draws = 0.01 * rng.standard_normal(truth.shape), rng.random(truth.shape)

    X = cp.Variable(truth.shape)
    nuclear = cp.normNuc(X)
    penalties = {"nuclear": nuclear, "nuclear - Frobenius": nuclear - 0.95 * cp.norm(X, "fro")}

    print(f"A {size} x {size} matrix of rank {rank}")
    results, errors = {}, {}
    for share in shares:
        seen = draws < share
        fit = cp.norm(X[seen] - (truth + noise)[seen]) <= np.linalg.norm(noise[seen])
        for name, penalty in penalties.items():
            problem = cp.Problem(cp.Minimize(penalty), [fit])
            problem.solve(method="fpa_retract", warm_start=False)
            result = results[share, name] = problem.solver_stats.extra_stats
            error = errors[share, name] = np.linalg.norm(X.value - truth) / np.linalg.norm(truth)
            print(
                f"{share:.0%} seen, {name:20} error {error:.4f}, "
                f"rank {np.linalg.matrix_rank(X.value, rtol=1e-3)}  "
                f"({result.status}, {result.path} path, {result.time:.2f} s)"
            )
    return results, errors


if __name__ == "__main__":
    main()
