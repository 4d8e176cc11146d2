"""When to try a choice that may hide variables, because no trial with it has been whole.

A trial that fails, is pruned or loses its worker may have stopped before it asked for them. That
cannot be told from a choice that always fails, so the tries go on with exponential backoff.
"""

import itertools
from collections.abc import Mapping, Sequence

from ..history.history import OVERDUE_MIN, OVERDUE_PER_WORKER
from ..problem.space import Space
from .trial import MAX_SELECTOR_LEVELS, Choice, Trial, WholeTrials

# The factor between one wait and the next: a choice that fails twice opens within some 15 trials,
# and one that always fails takes 4 of the first 100.
BACKOFF = 3


class Openings:
    """It depends only on the trials as they stand, not on the states they were seen in."""

    def __init__(self, trials: Mapping[int, Trial], whole: WholeTrials) -> None:
        self._trials, self._whole = trials, whole
        self._tries: dict[Choice, set[int]] = {}  # of the choices that no whole trial has made
        self._declined: set[Choice] = set()  # proposed to a trial whose range did not have them
        self.n_recovered = 0  # choices that were whole only after a trial had stopped short

    def record(self, trial: Trial) -> None:
        """After `whole` has."""
        for name, value in (trial.proposal or {}).items():
            if trial.values.get(name, value) != value and name in dict(trial.choices):
                self._declined.add((name, value))
        for choice in trial.choices:
            if trial.whole:
                self.n_recovered += any(map(self._stopped_short, self.tries(choice)))
                self._tries.pop(choice, None)
            elif choice not in self._whole.choices:
                self._tries.setdefault(choice, set()).add(trial.number)

    def tries(self, choice: Choice) -> list[Trial]:
        """Until one is whole."""
        return [self._trials[number] for number in sorted(self._tries.get(choice, ()))]

    def untried(self, space: Space) -> list[Choice]:
        """Once a space is seen to be conditional, any of its categories may hide more."""
        if not space.conditional:
            return []
        selecting = {v.name for v in itertools.compress(space.free_variables, space.selects)}
        choices = [
            (v.name, value)
            for v in space.free_variables
            if v.name in selecting or (v.categorical and v.levels <= MAX_SELECTOR_LEVELS)
            for value in v.values()
            if (v.name, value) not in self._whole.choices and (v.name, value) not in self._tries
        ]
        running = (t.point.items() for t in self._trials.values() if choices and t.running)
        proposed = self._declined.union(*running)
        return sorted(
            (c for c in choices if c not in proposed), key=lambda c: c[0] not in selecting
        )

    def due_again(self, space: Space) -> list[Choice]:
        """Those that have waited long enough, first the least tried."""
        if not self._tries:
            return []
        names = {variable.name for variable in space.variables}
        tries = {choice: self.tries(choice) for choice in sorted(self._tries)}
        tries = {
            choice: each
            for choice, each in tries.items()
            if any(t.variables.keys() < names for t in each) and not self._is_settled(each)
        }
        n_failing = len(
            {each[-1].number for each in tries.values() if any(not t.running for t in each)}
        )
        due = (choice for choice, each in tries.items() if self._has_waited(each, n_failing))
        return sorted(due, key=lambda choice: len(tries[choice]))

    def _stopped_short(self, trial: Trial) -> bool:
        return not trial.running and frozenset(trial.variables) not in self._whole.shapes

    def _is_settled(self, tries: Sequence[Trial]) -> bool:
        """Several points have failed with all that whole trials ask for, so none stopped short."""
        full = (t for t in tries if not (t.running or self._stopped_short(t)))
        return len({frozenset(t.values.items()) for t in full}) > 1

    def _has_waited(self, tries: Sequence[Trial], n_failing: int) -> bool:
        """The wait is longer when many choices fail, so that together they take no more."""
        last = tries[-1]
        wait = BACKOFF ** len(tries) * max(n_failing, 1)
        if last.running:  # its worker may be slow, not dead
            n_running = sum(trial.running for trial in self._trials.values())
            wait = max(wait, OVERDUE_MIN, OVERDUE_PER_WORKER * n_running)
        return sum(n > last.number and not t.running for n, t in self._trials.items()) >= wait
