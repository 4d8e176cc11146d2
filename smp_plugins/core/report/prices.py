"""The Lagrange multipliers at a point, by regression on the results around it.

They are the prices in `grad f + sum(price * grad g) = 0`, along the real variables that are off
their bounds. What that sum leaves along the others is the price of each bound.
"""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask, lengths
from ..context import Context
from ..history.history import History
from ..problem.outputs import Role
from ..problem.space import SAME_LEVEL
from ..surrogates.pieces import SLOPE_QUANTILE, PieceFitter
from ..surrogates.quadratics import fit
from ..trust_region.kinks import MAX_DIMENSION
from ..trust_region.sample_set import most_samples
from .binding import are_flags, on_a_bound

# In the unit cube. The nearest points show rounding, and far ones curvature, so a fit is made at
# each of these radii, and each price comes from the one that leaves it the least error.
RADII = np.geomspace(1e-7, 1, 15)
NEAREST = 0.03  # in radii: a cluster of nearer points would crowd out those that show a slope
LEAST_SPARE = 2  # points beyond N, from which to estimate the error
DEPENDENT = 1e-2  # a unit normal this near the span of the others has no price of its own
KINK_RADIUS = 1e-3  # further out, curvature passes for pieces
KINK_POINTS = 6  # for each variable
# Standard errors, as shares of a price.
PRECISE = 0.05  # at most, so that a price is seldom off by a tenth
SMOOTH = 0.005  # with less, no kink is worth looking for
IMBALANCE = 0.1  # of the objective's slope; if prices leave more, something else holds the point


class Unpriced(Enum):
    KNOWN = "known constraints are not priced"
    FLAG = "it is a flag, which does not say by how much it is met"
    DISCRETE = "it holds back no real variable"
    NOISE = "noise hides the slopes"
    SHARED = "other limits hold the point in the same direction"
    UNSETTLED = "the point may still move, or lies on a kink or a cliff"
    BESIDE = "a flag or a known constraint holds the point too"
    FEW = "the results near the point do not measure it closely"


class Sample(NamedTuple):
    """The results nearest to a point, apart from a cluster of still nearer ones."""

    offsets: Floats  # in radii
    changes: Floats  # in `scales`: the target's, and then the constraints'
    radius: float
    scales: Floats


class Estimate(NamedTuple):
    prices: Floats
    errors: Floats  # relative ones
    shared: Mask
    imbalance: float  # the share of the target's slope that the prices leave
    slopes: Floats = np.zeros(0)  # the Lagrangian's, along each real axis
    slope_errors: Floats = np.zeros(0)


class Prices(NamedTuple):
    of_outputs: dict[int, float | Unpriced]
    slopes: dict[int, float]  # the Lagrangian's, by axis, where they are known


def prices_at(context: Context, record: int, touched: Mask, target: Floats) -> Prices:
    """Of the `touched` constraints. `target` is what the point minimises, for each record."""
    history, outputs = context.history, context.history.outputs
    real = history.space.real(history.units[record])
    unit, flags = history.units[record, real], are_flags(history)
    free = ~on_a_bound(unit)
    active = np.flatnonzero(touched & ~outputs.having(Role.LOWER_SIDE))
    if context.diagnosis.noise or not real.any():
        why = Unpriced.NOISE if context.diagnosis.noise else Unpriced.DISCRETE
        return Prices(dict.fromkeys(active.tolist(), why), {})
    found: dict[int, float | Unpriced] = dict.fromkeys(
        active[flags[active]].tolist(), Unpriced.FLAG
    )
    active = active[~flags[active]]
    values = np.column_stack([target, history.values[:, active]])
    one_sided = ~outputs.of_equalities[active]
    with np.errstate(all="ignore"):  # a price that overflows is left out
        fits = [
            Regression(each, free, one_sided) for each in _samples(history, record, real, values)
        ]
        estimates = [each.smooth() for each in fits]
        slopes = _slopes(estimates, np.flatnonzero(real))
        if not any((each.errors < SMOOTH).all() for each in estimates):
            estimates = [*filter(None, (each.kinked() for each in fits)), *estimates]
    return Prices(found | {j: _price(estimates, k) for k, j in enumerate(active.tolist())}, slopes)


def _price(estimates: list[Estimate], k: int) -> float | Unpriced:
    if not estimates:
        return Unpriced.FEW
    best = min(estimates, key=lambda each: (each.errors[k], each.imbalance))
    if best.errors[k] <= PRECISE and best.imbalance <= IMBALANCE:
        # An error is itself unsure, so the best can be outvoted: this is a weighted median.
        ordered = sorted((e for e in estimates if e.errors[k] < np.inf), key=lambda e: e.prices[k])
        votes = np.cumsum([1 / (each.errors[k] + SMOOTH) ** 2 for each in ordered])
        return float(ordered[votes.searchsorted(votes[-1] / 2)].prices[k])
    if all(each.shared[k] for each in estimates[-3:]):
        return Unpriced.SHARED
    return Unpriced.UNSETTLED if best.imbalance > IMBALANCE else Unpriced.FEW


def _slopes(estimates: list[Estimate], axes: Ints) -> dict[int, float]:
    """Those whose sign is beyond doubt."""
    found = {}
    for k, axis in enumerate(axes.tolist() if estimates else ()):
        best = estimates[int(np.argmin([each.slope_errors[k] for each in estimates]))]
        if 3 * best.slope_errors[k] < abs(best.slopes[k]):
            found[axis] = float(best.slopes[k])
    return found


def _samples(history: History, record: int, real: Mask, values: Floats) -> Iterator[Sample]:
    moves, changes = history.units - history.units[record], values - values[record]
    alike = (np.abs(moves[:, ~real]) < SAME_LEVEL).all(axis=1)
    distances, size = lengths(moves := moves[:, real]), int(real.sum())
    records = np.flatnonzero(history.usable & alike & np.isfinite(changes).all(axis=1))
    records = records[np.argsort(distances[records], kind="stable")]
    count = min(size * (size + 3) + 2 * LEAST_SPARE, most_samples(size))
    for first in np.unique(distances[records].searchsorted(NEAREST * RADII)):
        if len(chosen := records[first : first + count]) >= size + LEAST_SPARE:
            radius, scales = distances[chosen[size]], np.abs(changes[chosen]).max(axis=0) + TINY
            yield Sample(moves[chosen] / radius, changes[chosen] / scales, radius, scales)


class Regression:
    """On one sample. The errors of all its gradients act through that of the Lagrangian."""

    def __init__(self, sample: Sample, free: Mask, one_sided: Mask) -> None:
        self._sample, self._free, self._one_sided = sample, free, one_sided
        self._gradients = fit(sample.offsets, sample.changes, np.eye(len(free)))[0].gradients
        self._sizes = sizes = lengths(self._gradients[:, free]) + TINY**0.25
        directions = self._gradients[:, free].T / sizes
        self._pull, self._normals = -directions[:, 0], directions[:, 1:]
        self._normals[:, sizes[1:] < DEPENDENT * lengths(self._gradients[1:])] = 0  # as a bound is
        # Two opposed inequalities are an equality. Only the one that is pressed bears a load.
        opposed = (self._normals.T @ self._normals < DEPENDENT**2 - 1).any(axis=1)
        self._idle = opposed & one_sided & (_loads(self._normals, self._pull, DEPENDENT) < 0)
        self._normals[:, self._idle] = 0
        self._loads = _loads(self._normals, self._pull)
        self._weights = np.append(1, self._loads) / sizes  # they give the target a slope of 1
        self._lagrangian = sample.changes @ self._weights

    def smooth(self) -> Estimate:
        offsets, free = self._sample.offsets, self._free
        model = fit(offsets, self._lagrangian[:, None], np.eye(len(free)))
        covariance = model.gradient_covariance()
        error = np.sqrt(np.linalg.eigvalsh(covariance[free][:, free]).max(initial=0))
        imbalance = float(lengths(self._normals @ self._loads - self._pull))
        found = self._estimate(self._normals, self._loads, error, imbalance)
        # The loads' errors reach the slopes along the bounds too.
        through = np.abs(self._weights[1:] * found.errors.clip(max=1)) @ np.abs(self._gradients[1:])
        unit = self._sizes[0] * self._sample.scales[0] / self._sample.radius
        slope_errors = np.hypot(np.sqrt(covariance.diagonal()), through)
        slopes = self._weights @ self._gradients
        return found._replace(slopes=unit * slopes, slope_errors=unit * slope_errors)

    def kinked(self) -> Estimate | None:
        """Where an output is a maximum, as a peak on a grid is, the optimum often lies on a kink of
        the Lagrangian. Then it is some mean of the pieces' gradients that vanishes."""
        offsets, _, radius, _ = self._sample
        size = offsets.shape[1]
        if radius > KINK_RADIUS or size > MAX_DIMENSION or len(offsets) <= 2 * (size + 1):
            return None
        offsets, values = np.vstack([np.zeros(size), offsets]), np.append(0, self._lagrangian)
        count, slopes = KINK_POINTS * size + 1, np.abs(values[1:]) / lengths(offsets[1:])
        if not 0 < (slope := np.quantile(slopes[:count], SLOPE_QUANTILE)) < np.inf:
            return None
        fitter = PieceFitter(offsets[:count], values[:count], radius)
        found = fitter.best(None, False, np.random.default_rng(0))
        meeting = found.pieces.values >= found.pieces.values.max() - slope  # within a radius
        first, *others = found.pieces.gradients[meeting][:, self._free]
        if not others:
            return None
        normals = np.column_stack([self._normals, *(others - first)])
        loads = _loads(normals, -first)
        shares = np.append(loads[len(self._loads) :], 1 - loads[len(self._loads) :].sum())
        imbalance = np.hypot(lengths(normals @ loads + first), slope * shares.clip(max=0).sum())
        normals /= lengths(normals.T) + TINY
        loads = self._loads + loads[: len(self._loads)]
        return self._estimate(normals, loads, slope * found.errors.mean(), imbalance)

    def _estimate(self, normals: Floats, loads: Floats, error: float, imbalance: float) -> Estimate:
        pulling = self._one_sided & (loads < 0)
        imbalance = float(np.hypot(imbalance, lengths(loads[pulling])))
        apart = np.array([_apart(normals, k) for k in range(len(loads))])
        errors = np.hypot(error, imbalance) / np.where(self._idle, 1, apart * np.abs(loads))
        units, shared = self._sizes * self._sample.scales, (apart < DEPENDENT) & ~self._idle
        prices = np.where(self._idle, 0, loads * units[0] / units[1:])
        errors[shared | (pulling & ~self._idle) | ~np.isfinite(errors + prices)] = np.inf
        return Estimate(prices, errors, shared, imbalance)


def _loads(normals: Floats, pull: Floats, cut_off: float = DEPENDENT**2) -> Floats:
    return np.linalg.lstsq(normals, pull, cut_off)[0]


def _apart(columns: Floats, k: int) -> float:
    """The distance of one column from the span of the others."""
    others = np.delete(columns, k, axis=1)
    within = others @ _loads(others, columns[:, k])
    return float(lengths(columns[:, k] - within))
