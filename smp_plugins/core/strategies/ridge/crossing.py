"""The line search across a ridge: it finds the tip of a V."""

from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Floats
from ...history.history import History
from ..script import Steps

MAX_POINTS = 11  # a V takes about five
BEND = 3.0  # a side is off its tangent by up to this many slopes times the squared distance
SAME_SLOPE = 3  # a side that is so many times steeper or flatter belongs to something else
# Beyond the lowest point it goes to the mirror image in the guessed tip, and at least so many gaps:
# a small share at first, and a multiple once the guess has proved wrong.
EXTENSIONS = 0.2, 3
STRADDLING = 0.4  # of the distance between two points: a tip so near their middle lies between them


class Line(NamedTuple):
    """The points `origin + t * direction`, where the objective is about
    `floor + tilt * t + slope * |t - tip|`."""

    origin: Floats
    direction: Floats
    slope: float
    tilt: float = 0.0
    skew: float = 0.1  # the error of the tilt, in slopes; with more, the ridge would not be sharp

    def at(self, t: float) -> Floats:
        return (self.origin + t * self.direction).clip(0, 1)

    def within_box(self, t: float) -> float:
        moves = t * self.direction
        room = np.where(moves > 0, 1 - self.origin, self.origin)
        return t / max(1.0, float((np.abs(moves) / (room + 1e-30)).max()))


class Tip(NamedTuple):
    t: float
    value: float  # of the objective there
    slope: float  # of the sides, as they were measured


def find_tip(
    history: History,
    line: Line,
    floor: float,
    precision: float,
    ceiling: float = np.inf,
    side: float = 1.0,
) -> Steps[Tip | None]:
    """The `floor` is a guess, and so is the `side` of the origin on which the tip lies. None if the
    line has no such V within the box, or if its tip is above the `ceiling`."""
    heights: dict[float, float] = {}
    t = 0.0
    for _ in range(MAX_POINTS):
        if (t := line.within_box(t)) in heights:
            return None
        (record,) = yield [line.at(t)]
        if not history.usable[record]:
            return None
        heights[t] = history.objective[record] - floor - line.tilt * t
        ts, fs = np.array(sorted(heights.items())).T
        if not 0 < fs.argmin() < len(ts) - 1:
            if ts[0] < t < ts[-1]:  # the tip was to be here, so the line has no V
                return None
            t = _towards_a_bracket(ts, fs, line.slope, precision, side)
            continue
        tip, error = _tip_of(ts, fs, line.skew)
        if not line.slope / SAME_SLOPE < tip.slope < line.slope * SAME_SLOPE:
            return None
        tip = tip._replace(value=tip.value + floor + line.tilt * tip.t)
        if tip.value - abs(error) * tip.slope > ceiling:
            return None
        if abs(error) < precision:
            return tip
        t = tip.t + error
    return None


def _towards_a_bracket(ts: Floats, fs: Floats, slope: float, least: float, side: float) -> float:
    """The next point, while the lowest is the first or the last."""
    low = int(fs.argmin())
    reach = max(abs(fs[low]) / slope, least)
    if len(ts) == 1:
        return float(ts[0] + side * reach)
    other = 1 if low == 0 else low - 1
    gap = ts[low] - ts[other]
    share = (fs[other] - fs[low]) / (2 * slope * abs(gap))
    if share < STRADDLING:
        return float(ts[other] + (0.5 + share) * gap)
    return float(ts[low] + np.copysign(max(2 * reach, abs(gap) * EXTENSIONS[len(ts) > 2]), gap))


def _tip_of(ts: Floats, fs: Floats, skew: float) -> tuple[Tip, float]:
    """Where the two sides meet, and the error of that, signed towards the side that is known less.

    The tip lies towards the side whose slope exceeds its secant from the lowest point. That slope
    is the secant's beyond, or else the mirror image of the other side's.
    """
    low, ways = int(fs.argmin()), np.array([-1, 1])
    gaps = np.abs(ts[low + ways] - ts[low])
    secants = (fs[low + ways] - fs[low]) / gaps
    slopes, doubts = secants[::-1].copy(), skew + BEND * gaps.sum() * np.ones(2)
    for k, (near, far) in enumerate(zip(low + ways, low + 2 * ways, strict=True)):
        if 0 <= far < len(ts) and (doubt := BEND * abs(ts[far] - ts[low])) < doubts[k]:
            slopes[k], doubts[k] = (fs[far] - fs[near]) / abs(ts[far] - ts[near]), doubt
    distances = gaps * (slopes - secants) / (np.abs(slopes) + secants[::-1] + TINY)
    errors, k = gaps * doubts / 2, int(distances.argmax())
    distance = max(distances[k], 0)
    ruled_out = distance > errors[k] or distances[1 - k] < -errors[1 - k]
    doubtful = k if ruled_out else int(errors.argmax())
    tip = Tip(ts[low] + ways[k] * distance, fs[low] - secants[1 - k] * distance, secants.max())
    return tip, ways[doubtful] * errors[doubtful]
