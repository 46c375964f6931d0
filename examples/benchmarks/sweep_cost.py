"""A sweep of sigma on the paper's Gaussian model, against a cold solve at each value."""

import cvxpy as cp
import instances
import measure
import numpy as np

import dccvx

FORMATS = {
    "Sweep s": ".2f",
    "Sweep units": ".0f",
    "Cold s": ".2f",
    "Sweep / cold": ".2f",
    "Sweep products": ".0f",
    "Cold products": ".0f",
    "Objective difference": ".1e",
}


def run(scale: float, seed: int, factors: np.ndarray) -> dict:
    instance = instances.gaussian(scale, seed)
    A, b, values = instance.A, instance.b, instance.sigma * factors
    sigma = cp.Parameter(nonneg=True)
    problem = measure.gaussian_problem(A, b, sigma)
    seconds, sweep = measure.timed(dccvx.sweep, problem, sigma, values)
    cold = [measure.solve(measure.gaussian_problem(A, b, value)) for value in values]
    cold_seconds, cold_results = sum(s.seconds for s in cold), [s.result for s in cold]
    cold_objectives = np.array([result.objective for result in cold_results], float)
    return {
        "Sweep s": seconds,
        "Sweep units": seconds / measure.unit(A),
        "Cold s": cold_seconds,
        "Sweep / cold": seconds / cold_seconds,
        "Sweep products": sum(result.products for result in sweep.results),
        "Cold products": sum(result.products for result in cold_results),
        "Objective difference": np.abs(sweep.objective / cold_objectives - 1).max(),
        "Sweep status": measure.statuses(sweep.results),
        "Cold status": measure.statuses(cold_results),
        "Reference error": measure.reference_error("gaussian", scale, {seed: sweep.objective[-1]}),
    }


def main(argv=None) -> None:
    parser = measure.parser(__doc__, scale=2)
    parser.add_argument("--values", type=measure.count, default=20, help="how many sigmas")
    parser.add_argument("--span", type=float, default=10, help="the first sigma over the last")
    args = parser.parse_args(argv)
    factors = np.geomspace(1, args.span, args.values)[::-1]
    measure.warm_up()
    measure.print_seeds(
        f"Scale {args.scale:g}: {args.values} values of sigma, falling geometrically from "
        f"{args.span:g} times the paper's to the paper's. The difference is the largest, relative.",
        [run(args.scale, seed, factors) for seed in range(args.seeds)],
        FORMATS,
    )


if __name__ == "__main__":
    main()
