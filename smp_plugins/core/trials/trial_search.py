"""The next trial: one that shows more of the space where that is due, and else the engine's."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..history.incumbent import WORST
from ..problem.known_constraints import NoAdmittedPoint
from ..problem.options import Options
from ..problem.space import Space, Variable
from .follower import Follower, KnownByName
from .foregone import Doubtful, SkippedLevels
from .trial import CONTROL, Choice, Point, Trial, can_select
from .trial_log import Earlier, TrialLog

MAX_PASSED = 30  # proposals that are passed over, since they may repeat a running trial
NUDGE = 0.05  # of a range: far enough to be worth a trial


class Proposal(NamedTuple):
    point: Point
    proposer: str | None = None
    repeats: bool = False  # it has been evaluated, and is wanted again


class TrialSearch(TrialLog):
    """The engine does all the optimising. What is added here are the trials that no model would
    ask for, because their purpose is to learn which variables and choices there are."""

    def __init__(
        self,
        options: Options,
        known: KnownByName | None = None,
        n_objectives: int = 1,
        earlier: Earlier = list,
    ) -> None:
        super().__init__(options, known, n_objectives, earlier)
        self._doubtful = Doubtful(self._foregone)
        self._skipped = SkippedLevels(self._foregone.whole)
        self._template: Trial | None = None  # the best trial, which those others are modelled on
        self._ruled_out: set[Choice] = set()  # by the known constraints

    def record(self, trial: Trial) -> bool:
        if is_news := super().record(trial):
            self._doubtful.record(trial)
            self._skipped.record(trial)
            rank = WORST if self._template is None else self._template.rank
            if trial.rank < rank and self.admits(trial.values):
                self._template = trial
        return is_news

    def ask(
        self,
        fixed: Mapping[str, float],
        held: Mapping[str, float],
        skip: int = 0,
        seed: int | None = None,
    ) -> Proposal | None:
        """An untried point, a repeat, another try at a choice, or at last a second try at a
        failure; None if there is none of these.

        `fixed` values hold for this point alone. With `skip`, so many better ones are left to other
        workers.
        """
        follower = self.follower(held)
        follower.engine.reseed(seed)
        for point, proposer in self._proposals(follower, fixed, {**held, **fixed}, skip):
            if point is not None:
                known = follower.array(point) if self.holders(point) else None
                repeats = known is not None and follower.history.has_value(np.array(known))
                return Proposal(self.order.arranged(point), proposer, repeats)
        return None

    def _proposals(
        self, follower: Follower, fixed: Mapping[str, float], given: Point, skip: int
    ) -> Iterator[tuple[Point | None, str | None]]:
        """In order of their right to the next trial."""
        history = follower.history
        untried = [c for c in self._openings.untried(history.space) if c[0] not in given]
        again = [c for c in self._openings.due_again(history.space) if c[0] not in given]
        for choice in (*untried, *again):
            if choice not in self._ruled_out:
                yield self._opening(follower, choice, untried, given), None
        for choices in self._foregone.unproved():
            yield self._control(dict(choices), given), CONTROL
        if self._options.refine and self._template is not None:
            for choices in self._skipped.beyond(self._template):
                # Any other trial with these choices may have been poor for its other values.
                telling = (t for t in self.trials.values() if t.proposer == CONTROL or not t.whole)
                tried = any(choices <= trial.point.items() for trial in telling)
                if not (tried or self._foregone.refusal(dict(choices))):
                    yield self._control(dict(choices), given), CONTROL
        yield self._from_engine(follower, fixed, skip), None
        for record in history.failed_once:
            point = follower.named(history.points[record])
            if record not in history.retrying and given.items() <= (given | point).items():
                yield point, None

    def _opening(
        self, follower: Follower, choice: Choice, untried: list[Choice], given: Point
    ) -> Point | None:
        """The best trial that has the choice's variable, with that choice and any others that are
        untried. After a try that stopped short, it differs from that if it can."""
        tries = self._openings.tries(choice)
        having = [trial for trial in self.trials.values() if choice[0] in trial.values]
        base = min(having, key=lambda trial: (not _can_make(trial, choice), trial.rank))
        others = (
            {}
            if tries
            else {
                name: value for name, value in reversed(untried) if _can_make(base, (name, value))
            }
        )
        start = {**base.point, **others, choice[0]: choice[1], **given}
        space = follower.history.space
        parents = _parents(space, choice[0])
        variants = (
            start | {name: value}
            for name, variable in base.variables.items()
            if can_select(variable) and name not in (choice[0], *parents, *given)
            for value in variable.values()
        )

        def is_new(point: Point) -> bool:
            repeats = any(trial.values.items() <= point.items() for trial in tries)
            return not (repeats or self._foregone.refusal(point)) and self.admits(point)

        if (point := next(filter(is_new, itertools.chain([start], variants)), None)) is not None:
            return point
        if self.admits(start) and not any(trial.past_its_choices for trial in tries):
            return start
        path = {name: start[name] for name in (choice[0], *parents, *given) if name in start}
        with contextlib.suppress(NoAdmittedPoint):
            if (found := follower.ask(follower.places(path), again=True)) is not None:
                return follower.named(found) | given
        if not (given or self.admits(start)):
            self._ruled_out.add(choice)
        return None

    def _control(self, choices: Point, given: Point) -> Point | None:
        """The best trial with these choices, which shows whether they are what is refused."""
        if self._template is None or given:
            return None
        point = self._template.point | choices
        busy = any(t.running and choices.items() <= t.point.items() for t in self.trials.values())
        tried = self.holders(point) or self._foregone.repeated(point)
        return None if busy or tried or not self.admits(point) else point

    def _from_engine(
        self, follower: Follower, fixed: Mapping[str, float], skip: int
    ) -> Point | None:
        places = follower.places(fixed) if fixed else self._carried_over(follower)
        points = [p for _ in range(skip + 1) if (p := follower.ask(places)) is not None]
        for _ in range(MAX_PASSED if points else 0):
            if follower.history.has_value(points[-1]) or not self._may_be_running(
                follower.named(points[-1]), fixed
            ):
                break
            if (other := follower.ask(places)) is None:
                break
            points.append(other)
        for each in points[:-1]:
            follower.engine.withdraw(each)
        if not points:
            return None
        point = follower.named(points[-1]) | dict(fixed)
        # Points on either side of an earlier trial show whether this one would repeat it.
        if not follower.history.has_value(points[-1]) and (
            earlier := self._doubtful.may_repeat(point)
        ):
            reals = [v for v in earlier.variables.values() if not v.step]
            for side in (1, -1):
                moved = point | _nudged(point, reals, side) | dict(fixed)
                if moved != point and not self.holders(moved) and self.admits(moved):
                    follower.engine.withdraw(points[-1])
                    return moved
        return point

    def _may_be_running(self, point: Point, fixed: Mapping[str, float]) -> bool:
        """Whether a running trial has made new choices, and has asked only for values that this
        point has too. Its branch may have no other variables. The one that is asking has just the
        `fixed` values."""
        return any(
            trial.values not in ({}, fixed)
            and trial.values.items() < point.items()
            and self.opens_branch(trial.variables, trial.values)
            for trial in map(self.trials.__getitem__, self.running)
        )

    def _carried_over(self, follower: Follower) -> dict[int, float]:
        """The nearest thing to a best trial that the engine cannot hold, until that is tried."""
        if self._template is None or follower.holds(self._template.point):
            return {}
        history, point = follower.history, follower.nearest(self._template.values)
        wanted = history.find(point) is None and history.admits(history.space.encode(point))
        return dict(enumerate(point.tolist())) if wanted else {}

    def repeat(self, given: Mapping[str, float]) -> Point | None:
        """For a space that is used up: an earlier point that meets the known constraints."""
        if self._known is None:
            return None
        for trial in sorted(self.trials.values(), key=lambda trial: not trial.whole):
            # The trial that asks has only the given values, which may say too little to be refused.
            tells_more = trial.whole or trial.point.keys() - given.keys()
            if tells_more and self.admits(point := trial.point | dict(given)):
                return point
        raise NoAdmittedPoint(
            f"known_constraints admits no point that could be found"
            f"{' with the given values of ' + ', '.join(given) if given else ''}."
        )


def _can_make(trial: Trial, choice: Choice) -> bool:
    return choice[0] in trial.variables and trial.variables[choice[0]].contains(choice[1])


def _parents(space: Space, name: str) -> set[str]:
    """The variables on whose choices this one depends, and theirs."""
    own = {c.parent for v in space.variables if v.name == name for c in v.conditions}
    return own.union(*(_parents(space, parent) for parent in own))


def _nudged(point: Point, variables: list[Variable], side: int) -> Point:
    space = Space(variables)
    unit = space.encode(np.array([point[v.name] for v in variables]))
    moved = space.decode(unit + side * NUDGE)
    return dict(zip((v.name for v in variables), moved.tolist(), strict=True))
