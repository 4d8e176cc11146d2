"""How large the noise is, and which evaluated point is best once it is averaged out."""

from typing import NamedTuple

import numpy as np

from ..data.arrays import Floats, Ints, Mask
from ..regression.gaussian_process import GaussianProcess
from ..regression.observations import Observations

MAX_POINTS = 300  # a report may take a second, where a proposal may not
LEAST_POINTS = 12  # in the second fit
LUCK = 5  # deviations by which the best of many results can lie below the truly best one's
TWIN_ERROR = 5  # a factor by which a level from two pairs of twins is seldom too low


class Denoised(NamedTuple):
    deviation: float
    place: int | None  # of the best among the observations; None if none is measured and feasible


def denoised(seen: Observations, categorical: Mask, measured: Mask, level: float) -> Denoised:
    """`level` is a rough deviation. A second fit to the better half of the points gives the
    noise where it matters, and is not misled by the steep parts of the function."""
    places = np.flatnonzero(measured & (seen.violations == 0))
    if not len(places):
        return Denoised(level, None)
    luckiest = int(places[seen.values[places].argmin()])
    kept = places[seen.select(places).chosen(MAX_POINTS, noisy=True)]
    if (found := _fit(seen, kept, categorical)) is None:
        return Denoised(level, luckiest)
    process, _ = found
    order = np.argsort(process.mean(seen.units[places]), kind="stable")
    better = places[order[: min(max(len(order) // 2, LEAST_POINTS), MAX_POINTS)]]
    deviation = min((_fit(seen, better, categorical) or found)[1], TWIN_ERROR * level)
    near_best = places[seen.values[places] <= seen.values[luckiest] + LUCK * deviation]
    return Denoised(deviation, int(near_best[process.mean(seen.units[near_best]).argmin()]))


def _fit(
    seen: Observations, places: Ints, categorical: Mask
) -> tuple[GaussianProcess, float] | None:
    """A process, and its noise at a typical point, in the objective's units."""
    if (sample := seen.select(places).sample()) is None:
        return None
    process = GaussianProcess(categorical, noisy=True)
    process.tune(sample)
    slopes: Floats = process.condition(sample, sample.units[:0]).slopes
    return process, float(sample.scale * np.sqrt(process.noise) / np.median(slopes))
