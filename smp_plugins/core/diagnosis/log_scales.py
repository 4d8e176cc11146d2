"""Which wide, positive ranges act through their logarithms, though they were not declared so.

The coordinates are chosen by the likelihood of the results, under a quadratic trend with a
Gaussian process around it.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import TINY, Floats, Ints, Mask, squared_distances
from ..bounds.scope import seeks_bound
from ..history.history import History
from ..problem.designs import farthest_first
from ..problem.options import Options
from ..problem.parts import Part
from ..problem.space import Space, Variable
from ..surrogates.gaussian_process import matern
from ..surrogates.warp import compression, warp

WIDE = 100  # the least ratio of the bounds; below it the two coordinates differ too little
REVIEW_GROWTH = 1.15  # of the results, between reviews
MAX_POINTS = 60  # that are far apart; a cluster looks the same in either coordinate
SAME_PLACE = 1e-8  # a squared distance within which a point adds nothing
LEAST_POINTS = 3  # beyond N; with fewer, any coordinates fit
MAX_FUNCTIONS = 10  # more would cost time and tell the same
LENGTH = 0.5  # of the process, in one dimension
TRENDS = 1.0, 1e3, 1e6  # the quadratic's variance against the process's
NOISES = 1e-6, 1e-2  # likewise
KNEE = 0.5  # of the median size, for the values' own logarithm
# What a choice must gain in log-likelihood.
AXIS_COST = 2.0  # the user's own scale is the likelier
CHANGE_COST = 4.0  # the search begins anew; it doubles with each change, so that they settle


class LogScales:
    """Chooses between the plain and the log coordinate of each wide range by marginal likelihood,
    as input warping does (Snoek et al., 2014). It reviews the choice as the results grow."""

    def __init__(self, history: History, options: Options) -> None:
        self._history, self._declared = history, history.space
        wide = np.flatnonzero([_is_wide(variable) for variable in history.space.free_variables])
        allowed = may_rescale(history, options)
        self._wide = wide if len(wide) and allowed and options.uses(Part.LOG_SCALES) else wide[:0]
        self._choice = np.zeros(len(self._wide), dtype=bool)
        self._due, self._change_cost = 0.0, CHANGE_COST

    def review(self) -> tuple[Space, tuple[str, ...]] | None:
        """A better space, if there is one, and the variables that it puts on a log scale."""
        history, declared = self._history, self._declared
        if not len(self._wide) or len(history.results) < self._due or history.moved:
            return None
        self._due = REVIEW_GROWTH * len(history.results)
        before = self._choice
        self._choice = _logarithmic(history, self._wide, before, self._change_cost)
        if np.array_equal(before, self._choice):
            return None
        self._change_cost *= 2
        chosen = declared.free[self._wide[self._choice]].tolist()
        variables = [replace(v, log=v.log or i in chosen) for i, v in enumerate(declared.variables)]
        return Space(variables, history.space.grids), tuple(variables[i].name for i in chosen)


def may_rescale(history: History, options: Options) -> bool:
    """The paper's method is not altered, and a mesh that certifies must not begin anew."""
    return options.refine and not seeks_bound(history, options)


def logarithmic_variables(history: History) -> tuple[str, ...]:
    """Those that a review would now put on a log scale, whether or not it is allowed to."""
    space = history.space
    wide = np.flatnonzero([_is_wide(variable) for variable in space.free_variables])
    if not len(wide) or history.moved:
        return ()
    chosen = wide[_logarithmic(history, wide, np.zeros(len(wide), dtype=bool))]
    return tuple(space.free_variables[axis].name for axis in chosen)


def by_decades(space: Space, units: Floats) -> Floats:
    """Evenly spread unit points, spread instead over the logarithm of each wide range."""
    units = units.copy()
    for axis, variable in enumerate(space.free_variables):
        if _is_wide(variable):
            least = variable.low / variable.high
            units[:, axis] = (least ** (1 - units[:, axis]) - least) / (1 - least)
    return units


def _is_wide(variable: Variable) -> bool:
    return not (variable.log or variable.categorical) and 0 < WIDE * variable.low <= variable.high


def _logarithmic(
    history: History, wide: Ints, current: Mask, change_cost: float = CHANGE_COST
) -> Mask:
    """For each of the `wide` axes, whether to take its logarithm. `current` stays if in doubt."""
    space, records = history.space, np.flatnonzero(history.usable)
    if len(records) < space.dimension + LEAST_POINTS:
        return current
    low, high = np.array([[v.low, v.high] for v in space.declared])[space.free[wide]].T
    x = history.points[records][:, space.free[wide]]
    plain, logs = history.units[records], history.units[records]
    plain[:, wide] = (x - low) / (high - low)
    logs[:, wide] = (np.log(x) - np.log(low)) / (np.log(high) - np.log(low))
    kept = farthest_first(np.hstack([plain, logs]), SAME_PLACE, MAX_POINTS)
    columns, jacobians = _columns(
        history.values[records[kept], :MAX_FUNCTIONS], history.n_objectives
    )
    if not columns.size:
        return current

    def cost(choice: Mask, ignored: int | None = None) -> float:
        units = plain[kept]
        units[:, wide[choice]] = logs[kept][:, wide[choice]]
        if ignored is not None:
            units[:, wide[ignored]] = 0.5
        misfits = (_misfits(units, columns) + jacobians).reshape(2, -1)
        return float(misfits.min(axis=0).sum() + AXIS_COST * choice.sum())

    starts = current, np.ones_like(current), np.zeros_like(current)
    costs = {tuple(choice): cost(choice) for choice in starts}
    for axis in [*range(len(wide))] * 2:
        choice = np.array(min(costs, key=costs.__getitem__))
        choice[axis] ^= True
        if tuple(choice) not in costs:
            costs[tuple(choice)] = cost(choice)
    costs[tuple(current)] -= change_cost
    best = np.array(min(costs, key=costs.__getitem__))
    # A logarithm squeezes most of a range together, and so also suits a variable with no effect.
    for axis in np.flatnonzero(best & ~current).tolist():
        best[axis] = cost(best) < cost(best, axis)
    return best


def _columns(values: Floats, n_objectives: int) -> tuple[Floats, Floats]:
    """The functions as they are, then warped; and what that adds to each one's misfit."""
    values = values / 2
    values[:, :n_objectives] -= values[:, :n_objectives].min(axis=0)
    values = values[:, np.ptp(values, axis=0) > 0]  # drops the constant, and the incomplete
    values /= np.abs(values).max(axis=0)
    knees = np.maximum(KNEE * np.median(np.abs(values), axis=0), 1e-12)
    columns = np.hstack([values, warp(values, knees)])
    stretch = np.log(compression(values, knees)).sum(axis=0)
    return columns - columns.mean(axis=0), np.append(0 * stretch, stretch)


def _misfits(units: Floats, columns: Floats) -> Floats:
    """Each column's negative log-likelihood, at its best scale, trend and noise."""
    count, n = units.shape
    inner = (units - 0.5) @ (units - 0.5).T
    process = matern(np.sqrt(5 * squared_distances(units, units) / n) / LENGTH)
    found = []
    for trend in TRENDS:
        for noise in NOISES:
            factor = np.linalg.cholesky(trend * (1 + inner) ** 2 + process + noise * np.eye(count))
            energy = (solve_triangular(factor, columns, lower=True) ** 2).sum(axis=0)
            found.append(count / 2 * np.log(energy + TINY) + np.log(factor.diagonal()).sum())
    return np.min(found, axis=0)
