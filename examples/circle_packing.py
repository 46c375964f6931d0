"""Pack circles of given radii into the smallest square. Needs matplotlib.

Keeping two circles apart is a nonconvex constraint with many local optima, so restarts pay.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dccvx  # noqa: F401  (registers its solve methods)


def main(circles=14, restarts=10, seed=0):
    radii = np.linspace(1, 2, circles)
    i, j = np.triu_indices(circles, 1)

    centres, side = cp.Variable((circles, 2)), cp.Variable()
    apart = cp.norm(centres[i] - centres[j], axis=1) >= radii[i] + radii[j]
    inside = [centres >= radii[:, None], centres <= side - radii[:, None]]
    problem = cp.Problem(cp.Minimize(side), [apart, *inside])

    figure, axes = plt.subplots(1, 2, figsize=(9, 4.8), layout="constrained")
    results = {}
    for ax, (name, extra) in zip(axes, {"one start": 0, "restarts": restarts}.items(), strict=True):
        problem.solve(method="fpa_retract", warm_start=False, restarts=extra, seed=seed)
        result = results[name] = problem.solver_stats.extra_stats
        summary = f"side {side.value:.3f}, {np.pi * np.sum(radii**2) / side.value**2:.1%} covered"
        print(f"{name:10} {summary}  ({result.status}, {result.time:.2f} s)")
        for centre, radius in zip(centres.value, radii, strict=True):
            ax.add_patch(plt.Circle(centre, radius, facecolor="lightsteelblue", edgecolor="navy"))
        ax.set(xlim=(0, side.value), ylim=(0, side.value), aspect=1, title=f"{name}: {summary}")
    print("Each packing is a critical point, with no proof that it is the best.")
    figure.savefig("circle_packing.png")
    print("Saved circle_packing.png")
    return results, centres.value, radii


if __name__ == "__main__":
    main()
