"""Descends along the trend under ripples or steps, where near points show no way down."""

import itertools

import numpy as np

from ..arrays import TINY, Floats, Ints, lengths
from ..context import Context
from ..diagnosis.outliers import ramp
from ..history.history import State
from ..surrogates.quadratics import RIPPLED, fit
from ..trust_region.region import Region
from ..trust_region.stall_test import TIES
from ..trust_region.subproblem import best_step
from .gains import Bid
from .multistart import FIRST_RADIUS, Multistart, Start
from .strategy import KEEN, Coverage, Strategy

WEIGHT = 4  # twice that of the space filling and the lines together: half a series finds nothing
LEAST_WEIGHT = 0.3  # each series tries other directions, so a long run gives it more of them
# Where the descents have often missed, it has a series at once, against the wide steps of others.
RIPPLY, RIPPLES_FROM = 0.15, 10  # the ruggedness; evaluations a variable
RIPPLED_PATIENCE = 1  # rounds; so keen a bid takes four to fade
LEAST_DIMENSION = 4  # real variables; along fewer, the lines soon see past ripples
STEPPED_WEIGHT = 40  # where values come in steps; twice the Bayesian search's
LEADING_WEIGHT = 10 * KEEN  # while it has the best point: above the leader's
# In rounds.
PATIENCE = 4  # with no new best place, that halve its weight
PERSISTENCE = 3  # after the best point of a series, that end it
MEMORY, LEAST_MEMORY = 3, 150  # that are fitted; or so many points, if that is more
# Radii are for one variable, and grow as the root of N, like the distance to the optimum.
WIDEST = 0.11  # of the box: spans several ripples, and seldom meets the bounds
NARROWEST = 0.002  # below it, a descent does better
REACH = 1.3  # in radii: points lie beyond the step, so that the fit need not extrapolate
CONTRACTION = 0.45  # the factor on the radius, after a round that leaves the centre where it was
FULL_STEP_BONUS = 0.4  # added to that factor, if the centre moves a whole radius
RESHAPINGS = 3  # a round tells as much of the shape as so many local steps


class TrendSearch(Strategy):
    """Sequential response surface methodology (Box and Wilson, 1951), with stencils that shrink as
    in Kelley's implicit filtering, so that they see the trend and not the ripples.

    A *round* is a centre, and a pair of points along each of N random directions about it. The
    next centre is the floor of the trend through all its points, and the next round is narrower.

    A *series* of rounds begins at the best point and moves the real variables. Its own best point
    is then offered as the start of a descent.
    """

    descends_freely = True

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        self._region: Region | None = None  # None between series
        self._due: list[Floats] = []  # the rest of the round
        self._records: list[int] = []
        self._series: list[int] = []  # the records of the present series
        self._start: Start | None = None

    @staticmethod
    def applies(context: Context) -> bool:
        history = context.history
        return history.n_objectives == 1 and not history.space.discrete.all()

    @property
    def _size(self) -> int:
        """The real variables of the present series, or of the next."""
        history, best = self._history, self._history.incumbent.record
        if self._region is not None:
            return len(self._region.axes)
        return 0 if best is None else int(history.space.real(history.units[best]).sum())

    @property
    def _round_size(self) -> int:
        return 2 * self._size + 1

    def bid(self, coverage: Coverage) -> Bid:
        history = self._history
        # While it has the best point, a descent would polish one ripple after another.
        if history.incumbent.record in self._series and not self._diagnosis.inexact:
            return Bid(0.0, LEADING_WEIGHT, PATIENCE * self._round_size)
        may_be_stepped = self._diagnosis.rough and not history.space.has_grid
        may_be_rippled = coverage == Coverage.NONE and self._size >= LEAST_DIMENSION
        may_be_rippled &= not self._diagnosis.least_squares  # restarts are cheap, and find more
        # A pruner would cut off its wide points.
        if history.curves.any_pruned or not (may_be_stepped or may_be_rippled):
            return Bid(0.0)
        patience = PATIENCE * self._round_size
        n_values, n_tied = self._diagnosis.ties.below_top  # a flat top shows no trend
        # Before a round's worth of results, ties come from the symmetry of a first model's points.
        if may_be_stepped and n_values > self._round_size and n_tied >= TIES:
            return Bid(0.0, STEPPED_WEIGHT, patience)
        if not (may_be_rippled and n_values):
            return Bid(0.0)
        if (
            self._diagnosis.smoothness.ruggedness > RIPPLY
            and len(history) > RIPPLES_FROM * self._size
        ):
            return Bid(LEAST_WEIGHT, KEEN, RIPPLED_PATIENCE * self._round_size)
        moved = self._size / history.space.dimension  # the lines search the other variables
        return Bid(moved * LEAST_WEIGHT, moved * WEIGHT, patience)

    def next_start(self) -> Start | None:
        start, self._start = self._start, None
        return start

    def prepare(self) -> None:
        history = self._history
        self._due = list(itertools.dropwhile(lambda unit: not history.is_new(unit), self._due))
        latest = self._series[-self._round_size :]
        if not (self._due or any(history.states[record] == State.PENDING for record in latest)):
            self._due = list(filter(history.is_new, self._next_round()))

    def propose(self) -> Floats | None:
        return self._due[0] if self._due else None

    def accept(self, record: int) -> None:
        del self._due[0]
        self._records.append(record)
        self._series.append(record)

    def _next_round(self) -> list[Floats]:
        """None between two series, so that the first one's start gets its descent first."""
        history, best = self._history, self._history.incumbent.record
        if best is None or not self._size:
            return []
        if (region := self._region) is None:
            region = Region(history.space, history.units[best].copy(), WIDEST * self._size**0.5)
            region.hold(np.flatnonzero(history.space.discrete).tolist())
            self._region = region
        elif self._is_spent(region) or not self._step(region):
            if self._series:
                self._start = Start(self._lowest(), min(region.mean_radius, FIRST_RADIUS))
            self._region, self._series = None, []
            return []
        random = self._context.draws.generator(len(self._records))
        directions = REACH * np.linalg.qr(random.standard_normal((self._size, self._size)))[0]
        return [region.centre, *(region.unit(side * z) for z in directions for side in (1, -1))]

    def _lowest(self) -> int:
        return min(self._series, key=self._history.incumbent.rank)

    def _is_spent(self, region: Region) -> bool:
        if not self._series or region.mean_radius < NARROWEST * self._size**0.5:
            return True
        since = len(self._series) - self._series.index(self._lowest())
        return since > PERSISTENCE * self._round_size

    def _step(self, region: Region) -> bool:
        """Move to the trend's floor, if there are results enough to show one."""
        history, records = self._history, self._fitted(region)
        if len(records) <= self._size + 1:
            return False
        values = history.values[records] / 2  # so that differences cannot overflow
        values[:, 0] -= values[:, 0].min()
        values /= np.abs(values).max(axis=0) + TINY
        offsets = region.offsets(history.units[records])
        models = fit(offsets, values, np.eye(len(region.axes)), errors=RIPPLED).functions
        z = best_step(models, region.box()).z
        region.centre = region.unit(z)
        region.radius *= CONTRACTION + FULL_STEP_BONUS * float(lengths(z))
        region.reshape(models.hessians[0], 0, RESHAPINGS)
        return True

    def _fitted(self, region: Region) -> Ints:
        """Its latest results on the region's levels, but for those on a ramp."""
        history = self._history
        latest = self._records[-max(MEMORY * self._round_size, LEAST_MEMORY) :]
        moves = history.units[latest] - region.centre
        records = np.array(latest)[history.usable[latest] & [*map(region.spans, moves)]]
        records = records[history.objective[records].argsort(kind="stable")]
        if not len(records):
            return records
        records = records[lengths(history.units[records] - history.units[records[0]]).argsort()]
        units = history.units[records][:, region.axes]
        found = ramp(units, values := history.objective[records].clip(-1e300, 1e300))
        return records if found is None else records[values <= found.ceilings(units)]
