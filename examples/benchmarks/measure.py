"""What the benchmarks share: timers, memory gauges, common options and Markdown tables.

A unit is the time of one float64 product with A: the mean of `A @ x` and `A.T @ y`.
"""

import argparse
import time
import tracemalloc
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import median

import cvxpy as cp
import instances
import numpy as np

import dccvx

KINDS = "gaussian", "cauchy"


@dataclass(frozen=True)
class Solve:
    """One whole call to `solve`, as timed from outside."""

    seconds: float
    result: dccvx.Result


def timed(call: Callable, *args, **options) -> tuple[float, object]:
    """The seconds that a call took, and what it returned."""
    began = time.perf_counter()
    returned = call(*args, **options)
    return time.perf_counter() - began, returned


def solve(problem: cp.Problem, method: str = "fpa_retract", **options) -> Solve:
    seconds, _ = timed(problem.solve, method=method, **options)
    return Solve(seconds, problem.solver_stats.extra_stats)


def unit(A, repeats: int = 21) -> float:
    """In seconds: the median over the repeats."""
    x, y, transposed = np.ones(A.shape[1]), np.ones(A.shape[0]), A.T
    return median(timed(lambda: (A @ x, transposed @ y))[0] / 2 for _ in range(repeats))


def warm_up() -> None:
    """Untimed solves, so that the first timed one does not pay for lazy imports."""
    for kind in KINDS:
        solve(instances.model(instances.make(kind, 0.05, 0))[0])


def traced_solve(problem: cp.Problem) -> tuple[int, dccvx.Result]:
    """The peak bytes that `solve` adds, in Python objects and NumPy arrays.

    Tracing slows the call, so it is not timed. It misses what compiled code allocates for itself,
    which on the prox path is only the workspace of BLAS and LAPACK.
    """
    tracemalloc.start()
    try:
        result = solve(problem).result
        return tracemalloc.get_traced_memory()[1], result
    finally:
        tracemalloc.stop()


def sensing_problem(A, b: np.ndarray, sigma, mu: float = instances.MU) -> cp.Problem:
    """Minimise |x|_1 - mu |x|_2 subject to |A x - b| <= sigma."""
    x = cp.Variable(A.shape[1])
    penalty = cp.norm1(x) - mu * cp.norm(x) if mu else cp.norm1(x)
    return cp.Problem(cp.Minimize(penalty), [cp.norm(A @ x - b) <= sigma])


def gaussian_problem(A, b: np.ndarray, sigma) -> cp.Problem:
    """The paper's Gaussian model, where A may be an operator and sigma a Parameter."""
    x = cp.Variable(A.shape[1])
    penalty = dccvx.group_norm(x, 2) - instances.MU * cp.norm(x)
    return cp.Problem(cp.Minimize(penalty), [cp.norm(A @ x - b) <= sigma])


def sparse_signal(A, nonzeros: int, rng: np.random.Generator) -> tuple:
    """A random x_true, with b and sigma as in the paper's Gaussian experiment."""
    x_true = np.zeros(A.shape[1])
    x_true[rng.choice(x_true.size, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    noise = 0.005 * rng.standard_normal(A.shape[0])
    return x_true, A @ x_true + noise, 1.2 * np.linalg.norm(noise)


def solution(problem: cp.Problem) -> np.ndarray:
    (x,) = problem.variables()
    return x.value


def recovery_error(x: np.ndarray, x_true: np.ndarray) -> float:
    return np.linalg.norm(x - x_true) / max(1.0, np.linalg.norm(x_true))


def residual(instance: instances.Instance, x: np.ndarray) -> float:
    """The paper's (loss - sigma) / sigma, which is positive where x is infeasible."""
    misfit = instance.A @ x - instance.b
    if instance.kind == "gaussian":
        return np.linalg.norm(misfit) / instance.sigma - 1
    return np.log1p(np.square(misfit / instances.GAMMA)).sum() / instance.sigma - 1


def reference_error(kind: str, scale: float, objectives: dict[int, float | None]) -> str:
    """The largest relative distance from the authors' objective, over the seeds that have one."""
    errors = [
        np.inf if value is None else abs(value / reference - 1)
        for seed, value in objectives.items()
        if (reference := instances.REFERENCE.get((kind, scale, seed), {}).get("objective"))
    ]
    return f"{max(errors):.1e}" if errors else "-"


def statuses(results: Iterable[dccvx.Result]) -> str:
    counts = Counter(result.status for result in results)
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())


def count(text: str) -> int:
    """An argparse type."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def parser(description: str, scale=None, scales=None, seeds: int = 5) -> argparse.ArgumentParser:
    """With --seeds, and with --scale or --scales if it is given a default."""
    made = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    made.add_argument("--seeds", type=count, default=seeds, help="how many seeds, from 0")
    size = "A is 720 scale by 2560 scale"
    if scale is not None:
        made.add_argument("--scale", type=float, default=scale, help=size)
    if scales is not None:
        made.add_argument("--scales", type=float, nargs="+", default=scales, help=size)
    return made


def print_row(cells: Iterable) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_table(caption: str, rows: Iterable[dict]) -> None:
    """The first row's keys are the header. Each row is printed as soon as it is measured."""
    print(f"{caption}\n")
    for k, row in enumerate(rows):
        if k == 0:
            print_row(row)
            print_row(["---", *["---:"] * (len(row) - 1)])
        print_row(row.values())
    print()


def print_seeds(caption: str, runs: Sequence[dict], formats: dict[str, str]) -> None:
    """A row for each seed, then the medians of the columns that have a number format."""
    medians = {key: median(run[key] for run in runs) if key in formats else "" for key in runs[0]}
    rows = (
        {"Seed": label} | {key: format(value, formats.get(key, "")) for key, value in run.items()}
        for label, run in [*enumerate(runs), ("median", medians)]
    )
    print_table(caption, rows)
