"""Asks for twins and repeats of the best point, which show whether its outputs are noisy."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask, lengths
from ..context import Context
from ..diagnosis.pairs import MAX_TWINS, TWIN, stands_alone
from ..history.history import State
from ..problem.parts import Part
from ..trust_region.descent import Descent
from .gains import Bid
from .multistart import Multistart
from .strategy import AT_ONCE, Coverage, Strategy

MARGIN = 2 * MAX_TWINS  # so that the last twin still counts as one
SHORTEST = 1e-12  # in the unit cube: the history takes nearer points as one
# Signs that make the test worth its evaluation.
SUSPECT_STEPS = 2  # misjudged ones; after one, most smooth runs would pay for it
SUSPECT_STEPS_OF_A_FIT = 4  # no geometry steps come between those, so more fail in a row
SUSPECT_OVERSHOOTS = 5  # of a flag, which may be flaky: by then the best point lies near its edge
ROUGH_RESULTS = 20  # of a rough function or a front: by then the test lies at a good point
WIDE_BATCH, RESULTS_OF_BATCHES = 4, 12  # among so many pending points, the signs would come late
MANY_VARIABLES = 20  # with more, a first model alone would outlast those results
LOOK_INTERVAL = 16  # in points: an older best point is looked at only so often, to save time
SHARED = 3  # results with one value; two may be symmetry
ALONE_AGAIN = 2  # the results' growth between two tests of a best point that stands alone


class Try(NamedTuple):
    unit: Floats
    subject: int  # the record under test
    repeats: bool


class NoiseTest(Strategy):
    """Replication. The first try is a twin, which costs an exact function no repeat. If that
    differs, a repeat tells noise from a jump; if that ties, further twins, each beyond the last,
    tell it from seeded noise. A point with no real variable is repeated at once."""

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        self._noise = context.diagnosis.noise
        self._offer: Try | None = None
        self._subject: int | None = None  # of a test that is under way
        self._cleared: int | None = None  # that of the last one
        self._tries: list[int] = []  # the latest records
        self._alone_at = 0.0

    @property
    def replicates(self) -> bool:
        return True

    def bid(self, coverage: Coverage) -> Bid:
        return Bid(AT_ONCE if self._is_due(self._descents.leader) else 0.0)

    def _is_due(self, leader: Descent | None) -> bool:
        if not self._context.options.uses(Part.NOISE_TEST):
            return False
        best = self._history.incumbent.record
        reopened = best is not None and self._noise.of(best).tested and self._noise.is_open(best)
        return reopened or self._subject is not None or self._is_needed or self._sees_a_sign(leader)

    def _sees_a_sign(self, leader: Descent | None) -> bool:
        history, diagnosis = self._history, self._context.diagnosis
        if history.space.size <= ROUGH_RESULTS:  # the test waits until it is used up
            return False
        n_results = len(history.results) - history.failed.sum()
        if len(history.pending) >= WIDE_BATCH and n_results >= RESULTS_OF_BATCHES:
            return True
        if (diagnosis.rough or history.incumbent.several) and n_results >= ROUGH_RESULTS:
            return True
        if history.space.dimension > MANY_VARIABLES and diagnosis.relevance.none_idle:
            return True
        if leader is None:
            return False
        path, constrained = leader.path, history.n_outputs > history.n_objectives
        suspect = SUSPECT_STEPS_OF_A_FIT if diagnosis.least_squares else SUSPECT_STEPS
        misled = max(path.n_unsuccessful, path.n_misjudged_limits) >= suspect
        return misled or (constrained and len(path.overshoots) >= SUSPECT_OVERSHOOTS)

    @property
    def _is_needed(self) -> bool:
        """For a claim that only exact values allow: a proof, that a space is used up, or that a
        result which dwarfs the rest is the best."""
        history, noise = self._history, self._noise
        proves = self._context.options.curvature_bounds is not None and history.n_tried > 1
        unsettled = (history.all_taken or proves) and not noise.of(history.incumbent.record).settled
        return unsettled or (noise.doubts_the_best and not noise)

    @property
    def _n_waiting(self) -> int:
        return sum(self._history.states[record] == State.PENDING for record in self._tries)

    def prepare(self) -> None:
        self._choose()
        self.repeats = self._offer is not None and self._offer.repeats

    def _choose(self) -> None:
        history, best = self._history, self._history.incumbent.record
        self._offer = None
        if n_waiting := self._n_waiting:
            # A round of a batch is worth more than a point, and two twins can prove noise at once.
            if n_waiting == 1 and len(history.pending) >= WIDE_BATCH and self._subject is not None:
                offer = self._try(self._subject) if self._noise.is_open(self._subject) else None
                self._offer = None if offer is None or offer.repeats else offer
            return
        if self._subject is not None:
            self._offer = self._try(self._subject)
        if self._offer is None and best is not None and history.usable[best]:
            if self._noise.doubts_the_best and not self._noise:
                self._offer = self._try(best)
            elif self._noise.is_open(best) or self._is_needed:
                self._offer = self._try(self._telling(best))
            elif self._stands_alone(best):
                self._offer = self._try(best)

    def _telling(self, best: int) -> int:
        """A value that others share, such as a count of zero, is likely to come again by chance.
        In place of such a result, take the nearest of those whose values are rarest."""
        history, noise = self._history, self._noise
        records = np.flatnonzero(history.usable & ~history.outside)
        records = records[[noise.is_same_branch(record, best) for record in records.tolist()]]
        n_alike = np.full(len(records), SHARED - 1)
        for values in history.values[records].T[noise.of(best).open]:
            _, kinds, counts = np.unique(values, return_inverse=True, return_counts=True)
            if len(counts) > 2:  # a flag is least likely to pass again where it was luckiest
                n_alike = np.maximum(n_alike, counts[kinds])
        distances = lengths(history.units[records] - history.units[best])
        return int(records[np.lexsort([distances, n_alike])[0]]) if len(records) else best

    def _stands_alone(self, best: int) -> bool:
        """A finite space is spared this: it could not keep to one repeat."""
        history, age = self._history, len(self._history) - best
        untested = best != self._cleared and len(history.results) >= self._alone_at
        looks = (age < LOOK_INTERVAL or not age % LOOK_INTERVAL) and history.space.size == np.inf
        return untested and looks and not self._noise and stands_alone(history, best)

    def _try(self, record: int) -> Try | None:
        history, findings = self._history, self._noise.of(record)
        unit, repeated = history.units[record], len(history.records_of(history.points[record])) > 1
        distances = np.where(history.repeats, np.inf, lengths(history.units - unit))
        twins = distances <= TWIN * np.sort(distances[distances < np.inf])[: MAX_TWINS + 2].max()
        rounded = any(
            history.states[twin] == State.COPIED for twin in np.flatnonzero(twins).tolist()
        )
        may_be_a_jump = not repeated and findings.may_be_a_jump
        if history.space.real(unit).any() and not (rounded or may_be_a_jump or history.all_taken):
            if (twin := self._twin(unit, twins, distances)) is not None:
                return Try(twin, record, repeats=False)
            if not self._is_needed:
                return None
        return Try(unit, record, repeats=True) if history.admits(unit) else None

    def _twin(self, centre: Floats, twins: Mask, distances: Floats) -> Floats | None:
        history = self._history
        if twins.sum() > MAX_TWINS or (gap := distances[~twins].min(initial=np.inf)) == np.inf:
            return None
        length = TWIN / MARGIN * gap
        inward = np.where(centre > 0.5, -1.0, 1.0) * history.space.real(centre)
        for way in (inward, -inward):  # a known constraint may bar one
            last = history.units[twins][(history.units[twins] @ way).argmax()]
            unit = (last + length * way / lengths(way)).clip(0, 1)
            if length > SHORTEST and history.is_new(unit) and history.admits(unit):
                return unit
        return None

    def propose(self) -> Floats | None:
        return None if self._offer is None else self._offer.unit

    def accept(self, record: int) -> None:
        assert self._offer is not None
        self._subject, self._tries = self._offer.subject, [*self._tries[-1:], record]
        if not self._noise.is_open(self._subject):
            self._alone_at = ALONE_AGAIN * len(self._history.results)

    def observe(self) -> None:
        if self._subject is not None and not (
            self._n_waiting or self._noise.is_open(self._subject)
        ):
            self._cleared, self._subject = self._subject, None
