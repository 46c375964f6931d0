"""Array types and measures shared by every layer."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

Array: TypeAlias = np.ndarray[Any, Any]
Matrix: TypeAlias = Any  # a NumPy array or a SciPy sparse array

EPS = float(np.finfo(float).eps)
TINY = 1e-300
NOISE = 1e-14  # beside numbers of size one, a smaller one is the rounding error of a zero


class Subset(NamedTuple):
    """Some coordinates of a vector whose others are zero. Operators need rising order."""

    at: Array
    size: int

    def embedded(self, z: Array) -> Array:
        x = np.zeros(self.size, z.dtype)
        x[self.at] = z
        return x


def peak(values: Any) -> float:
    """The largest magnitude, or 0 when there are no entries."""
    sizes = np.abs(values)
    return float(sizes.item(sizes.argmax())) if sizes.size else 0.0  # twice as fast as max


def uniform(value: float, size: int) -> Array:
    """A read-only vector of one value, which takes no memory."""
    return np.broadcast_to(value, size)


def multiplied(a: Any, b: Any) -> Any:
    """a * b, which is the other one itself, not a copy, if either is the number 1."""
    if isinstance(a, float) and a == 1:
        return b
    return a if isinstance(b, float) and b == 1 else a * b


def as_dense(value: Any) -> Array:
    return value.toarray() if sp.issparse(value) else np.asarray(value)


def largest(values: Array, count: int) -> Array:
    """Where that many of the largest are, in no order."""
    if values.size <= count:
        return np.arange(values.size)
    return np.argpartition(-values, count)[:count]


def submatrix(square: Array, index: Array) -> Array:
    """A copy of some rows and the same columns. By bands of rows: np.ix_ is three times slower."""
    found = np.empty((index.size, index.size))
    for a in range(0, index.size, 128):
        square[index[a : a + 128]].take(index, 1, found[a : a + 128], "clip")
    return found


def combined(rows: Matrix, weights: Array) -> Array:
    """weights @ rows. BLAS is slow on a single dense row."""
    if isinstance(rows, np.ndarray) and len(rows) == 1:
        return weights[0] * rows[0]
    return rows.T @ weights


def probe(size: int) -> Array:
    """A fixed, irregular direction with no entry near zero."""
    draws = np.random.default_rng(0).uniform(-1.0, 1.0, size)
    return draws + np.copysign(0.5, draws)


def powers_of_two(sizes: Array) -> Array:
    """The nearest ones, by which scaling is exact."""
    return 2.0 ** np.round(np.log2(sizes))


def inner(a: Array, b: Array) -> float:
    """The real inner product, which treats a complex entry as two real ones."""
    return float(np.vdot(a, b).real)


def squared(values: Array) -> Array:
    """The squared modulus of each entry."""
    return values.real**2 + values.imag**2 if values.dtype.kind == "c" else values * values
