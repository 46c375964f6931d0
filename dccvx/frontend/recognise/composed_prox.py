"""Orders penalties and sets so that their proximal maps compose exactly, or says why they cannot.

The order is: l1, sign constraints, groups from the innermost out, ridge, bounds, balls. It is
exact when groups nest, a group meets no bound but a sign, and the ridge is even within a group.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from dccvx.arrays import Array, uniform
from dccvx.frontend.calculus.layout import Layout
from dccvx.frontend.recognise.penalties import Block, Groups
from dccvx.frontend.recognise.sets import Balls
from dccvx.functions.penalties import L1, ComposedProx, GroupNorm, Proximable, Ridge, groups_among
from dccvx.functions.sets import Box, GroupBall, Indicator
from dccvx.model.simple_set import Faces


class NoProx(Exception):
    """The model does not fit the prox path. The message names the term in the way."""


class _Level:
    """Disjoint groups, each with a number. Label 0 holds the coordinates in none of them."""

    def __init__(self, size: int, outside: float) -> None:
        self.labels, self._numbers, self.count = np.zeros(size, int), [np.array([outside])], 1

    def add(self, coordinates: Array, numbers: Array) -> bool:
        if self.labels[coordinates].any():
            return False
        self.labels[coordinates] = self.count + np.arange(len(coordinates))[:, None]
        self._numbers.append(numbers)
        self.count += len(coordinates)
        return True

    @property
    def numbers(self) -> Array:
        return np.concatenate(self._numbers)

    def is_even(self, values: Array) -> bool:
        """Whether the values are the same throughout each group."""
        sample = np.zeros(self.count, values.dtype)
        sample[self.labels] = values
        return bool(((sample[self.labels] == values) | (self.labels == 0)).all())


class ProxComposer:
    """Add the penalties first, then the balls, then any ridge."""

    def __init__(self, box: Box) -> None:
        self.box, self.size = box, box.lower.size
        self._l1, self._ridge = np.zeros(self.size), uniform(0.0, self.size)
        self._levels: list[_Level] = []
        self._balls = _Level(self.size, np.inf)
        self._blocks: list[Block] = []

    def add_penalties(self, pieces: Sequence[Groups | Block]) -> int | None:
        """The position of a piece that does not fit, or None."""
        by_size = sorted(enumerate(pieces), key=lambda item: item[1].coordinates.shape[-1])
        for position, piece in by_size:
            if isinstance(piece, Block):
                self._blocks.append(piece)
            elif piece.coordinates.shape[1] == 1:
                np.add.at(self._l1, piece.coordinates[:, 0], piece.weights)
            elif not self._add_groups(piece):
                return position
        for position, piece in enumerate(pieces):
            if isinstance(piece, Block) and not self._stands_alone(piece):
                return position
        return None

    def _add_groups(self, groups: Groups) -> bool:
        coordinates = groups.coordinates
        if not self._can_group(coordinates):
            return False
        met = [k for k, level in enumerate(self._levels) if level.labels[coordinates].any()]
        if not all(_contains_whole_groups(self._levels[k], coordinates) for k in met):
            return False
        above = max(met, default=-1) + 1
        if above == len(self._levels):
            self._levels.append(_Level(self.size, 0.0))
        return self._levels[above].add(coordinates, groups.weights)

    def add_balls(self, balls: Balls) -> bool:
        coordinates = balls.coordinates
        return (
            self._can_group(coordinates)
            and all(_contains_whole_groups(level, coordinates) for level in self._levels)
            and not any(np.isin(coordinates, block.coordinates).any() for block in self._blocks)
            and self._balls.add(coordinates, balls.limits / balls.slopes)
        )

    def add_ridge(self, coordinates: Array, weights: Array) -> bool:
        ridge = self._ridge + np.bincount(coordinates, weights, self.size)
        fits = all(level.is_even(ridge) for level in (*self._levels, self._balls))
        if not fits or any(ridge[block.coordinates].any() for block in self._blocks):
            return False
        self._ridge = ridge
        return True

    def _can_group(self, coordinates: Array) -> bool:
        lower, upper = self.box.lower[coordinates], self.box.upper[coordinates]
        signs_only = ((lower == 0) | np.isinf(lower)).all() and (
            (upper == 0) | np.isinf(upper)
        ).all()
        ordered = np.sort(coordinates, axis=None)
        return bool(signs_only and (ordered[1:] != ordered[:-1]).all())

    def _stands_alone(self, block: Block) -> bool:
        at = block.coordinates
        uses = np.bincount(np.concatenate([b.coordinates for b in self._blocks]))
        bounded = np.isfinite(self.box.lower[at]) | np.isfinite(self.box.upper[at])
        grouped = any(level.labels[at].any() for level in self._levels)
        return not (uses[at].max() > 1 or bounded.any() or self._l1[at].any() or grouped)

    @property
    def ridge(self) -> Array:
        """The diagonal of P1's quadratic part."""
        return 2.0 * self._ridge if self._ridge.any() else self._ridge

    @property
    def weights(self) -> Array:
        """Of the norms that each coordinate is in."""
        return sum((level.numbers[level.labels] for level in self._levels), self._l1)

    def faces(self) -> Faces | None:
        if self._levels or self._blocks or self._balls.count > 1:
            return None
        return Faces(self.box, self._l1, self.ridge)

    def tied(self, layout: Layout) -> Array:
        """The layout's labels, with those that a norm or a ball joins made one."""
        labels = layout.tied
        groupings = [labels, *(level.labels - 1 for level in (*self._levels, self._balls))]
        groupings += [
            np.where(np.isin(np.arange(self.size), b.coordinates), 0, -1) for b in self._blocks
        ]
        groupings = [g for g in groupings if g.max() >= 0]
        if len(groupings) == 1:
            return labels
        if len(groupings) == 2 and np.bincount(labels).max() == 1:  # there are no chains
            own = groupings[1]
            return groups_among(np.where(own < 0, labels, self.size + own), 2 * self.size)[1]
        # Coordinates are tied when a chain of groups joins them.
        member = sp.vstack(
            [
                sp.coo_array((np.ones(at.size), (g[at], at)), (g.max() + 1, self.size))
                for g in groupings
                for at in [np.flatnonzero(g >= 0)]
            ]
        )
        graph = sp.block_array([[None, member.T], [member, None]])
        return connected_components(graph, directed=False)[1][: self.size]

    def chains(self) -> tuple[ComposedProx, ComposedProx, tuple[Box | GroupBall, ...]]:
        """P1 with the sets, P1 alone, and the sets alone."""
        stages: list[Proximable] = [L1(self._l1)] if self._l1.any() else []
        lower, upper = self.box.lower, self.box.upper
        bounded = np.isfinite(lower) | np.isfinite(upper)
        grouped = np.any([level.labels > 0 for level in self._levels], axis=0)
        if (bounded & grouped).any():
            stages.append(Box(np.where(grouped, lower, -np.inf), np.where(grouped, upper, np.inf)))
        stages += [GroupNorm(level.labels, level.numbers) for level in self._levels]
        stages += [block.penalty for block in self._blocks]
        if self._ridge.any():
            stages.append(Ridge(self._ridge))
        sets: list[Box | GroupBall] = [self.box] if bounded.any() else []
        if self._balls.count > 1:
            sets.append(GroupBall(self._balls.labels, self._balls.numbers))
        bare = [stage for stage in stages if not isinstance(stage, Indicator)]
        return ComposedProx([*stages, *sets]), ComposedProx(bare), tuple(sets)


def _contains_whole_groups(level: _Level, coordinates: Array) -> bool:
    """Whether each group of the level lies inside one of these groups, or outside them all."""
    owner = np.zeros(level.labels.size, int)
    owner[coordinates] = 1 + np.arange(len(coordinates))[:, None]
    return level.is_even(owner)
