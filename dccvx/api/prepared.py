"""A problem that has been read and planned under the user's options, and is ready to run."""

import numpy as np

from dccvx.api.options import Options
from dccvx.api.slater import checked_slater_point
from dccvx.arrays import Array
from dccvx.clock import Clock
from dccvx.frontend.planning.planner import Planner
from dccvx.frontend.reading.reading import Reading
from dccvx.strategy.outcome import Outcome
from dccvx.strategy.request import Request, Watcher
from dccvx.strategy.schedule import Schedule
from dccvx.strategy.slater import SlaterPoints


class Prepared:
    def __init__(self, reading: Reading, options: Options, interior: Array | None = None) -> None:
        """`interior` is an earlier x°, which is used again if it still serves."""
        self.reading, self.options, self.settings = reading, options, options.settings
        self.planner = Planner(reading, options.subproblem, options.backend, self.settings)
        self.slater_points = SlaterPoints(interior)
        if options.slater_point is not None:
            plan = self.planner.first
            given = checked_slater_point(reading, plan, options.slater_point)
            self.slater_points.give(plan, given)

    def run(
        self,
        values: Array | None,
        clock: Clock,
        watcher: Watcher | None = None,
        restart: np.random.SeedSequence | None = None,
    ) -> Outcome:
        options = self.options
        if restart is not None:  # which must end as it would on an executor
            self.reading.maps.reset()
        request = Request(
            options.method,
            self.settings,
            options.tol,
            options.max_iters,
            values,
            clock,
            watcher,
            restart,
        )
        return Schedule(self.planner, self.slater_points, request).outcome()
