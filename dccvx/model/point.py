"""A point that remembers its residuals, so that combinations cost no products."""

from dataclasses import dataclass, field

from dccvx.arrays import Array


@dataclass(eq=False)
class Point:
    x: Array
    residuals: dict[object, Array] = field(default_factory=dict)
    losses: dict[object, float] = field(default_factory=dict)  # by copy of a fit
    pulls: dict[object, tuple[Array, Array]] = field(default_factory=dict)  # w and A' w, by fit
    pulled_by: dict[object, object] = field(default_factory=dict)  # which copy of the fit that was

    def forget_pulls(self) -> None:
        """For a point that is kept, though no further step starts from it."""
        self.pulls.clear()
        self.pulled_by.clear()

    def towards(self, other: "Point", t: float) -> "Point":
        """(1 - t) self + t other. A negative t extrapolates."""
        if t == 0 or other is self:
            return self
        if 0.5 < t <= 1:  # from the nearer end, or a far-off self would cancel the other away
            return other.towards(self, 1.0 - t)
        shared = {
            key: r + t * (other.residuals[key] - r)
            for key, r in self.residuals.items()
            if key in other.residuals
        }
        return Point(self.x + t * (other.x - self.x), shared)
