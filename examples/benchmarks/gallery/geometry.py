"""Packing, planning and location: models that keep points apart."""

import cvxpy as cp
import numpy as np
from scipy.spatial import HalfspaceIntersection

from .model import define
from .search import many_starts


def circle_packing():
    """Six unit discs in the smallest square."""
    i, j = np.triu_indices(6, 1)

    def build():
        centres = cp.Variable((6, 2), name="centres")
        side = 2 * (cp.max(cp.abs(centres)) + 1)
        return cp.Problem(cp.Minimize(side), [cp.norm(centres[i] - centres[j], 2, axis=1) >= 2])

    return define(
        "circle_packing",
        build,
        lambda: 2 + 12 / np.sqrt(13),
        lambda rng: {"centres": rng.uniform(-3, 3, (6, 2))},
        source="closed form for three staggered columns; many-start SLSQP finds no better",
    )


def discs_in_a_disc():
    """Seven unit discs in the smallest disc, with one constraint for each pair."""

    def pose(separate):
        centres = cp.Variable((7, 2), name="centres")
        apart = [separate(centres[i] - centres[j]) for i in range(7) for j in range(i)]
        return cp.Problem(cp.Minimize(cp.max(cp.norm(centres, 2, axis=1)) + 1), apart)

    return define(
        "discs_in_a_disc",
        lambda: pose(lambda offset: cp.sum_squares(offset) >= 4),
        lambda: 3,
        lambda rng: {"centres": rng.uniform(-3, 3, (7, 2))},
        source="closed form for a hexagon and its centre; many-start SLSQP finds no better",
        # dccp's first step stacks the discs, where a squared distance has no slope to part them.
        build_dccp=lambda: pose(lambda offset: cp.norm(offset) >= 2),
    )


def path_planning():
    """The shortest path of equal steps whose waypoints stay out of three discs."""
    steps, origin, goal = 20, np.zeros(2), np.array([10.0, 6.0])
    obstacles = [((2.5, 2.1), 1.3), ((5.5, 2.5), 1.4), ((8.0, 5.3), 1.1)]
    straight = np.linspace(origin, goal, steps + 1)

    def build():
        path, length = cp.Variable((steps + 1, 2), name="path"), cp.Variable(name="length")
        constraints = [
            path[0] == origin,
            path[-1] == goal,
            cp.norm(path[1:] - path[:-1], 2, axis=1) <= length / steps,
        ]
        for centre, radius in obstacles:
            constraints.append(cp.norm(path - np.array([centre]), 2, axis=1) >= radius)
        return cp.Problem(cp.Minimize(length), constraints)

    def draw(rng):
        return {"path": straight + rng.standard_normal(straight.shape), "length": 20.0}

    def best():
        def margins(v):
            path = np.vstack([origin, v[1:].reshape(-1, 2), goal])
            strides = v[0] / steps - np.linalg.norm(np.diff(path, axis=0), axis=1)
            clear = [np.linalg.norm(path - centre, axis=1) - r for centre, r in obstacles]
            return np.concatenate([strides, *clear])

        return many_starts(
            lambda v: v[0],
            lambda rng: np.append(20.0, draw(rng)["path"][1:-1]),
            nonneg=margins,
            starts=10,
        )

    return define("path_planning", build, best, draw, source="many-start SLSQP")


def collision_avoidance():
    """Three vehicles cross a junction from rest to rest, with least effort and a safe gap."""
    horizon, gap = 12, 1.0
    origins = np.array([[-3.0, 0.2], [3.0, -0.1], [0.4, -3.0]])
    goals = np.array([[3.0, 0.3], [-3.0, -0.4], [-0.1, 3.0]])
    pairs = [(0, 1), (0, 2), (1, 2)]
    straight = np.linspace(origins, goals, horizon, axis=1)

    def build():
        tracks = [cp.Variable((horizon, 2), name=f"track{k}") for k in range(3)]
        effort = sum(cp.sum_squares(cp.diff(track, 2, axis=0)) for track in tracks)
        constraints = [cp.norm(tracks[i] - tracks[j], 2, axis=1) >= gap for i, j in pairs]
        for track, origin, goal in zip(tracks, origins, goals, strict=True):
            constraints += [track[t] == origin for t in (0, 1)]
            constraints += [track[t] == goal for t in (-2, -1)]
        return cp.Problem(cp.Minimize(effort), constraints)

    def draw(rng):
        return {f"track{k}": rng.normal(line) for k, line in enumerate(straight)}

    def best():
        before, after = (np.stack([ends, ends], axis=1) for ends in (origins, goals))

        def effort(v):
            tracks = np.concatenate([before, v.reshape(3, -1, 2), after], axis=1)
            return np.sum(np.diff(tracks, 2, axis=1) ** 2)

        def margins(v):
            tracks = v.reshape(3, -1, 2)
            return np.ravel([np.linalg.norm(tracks[i] - tracks[j], axis=1) - gap for i, j in pairs])

        return many_starts(
            effort, lambda rng: rng.normal(straight[:, 2:-2]), nonneg=margins, starts=12
        )

    return define("collision_avoidance", build, best, draw, source="many-start SLSQP")


def farthest_vertex():
    """The point of a polytope farthest from the origin, starting at the origin."""
    normals = np.random.default_rng(121).standard_normal((24, 4))

    def build():
        x = cp.Variable(4, name="x", value=np.zeros(4))
        return cp.Problem(cp.Maximize(cp.norm(x)), [normals @ x <= 1])

    def best():
        polytope = HalfspaceIntersection(np.c_[normals, -np.ones(24)], np.zeros(4))
        return np.linalg.norm(polytope.intersections, axis=1).max()

    return define(
        "farthest_vertex",
        build,
        best,
        lambda rng: {"x": rng.standard_normal(4)},
        source="every vertex, from Qhull",
    )


def leave_an_ellipsoid():
    """The shortest way out of an ellipsoid, starting on the kink at its centre."""
    B = np.random.default_rng(102).standard_normal((8, 5)) / 4

    def build():
        x = cp.Variable(5, name="x", value=np.zeros(5))
        return cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.norm(B @ x) >= 1])

    return define(
        "leave_an_ellipsoid",
        build,
        lambda: np.linalg.norm(B, 2) ** -2,
        lambda rng: {"x": rng.standard_normal(5)},
        unique=True,
        source="the largest singular value; a Rayleigh quotient has no other local maximum",
    )


def obnoxious_facility():
    """The place in a square that is farthest from the nearest of twelve towns."""
    towns = np.random.default_rng(103).uniform(0, 4, (12, 2))

    def build():
        site = cp.Variable(2, name="site", bounds=[0, 4])
        # The bound on the clearance is never active, but without it dccp's slacks run away.
        clearance = cp.Variable(name="clearance", bounds=[0, 6])
        away = [cp.norm(site - town) >= clearance for town in towns]
        return cp.Problem(cp.Maximize(clearance), away)

    def best():
        return -many_starts(
            lambda v: -v[2],
            lambda rng: np.append(rng.uniform(0, 4, 2), 0),
            nonneg=lambda v: np.linalg.norm(v[:2] - towns, axis=1) - v[2],
            bounds=[(0, 4), (0, 4), (0, 6)],
            starts=100,
        )

    return define(
        "obnoxious_facility",
        build,
        best,
        lambda rng: {"site": rng.uniform(0, 4, 2), "clearance": 0.0},
        source="many-start SLSQP",
    )


def range_localisation():
    """A position from noisy ranges to six beacons, written with nonconvex equalities."""
    rng = np.random.default_rng(104)
    beacons = rng.uniform(-5, 5, (6, 2))
    ranges = np.linalg.norm(beacons - [1.0, -2.0], axis=1) + 0.4 * rng.standard_normal(6)

    def build():
        x, error = cp.Variable(2, name="x"), cp.Variable(6, name="error")
        measured = [cp.norm(x - beacons[k]) == ranges[k] + error[k] for k in range(6)]
        return cp.Problem(cp.Minimize(cp.sum_squares(error)), measured)

    def best():
        return many_starts(
            lambda x: np.sum((np.linalg.norm(x - beacons, axis=1) - ranges) ** 2),
            lambda rng: rng.uniform(-5, 5, 2),
        )

    return define(
        "range_localisation",
        build,
        best,
        lambda rng: {"x": rng.uniform(-5, 5, 2), "error": np.zeros(6)},
        source="many-start SLSQP with the errors eliminated",
    )


MODELS = [
    circle_packing(),
    discs_in_a_disc(),
    path_planning(),
    collision_avoidance(),
    farthest_vertex(),
    leave_an_ellipsoid(),
    obnoxious_facility(),
    range_localisation(),
]
