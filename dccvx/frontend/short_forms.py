"""Short forms for common terms. Each returns plain CVXPY atoms, as a user could have typed."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from numbers import Integral
from typing import Any

import cvxpy as cp
import numpy as np

from dccvx.arrays import Array
from dccvx.frontend.expressions.in_range import InRange, check_range
from dccvx.frontend.expressions.matrix_free import Apply
from dccvx.frontend.expressions.sparse_data import as_expression
from dccvx.frontend.expressions.trees import total
from dccvx.operators.external import adapt


def group_norm(x: cp.Expression, groups: Any, weights: Any = None) -> cp.Expression:
    r"""The group lasso penalty :math:`\sum_J w_J \|x_J\|_2` of a vector.

    `groups` is a list of index lists, or one label for each entry of x (weights then follow
    the sorted labels), or a number: the length of consecutive groups.
    """
    x = as_expression(x)
    if x.ndim != 1:
        raise ValueError(f"group_norm needs a vector, not shape {x.shape}. Use cp.vec first.")
    members, sizes = _members(groups, x.size)
    if weights is not None:
        weights = weights if isinstance(weights, cp.Expression) else np.asarray(weights, float)
        if weights.shape not in ((), sizes.shape):
            raise ValueError(
                f"There are {sizes.size} groups, but weights has shape {weights.shape}."
            )
        if isinstance(weights, np.ndarray):
            check_range(weights, "The weights of group_norm", 0.0, closed=True)
        elif weights.is_constant():
            weights = InRange(weights, "The weights of group_norm", 0.0, closed=True)
    starts, sums = np.cumsum(sizes) - sizes, []
    for size in np.unique(sizes):  # one atom for all the groups of a size
        which = np.flatnonzero(sizes == size)
        norms = cp.pnorm(x[members[starts[which, None] + np.arange(size)]], 2, axis=1)
        if weights is not None:
            norms = cp.multiply(weights[which] if weights.shape else weights, norms)
        sums.append(cp.sum(norms))
    return total(sums)


def _members(groups: Any, size: int) -> tuple[Array, Array]:
    """The groups' indices end to end, and each group's size."""
    if isinstance(groups, bool | str | Mapping) or not isinstance(groups, Integral | Iterable):
        raise ValueError(
            f"groups must be index lists, labels or a whole group length, not {groups!r}."
        )
    if isinstance(groups, Integral):
        if groups < 1 or size % int(groups):
            raise ValueError(f"Groups of {groups} do not divide a vector of {size} entries.")
        return np.arange(size), np.full(size // int(groups), groups)
    groups = list(groups)
    if groups and all(np.isscalar(label) for label in groups):
        if len(groups) != size:
            raise ValueError(f"groups has {len(groups)} labels for a vector of {size} entries.")
        _, labels, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        return np.argsort(labels, kind="stable"), sizes
    lists = [np.arange(size)[g] if isinstance(g, slice) else _listed(g) for g in groups]
    if not lists or any(g.ndim != 1 or not g.size or g.dtype.kind not in "iu" for g in lists):
        raise ValueError("Each of the groups must be a nonempty list of integer indices.")
    members = np.concatenate(lists).astype(int)
    if members.min() < -size or members.max() >= size:
        raise ValueError(f"A group has an index out of range for a vector of {size} entries.")
    members, sizes = members % size, np.array([g.size for g in lists])
    if np.unique(np.repeat(np.arange(sizes.size), sizes) * size + members).size < members.size:
        raise ValueError("A group holds the same index twice.")
    return members, sizes


def _listed(group: Any) -> Array:
    return np.array(list(group) if isinstance(group, Iterable) else group)


def lorentzian(r: cp.Expression, gamma: Any) -> cp.Expression:
    r"""The loss for Cauchy noise, :math:`\sum_i \log(1 + |r_i|^2 / \gamma^2)`."""
    r = as_expression(r)
    return cp.sum(cp.log1p(_squares(r / _above(gamma, "gamma", r))))


def geman_mcclure(r: cp.Expression, a: Any) -> cp.Expression:
    r"""A bounded loss, :math:`\sum_i (a + 1) |r_i|^2 / (a + |r_i|^2)`."""
    squares = _squares(as_expression(r))
    a = _above(a, "a", squares)
    return cp.sum(cp.multiply(a + 1, squares) / (a + squares))


def mcp(x: cp.Expression, lam: Any, gamma: Any = 3.0) -> cp.Expression:
    r"""The minimax concave penalty, summed over the entries.

    For a magnitude :math:`s` it is :math:`\lambda s - s^2 / (2 \gamma)` up to
    :math:`s = \gamma \lambda`, and :math:`\gamma \lambda^2 / 2` beyond.
    """
    x = as_expression(x)
    lam, gamma = _above(lam, "lam", x), _above(gamma, "gamma", x)
    knee, size = cp.multiply(gamma, lam), cp.abs(x)
    bend = cp.huber((size if x.is_complex() else x) / knee)
    return cp.sum(cp.multiply(lam, size)) - cp.sum(cp.multiply(cp.multiply(knee, lam) / 2, bend))


def scad(x: cp.Expression, lam: Any, a: Any = 3.7) -> cp.Expression:
    r"""The smoothly clipped absolute deviation, summed over the entries. `a` must exceed 1.

    For a magnitude :math:`s` it is :math:`\lambda s` up to :math:`\lambda`, then
    :math:`(2 a \lambda s - s^2 - \lambda^2) / (2 (a - 1))` up to :math:`a \lambda`, and
    :math:`(a + 1) \lambda^2 / 2` beyond.
    """
    size = cp.abs(as_expression(x))
    lam, a = _above(lam, "lam", size), _above(a, "a", size, 1.0)
    width = cp.multiply(a - 1, lam)
    bend = cp.huber(cp.pos(size - lam) / width)
    return cp.sum(cp.multiply(lam, size)) - cp.sum(cp.multiply(cp.multiply(width, lam) / 2, bend))


def capped_l1(x: cp.Expression, theta: Any) -> cp.Expression:
    r"""The capped l1 penalty, :math:`\sum_i \min(|x_i|, \theta)`."""
    size = cp.abs(as_expression(x))
    return cp.sum(size) - cp.sum(cp.pos(size - _above(theta, "theta", size)))


def trimmed_l1(x: cp.Expression, k: int) -> cp.Expression:
    """The l1 norm of x without its k largest entries: zero when x has at most k nonzeros."""
    size = cp.abs(as_expression(x))
    if isinstance(k, bool) or not isinstance(k, Integral) or not 0 <= int(k) <= size.size:
        raise ValueError(f"k must be an integer from 0 to {size.size}, not {k!r}.")
    return cp.sum(size) - cp.sum_largest(size, int(k)) if k else cp.sum(size)


def log_sum(x: cp.Expression, eps: Any) -> cp.Expression:
    r"""The penalty behind reweighted l1, :math:`\sum_i \log(1 + |x_i| / \epsilon)`."""
    size = cp.abs(as_expression(x))
    return cp.sum(cp.log1p(size / _above(eps, "eps", size)))


def operator(A: Any) -> "Operator":
    """Wraps a SciPy LinearOperator, a PyLops operator or a Dask array, for `operator(A) @ x`.

    It is used only through products and never made dense. Its adjoint is checked here.
    """
    return A if isinstance(A, Operator) else Operator(A)


class Operator:
    def __init__(self, source: Any) -> None:
        self._wrapped = adapt(source)
        self.shape: Sequence[int] = self._wrapped.shape

    def __matmul__(self, x: Any) -> cp.Expression:
        return Apply(as_expression(x), self._wrapped)


def _squares(r: cp.Expression) -> cp.Expression:
    return cp.square(cp.abs(r) if r.is_complex() else r)


def _above(value: Any, name: str, x: cp.Expression, floor: float = 0.0) -> Any:
    """A setting for all of x or for each entry."""
    is_expression = isinstance(value, cp.Expression)
    shape = value.shape if is_expression else np.shape(value)
    # Broadcasting x up to a larger shape would count its entries several times.
    pairs = zip_longest(shape[::-1], x.shape[::-1], fillvalue=1)
    if any(own not in (1, wanted) for own, wanted in pairs):
        raise ValueError(f"{name} has shape {shape}, which does not fit the shape {x.shape}.")
    if is_expression:
        if not value.is_constant():
            raise ValueError(f"{name} must be a number or a Parameter, not {value}.")
        return InRange(value, name, floor, closed=False)
    check_range(value, name, floor)
    numbers = np.asarray(value, float)
    return numbers if numbers.ndim else float(numbers)
