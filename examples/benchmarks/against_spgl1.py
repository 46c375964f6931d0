"""Plain l1 under |A x - b| <= sigma on the Gaussian data: dccvx beside spgl1."""

import instances
import measure
import numpy as np
from spgl1 import spgl1

FORMATS = {
    "dccvx s": ".3f",
    "dccvx units": ".0f",
    "spgl1 s": ".3f",
    "spgl1 / dccvx": ".1f",
    "dccvx objective": ".6f",
    "spgl1 objective": ".6f",
    "Relative excess": "+.1e",
    "dccvx residual": "+.1e",
    "spgl1 residual": "+.1e",
}
# The exit codes at which spgl1 says it has a solution.
EXITS = {1: "root found", 2: "basis pursuit solution", 3: "least squares", 4: "optimal"}


def run(scale: float, seed: int, opt_tol: float) -> dict:
    instance = instances.gaussian(scale, seed)
    A, b, sigma = instance.A, instance.b, instance.sigma
    problem = measure.sensing_problem(A, b, sigma, mu=0)
    ours, x = measure.solve(problem), measure.solution(problem)
    seconds, (theirs, _, _, info) = measure.timed(spgl1, A, b, sigma=sigma, opt_tol=opt_tol)
    return {
        "dccvx s": ours.seconds,
        "dccvx units": ours.seconds / measure.unit(A),
        "spgl1 s": seconds,
        "spgl1 / dccvx": seconds / ours.seconds,
        "dccvx objective": np.abs(x).sum(),
        "spgl1 objective": np.abs(theirs).sum(),
        "Relative excess": np.abs(x).sum() / np.abs(theirs).sum() - 1,
        "dccvx residual": measure.residual(instance, x),
        "spgl1 residual": measure.residual(instance, theirs),
        "dccvx status": ours.result.status,
        "spgl1 status": EXITS.get(info["stat"], f"exit code {info['stat']}"),
    }


def main(argv=None) -> None:
    parser = measure.parser(__doc__, scale=2)
    parser.add_argument("--opt-tol", type=float, default=1e-6, help="spgl1's tolerance")
    args = parser.parse_args(argv)
    run(0.05, 0, args.opt_tol)  # warms up both solvers
    measure.print_seeds(
        f"Scale {args.scale:g}, spgl1 at opt_tol={args.opt_tol:g}. The excess is of dccvx's "
        "objective over spgl1's. A positive residual, |A x - b| / sigma - 1, is a violation.",
        [run(args.scale, seed, args.opt_tol) for seed in range(args.seeds)],
        FORMATS,
    )


if __name__ == "__main__":
    main()
