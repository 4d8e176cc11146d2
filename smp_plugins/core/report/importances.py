"""How much each variable matters, in the whole space and in each branch of a conditional one."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..history.history import History
from .surface import Surface

DRAWS = 384  # pairs of points for each variable, which give a large share to about 0.03


class Branch(NamedTuple):
    records: Ints  # its results
    best: int | None  # of the feasible ones


def importances(
    history: History, surfaces: Sequence[Surface], within: Floats | None = None
) -> dict[str, float] | None:
    """Sobol's total effects by Jansen's estimator (1999), as shares of their sum; for several
    objectives, the mean of those. `within` is a unit point whose branch they keep to."""
    space, (first, second) = history.space, _draws(history)
    varying = np.ones(space.dimension, dtype=bool)
    if within is not None:
        first[:, space.selects], varying = within[space.selects], space.active(within)
        varying &= ~space.selects
    rows = []
    for surface in surfaces:
        values = surface.values(first)
        moved = (
            np.where(axis, second, first) for axis in np.eye(len(varying), dtype=bool)[varying]
        )
        effects = np.array([np.mean((surface.values(units) - values) ** 2) for units in moved])
        rows += [effects / effects.sum()] if effects.any() else []
    if not rows:
        return None
    shares: dict[str, float] = defaultdict(float)  # branches may each have a variable of one name
    for axis, share in zip(np.flatnonzero(varying), np.mean(rows, axis=0).tolist(), strict=True):
        shares[space.free_variables[axis].name] += share
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def _draws(history: History) -> Floats:
    """Two sets of unit points. They are even on the user's scales, not those of the search."""
    space, shape = history.space, (2, DRAWS, history.space.dimension)
    units = np.random.default_rng(0).random(shape)
    for axis, v in enumerate(space.free_variables):
        if v.log and v.name in history.rescaled:
            ratio = v.high / v.low
            units[..., axis] = np.log1p(units[..., axis] * (ratio - 1)) / np.log(ratio)
    return space.snap(units)


def branches_of(history: History, values: Floats) -> list[Branch]:
    """Those that have results, best first by these `values`, which are infinite for a record that
    is no answer."""
    records = np.array(history.results)
    kinds = np.unique(history.units[records][:, history.space.selects], axis=0, return_inverse=True)
    groups = [records[kinds[1].ravel() == kind] for kind in range(len(kinds[0]))]
    groups.sort(key=lambda own: values[own].min())
    bests = (int(own[values[own].argmin()]) for own in groups)
    return [
        Branch(own, best if values[best] < np.inf else None)
        for own, best in zip(groups, bests, strict=True)
    ]
