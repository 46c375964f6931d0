"""Atoms that act on each entry alone, after broadcasting their arguments."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from scipy import special

from dccvx.arrays import Array
from dccvx.frontend.calculus.rules.boundaries import at_least, floored, positive
from dccvx.frontend.calculus.rules.nodes import unbroadcast
from dccvx.frontend.calculus.rules.rule import Rule
from dccvx.frontend.expressions.trees import Node

_LARGEST = float(np.finfo(float).max)


def _unary(
    apply: Callable[[Node, Array], Array], slope: Callable[[Any, Array, Array], Any]
) -> Rule:
    return Rule(
        lambda node, arguments: apply(node, arguments[0]),
        lambda node, arguments, value, g, which: g * slope(node, arguments[0], value),
    )


def _number(constant: Any) -> float:
    return float(np.asarray(constant.value).item())


def _finite(slope: Array) -> Array:
    """Cap a slope that overflowed, so that a zero cotangent still gives zero."""
    return np.maximum(np.minimum(slope, _LARGEST), -_LARGEST)


def _power(node: Node, x: Array) -> Array:
    p = _number(node.p)
    if p == 2:
        return x * x
    # CVXPY extends only the exponents 0, 1, 2, 4, 8, ... to negative arguments.
    if p >= 0 and p == int(p) and int(p).bit_count() <= 1:
        return x**p
    return np.abs(at_least(node, x)) ** p  # abs, since 1 / -0.0 is -inf


def _power_slope(node: Node, x: Array, value: Array) -> Any:
    p = _number(node.p)
    if p in (0, 1):
        return p
    if p == 2:
        return 2 * x
    if p < 1:
        x = floored(x) if p > 0 else positive(x)
    return _finite(p * x ** (p - 1))


def _huber(node: Node, x: Array) -> Array:
    size = np.abs(x)
    inside = np.minimum(size, _number(node.M))
    return inside * (2 * size - inside)


def _huber_slope(node: Node, x: Array, value: Array) -> Array:
    threshold = _number(node.M)
    return 2 * np.maximum(np.minimum(x, threshold), -threshold)


def _extremum(choose: np.ufunc) -> Rule:
    def pull(node: Node, arguments: list[Any], value: Array, g: Array, which: int) -> Array:
        wins = arguments[which] == value
        if which and wins.any():  # a tie goes to the first argument
            wins = wins & (reduce(choose, arguments[:which]) != value)
        return unbroadcast(g * wins, node.args[which].shape)

    return Rule(lambda node, arguments: reduce(choose, arguments), pull)


def _divergence(apply: np.ufunc, linear: float) -> Rule:
    """The rule of x log(x / y) + linear * (y - x)."""

    def pull(node: Node, arguments: list[Any], value: Array, g: Array, which: int) -> Array:
        # Both slopes must come from one point for the pair to be a subgradient at (0, 0).
        x, y = floored(arguments[0]), positive(arguments[1])
        slope = linear - _finite(x / y) if which else np.log(x) - np.log(y) + (1 - linear)
        return unbroadcast(g * slope, node.args[which].shape)

    return Rule(lambda node, pair: apply(at_least(node, pair[0]), at_least(node, pair[1])), pull)


RULES: dict[type, Rule] = {
    cp.abs: _unary(lambda node, x: np.abs(x), lambda node, x, value: np.sign(x)),
    cp.exp: _unary(lambda node, x: np.exp(x), lambda node, x, value: _finite(value)),
    cp.xexp: _unary(
        lambda node, x: at_least(node, x) * np.exp(x),
        lambda node, x, value: _finite(value + np.exp(x)),
    ),
    cp.log: _unary(
        lambda node, x: np.log(at_least(node, x)), lambda node, x, value: _finite(1 / positive(x))
    ),
    cp.log1p: _unary(
        lambda node, x: np.log1p(at_least(node, x, -1.0)),
        lambda node, x, value: 1 / positive(1 + x),
    ),
    cp.entr: _unary(
        lambda node, x: special.entr(at_least(node, x)),
        lambda node, x, value: -1 - np.log(floored(x)),
    ),
    cp.logistic: _unary(
        lambda node, x: np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x))),
        lambda node, x, value: special.expit(x),
    ),
    cp.huber: _unary(_huber, _huber_slope),
    Power: _unary(_power, _power_slope),
    cp.maximum: _extremum(np.maximum),
    cp.minimum: _extremum(np.minimum),
    cp.kl_div: _divergence(special.kl_div, 1.0),
    cp.rel_entr: _divergence(special.rel_entr, 0.0),
}
