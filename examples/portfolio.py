"""The least risky long-only portfolio that holds at most a few assets, on a simulated market.

The weights sum to one, so their l1 norm is constant and cannot make them sparse. The baseline
is the usual remedy: solve without the limit, keep the largest holdings, and solve again.
The DC model often ends on the same assets, and neither answer need be the best possible.
"""

import cvxpy as cp
import numpy as np

import dccvx  # noqa: F401  (registers its solve methods)

HELD = 1e-6  # a smaller weight is a solver's rounding


def main(assets=60, limit=6, restarts=10, seed=0):
    rng = np.random.default_rng(seed)
    exposures = 0.1 * rng.standard_normal((5, assets))
    exposures[0] += 0.15  # the market moves most assets the same way
    own_risk, returns = rng.uniform(0.1, 0.3, assets), rng.uniform(0.02, 0.12, assets)

    w = cp.Variable(assets, nonneg=True)
    variance = cp.sum_squares(exposures @ w) + cp.sum_squares(cp.multiply(own_risk, w))
    rules = [cp.sum(w) == 1, returns @ w >= 0.08]
    found = {}

    def solve(name, extra, **options):
        problem = cp.Problem(cp.Minimize(variance), rules + extra)
        problem.solve(**options)
        risk, held = np.sqrt(problem.value), int(np.sum(w.value > HELD))
        found[name] = {"status": problem.status, "risk": risk, "held": held}
        print(f"{name:24} risk {risk:.2%}, {held} assets  ({problem.status})")

    solve("no limit (a lower bound)", [], solver="CLARABEL")
    solve("largest holdings", [w[np.argsort(w.value)[:-limit]] == 0], solver="CLARABEL")

    # The largest few weights sum to one exactly when all the others are zero.
    few = [cp.sum_largest(w, limit) >= 1]
    solve("DC, one start", few, method="fpa_retract", warm_start=False)
    solve("DC, restarts", few, method="fpa_retract", warm_start=False, restarts=restarts, seed=seed)
    ratio = found["DC, restarts"]["risk"] / found["largest holdings"]["risk"]
    print(f"The DC portfolio has {ratio:.1%} of the baseline's risk.")
    return found


if __name__ == "__main__":
    main()
