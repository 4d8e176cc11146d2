"""A search over a space that trials reveal as they go: one engine for each of its branches."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..data.arrays import Floats
from ..data.incumbent import WORST
from ..data.known import NoAdmittedPoint, values_of
from ..data.options import Options
from ..data.space import Variable
from .branch_search import BranchSearch, KnownByName, Point
from .branches import Branch, Shapes, Trial, can_select, find_branches
from .openings import Openings
from .order import Order, natural

MAX_REPEATS = 20  # proposals in a row that turn out to be earlier trials
# A branch's first few results say little about its best, so the shares part gradually.
SETTLING = 2  # trials, for each variable and one, after which a share is inverse to the place
MAX_EXPONENT = 2  # on the place, so that no branch is ever left out
MAX_FAILING_EXPONENT = 8  # the same, for a branch that has given nothing but failures


class ConditionalSearch:
    def __init__(self, options: Options, known: KnownByName | None = None) -> None:
        self.trials: dict[int, Trial] = {}
        self.order = Order()
        self._options, self._known = options, known
        self._openings = Openings(self.trials)
        self._log: list[Trial] = []  # each state in which a trial was seen
        self._shapes = Shapes()
        self._short: set[frozenset[str]] = set()  # asked for by trials that were offered more
        self._constraints: set[str] = set()
        self._branches: list[Branch] | None = []
        self._searches: dict[tuple[Branch, tuple[str, ...], bool], BranchSearch] = {}
        self._ended: dict[frozenset[tuple[str, float]], Trial] = {}
        self._holders: dict[frozenset[tuple[str, float]], set[int]] = {}
        self._openers: dict[Branch, Point | None] = {}
        self._best: Trial | None = None

    @property
    def best(self) -> Trial | None:
        """The trial with the least objective among those with the least violation."""
        return self._best

    def record(self, trial: Trial) -> None:
        before = self.trials.get(trial.number)
        if before is not None and (before == trial or not before.running):
            return
        self.trials[trial.number] = trial
        self._log.append(trial)
        for key in _keys(before):
            self._holders[key].discard(trial.number)
        for key in _keys(trial):
            self._holders.setdefault(key, set()).add(trial.number)
        if not trial.running:
            # An infinity holds for the values it was given, unless they could all be a branch's.
            ruled_out = trial.objective is not None and len(trial.choices) < len(trial.values)
            if trial.whole or ruled_out:
                self._ended.setdefault(frozenset(trial.values.items()), trial)
                self._constraints.update(trial.constraints)
                if trial.point.keys() > trial.values.keys():
                    self._short.add(frozenset(trial.values))
            if any(0 < value < math.inf for value in trial.constraints.values()):
                self._constraints.update(n for n, v in trial.constraints.items() if v < math.inf)
            if trial.rank < (self._best.rank if self._best else WORST) and self._admits(
                trial.values
            ):
                self._best = trial
        self._openings.record(trial)
        reordered = self.order.record(trial.number, [*(trial.proposal or ()), *trial.order])
        if self._shapes.is_news(trial) or reordered:
            self._branches = None

    def holders(self, point: Mapping[str, float]) -> set[int]:
        """The trials that have this point, or have proposed it."""
        return self._holders.get(frozenset(point.items()), set())

    @property
    def branches(self) -> list[Branch]:
        if self._branches is None:
            trials = [trial for _, trial in sorted(self.trials.items())]
            self._branches = find_branches(
                list(filter(self._shapes.shows_space, trials)), self.order
            )
        return self._branches

    def searches(self, held: Mapping[str, float] | None = None) -> list[BranchSearch]:
        """The tried branches' searches, up to date. `held` variables stay at these values."""
        constraints = tuple(sorted(self._constraints, key=natural))
        options = self._options
        if not self._shapes.any_whole:  # the constraints are not known yet
            options = replace(options, curvature_bounds=None)
        current = {}
        for branch in self.branches:
            if held:
                branch = replace(branch, variables=tuple(_held(v, held) for v in branch.variables))
            if branch.tried:
                key = branch, constraints, options.curvature_bounds is None
                current[key] = self._searches.get(key) or BranchSearch(
                    branch, constraints, options, self._known
                )
                current[key].catch_up(self._log)
        self._searches = current
        return list(current.values())

    def ask(
        self, fixed: Mapping[str, float], held: Mapping[str, float], skip: int = 0
    ) -> Point | None:
        """An untried point, or another try at opening a branch; None if neither is known.

        `fixed` values hold for this point alone.
        With `skip`, so many better ones are left to other workers.
        """
        searches, given = self.searches(held), {**held, **fixed}
        for selection in map(dict, self._openings.due(self.branches, searches)):
            if _agrees(selection, given):
                shared = self._shared(self._best.point if self._best else {})
                if (opener := self._admitted(shared, given | selection)) is not None:
                    return self.order.arranged(opener)
        for search in _by_merit([s for s in searches if _agrees(dict(s.branch.selection), given)]):
            places = search.places(fixed)
            if self._best and not fixed:
                places = search.carried_over(self._best)
            points = list(self._untried(search, places, skip + 1))
            for point in points[:-1]:
                search.engine.withdraw(point)
            if points:
                return self.order.arranged(search.named(points[-1]) | dict(fixed))
        refusals = [search.refusal for search in searches if search.refusal]
        if refusals and len(refusals) == len(searches):
            raise refusals[0]
        return None

    def repeat(self, given: Mapping[str, float]) -> Point | None:
        """For a space that is used up: an earlier point that meets the known constraints."""
        if self._known is None:
            return None
        for trial in self.trials.values():
            if (trial.whole or trial.proposal) and self._admits(point := trial.point | dict(given)):
                return point
        raise NoAdmittedPoint(
            f"known_constraints admits no point that could be found"
            f"{' with the given values of ' + ', '.join(given) if given else ''}."
        )

    def _admits(self, point: Mapping[str, float]) -> bool:
        """A point on which the function fails passes here. A search will raise the fault."""
        with contextlib.suppress(Exception):
            return self._known is None or not np.any(values_of(self._known(dict(point))) > 0)
        return True

    def _admitted(self, shared: Point, chosen: Point) -> Point | None:
        """A point with which to open a branch, as far as the known constraints can tell yet."""
        if self._admits(shared | chosen):
            return shared | chosen
        asked = {n: v for trial in self.trials.values() for n, v in trial.variables.items()}
        branch = Branch(tuple(chosen.items()), tuple(asked[n] for n in shared if n not in chosen))
        if branch not in self._openers:
            search = BranchSearch(branch, (), Options(), self._known)
            point = search.ask({})
            self._openers[branch] = None if point is None else search.named(point)
        return self._openers[branch]

    def _untried(
        self, search: BranchSearch, fixed: dict[int, float], count: int
    ) -> Iterator[Floats]:
        """Points that no trial has had. One that ignored a variable has had all its values."""
        for _ in range(count + MAX_REPEATS):
            if not count or (point := search.ask(fixed)) is None:
                return
            named = search.named(point)
            keys = (frozenset((n, named.get(n, math.nan)) for n in names) for names in self._short)
            if earlier := next((self._ended[key] for key in keys if key in self._ended), None):
                search.tell(point, earlier)
            else:
                count -= 1
                yield point

    def _shared(self, point: Point) -> Point:
        """The values of the variables that every trial asks for."""
        wholes = [trial.variables.keys() for trial in self.trials.values() if trial.whole]
        return {
            name: value for name, value in point.items() if all(name in each for each in wholes)
        }

    def opens_branch(self, variables: Mapping[str, Variable], values: Mapping[str, float]) -> bool:
        """Whether a trial's choices so far are a combination that no whole trial has made."""
        choices = {
            (name, values[name]) for name, variable in variables.items() if can_select(variable)
        }
        return not any(t.whole and choices <= t.values.items() for t in self.trials.values())

    def turn(self, number: int, name: str) -> int:
        """How many trials before this one have had the variable, or may yet ask for it."""
        earlier = (trial for trial in self.trials.values() if trial.number < number)
        return sum(trial.running or name in trial.values for trial in earlier)


def _by_merit(searches: list[BranchSearch]) -> list[BranchSearch]:
    """In order of their right to the next trial: shares fall with the rank of the best result."""
    if len(searches) < 2:
        return searches
    histories = [search.engine.view.history for search in searches]
    bests = [h.incumbent.rank(h.incumbent.record) for h in histories]

    def due(k: int) -> float:
        place = 1 + sum(other < bests[k] for other in bests)
        size = histories[k].space.dimension + 1
        taken = histories[k].n_taken
        limit = MAX_FAILING_EXPONENT if bests[k] == WORST else MAX_EXPONENT
        return (taken + 1) / size * place ** min(taken / (SETTLING * size), limit)

    return [searches[k] for k in sorted(range(len(searches)), key=due)]


def _keys(trial: Trial | None) -> set[frozenset[tuple[str, float]]]:
    if trial is None:
        return set()
    return {frozenset(trial.point.items()), frozenset(trial.values.items())}


def _agrees(selection: Mapping[str, float], given: Mapping[str, float]) -> bool:
    return all(given.get(name, value) == value for name, value in selection.items())


def _held(variable: Variable, held: Mapping[str, float]) -> Variable:
    value = held.get(variable.name)
    return variable if value is None else Variable(variable.name, value, value)
