"""Quadratic models around a centre, fitted to whatever points lie near it.

Offsets z are in units of the trust region, which is the unit ball. A function is taken to be

    change(z) = g.z + z'Hz / 2 + remainder(z)

with a flat prior on g and Gaussian ones on H and on a remainder that grows as |z|^3. The
ratio of the two is chosen by likelihood, for each function: a quadratic is interpolated
exactly, and a rough function is fitted by its nearest points.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from ..data.arrays import Floats, Ints, smallest

# Prior variances of a Hessian's multiple of the identity and of its diagonal, against 1 for
# any entry. They let N + 2 points fit a sphere, and 2N + 1 nearly fit a separable function.
ISOTROPIC = 10
DIAGONAL = 3
# The same of the entries that earlier models found large, against all the others together. Most
# variables of a real model interact with few others, and so few points then fit a Hessian.
COUPLED = 10
MAX_COUPLINGS = 600  # three a variable at the most variables; more would only cost time
NEAR = 0.1  # no point is trusted more than one at this distance
CORRELATED = 0.98  # the share of the remainder that is a cubic form, not noise
RATIOS = 10.0 ** np.arange(-2, 15)  # from mostly remainder to a quadratic within rounding
RATIO_PRIOR = 0.3 * np.abs(np.log10(RATIOS) - 3)  # where points cannot tell, believe in curvature
RIDGE = 1e-10  # keeps g finite along directions that no point spans
SPAN_NEAR, SPAN_FAR = 0.3, 2  # between these distances a point spans its direction in full


@dataclass(frozen=True)
class Quadratics:
    """J functions of z in N dimensions."""

    values: Floats  # (J,)
    gradients: Floats  # (J, N)
    hessians: Floats  # (J, N, N)

    def __call__(self, z: Floats) -> Floats:
        return self.values + (self.gradients + self.hessians @ z / 2) @ z

    def slopes(self, z: Floats) -> Floats:
        return self.gradients + self.hessians @ z

    def select(self, functions: Ints | slice) -> "Quadratics":
        return Quadratics(
            self.values[functions], self.gradients[functions], self.hessians[functions]
        )

    def raised(self, amounts: Floats) -> "Quadratics":
        return Quadratics(self.values + amounts, self.gradients, self.hessians)

    def divided(self, scales: Floats) -> "Quadratics":
        return Quadratics(
            self.values / scales,
            self.gradients / scales[:, None],
            self.hessians / scales[:, None, None],
        )

    def with_objective(self, gradient: Floats, hessian: Floats | float = 0.0) -> "Quadratics":
        """The same constraints, and another function in first place."""
        gradients, hessians = self.gradients.copy(), self.hessians.copy()
        gradients[0], hessians[0] = gradient, hessian
        return Quadratics(self.values, gradients, hessians)

    @staticmethod
    def joined(parts: Sequence["Quadratics"]) -> "Quadratics":
        fields = ((part.values, part.gradients, part.hessians) for part in parts)
        return Quadratics(*map(np.concatenate, zip(*fields, strict=True)))

    def ranges(self) -> Floats:
        """A bound on how much each changes within the unit ball."""
        bend = np.sqrt((self.hessians**2).sum(axis=(1, 2)))
        return np.sqrt((self.gradients**2).sum(axis=1)) + bend / 2


@dataclass(frozen=True)
class Piecewise:
    """J functions, each the maximum of its rows of `pieces`. It stands in for `Quadratics`."""

    pieces: Quadratics
    owners: Ints  # the function of each piece, in order

    def __call__(self, z: Floats) -> Floats:
        return self._greatest(self.pieces(z))

    @cached_property
    def _firsts(self) -> Ints:
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def _greatest(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self._firsts)

    @property
    def values(self) -> Floats:
        return self._greatest(self.pieces.values)

    @cached_property
    def _active(self) -> Ints:
        order = np.lexsort([-self.pieces.values, self.owners])
        return order[self._firsts]

    @property
    def gradients(self) -> Floats:
        return self.pieces.gradients[self._active]

    @property
    def hessians(self) -> Floats:
        return self.pieces.hessians[self._active]

    def ranges(self) -> Floats:
        return self._greatest(self.pieces.ranges())

    def raised(self, amounts: Floats) -> "Piecewise":
        return replace(self, pieces=self.pieces.raised(amounts[self.owners]))


def fit(
    offsets: Floats, changes: Floats, axes: Floats, couplings: Floats | None = None
) -> tuple[Floats, Floats, Floats]:
    """Gradients, Hessians and the misfit (a negative log-likelihood) of each function.

    `offsets` are (n, N) and `changes` (n, J). Each row of `axes` is the unit vector that
    measures one of the user's variables. `couplings` are shares of a further prior variance, for
    each entry of a Hessian in those variables.
    """
    n, size = offsets.shape
    inner = offsets @ offsets.T
    squares = inner.diagonal()
    trust = (squares + NEAR**2) ** -0.5
    cosines = inner * trust * trust[:, None]
    measured = offsets @ axes.T * trust[:, None]
    along = measured**2
    radial = cosines.diagonal()
    squared = cosines * cosines
    kernel = squared + ISOTROPIC * np.outer(radial, radial) + DIAGONAL * along @ along.T
    if couplings is not None:
        first, second = _strongest(couplings)
        products = measured[:, first] * measured[:, second]
        spreads = COUPLED * size**2 * couplings[first, second] * np.where(first == second, 1, 2)
        even, spread = along.sum(axis=1), COUPLED * size * max(1 - couplings.sum(), 0)
        kernel += (products * spreads) @ products.T + spread * np.outer(even, even)
    kernel *= trust * trust[:, None]
    remainder = CORRELATED * squared * cosines
    remainder[np.diag_indices(n)] = 1

    # Whiten the remainder, then split off what a linear function can explain.
    whiten = solve_triangular(
        np.linalg.cholesky(remainder), np.eye(n), lower=True, check_finite=False
    )
    weight = (trust**3)[:, None]
    linear, data = whiten @ (offsets * weight), whiten @ (changes * weight)
    ridge = RIDGE * np.abs(linear).max() * np.eye(size)
    q, r = np.linalg.qr(np.concatenate([linear, ridge]), mode="complete")
    spanned, rest = q[:n, :size], q[:n, size:]
    basis = whiten.T @ rest
    spectrum, vectors = np.linalg.eigh(basis.T @ kernel @ basis)
    spectrum = np.where(spectrum > 1e-14 * kernel.max(), spectrum, 0)
    residual = vectors.T @ (rest.T @ data)

    freedom = max(n - size, 1)
    variances = 1 + RATIOS[:, None] * spectrum
    energy = (1 / variances) @ residual**2 + np.finfo(float).tiny
    misfits = (freedom * np.log(energy) + np.log(variances).sum(axis=1)[:, None]) / 2
    misfits = misfits + RATIO_PRIOR[:, None]
    chosen = misfits.argmin(axis=0)
    gains = (spectrum > 0) * RATIOS[chosen, None] / variances[chosen]
    dual = basis @ (vectors @ (gains.T * residual))

    explained = whiten @ (kernel @ dual)
    gradients = solve_triangular(r[:size], spanned.T @ (data - explained), check_finite=False).T
    dual = (dual * trust[:, None]).T
    directions = offsets * trust[:, None]
    hessians = (directions.T * dual[:, None, :]) @ directions
    hessians += ISOTROPIC * (dual @ radial)[:, None, None] * np.eye(size)
    hessians += DIAGONAL * (axes.T * (dual @ along)[:, None, :]) @ axes
    if couplings is not None:
        entries = np.zeros_like(hessians)
        entries[:, first, second] = (dual @ products) * spreads / 2
        entries += spread / 2 * (dual @ even)[:, None, None] * np.eye(size)
        hessians += axes.T @ (entries + entries.transpose(0, 2, 1)) @ axes
    return gradients, 2 * hessians, misfits.min(axis=0)


def _strongest(couplings: Floats) -> tuple[Ints, Ints]:
    """The rows and columns of the largest entries in the upper triangle."""
    first, second = np.triu_indices(len(couplings))
    kept = smallest(-couplings[first, second], MAX_COUPLINGS)
    return first[kept], second[kept]


def weakest_direction(offsets: Floats) -> tuple[Floats, float]:
    """The direction that the points near the unit ball span least, and how well they span it."""
    squares = (offsets**2).sum(axis=1)
    weights = 1 / np.maximum(squares, SPAN_NEAR**2) / np.maximum(squares / SPAN_FAR**2, 1) ** 2
    spans, directions = np.linalg.eigh((offsets.T * weights) @ offsets)
    # Of equally weak directions take the nearest to an axis, so rounding does not choose.
    weak = directions[:, spans <= spans[0] + 1e-6]
    direction = weak @ weak[np.round((weak**2).sum(axis=1), 6).argmax()]
    return direction / np.linalg.norm(direction), float(spans[0])
