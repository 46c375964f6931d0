"""Sums over a sparse matrix a band at a time, so that no temporary is as large as the matrix."""

from itertools import pairwise

import numpy as np

from dccvx.arrays import Array, Matrix, as_dense, squared

BAND = 2**17  # entries: a band stays in the cache


def sparse_column_squares(matrix: Matrix, weights: Array) -> Array:
    """weights @ |matrix|^2."""
    matrix = matrix if matrix.format in ("csr", "csc") else matrix.tocsc()
    (rows, columns), starts, by_rows = matrix.shape, matrix.indptr, matrix.format == "csr"
    # A band of rows adds to every column's sum, so it must outweigh those.
    cuts = np.searchsorted(starts, np.arange(0, matrix.nnz, max(BAND, 2 * columns * by_rows)))
    total = np.zeros(columns)
    for a, b in pairwise(np.unique([*cuts, starts.size - 1])):
        at = slice(starts[a], starts[b])
        parts = squared(matrix.data[at]), matrix.indices[at], starts[a : b + 1] - starts[a]
        if by_rows:
            total += type(matrix)(parts, (b - a, columns)).T @ weights[a:b]
        else:
            total[a:b] = type(matrix)(parts, (rows, b - a)).T @ weights
        del parts  # before the next are made
    return total


def column_counts(matrix: Matrix, index: Array) -> Array:
    """The entries in each of these columns of a CSC matrix."""
    return matrix.indptr[index + 1] - matrix.indptr[index]


def column_bands(index: Array, counts: Array) -> list[Array]:
    """Some columns, which have these numbers of entries, in runs of about a band's worth."""
    return np.split(index, 1 + np.flatnonzero(np.diff(np.cumsum(counts) // BAND)))


def sparse_products(blocks: list[Matrix], weights: Array) -> list[Array]:
    """block' diag(weights) last, for CSR blocks.

    A sparse product walks all of its left side, so that is the last block, not the many.
    """
    last = blocks[-1]
    found = [np.zeros((last.shape[1], block.shape[1])) for block in blocks]
    size = max(BAND, 4 * last.shape[0])  # every band has a start for each row
    for a in range(0, last.nnz, size):
        b = min(a + size, last.nnz)
        parts = last.data[a:b], last.indices[a:b], last.indptr.clip(a, b) - a
        band = type(last)(parts, last.shape).tocsc()
        band.data *= weights[band.indices]
        for total, block in zip(found, blocks, strict=True):
            total += as_dense(band.T @ block)
        del band  # before the next is made
    return [total.T for total in found]


def dense_products(blocks: list[Matrix], weights: Array) -> list[Array]:
    """block' diag(weights) last, for CSR blocks whose last is full enough for BLAS to be faster."""
    *others, last = blocks
    height, roots = max(BAND // last.shape[1], last.shape[1]), np.sqrt(weights)
    found = [np.zeros((block.shape[1], last.shape[1])) for block in blocks]
    memory = np.empty((min(height, len(roots)), last.shape[1]))
    for a in range(0, len(roots), height):
        rows = slice(a, a + height)
        scaled = last[rows]
        scaled.data = scaled.data * np.repeat(roots[rows], np.diff(scaled.indptr))
        band = scaled.toarray(out=memory[: scaled.shape[0]])
        found[-1] += band.T @ band
        for total, block in zip(found, others, strict=False):
            total += block[rows].T @ (band * roots[rows, None])
    return found
