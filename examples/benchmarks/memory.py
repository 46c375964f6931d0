"""Measure the peak memory that solve() adds on the paper's models, against the size of A."""

from statistics import median

import instances
import measure


def run(kind: str, scale: float, seed: int) -> tuple:
    instance = instances.make(kind, scale, seed)
    return instance.A.nbytes, *measure.traced_solve(instances.model(instance)[0])


def row(kind: str, scale: float, seeds: int) -> dict:
    sizes, peaks, results = zip(*(run(kind, scale, seed) for seed in range(seeds)), strict=True)
    objectives = {seed: result.objective for seed, result in enumerate(results)}
    return {
        "Model": kind,
        "Scale": f"{scale:g}",
        "A (MB)": f"{sizes[0] / 1e6:.1f}",
        "Added (MB)": f"{median(peaks) / 1e6:.1f}",
        "Added / A": f"{median(peaks) / sizes[0]:.2f}",
        "Worst seed": f"{max(peaks) / sizes[0]:.2f}",
        "Status": measure.statuses(results),
        "Reference error": measure.reference_error(kind, scale, objectives),
    }


def main(argv=None) -> None:
    args = measure.parser(__doc__, scales=[4]).parse_args(argv)
    measure.warm_up()
    measure.print_table(
        f"Medians over {args.seeds} seed(s) of the peak that tracemalloc sees during solve().",
        (row(kind, scale, args.seeds) for scale in args.scales for kind in measure.KINDS),
    )


if __name__ == "__main__":
    main()
