"""The evidence on whether a run has found its optimum, short of a proof."""

import contextlib
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, lengths
from ..history.history import History
from ..problem.space import Space
from ..strategies.multistart import DescentSummary
from ..view import RunView
from .answer import Answer
from .location import (
    SEPARATION,
    Location,
    is_beaten_on_next_level,
    locate,
    negligible_gain,
    typical_lag,
)
from .outcomes import Outcomes, growth

# The default tolerance is the first share of the best value. Of a typical result's distance from
# that, it is at least the second, for a best value of zero, and at most the last, for an offset.
TOLERANCE, TUNING_TOLERANCE, MOST_TOLERANCE = (1e-3, 1e-8), (1e-2, 3e-3), 1e-2
FRONT_TOLERANCE = 0.01  # of the hypervolume: hard to see in a picture
PINNED = 3e-3  # of the ranges
HALF_PROOF, HALF_MISSES = 2, 5  # steps, at which `doubt` and `misses` are a half
AS_GOOD = 100  # negligible gains: a descent that does not lead is polished less
PROBES = 2048  # points across the space, which measure a hole's volume to about 0.05%
CENTRES = 256  # the loneliest of them, which are tried as a hole's centre
CHUNK = 512  # results at a time, to bound the memory


class Endings(NamedTuple):
    """Where the separate descents have ended."""

    n_best: int  # at the best value
    n_elsewhere: int
    n_alone: int  # of those, at a place where no other did


class Progress(NamedTuple):
    """Of one objective: what is quickly read off a run."""

    n_results: int
    since: int  # those after the first that came within the tolerance of the answer
    n_variables: int
    tolerance: float
    relative_tolerance: float  # as a share of a typical result's distance from the best
    is_tuning: bool  # values are inexact, or quadratics are not believed
    is_fit: bool
    has_mesh: bool
    doubt: float  # from 1, while no quadratic has predicted a step exactly, towards 0
    misses: float  # from 0 towards 1, the longer they have gone on missing on short steps


class Surroundings(NamedTuple):
    """Of the best point: what takes a model, or a look at every descent."""

    location: Location = Location(0.0)
    is_falling: bool = False  # the model predicts a gain beyond the tolerance
    endings: Endings = Endings(0, 0, 0)

    @property
    def is_unsettled(self) -> bool:
        return self.is_falling or (self.location.error > PINNED and not self.location.on_plateau)


class FrontProgress(NamedTuple):
    n_results: int
    growth: float  # the share of the hypervolume that the last half of them have brought
    n_variables: int
    tolerance: float
    is_noisy: bool


def standings(history: History, outcomes: Outcomes, answer: Answer | None) -> Outcomes:
    """The results as they count for the answer: under noise, the estimates of the safely feasible
    points, each at its first evaluation."""
    if answer is None:
        return outcomes
    places = np.zeros(len(history), dtype=int)
    places[history.results] = range(len(history.results))
    values, safe = history.objectives[history.results], np.zeros(len(history.results), dtype=bool)
    values[places[answer.safe]], safe[places[answer.safe]] = answer.safe_objectives, True
    return Outcomes(values, safe, history.pruned[history.results], np.zeros_like(safe))


def progress_of(view: RunView, outcomes: Outcomes, noise: float) -> Progress:
    """There must be a feasible result. `noise` is that of one evaluation at the answer."""
    history, diagnosis, smoothness = view.history, view.diagnosis, view.diagnosis.smoothness
    values = np.where(outcomes.feasible, outcomes.values[:, 0], np.inf)
    lag = typical_lag(history, best := float(values.min()))
    is_tuning = diagnosis.presumed_rough or diagnosis.inexact or history.space.conditional
    share, least = TUNING_TOLERANCE if is_tuning else TOLERANCE
    default = max(min(share * abs(best), MOST_TOLERANCE * lag), least * lag, noise)
    tolerance = view.options.gain_tol or default
    return Progress(
        len(values),
        len(values) - 1 - int(np.argmax(values <= best + tolerance)),
        max(history.n_active, 1),
        tolerance,
        min(tolerance / lag, 1e3) if lag else 0.0,
        # Where all results are alike, one that differs may yet be found, as in a hidden well.
        is_tuning and lag > 0,
        diagnosis.least_squares,
        view.has_mesh,
        HALF_PROOF / (HALF_PROOF + smoothness.n_accurate_steps),
        smoothness.persistence / (HALF_MISSES + smoothness.persistence),
    )


def surroundings_of(view: RunView, tolerance: float) -> Surroundings:
    history = view.history
    if history.incumbent.record is None or not history.incumbent.feasible:
        return Surroundings(Location(np.inf))
    location = locate(view, history.incumbent.record)
    endings = _endings(history, view.descents, negligible_gain(view))
    return Surroundings(location, location.fall > tolerance, endings)


def front_progress_of(view: RunView, outcomes: Outcomes, count: int) -> FrontProgress:
    """After the first `count` results, of which one must be feasible."""
    first = Outcomes._make(column[:count] for column in outcomes)
    shares = first.normaliser()(first.values)
    return FrontProgress(
        count,
        growth(shares[first.front(count // 2)], shares[first.front()]),
        max(view.history.space.dimension, 1),
        view.options.gain_tol or FRONT_TOLERANCE,
        bool(view.diagnosis.noise),
    )


def _endings(history: History, descents: list[DescentSummary], negligible: float) -> Endings:
    """A descent that began about where it ended, at the best value, is no separate finding."""
    units, values = history.units, history.objective
    at_best = history.feasible & (values <= history.incumbent.eta + AS_GOOD * negligible)
    ended = {each.end for each in descents if not each.merged}
    stops = {end for end in ended if not is_beaten_on_next_level(history, end)}
    stops.update(np.flatnonzero(at_best).tolist())
    n_best, places = 0, Counter[int]()
    for start, end, _, saw_own_minimum, *_ in descents:
        stays = saw_own_minimum and not is_beaten_on_next_level(history, end)
        while not (stays or end in stops) and (better := _next_better(history, end)) is not None:
            end = better  # where it would have gone
        if _distances(history, end)[at_best].min(initial=1) <= SEPARATION:
            n_best += bool(lengths(units[start] - units[end]) > SEPARATION)
        else:
            near = (other for other in places if lengths(units[other] - units[end]) <= SEPARATION)
            places[next(near, end)] += 1
    return Endings(n_best, places.total(), list(places.values()).count(1))


def _distances(history: History, record: int) -> Floats:
    return lengths(history.units - history.units[record])


def _next_better(history: History, record: int) -> int | None:
    """The nearest result that is better."""
    violation, value = history.incumbent.rank(record)
    violations = history.violations
    better = (violations < violation) | ((violations == violation) & (history.objective < value))
    distances = np.where(better & history.usable, _distances(history, record), np.inf)
    return int(distances.argmin()) if distances.min() < np.inf else None


def largest_hole(history: History) -> float:
    """The share of the space in the largest ball that holds no result."""
    space = history.space
    probes = space.canonical(np.random.default_rng(0).random((PROBES, space.dimension)))
    if history.known is not None:
        with contextlib.suppress(ValueError, TypeError):  # its faults are for the search to raise
            probes = probes[[history.known.admits(probe) for probe in probes]]
    if not probes.size:
        return 0.0
    probes, taken = _spaced(space, probes), _spaced(space, history.units[history.results])
    chunks = (taken[first : first + CHUNK] for first in range(0, len(taken), CHUNK))
    room = np.min([cdist(probes, chunk).min(axis=1) for chunk in chunks], axis=0)
    centres = np.argsort(-room, kind="stable")[:CENTRES]
    return float((cdist(probes[centres], probes) < room[centres, None]).mean(axis=1).max())


def _spaced(space: Space, units: Floats) -> Floats:
    """In coordinates where any two categories are as far apart as the ends of a range."""
    columns = [units[:, ~space.categorical]]
    for axis in np.flatnonzero(space.categorical).tolist():
        columns.append(np.isclose(units[:, axis, None], space.levels(axis)) * np.sqrt(0.5))
    return np.hstack(columns)
