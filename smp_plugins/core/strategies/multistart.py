"""The pool of a run's descents: which leads, which follow, and which are set aside."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, lengths
from ..context import Context
from ..history.history import History, State
from ..history.incumbent import Rank
from ..trust_region.descent import Descent
from ..trust_region.path import Outcome

FIRST_RADIUS = 0.2  # of the box: sees past small ripples, and seldom meets the bounds
LEAST_FIRST_RADIUS = 1e-3  # a start amid a cluster of points still looks beyond it
SPACING_SHARE = 0.7  # the first step stays among the points that it is fitted to
MAX_FINISHING = 2  # descents that do not lead and are being finished: few, so that some finish
MAX_EACH = 64  # descents of one strategy at once, which only many workers reach
MAX_SUSPENDED = 32  # more than a report lists
SIGNIFICANT = 3  # deviations of the noise, by which a best point must win to get a descent
CLEAR_RESTORATION = 0.5  # of the least violation: a point that keeps more leaves the leader be


class Start(NamedTuple):
    """Of a descent."""

    record: int
    radius: float


class DescentSummary(NamedTuple):
    """A descent that has ended or been set aside, by its records."""

    start: int
    end: int
    merged: bool  # it was heading where another had been
    saw_own_minimum: bool  # in its models, away from the path that it merged with
    n_points: int  # that it evaluated
    overshoots: tuple[int, ...]  # its steps onto a hidden constraint that fell beyond it


class Multistart:
    """Multistart local search. The *leader* is the descent that holds the best point. The others
    begin at the starts that strategies offer, and take their turns on those strategies' accounts.
    """

    def __init__(self, context: Context) -> None:
        self.leader: Descent | None = None
        self._context, self._history = context, context.history
        self._owned: dict[object, list[Descent]] = {}  # by the strategy that started them
        self.former_leaders: list[Descent] = []
        self._suspended: list[Descent] = []  # inferior, but not yet at their minima
        self._centres: set[int] = set()  # where any has stood
        self._best: int | None = None  # when the leader was last chosen
        self._n_given = self._history.n_given  # when they were last looked at
        self._summaries: dict[int, DescentSummary] = {}  # by their starts

    @property
    def summaries(self) -> list[DescentSummary]:
        """Of those that have evaluated a point, the leader so far among them."""
        leading = {} if self.leader is None else _summary(self.leader)
        return list((self._summaries | leading).values())

    def of(self, owner: object, next_start: Callable[[], Start | None]) -> Iterator[Descent]:
        """A strategy's descents, then new ones for as long as the caller goes on."""
        yield from list(self._owned.setdefault(owner, []))
        self._retire()
        for _ in range(len(self._history)):  # each record is a start once at most
            if len(self._owned[owner]) >= MAX_EACH or (start := next_start()) is None:
                return
            if start.record not in self._centres and self._can_start(start.record):
                self._owned[owner].append(Descent(self._context, *start, centres=self._centres))
                yield self._owned[owner][-1]

    def unfinished(self) -> list[Descent]:
        """The best of the descents that do not lead. Finishing them locates the other minima.

        Others merge into a descent, so it must go on even if its strategy gets no more turns.
        """
        rest = [descent for descent in self._all() if descent is not self.leader]
        return sorted(rest, key=self._rank)[:MAX_FINISHING]

    def observe(self) -> None:
        for descent in self._all():
            if descent.busy:
                descent.observe()

    def lead_from(self, start: Start, *, sized: bool) -> None:
        """Descend first from what the user has brought, though another point may be better. A
        `sized` descent keeps the lead while it may be in a well, and any other until a new best
        point."""
        history, self._n_given = self._history, self._history.n_given
        if self._can_start(start.record) and not history.incumbent.several:
            self._hand_over(Descent(self._context, *start, centres=self._centres, sized=sized))
            self._best = start.record if sized else history.incumbent.record

    def _follow_given_points(self) -> None:
        """Lead from the best of the user's own first points, once they all have results. More than
        a linear model needs are a sample of the box, in which only the first, `x0`, is special."""
        history, given = self._history, range(self._history.n_given)
        if len(given) == self._n_given or State.PENDING in history.states[: len(given)]:
            return
        self._n_given, best = len(given), min(given, key=history.incumbent.rank)
        is_special = best == 0 or len(given) <= history.space.dimension + 1
        if is_special and best not in self._centres:
            self.lead_from(Start(best, radius_at(history, best)), sized=True)

    def _hand_over(self, descent: Descent) -> None:
        self._remove(descent)
        leader, self.leader = self.leader, descent
        if leader is not None and leader.path.n_steps:
            self.former_leaders.append(leader)

    def update_leader(self) -> None:
        """Hand the best point to the descent that found it or is near it, or else to a new one."""
        self._retire()
        self._follow_given_points()
        history, best, leader = self._history, self._history.incumbent.record, self.leader
        if history.incumbent.several and history.incumbent.feasible:
            self.leader = None  # a front has no one best point
            return
        if leader is not None and leader.may_be_in_a_well:
            return
        if best is None or best == self._best or not self._can_start(best):
            return
        before, self._best = self._best, best
        finder = next((descent for descent in self._all() if best in descent.path.visited), None)
        if finder is None and best not in self._centres:
            if leader is not None and leader.covers(best):
                return leader.move_to(best)
            if not self._is_clear_gain(before, best):
                return
            finder = Descent(self._context, best, radius_at(history, best), centres=self._centres)
        if finder is not None and finder is not leader:
            self._hand_over(finder)

    def _is_clear_gain(self, before: int | None, best: int) -> bool:
        """Whether a new best point deserves a descent of its own."""
        was, now = map(self._history.incumbent.rank, (before, best))
        luck = SIGNIFICANT * self._context.diagnosis.noise.levels
        barely_met = ((luck > 0) & (self._history.values[best] > -luck))[
            self._history.outputs.constraints
        ]
        if not was.violation and (was.objective < now.objective + luck[0] or barely_met.any()):
            return False
        return not (self.leader is not None and now.violation > CLEAR_RESTORATION * was.violation)

    def _can_start(self, record: int) -> bool:
        history = self._history
        # A partial result is a start only while there is no better way to a feasible point.
        measured = history.usable[record] or (
            history.partial[record] and not history.incumbent.feasible
        )
        return bool(measured) and history.admits(history.units[record])

    def _rank(self, descent: Descent) -> Rank:
        return self._history.incumbent.rank(descent.path.centre)

    def _all(self) -> list[Descent]:
        owned = [descent for descents in self._owned.values() for descent in descents]
        return [*owned, *self.former_leaders, *self._suspended, *filter(None, [self.leader])]

    def _remove(self, descent: Descent) -> None:
        for descents in (*self._owned.values(), self.former_leaders, self._suspended):
            if descent in descents:
                descents.remove(descent)
        if descent is self.leader:
            self.leader = None

    def _retire(self) -> None:
        smoothness = self._context.diagnosis.smoothness
        for descent in self._all():
            if descent.outcome is None:
                continue
            self._remove(descent)
            self._summaries |= _summary(descent)
            smoothness.n_stalled += descent.outcome == Outcome.STALLED
            smoothness.n_converged += descent.outcome == Outcome.CONVERGED
            if descent.outcome == Outcome.INFERIOR:
                descent.resume()
                self._suspended.append(descent)
                if len(self._suspended) > MAX_SUSPENDED:
                    self._suspended.remove(max(self._suspended, key=self._rank))


def _summary(descent: Descent) -> dict[int, DescentSummary]:
    path, merged = descent.path, descent.outcome == Outcome.MERGED
    n_points = len(path.visited) - 1
    summary = DescentSummary(
        path.start, path.centre, merged, path.saw_own_minimum, n_points, (*path.overshoots,)
    )
    return {path.start: summary} if n_points else {}


def radius_at(history: History, record: int) -> float:
    return radius_among(history.units, history.units[record], history.space.dimension)


def radius_among(units: Floats, centre: Floats, count: int) -> float:
    """A first radius: about the spacing of so many points around a centre."""
    if len(units) <= count:
        return FIRST_RADIUS
    spacing = np.partition(lengths(units - centre), count)[count]
    return float(np.clip(SPACING_SHARE * spacing, LEAST_FIRST_RADIUS, FIRST_RADIUS))
