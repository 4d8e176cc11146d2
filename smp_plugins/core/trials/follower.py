"""An engine that follows a growing log of trials."""

import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..engine import Engine
from ..history.incumbent import WORST
from ..problem.designs import value_at
from ..problem.known_constraints import HostFunction, values_of
from ..problem.space import Variable
from ..report.stopping import Stopping
from .foregone import Foregone
from .trial import Point, Trial

MAX_FOREGONE = 20  # proposals in a row that get an earlier trial's outcome
KnownByName = HostFunction[Point]


class Follower:
    """Translates between trials, which go by name, and one engine over the whole space.

    The engine is never stored. The trials are its journal: it repeats the `ask` of each from
    `first_followed` on, and so goes on as the one that proposed them. Earlier trials were proposed
    for another space, and only their results count.
    """

    def __init__(
        self,
        make_engine: Callable[..., Engine],
        constraints: tuple[str, ...],
        known: KnownByName | None,
        first_followed: int,
    ) -> None:
        self._known, self._constraints, self._first_followed = known, constraints, first_followed
        self._n_limits = 0  # that the function gave for the latest trial
        self._misnamed = False  # it has asked a whole trial for a variable that it lacks
        limits = None if known is None else HostFunction(self._limits, self._params)
        self.engine = make_engine(constraints=constraints, known_constraints=limits)
        self.history = self.engine.view.history
        self.stopping = Stopping(self.engine.view)
        self._read = 0
        self._foregone = Foregone()  # as of the trials that it has read
        self._pending: dict[int, list[float]] = {}  # by trial
        self.trials: dict[int | None, Trial] = {}  # by record; a foregone outcome has none

    # Points and names

    def named(self, point: Floats) -> Point:
        """The active variables."""
        space = self.history.space
        pairs = zip((variable.name for variable in space.declared), point.tolist(), strict=True)
        return dict(itertools.compress(pairs, space.active_variables(point)))

    def array(self, values: Mapping[str, float] | None) -> list[float] | None:
        """The point with these values, if it `holds` them."""
        if values is None or not self.holds(values):
            return None
        space = self.history.space
        point = np.array([values.get(v.name, math.nan) for v in space.declared]) + 0.0
        return space.nearest(np.where(space.active_variables(point), point, 0.0)).tolist()

    def holds(self, values: Mapping[str, float]) -> bool:
        """Whether they are all that a point's active variables need."""
        space = self.history.space
        pairs = [(v, values.get(v.name, math.nan)) for v in space.declared]
        if space.conditional:
            active = space.active_variables(np.array([value for _, value in pairs]))
            pairs = [*itertools.compress(pairs, active)]
        return all(itertools.starmap(Variable.contains, pairs))

    def places(self, values: Mapping[str, float]) -> dict[int, float]:
        """Those of the values that its variables can take, by position."""
        variables = enumerate(self.history.space.declared)
        return {i: values[v.name] for i, v in variables if v.contains(values.get(v.name, math.nan))}

    def nearest(self, values: Mapping[str, float]) -> Floats:
        """The point that is nearest to these values, and central where they say nothing."""
        space = self.history.space
        centre = (value_at(variable, 0.5) for variable in space.declared)
        return space.nearest(np.array([*map(values.get, (v.name for v in space.declared), centre)]))

    # Known constraints

    def _limits(self, point: Floats) -> Any:
        """The function may ask for a variable that no trial with these choices has reached yet."""
        assert self._known is not None
        try:
            return self._known(self.named(point))
        except KeyError:
            if self._misnamed:
                raise
            return np.full(self._n_limits, -1.0)

    def _params(self, point: Floats) -> Mapping[str, Any]:
        assert self._known is not None
        return self._known.params(self.named(point))

    def _try_limits_on(self, trial: Trial) -> None:
        assert self._known is not None
        try:
            self._n_limits = len(values_of(self._known(dict(trial.values))))
        except KeyError as error:
            self._misnamed |= trial.whole
            if not (trial.whole or self._n_limits):
                warnings.warn(
                    f"known_constraints asks for {error}, which no trial has suggested yet. "
                    "Until one does, they do not hold.",
                    stacklevel=2,
                )
        except Exception:  # the engine raises it, once this result is safe
            pass

    # Asking and telling

    def ask(self, fixed: Mapping[int, float], *, again: bool = False) -> Floats | None:
        """A repeat, or a new point whose outcome no trial has shown. To try a choice `again`, only
        one with the very same values counts as having shown it."""
        self._skip_foregone()
        outcome_of = self._foregone.repeated if again else self._foregone.same_outcome
        for _ in range(MAX_FOREGONE):
            point = self.engine.ask_new(fixed)
            if point is None or self.history.has_value(point):
                return point
            if not (earlier := outcome_of(self.named(point))):
                return point
            self._tell(point, earlier, certain=True)
        return None

    def _skip_foregone(self) -> None:
        """A replay does this too, and so follows the same points."""
        for _ in range(MAX_FOREGONE if self._foregone else 0):
            point = self.engine.next_point()
            if point is None or self.history.has_value(point):
                return
            if not (earlier := self._foregone.same_outcome(self.named(point))):
                return
            self.engine.follow(point)
            self._tell(point, earlier, certain=True)

    def catch_up(self, log: list[Trial]) -> None:
        """`log` has each state in which a trial was seen."""
        for _, group in itertools.groupby(log[self._read :], key=lambda trial: trial.number):
            states = list(group)
            # Of a trial that ran alone, a fresh sampler would see only how it ended.
            for trial in states if states[-1].running else states[-1:]:
                self._take(trial)
                self._foregone.record(trial)
        self._read = len(log)

    def _take(self, trial: Trial) -> None:
        engine, actual = self.engine, self.array(trial.point)
        if trial.running and not trial.number and trial.proposal is None and actual is None:
            # The very first trial heads for the centre, though it has not asked for everything yet.
            actual = self.array(self.named(self.nearest(trial.values)) | dict(trial.values))
        proposed = actual if trial.proposal == trial.point else self.array(trial.proposal)
        if trial.number < self._first_followed and not trial.running:
            proposed = None
        engine.reseed(trial.seed)
        before = self._pending.pop(trial.number, None)
        if proposed is not None and (
            self.history.find(np.array(proposed)) is None or self._is_repeat(proposed)
        ):
            self._skip_foregone()
        if trial.running and actual is not None:
            self._pending[trial.number] = actual
        if before is not None and before != actual and self._n_spare(before) > 0:
            engine.withdraw(before)
        if proposed is not None and proposed != actual and not trial.running:
            self._give_up(proposed, trial)
        if actual is None:
            return
        engine.retry(actual)
        if trial.running or proposed == actual:
            self._follow(actual, ended=not trial.running)
        if not trial.running:
            count = len(self.history.results)
            self._tell(actual, trial, certain=trial.refused)
            news = self.history.results[count:]
            self.trials[news[0] if news else self.history.find(np.array(actual))] = trial

    def _n_spare(self, point: list[float]) -> int:
        """The evaluations of it that the engine awaits, less the trials that are running it."""
        return len(self.history.all_awaited(np.array(point))) - [*self._pending.values()].count(
            point
        )

    def _is_repeat(self, point: list[float], *, ended: bool = True) -> bool:
        """Whether a trial evaluates the point again, and the engine does not yet await that."""
        return self.history.has_value(np.array(point)) and self._n_spare(point) < ended

    def _follow(self, point: list[float], *, ended: bool) -> None:
        if self._is_repeat(point, ended=ended):
            self.engine.repeat(point)
        else:
            self.engine.follow(point)

    def _give_up(self, proposed: list[float], trial: Trial) -> None:
        """A proposal that the trial did not take as it was."""
        self._follow(proposed, ended=True)
        assert trial.proposal is not None
        if all(v.contains(trial.proposal.get(name, v.low)) for name, v in trial.variables.items()):
            self.engine.withdraw(proposed)
        else:  # beyond the range that the trial asked for, so it cannot be had
            self.engine.tell(proposed, None)
            self.engine.confirm_failure(proposed)

    def _tell(self, point: list[float] | Floats, trial: Trial, *, certain: bool) -> None:
        """A `certain` failure would recur."""
        if self._known is not None:
            self._try_limits_on(trial)
        failed = trial.rank == WORST and not trial.pruned  # perhaps by a constraint with no name
        objective = None if failed else trial.curve or trial.objectives or None
        constraints = [trial.constraints.get(name) for name in self._constraints]
        self.engine.tell(point, objective, constraints, (), trial.residuals)
        if certain:
            self.engine.confirm_failure(point)
