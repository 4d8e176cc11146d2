"""Which outputs are noisy, told by repeats, and by *twins*: points so near that no function could
differ.

Ripples, kinks and steps all vanish between twins, and noise does not. So a deterministic function
is not taken for a noisy one, however rough it is. Unlike a repeat, a twin also shows noise that is
seeded or cached, and costs an exact function no second evaluation of a point.
"""

import numpy as np

from ..arrays import Floats, Mask
from ..history.curves import Curve
from ..history.history import History
from .findings import Findings
from .pairs import Kind, Pair, dwarfs_the_rest, pair_of
from .ties import have_few_values, look_like_counts

# The results' growth before another test, or before ties are looked at again.
AFTER_DOUBT = 1.3  # the neighbours will soon be nearer, and differ less
AFTER_EXACT_BRANCH = 1.15  # before the next is tested: the best point may keep changing its branch
REVIEW, LATER_REVIEW = 1.5, 2.5  # the second follows a review that has cost evaluations

GRACE = 2  # points after one that dwarfs the rest: a descent's next steps mostly bear it out


class Noise:
    """One model may be noisy and another exact. So the facts are those of the best point's branch;
    on a front, or until that branch has been tested, the worst of any branch."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._by_branch: dict[bytes, Findings] = {}
        self._latest: tuple[int, Pair] | None = None  # a record, and the pair that it has made
        self._dwarfing: int | None = None
        self.probes: set[int] = set()  # records that a search has put close by to measure a slope
        self._any = False  # some branch is noisy
        self._none = Findings(history.n_outputs)  # of a branch that has had no test

    def __bool__(self) -> bool:
        """Whether any output is noisy."""
        return self._any and bool(self.outputs.any())

    @property
    def outputs(self) -> Mask:
        """Those that are noisy."""
        return np.any([each.noisy for each in self._relevant()], axis=0)

    @property
    def levels(self) -> Floats:
        """Rough standard deviations. They leave out wild results, so a noisy output's may be 0."""
        return np.max([each.levels for each in self._relevant()], axis=0)

    @property
    def level(self) -> float:
        """The first objective's."""
        return float(self.levels[0]) if self._any else 0.0

    @property
    def ceilings(self) -> Floats:
        return np.max([each.ceilings for each in self._relevant()], axis=0)

    @property
    def ruled_out(self) -> bool:
        """Whether the values are known to be exact."""
        return self.of(self._history.incumbent.record).exact and not (self or self.doubts_the_best)

    @property
    def n_exact_branches(self) -> int:
        return sum(findings.exact for findings in self._by_branch.values())

    def of(self, record: int | None) -> Findings:
        """Those of its branch."""
        return self._by_branch.get(self._branch(record), self._none)

    def is_same_branch(self, record: int, other: int) -> bool:
        return self._branch(record) == self._branch(other)

    def is_open(self, record: int) -> bool:
        """Whether a test in its branch would now help."""
        findings = self.of(record)
        return not findings.settled and len(self._history.results) >= findings.test_at

    @property
    def doubts_the_best(self) -> bool:
        """Whether that dwarfs the rest, and no twin or repeat has borne it out."""
        history, best = self._history, self._dwarfing
        if best is None or best != history.incumbent.record:
            return False
        return history.all_taken or len(history) > best + GRACE

    def _relevant(self) -> list[Findings]:
        history, incumbent = self._history, self._history.incumbent
        if (own := self.of(incumbent.record)).settled and not incumbent.several:
            if len(self._by_branch) == 1:
                return [own]
            luckier = history.repeats & (history.objective < incumbent.eta)
            return [own, *map(self.of, np.flatnonzero(luckier).tolist())]
        return [self._none, *self._by_branch.values()]

    def _branch(self, record: int | None) -> bytes:
        """A finite space counts as one branch, so that it repeats one point at most."""
        space = self._history.space
        if record is None or not space.conditional or space.size < np.inf:
            return b""
        return self._history.points[record, space.free[space.selects]].tobytes()

    def observe(self, record: int, curve: Curve | None) -> None:
        """Take in a new result."""
        history = self._history
        if record in self.probes:
            return
        if (pair := pair_of(history, record, curve)) is not None:
            self._add(record, pair)
        elif (best := history.incumbent.record) is not None and best in (record, self._dwarfing):
            self._dwarfing = best if dwarfs_the_rest(history, best) else None
        if history.space.size == np.inf:
            self._review(self.of(history.incumbent.record))

    def _add(self, record: int, pair: Pair) -> None:
        history, count = self._history, len(self._history.results)
        self._latest = record, pair
        if pair.other == self._dwarfing:
            self._dwarfing = None
        findings = self._by_branch.setdefault(self._branch(record), Findings(history.n_outputs))
        by_chance = pair.by_chance
        if pair.is_repeat and Kind.APART not in pair.kinds:
            by_chance = by_chance | look_like_counts(history, findings.open)
        findings.add(pair, by_chance)
        self._any |= bool(findings.noisy.any())
        in_doubt = {Kind.UNCLEAR, Kind.STEADY} & {*pair.kinds} and not findings.noisy.any()
        findings.test_at = AFTER_DOUBT * count if in_doubt else 0
        findings.review_at = max(findings.review_at, REVIEW * count)
        if findings.exact:
            self._none.test_at = AFTER_EXACT_BRANCH * count

    def _review(self, findings: Findings) -> None:
        """Counts and flags may have tied by chance."""
        history, count = self._history, len(self._history.results)
        if count >= findings.review_at and findings.tied.any():
            doubtful = findings.tied & have_few_values(history)
            doubtful |= look_like_counts(history, findings.tied & ~doubtful)
            findings.reopen(doubtful)
            findings.review_at = (LATER_REVIEW if doubtful.any() else REVIEW) * count

    def discredits_the_first(self, record: int) -> bool:
        """Whether this repeat has shown that a best result was wild."""
        if self._latest is None or self._latest[0] != record or not self._history.repeats[record]:
            return False
        pair, incumbent = self._latest[1], self._history.incumbent
        first = self._history.records_of(self._history.points[record])[0]
        among_best = first == incumbent.record or first in incumbent.front
        return among_best and pair.other == first and pair.other_is_wild
