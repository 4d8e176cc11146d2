"""Tries the optima of earlier runs: the best at once, and others as far as those runs agree."""

import itertools

from ..arrays import Floats
from ..context import Context
from ..earlier.hint import RADIUS
from ..history.history import State
from .bayesian.chooser import HINTED_POINTS
from .gains import Bid
from .multistart import FIRST_RADIUS, Multistart, Start
from .strategy import OPENING, Coverage, Strategy

MAX_BASINS = 6  # of one run; further ones are seldom optima
FRONT_MEMBERS = 10, 2  # of one run: so many, and so many more for each variable
FRONT_WEIGHT = 60  # while each joins the new front: twice that of the steps along it
MEMORY = 0.6  # of the share that has, from one to the next
REVIEW_GROWTH = 1.2  # of the results, between two looks at the agreement


class EarlierOptima(Strategy):
    """Warm starting by an initial design (Feurer, Springenberg and Hutter, 2015). The search's own
    first point follows as a control. Unless that contradicts the earlier run, the first descent
    begins at its optimum, with a small radius. On a rough function, further optima take the
    control's place, as the Bayesian search's initial design."""

    descends_freely = True

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        history = context.history
        self._control = context.draws.opening(history.space.categorical)
        count = MAX_BASINS
        if history.incumbent.several:
            count = FRONT_MEMBERS[0] + FRONT_MEMBERS[1] * history.space.dimension
        hints = context.hints
        each = [[(hint, unit) for unit in hint.optima(self._control)[:count]] for hint in hints]
        self._queue = [*filter(None, itertools.chain(*itertools.zip_longest(*each)))]
        self._bests = self._queue[: len(hints)]
        self._opening = not len(history)
        self._next: Floats | None = None
        self._waiting: list[int] = []
        self._starts: list[int] = []
        self._success, self._agreement, self._review_at = 1.0, 0.0, 0.0

    @staticmethod
    def applies(context: Context) -> bool:
        return bool(context.hints)

    def bid(self, coverage: Coverage) -> Bid:
        if self._opening:
            return Bid(OPENING)
        if self._history.incumbent.several:
            return Bid(FRONT_WEIGHT * self._success**2 * bool(self._queue))
        return Bid(max(self._agreement, 0) ** 2)

    def _is_open(self, unit: Floats) -> bool:
        return self._history.is_new(unit) and self._history.admits(unit)

    def prepare(self) -> None:
        self._queue = [(hint, unit) for hint, unit in self._queue if self._is_open(unit)]
        if not self._opening:
            self._next = self._queue[0][1] if self._queue else None
            return
        history = self._history
        needs_control = history.n_taken <= len(self._bests) and not self._diagnosis.rough
        units = [*(unit for _, unit in self._bests), *[self._control] * needs_control]
        if self._diagnosis.rough and history.n_taken < HINTED_POINTS:
            units += [unit for _, unit in self._queue]
        self._next = next(filter(self._is_open, units), None)
        if self._next is None and not self._waiting:
            self._opening, self._starts = False, []
            self._lead()

    def _lead(self) -> None:
        history = self._history
        if history.incumbent.several:
            return
        found = ((hint, history.record_at(unit)) for hint, unit in self._bests)
        starts = [(r, hint) for hint, r in found if r is not None and hint.passes_test(r)]
        if starts:
            best, hint = min(starts, key=lambda start: history.objective[start[0]])
            self._descents.lead_from(Start(best, RADIUS), sized=hint.is_narrow)
        elif not history.n_given and (control := history.record_at(self._control)) is not None:
            self._descents.lead_from(Start(control, FIRST_RADIUS), sized=False)  # as in a cold run

    def propose(self) -> Floats | None:
        return self._next

    def accept(self, record: int) -> None:
        self._waiting.append(record)

    def observe(self) -> None:
        history = self._history
        for record in [r for r in self._waiting if history.states[r] != State.PENDING]:
            self._waiting.remove(record)
            self._success += (1 - MEMORY) * ((record in history.incumbent.front) - self._success)
            if not history.incumbent.several:
                self._starts.append(record)
        if len(history.results) >= self._review_at and (self._queue or self._starts):
            self._review_at = REVIEW_GROWTH * len(history.results)
            self._agreement = max(hint.agreement() or 0 for hint, _ in self._bests)

    def next_start(self) -> Start | None:
        return Start(self._starts.pop(0), RADIUS) if self._starts and not self._opening else None
