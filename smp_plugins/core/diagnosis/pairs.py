"""What a result and its twin, or its point's previous result, say about each output's noise."""

from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints, Mask, smallest
from ..history.curves import Curve
from ..history.history import History

TWIN = 1e-6  # of the distance to the nearest other point
MAX_TWINS = 4  # of one point; more are the last steps of a descent
NEIGHBOURS = 8  # beyond the twins themselves, enough for a median
NOISY = 2e-3  # of the differences to those; even a cusp like sqrt|x| keeps less
STEEPEST = 30  # times the slope to those: up to it, a difference shows that there is no noise
STEEP_SHARE = 0.9  # a quantile of a constraint's slopes that passes over those along its limit
RIDGE_SHARE = 0.85  # of the neighbours' slopes: the second steepest, since one may be a jump
ROUNDING = 1e-12  # of a value
VANISHING = 1e-14  # of an output's larger values: a difference within their rounding is no noise
STEADY = 0.2  # two differences in a row that agree to this share are a slope, as near a pole
CUSP = 0.25  # a second that keeps the sign, and less than this share, climbs out of a cusp
WILD = 6  # interquartile ranges of the neighbours, which noise alone makes 1.35 deviations
LARGEST = 1e300  # values are clipped, so that their differences stay finite


class Kind(Enum):
    """Of the difference in one output."""

    TIED = "there is none, or a value is missing"
    SMOOTH = "a slope explains it"
    STEADY = "the third twin in a row that goes on evenly or levels off, which noise seldom does"
    APART = "only noise or a jump explains it"
    UNCLEAR = "too large for a slope, and too small for noise that matters"


class Pair(NamedTuple):
    """With an entry for each output."""

    kinds: list[Kind]
    by_chance: Mask  # a tie could be, since the values around come in steps
    wild: Mask  # the difference dwarfs those between the neighbours
    differences: Floats
    other: int  # the earlier record
    is_repeat: bool = False
    other_is_wild: bool = False  # and the later one is not


def pair_of(history: History, record: int, curve: Curve | None) -> Pair | None:
    """None if the result is neither a repeat nor a twin. A pruned one is compared with the others
    at its last step."""
    values, valid = history.values, history.sound
    if curve is not None and curve.final is None:
        values = np.full_like(values, np.nan)
        values[:, 0] = history.curves.at(curve.steps[-1], len(history))
        valid = ~np.isnan(values[:, 0])
    earlier = [r for r in history.records_of(history.points[record]) if r != record and valid[r]]
    distances = cdist(history.units[record, None], history.units)[0]
    distances[~valid | history.repeats] = distances[[record, *earlier]] = np.inf
    if history.space.grids:  # points of one cell are seen alike, but are no twins
        distances[distances == 0] = np.inf
    if not earlier and distances.min() > TWIN:
        return None
    near = smallest(distances, NEIGHBOURS + MAX_TWINS)
    near = near[distances[near] < np.inf]
    values = np.where(valid[:, None], values.clip(-LARGEST, LARGEST), np.nan)
    if earlier:
        return _of_a_repeat(values, record, earlier[-1], near[distances[near] > TWIN])
    apart = distances[near] * TWIN > distances[near[0]]
    if not apart.any() or np.sum(~apart) > MAX_TWINS:
        return None
    others = near[apart][:NEIGHBOURS]
    old, length = values[near[0]], distances[near[0]]
    rises = _quantile(np.abs(values[others] - old), 0.5) * (length / np.median(distances[others]))
    # The neighbours may all lie on a constraint's limit, so its slope is taken from afar too.
    afar, limits = (distances * TWIN > length) & (distances < np.inf), history.outputs.constraints
    afar_rises = np.abs(values[afar] - old) * (length / distances[afar, None])
    # On a ridge most of them lie along it, and only the steepest show the slope across.
    near_rises = np.abs(values[others] - old) * (length / distances[others, None])
    rises = np.fmax(rises, _quantile(near_rises, RIDGE_SHARE))
    rises = np.fmax(rises, VANISHING * _quantile(np.abs(values), STEEP_SHARE) / STEEPEST)
    rises[limits] = np.fmax(rises, _quantile(afar_rises, STEEP_SHARE))[limits]
    return _of_twins(values, record, near[~apart], others, rises)


def _of_twins(values: Floats, record: int, twins: Ints, others: Ints, rises: Floats) -> Pair:
    """`rises` are what the usual slopes would make of the twins' distance."""
    new, old = values[[record, twins[0]]]
    differences, usual = np.abs(new - old), _quantile(np.abs(values[others] - old), 0.5)
    previous = old - values[twins[1]] if len(twins) > 1 else np.nan
    levels_off = (np.sign(new - old) == np.sign(previous)) & (differences < CUSP * np.abs(previous))
    tests = [  # in the order of `Kind`
        ~(differences > 0),
        differences <= np.fmax(STEEPEST * rises, ROUNDING * np.abs(new)),
        (np.abs(new - old - previous) < STEADY * differences) | levels_off,
        differences > NOISY * usual,
        np.ones(len(new), dtype=bool),
    ]
    kinds = [[*Kind][k] for k in np.argmax(tests, axis=0).tolist()]
    by_chance = np.isnan(differences) | (new == 0) | _have_ties(values[[twins[0], *others]])
    wild = differences > _widest_tame(values, others)
    return Pair(kinds, by_chance, wild, differences, twins[0])


def _of_a_repeat(values: Floats, record: int, other: int, near: Ints) -> Pair:
    new, old = values[[record, other]]
    differences, others = np.abs(new - old), near[:NEIGHBOURS]
    apart = differences > ROUNDING * np.fmax(np.abs(old), _quantile(np.abs(values[others]), 0.5))
    wild, usual = (
        apart & (differences > _widest_tame(values, others)),
        _quantile(values[others], 0.5),
    )
    corrected = bool(wild.any() and (np.abs(new - usual) < np.abs(old - usual))[wild].all())
    kinds = [Kind.APART if each else Kind.TIED for each in apart.tolist()]
    failed = np.full(len(new), np.isnan(new[0]))
    return Pair(kinds, failed, wild, differences, other, is_repeat=True, other_is_wild=corrected)


def _widest_tame(values: Floats, neighbours: Ints) -> Floats:
    """Of the differences that noise could make, since it is part of the neighbours' spread."""
    spread = _quantile(values[neighbours], 0.75) - _quantile(values[neighbours], 0.25)
    return np.where((spread > 0) & (len(neighbours) > NEIGHBOURS // 2), WILD * spread, np.inf)


def _quantile(rows: Floats, share: float) -> Floats:
    """Of each column, without its NaN; NaN if it has nothing else."""
    ordered = np.sort(np.vstack([rows, np.full(rows.shape[1], np.nan)]), axis=0)
    places = np.round(share * (np.sum(~np.isnan(rows), axis=0) - 1)).astype(int)
    return ordered[places, np.arange(rows.shape[1])]


def _have_ties(rows: Floats) -> Mask:
    return (np.diff(np.sort(rows, axis=0), axis=0) == 0).any(axis=0)


def stands_alone(history: History, record: int) -> bool:
    """Whether a result is far better than all its neighbours, as a wild one would be: in an
    objective, or by meeting a constraint that none of them does."""
    distances = cdist(history.units[record, None], history.units)[0]
    distances[~history.usable | (distances == 0)] = np.inf
    near = smallest(distances, NEIGHBOURS)
    values = history.values.clip(-LARGEST, LARGEST)
    near = near[distances[near] < np.inf]
    own, least = values[record], _quantile(values[near], 0)
    matters = (np.arange(len(own)) < history.n_objectives) | ((own <= 0) & (least > 0))
    return bool((matters & (least - own > _widest_tame(values, near))).any())


def dwarfs_the_rest(history: History, record: int) -> bool:
    """Whether a result beats all others in an objective by more than their whole range."""
    others = history.usable & (np.arange(len(history)) != record)
    if others.sum() <= NEIGHBOURS:
        return False
    own, rest = (history.objectives[each].clip(-LARGEST, LARGEST) for each in (record, others))
    spans = np.ptp(rest, axis=0)
    return bool(((rest.min(axis=0) - own > spans) & (spans > 0)).any())
