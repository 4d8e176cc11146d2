"""Descends along the trend under ripples or steps, where near points show no way down."""

import numpy as np

from ..data.arrays import TINY, Floats, lengths
from ..data.history import History, State
from ..data.options import Options
from ..local.refinement import FIRST_RADIUS, Start
from ..local.trust_region import TIES
from ..models.region import Region
from ..models.subproblem import best_step
from ..models.trends import trends
from .explorer import Bid, Conditions, Coverage, Explorer

WEIGHT = 4  # twice that of the restarts and sections together: half a descent finds nothing
STEPPED_WEIGHT = 40  # where values come in steps; twice the surrogate's
FADING_POWER = 4  # steep, so that its cost is gone from a long run
# In rounds.
PATIENCE = 4  # without a best point, that halve its weight
PERSISTENCE = 3  # without a gain, that end a descent
MEMORY, LEAST_MEMORY = 3, 150  # that are fitted; or so many points, if that is more
# Radii are for one variable, and grow as the root of N, like the distance to the optimum.
WIDEST = 0.11  # of the box: spans several ripples, and seldom meets the bounds
NARROWEST = 0.002  # below it, a local search does better
REACH = 1.3  # in radii: points lie beyond the step, so that the fit need not extrapolate
CONTRACTION = 0.45  # after a round that leaves the centre where it was
CONTRACTION_SPARED = 0.4  # of that, by a full step
RESHAPINGS = 3  # a round tells as much of the shape as so many local steps


class Trend(Explorer):
    """A *round* is a pair of points along each of N random directions about a centre. The next
    centre is the floor of the trend through all its points, and the next round is narrower.

    Each descent begins at the best point, and its own best is then offered for refinement.
    """

    refines_freely = True

    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        self._round_size = 2 * history.space.dimension + 1
        self._region: Region | None = None
        self._due: list[Floats] = []
        self._records: list[int] = []
        self._descent: list[int] = []  # the latest of those
        self._start: Start | None = None
        self._best: int | None = None
        self._gained_at = 0  # its count of records, when one of them last became the best point

    @staticmethod
    def applies(history: History, options: Options) -> bool:
        return history.n_objectives == 1 and not history.space.has_grid

    @property
    def urgent(self) -> bool:
        """While it gains, a local search would only polish one ripple after another."""
        leads = self._history.incumbent.record in self._descent
        return leads and self._stagnation < PERSISTENCE and not self._history.unsure

    @property
    def _stagnation(self) -> float:
        return (len(self._records) - self._gained_at) / self._round_size

    def bid(self, conditions: Conditions) -> Bid:
        values = self._history.values[self._history.usable, 0]
        values = values[values < values.max(initial=-np.inf)]  # a flat top shows no trend
        if self._history.unsure or not len(values):  # the surrogate does better on either
            return Bid(0.0)
        fading = 1 / (1 + (self._stagnation / PATIENCE) ** FADING_POWER)
        if conditions.rough and len(values) - len(np.unique(values)) >= TIES:
            return Bid(STEPPED_WEIGHT * fading, exclusive=self._stagnation < PATIENCE)
        return Bid(WEIGHT * fading if conditions.coverage == Coverage.NONE else 0.0)

    def next_start(self) -> Start | None:
        start, self._start = self._start, None
        return start

    def propose(self) -> Floats | None:
        history = self._history
        while self._due and not history.is_new(self._due[0]):
            del self._due[0]
        latest = self._records[-self._round_size :]
        if not (self._due or any(history.states[record] == State.PENDING for record in latest)):
            self._due = list(filter(history.is_new, self._next_round()))
        return self._due[0] if self._due else None

    def accept(self, record: int) -> None:
        del self._due[0]
        self._records.append(record)
        self._descent.append(record)

    def absorb(self) -> None:
        if self._best != (best := self._history.incumbent.record) and best in self._descent:
            self._gained_at = len(self._records)
        self._best = best

    def _next_round(self) -> list[Floats]:
        history, n = self._history, self._history.space.dimension
        if history.incumbent.record is None:
            return []
        region = self._region
        floor = [region.centre] if region is not None and self._step(region) else []
        if region is None or not floor or self._has_ended(region):
            centre, self._descent = history.units[history.incumbent.record].copy(), []
            region = self._region = Region(history.space, centre, WIDEST * np.sqrt(n))
        random = np.random.default_rng(len(self._records))
        directions = REACH * np.linalg.qr(random.standard_normal((n, n)))[0]
        return floor + [region.unit(side * z) for z in directions for side in (1, -1)]

    def _step(self, region: Region) -> bool:
        """Move to the trend's floor, if there are results enough to show one."""
        history = self._history
        records = np.array(self._records[-max(MEMORY * self._round_size, LEAST_MEMORY) :], int)
        records = records[history.usable[records]]
        if len(records) <= len(region.axes) + 1:
            return False
        values = history.values[records] / 2  # so that differences cannot overflow
        values[:, 0] -= values[:, 0].min()
        values /= np.abs(values).max(axis=0) + TINY
        models = trends(region.offsets(history.units[records]), values)
        z = best_step(models, region.walls()).z
        region.centre = region.unit(z)
        region.radius *= CONTRACTION + CONTRACTION_SPARED * float(lengths(z))
        region.reshape(models.hessians[0], 0, RESHAPINGS)
        return True

    def _has_ended(self, region: Region) -> bool:
        """If so, its best point becomes a start."""
        if not self._descent:
            return True
        best = min(self._descent, key=self._history.incumbent.rank)
        since = len(self._descent) - self._descent.index(best)
        narrow = region.girth < NARROWEST * np.sqrt(len(region.axes))
        if ended := narrow or since > PERSISTENCE * self._round_size:
            self._start = best, min(region.girth, FIRST_RADIUS)
        return bool(ended)
