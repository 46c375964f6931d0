"""The paper's Gaussian model: dccvx on the model as written, beside dccp on its epigraph form."""

import cvxpy as cp
import dccp  # noqa: F401  (registers its solve method)
import instances
import measure
import numpy as np

FORMATS = {
    "dccvx s": ".3f",
    "dccvx units": ".0f",
    "dccp s": ".2f",
    "dccp / dccvx": ".0f",
    "dccvx objective": ".6f",
    "dccp objective": ".6f",
    "dccvx residual": "+.1e",
    "dccp residual": "+.1e",
}


def epigraph_form(instance: instances.Instance) -> tuple[cp.Problem, cp.Variable]:
    """dccp needs an objective of known curvature, so the subtracted norm becomes a constraint."""
    x, t = cp.Variable(instance.x_true.size), cp.Variable()
    group_norms = cp.norm(cp.reshape(x, (2, x.size // 2), order="F"), 2, axis=0)
    constraints = [cp.norm(instance.A @ x - instance.b) <= instance.sigma, t <= cp.norm(x)]
    return cp.Problem(cp.Minimize(cp.sum(group_norms) - instances.MU * t), constraints), x


def run(scale: float, seed: int, solver: str | None) -> dict:
    instance = instances.gaussian(scale, seed)
    problem, x = instances.model(instance)
    ours, our_x = measure.solve(problem), x.value

    rewritten, theirs = epigraph_form(instance)
    # With tau below mu, as it is by default, dccp's first subproblems are unbounded in t.
    seconds, _ = measure.timed(rewritten.solve, method="dccp", tau_ini=2, seed=seed, solver=solver)
    x.value = theirs.value  # both points are judged on the model as written
    found = x.value is not None
    return {
        "dccvx s": ours.seconds,
        "dccvx units": ours.seconds / measure.unit(instance.A),
        "dccp s": seconds,
        "dccp / dccvx": seconds / ours.seconds,
        "dccvx objective": ours.result.objective,
        "dccp objective": problem.objective.value if found else np.inf,
        "dccvx residual": measure.residual(instance, our_x),
        "dccp residual": measure.residual(instance, x.value) if found else np.inf,
        "dccvx status": ours.result.status,
        "dccp status": str(rewritten.status),
        "Reference error": measure.reference_error(
            "gaussian", scale, {seed: ours.result.objective}
        ),
    }


def main(argv=None) -> None:
    parser = measure.parser(__doc__, scale=0.5)
    parser.add_argument("--dccp-solver", help="a solver for dccp, in place of CVXPY's choice")
    args = parser.parse_args(argv)
    run(0.025, 0, args.dccp_solver)  # warms up both solvers
    measure.print_seeds(
        f"Scale {args.scale:g}. A positive residual, |A x - b| / sigma - 1, is a violation.",
        [run(args.scale, seed, args.dccp_solver) for seed in range(args.seeds)],
        FORMATS,
    )


if __name__ == "__main__":
    main()
