"""Bayesian optimisation as a strategy, for spaces and objectives that are not smooth."""

from ...arrays import Floats
from ...context import Context
from ...problem.parts import Part
from ..gains import FADING_POWER, Bid
from ..multistart import Multistart
from ..strategy import Coverage, Strategy
from .chooser import Choice, Chooser
from .neglect import neglected_choice
from .swaps import Swaps

# On a rough function it outbids the explorers in a short run, and fades as the points outgrow it.
FADING_AT = 70, 5  # evaluations, and so many more for each variable
PEAK_WEIGHT, LATE_WEIGHT = 20, 0.1
ALL_ALIKE_WEIGHT = 6  # spread points find a small region sooner than a mesh, which hugs the box
DISCRETE_WEIGHT = 0.3  # on a smooth function, for the levels that local models cannot compare

FRONT_WEIGHT = 2.0  # on a smooth front, for the pieces that lie apart from those known
UNSURE_WEIGHT = 3.0  # its least under noise or pruning, which only a regression sees through

NEGLECT_INTERVAL = 3  # one turn in so many may go to a neglected choice


class BayesianSearch(Strategy):
    """Expected improvement on a Gaussian process (Jones, Schonlau and Welch, 1998), after an
    initial design. Minorants and quadratics assume bounded curvature. Categories, coarse integers,
    plateaus, noise and estimates have none, and a regression that pools all points makes better use
    of them.
    """

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        self._chooser, self._swaps = Chooser(context), Swaps(context)
        self._turn = 0
        self._offer: tuple[tuple[int, int], Choice] | None = None

    @property
    def replicates(self) -> bool:
        return bool(self._diagnosis.noise)

    def bid(self, coverage: Coverage) -> Bid:
        space, count = self._history.space, len(self._history)
        if self._diagnosis.ties.all_alike and len(self._history.results) > space.dimension + 1:
            return Bid(ALL_ALIKE_WEIGHT)
        if not self._diagnosis.rough:
            if self._history.n_objectives > 1:
                return Bid(FRONT_WEIGHT)
            return Bid(DISCRETE_WEIGHT if space.has_grid else 0.0)
        fading = FADING_AT[0] + FADING_AT[1] * space.dimension
        least = UNSURE_WEIGHT if self._diagnosis.inexact else LATE_WEIGHT
        weight = least + 1 / (1 / PEAK_WEIGHT + (count / fading) ** FADING_POWER)
        return Bid(weight)

    def prepare(self) -> None:
        moment = self._history.moment
        if self._offer is None or self._offer[0] != moment:
            self._offer = moment, self._choose()
        self.repeats = self._offer[1].repeats

    def propose(self) -> Floats | None:
        return None if self._offer is None else self._offer[1].unit

    def accept(self, record: int) -> None:
        self._swaps.accept(record)
        self._offer, self._turn = None, self._turn + 1

    def _choose(self) -> Choice:
        history, held = self._history, None
        due = not (self._turn + 1) % NEGLECT_INTERVAL and self._chooser.has_design
        if due and self._context.options.uses(Part.NEGLECTED_CHOICES):
            if (swap := self._swaps.due()) is not None:
                return Choice(swap)
            held = neglected_choice(history) if history.space.conditional else None
        return self._chooser.choose(self._turn, held)
