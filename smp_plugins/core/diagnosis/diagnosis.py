"""The facts about a black box that the search and the report both read."""

from dataclasses import dataclass, field

from ..history.history import History
from ..problem.options import Options
from ..problem.parts import Part
from .link import Link
from .noise import Noise
from .rounding import Rounding
from .ties import Ties

ACCURATE_STEPS = 3  # that prove quadratic models right; one or two can be luck
PRESUMED_HITS = 3  # steps, so that the first misses do not make a function rugged


@dataclass
class Smoothness:
    """How quadratic models have fared. Descents keep these counts."""

    n_accurate_steps: int = 0  # whose actual reduction was just the predicted one
    n_converged: int = 0  # descents that ended at a minimum
    n_stalled: int = 0  # those that ended on a plateau, or with errors that did not fall
    n_steps: int = 0  # from the best point
    n_misses: int = 0  # those at which the objective's model was far off
    # Of the short ones, by how many the clear misses lately outnumber the others. On a
    # smooth function, misses end as the steps shorten; at kinks and jumps they go on.
    persistence: int = 0
    has_pieces: bool = False  # a maximum of smooth pieces has modelled the objective better

    @property
    def ruggedness(self) -> float:
        """The share of the misses: up to 0.2 on a smooth function, and 0.3 to 0.7 on a rugged
        one."""
        return self.n_misses / (self.n_steps + PRESUMED_HITS)


@dataclass
class Relevance:
    """Which variables matter, as the latest screening found."""

    idle: set[int] = field(default_factory=set)  # axes that change no output at all
    none_idle: bool = False  # each of the first moves changed something, as noise would too
    few_dominate: bool = False  # none is idle, but a few do nearly all
    worth_screening: bool = True  # until a screening has found too few idle axes


class Diagnosis:
    """Separate facts, each with one source: `noise` comes from twins and repeats, `ties` and `link`
    from all results, `smoothness` from descents, and `relevance` from screenings. Outliers are
    local, so a `Neighbourhood` finds those."""

    def __init__(self, history: History, options: Options) -> None:
        self._history, self._options = history, options
        self.noise = Noise(history)
        self.rounding = Rounding()
        self._ties = Ties(history)
        self._link: tuple[tuple[int, int], Link] | None = None
        self.forget_descents()

    @property
    def ties(self) -> Ties:
        if self._ties.revision != self._history.revision:
            self._ties = Ties(self._history)
        self._ties.update()
        return self._ties

    @property
    def link(self) -> Link:
        moment = len(self._history.results), self._history.revision
        if self._link is None or self._link[0] != moment:
            self._link = moment, Link(self._history)
        return self._link[1]

    @property
    def least_squares(self) -> bool:
        """Whether the residuals explain the objective, so that descents may model those."""
        if not self._history.residuals:
            return False
        return self.link.explains and self._options.uses(Part.RESIDUALS)

    def forget_descents(self) -> None:
        """What they found holds only in the coordinates that they had."""
        self.smoothness, self.relevance = Smoothness(), Relevance()

    @property
    def inexact(self) -> bool:
        """Whether some values are noisy, or are estimates from pruned curves."""
        return bool(self.noise or self._history.curves.any_pruned)

    @property
    def _can_replicate(self) -> bool:
        """The published method takes all values as exact, and never tests that."""
        history, best = self._history, self._history.incumbent.record
        tests = self._options.refine and self._options.uses(Part.NOISE_TEST)
        if best is None or not (tests and history.space.dimension and history.usable[best]):
            return False
        return history.admits(history.units[best])

    @property
    def exact(self) -> bool:
        """Whether noise is ruled out, as far as the search can test that."""
        return self.noise.ruled_out or not (self.noise or self._can_replicate)

    @property
    def exhausted(self) -> bool:
        """Whether no evaluation that the search could ask for would tell anything more."""
        history = self._history
        return (
            history.all_tried
            and not history.failed_once
            and (self.exact or not self._can_replicate)
        )

    @property
    def presumed_rough(self) -> bool:
        """Until quadratic models prove right, they are doubted where there are discrete variables,
        as in tuning a model, or where fitting one would spend a budget on idle variables."""
        doubted = self._history.space.has_grid or self.relevance.few_dominate
        unproven = self.smoothness.n_accurate_steps < ACCURATE_STEPS
        return doubted and unproven and self._options.uses(Part.PRESUMED_ROUGHNESS)

    @property
    def rough(self) -> bool:
        """Whether a regression through all results is a better guide than local quadratics.
        Nothing else can compare the branches of a conditional space."""
        stalling = self.smoothness.n_stalled > self.smoothness.n_converged
        return stalling or self.presumed_rough or self.inexact or self._history.space.conditional
