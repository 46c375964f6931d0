"""A single-precision copy of a dense matrix, made in column order so that columns move cheaply."""

import os
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np

from dccvx.arrays import Array

TILE = 64, 8192  # rows and columns that are transposed at once, in the cache
PER_THREAD = 2**23  # entries, below which another thread does not pay
MOST_THREADS = 4  # they share the memory's bandwidth


def single_columns(matrix: Array) -> Array:
    """The transpose: one column in each row.

    Most of the time goes to the first touch of fresh memory, which threads share well.
    """
    copy = np.empty(matrix.shape[::-1], np.complex64 if matrix.dtype.kind == "c" else np.float32)
    threads = min(matrix.size // PER_THREAD, len(copy), _allowed_threads())
    if threads < 2:
        _fill(copy, matrix.T)
        return copy
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(_fill, np.array_split(copy, threads), np.array_split(matrix.T, threads)))
    return copy


def _allowed_threads() -> int:
    """No more than the process has cores, or than the user has allowed BLAS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = (os.environ.get(f"{name}_NUM_THREADS", "") for name in ("OMP", "OPENBLAS", "MKL"))
    return min(MOST_THREADS, cores or 1, *(int(limit) for limit in limits if limit.isdecimal()))


@np.errstate(over="ignore")
def _fill(copy: Array, columns: Array) -> None:
    if columns.strides[1] == columns.itemsize:
        copy[:] = columns
        return
    matrix, copy = columns.T, copy.T
    height, width = TILE[0], min(TILE[1], matrix.shape[1])
    # Rows of an odd number of cache lines, or a column's entries would compete for the same few.
    memory: Array = np.empty((height, 32 * (width // 32) + 48), copy.dtype)
    for i, j in product(range(0, len(matrix), height), range(0, matrix.shape[1], width)):
        part = matrix[i : i + height, j : j + width]
        tile = memory[: len(part), : part.shape[1]]
        tile[:] = part
        copy[i : i + height, j : j + width] = tile
