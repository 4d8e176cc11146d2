"""Finds the real variables that a model rounds inside, so that they are searched as integers."""

import numpy as np

from ..arrays import Floats, Ints
from ..bounds.scope import seeks_bound
from ..context import Context
from ..diagnosis.rounding import INSET, MOST_LEVELS, Grids
from ..diagnosis.ties import lie_on_a_lattice
from ..problem.space import Grid
from .gains import Bid
from .multistart import FIRST_RADIUS, Multistart, Start
from .script import Probing, Script, Steps
from .strategy import KEEN, Coverage

# Signs that make the test worth a point for each variable.
SUSPECT_MISSES = 6  # the persistence of the leaders' misses, beyond one for every two variables
SUSPECT_TIES = 2  # one can be symmetry
# A descent may also settle within one cell, with no sign, so in the end every run has the test. It
# waits longer where there are so few variables that the mesh tries other cells anyway.
FEW, LATEST, LATEST_AMONG_FEW = 3, 20, 50  # the last two in evaluations a variable
WEIGHT = 100 * KEEN  # the search begins anew on the grid, so what others do meanwhile is half lost
NUDGE = 0.05 / MOST_LEVELS  # in the unit cube: within the finest cell, and visible in few digits
MAX_POINTS = 14  # on one axis; whole numbers take about six, and other steps ten
MAX_FRUITLESS = 3  # axes that tie but have no grid; a wide study may have dozens that are idle
REVIEW_AGE = 8  # evaluations a variable: a best point that has stood so long may be the answer


class RoundingTest(Probing):
    """A variable is rounded if a nudge leaves every output as it was, and the ties along its axis
    end where a grid's cells do. The verdict goes to the diagnosis, and the engine takes it up.

    A few cells cannot vouch for all, as where a catalogue has one odd size. So once the search
    settles in another cell, the variables are made real again until that cell is tested too.
    """

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        history, self._rounding = context.history, context.diagnosis.rounding
        self._script = Script(history, self._review() if self._rounding.in_doubt else None)
        self._has_begun = False  # a test that a new start of the search cuts short is made again
        if self._rounding.tested and (best := history.incumbent.record) is not None:
            # Among the test's own points, the first radius would be too short to change a level.
            descents.lead_from(Start(best, FIRST_RADIUS), sized=False)

    @staticmethod
    def applies(context: Context) -> bool:
        """A mesh that certifies must not begin anew."""
        history, space = context.history, context.history.space
        has_real = bool(space.grids) or not space.discrete.all()
        return has_real and not (space.conditional or seeks_bound(history, context.options))

    def bid(self, coverage: Coverage) -> Bid:
        if not (self._rounding.tested or self._has_begun) and self._sees_a_sign:
            self._has_begun, self._script = True, Script(self._history, self._test())
        return Bid(0.0 if self._script.ended else WEIGHT)

    @property
    def _sees_a_sign(self) -> bool:
        history, diagnosis, best = self._history, self._diagnosis, self._history.incumbent.record
        counts, n, leader = diagnosis.smoothness, history.space.dimension, self._descents.leader
        jammed = counts.n_stalled or counts.persistence >= SUSPECT_MISSES + n / 2
        tied = min(diagnosis.ties.n_wholly_tied, diagnosis.ties.below_top[1]) >= SUSPECT_TIES
        settled = counts.n_steps and (leader is None or leader.region.polished)
        late = len(history) >= (LATEST if n > FEW else LATEST_AMONG_FEW) * n
        if not (jammed or tied or late or (settled and n > FEW and history.n_objectives == 1)):
            return False
        return (
            best is not None and history.usable[best] and not (diagnosis.inexact or history.moved)
        )

    def observe(self) -> None:
        history, rounding, best = self._history, self._rounding, self._history.incumbent.record
        self._script.prepare()  # so that the engine has the verdict with the last result
        rounding.tested |= self._has_begun and self._script.ended
        if rounding.in_doubt and self._script.ended and not history.space.grids:
            rounding.in_doubt = {}  # the review could not be made
        elif history.space.grids and best is not None and not history.incumbent.several:
            may_be_the_answer = len(history) - best >= REVIEW_AGE * history.space.dimension
            if may_be_the_answer and rounding.cells_of(history.points[best]) - rounding.flat_cells:
                rounding.in_doubt, rounding.grids = rounding.grids, {}

    def _test(self) -> Steps[None]:
        history, space, best = self._history, self._history.space, self._history.incumbent.record
        if best is None or lie_on_a_lattice(history.objective[history.usable]):
            return  # an objective that is itself a count ties everywhere
        nudges = {
            axis: self._nudged(best, axis) for axis in np.flatnonzero(~space.discrete).tolist()
        }
        units = {axis: unit for axis, unit in nudges.items() if unit is not None}
        records = (yield list(units.values())) if units else []
        grids, n_fruitless = {}, 0
        for index, record in zip(space.free[list(units)].tolist(), records, strict=True):
            if n_fruitless < MAX_FRUITLESS and not self._kinds([best, record]).any():
                if (grid := (yield from self._grid_of(index, best))) is None:
                    n_fruitless += 1
                else:
                    grids[index] = grid
        self._rounding.confirm(grids, history.points[best])

    def _review(self) -> Steps[None]:
        """Keep each grid in doubt if the best point's cell is flat."""
        history, rounding, grids = self._history, self._rounding, {}
        best = history.incumbent.record
        assert best is not None
        for index, grid in rounding.in_doubt.items():
            place = history.points[best, index]
            is_known = (index, grid.nearest(place)) in rounding.flat_cells
            if is_known or (yield from self._is_flat(index, grid, best, place)):
                grids[index] = grid
        rounding.confirm(grids, history.points[best])

    def _nudged(self, record: int, axis: int) -> Floats | None:
        centre = self._history.units[record]
        move = np.where(centre > 0.5, -NUDGE, NUDGE) * (np.arange(len(centre)) == axis)
        inside = (unit for unit in (centre + move, centre - move) if 0 <= unit[axis] <= 1)
        return next(filter(self._history.admits, inside), None)

    def _grid_of(self, index: int, best: int) -> Steps[Grid | None]:
        history, records = self._history, [best]
        grids, place = Grids(history.space.declared[index]), history.points[best, index]
        while len(records) < MAX_POINTS and (grid := grids.likeliest) is not None:
            places = grids.tests(place, history.points[records, index])
            units = [self._moved(best, index, at) for at in places]
            if not (units := [*filter(history.admits, units)]):
                has_an_end = self._kinds(records).any()
                return (
                    grid
                    if has_an_end and (yield from self._holds_afar(index, grid, best))
                    else None
                )
            records += yield units[:1]
            grids.learn(history.points[records, index], self._kinds(records))
        return None

    def _holds_afar(self, index: int, grid: Grid, best: int) -> Steps[bool]:
        """Whether another cell is flat too, where the other variables differ. It is a middle one,
        since a variable that is merely clipped is flat at the ends."""
        history, variable = self._history, self._history.space.declared[index]
        middle, own = (variable.low + variable.high) / 2, grid.nearest(history.points[best, index])
        if (place := grid.nearest(middle)) == own:
            place += grid.step if own < middle else -grid.step
        other = int(history.usable.argmax())
        admitted = history.admits(self._moved(other, index, place))
        return (yield from self._is_flat(index, grid, other if admitted else best, place))

    def _is_flat(self, index: int, grid: Grid, record: int, place: float) -> Steps[bool]:
        """Whether the ends of this place's cell tie, with the other variables as in a record."""
        history, variable = self._history, self._history.space.declared[index]
        ends = grid.nearest(place) + (0.5 - INSET) * grid.step * np.array([-1, 1])
        units = [self._moved(record, index, at) for at in ends.clip(variable.low, variable.high)]
        if not all(map(history.admits, units)):
            return False
        records = yield units
        return bool(history.usable[records].all() and not self._kinds(records).any())

    def _moved(self, record: int, index: int, place: float) -> Floats:
        """The other variables keep their very values, or rounding would break a tie."""
        history, point = self._history, self._history.points[record].copy()
        point[index] = place
        is_moved = history.space.free == index
        return np.where(is_moved, history.space.encode(point), history.units[record])

    def _kinds(self, records: list[int]) -> Ints:
        """Equal numbers for results that tie in every output."""
        rows = np.nan_to_num(self._history.values[records], nan=np.inf, posinf=np.inf)
        return np.unique(rows, axis=0, return_inverse=True)[1].ravel()
