"""Single-precision copies of a matrix, made in column order so that columns move cheaply."""

import os
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import scipy.sparse as sp

from dccvx.arrays import Array, Matrix
from dccvx.operators.bands import column_bands, column_counts

TILE = 64, 8192  # rows and columns that are transposed at once, in the cache
PER_THREAD = 2**23  # entries, below which another thread does not pay
MOST_THREADS = 4  # they share the memory's bandwidth
WIDEST = 1e15  # of a sparse copy's entries, and of their reciprocals


def single_columns(matrix: Array) -> Array:
    """The transpose: one column in each row.

    Most of the time goes to the first touch of fresh memory, which threads share well.
    """
    copy = np.empty(matrix.shape[::-1], _single_type(matrix))
    threads = min(matrix.size // PER_THREAD, len(copy), _allowed_threads())
    if threads < 2:
        _fill(copy, matrix.T)
        return copy
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(_fill, np.array_split(copy, threads), np.array_split(matrix.T, threads)))
    return copy


def single_sparse_columns(matrix: sp.csc_array, index: Array) -> sp.csc_array | None:
    """Some columns, by bands, so that they are never all there in double precision.

    None if an entry is so large or small that a product might leave single precision's range.
    """
    counts = column_counts(matrix, index)
    starts = np.append(0, counts.cumsum()).astype(matrix.indptr.dtype)
    entries, first = np.empty(starts[-1], _single_type(matrix)), 0
    rows = np.empty(entries.size, matrix.indices.dtype)
    for at in column_bands(index, counts):
        band = matrix[:, at]
        span = slice(first, first := first + band.nnz)
        with np.errstate(over="ignore"):
            entries[span], rows[span] = band.data, band.indices
        is_used = band.data != 0
        del band  # before the next is made
        sizes = np.abs(entries[span])
        if (is_used & ((sizes < 1 / WIDEST) | (sizes > WIDEST))).any():
            return None
    return sp.csc_array((entries, rows, starts), (matrix.shape[0], index.size))


def _single_type(matrix: Matrix) -> type:
    return np.complex64 if matrix.dtype.kind == "c" else np.float32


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
