"""Bayesian quadratic regression around a centre, on whatever points lie near it.

Offsets z are in units of the trust region, which is the unit ball. A function is taken to be

    change(z) = g.z + z'Hz / 2 + remainder(z)

with a flat prior on g and Gaussian ones on H and on a remainder that grows as |z|^3. The
ratio of the two is chosen by likelihood, for each function: a quadratic is interpolated
exactly, and a rough function is fitted by its nearest points. With few points this is the least
Frobenius norm model of Powell's NEWUOA, and with many a weighted regression.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtrs

from ..arrays import TINY, Floats, Ints, smallest

# Prior variances of a Hessian's multiple of the identity and of its diagonal, against 1 for
# any entry. They let N + 2 points fit a sphere, and 2N + 1 nearly fit a separable function.
ISOTROPIC = 10
DIAGONAL = 3
# Most variables of a real model interact with few others, and few points then fit a Hessian. So
# the entries that earlier models found large get this many times the variance of all the others:
COUPLED = 10
COUPLED_PER_ENTRY = 0.25  # or this for each entry, if more, since ever more of them are zero
MAX_COUPLINGS = 600  # three a variable at the most variables; more would only cost time
# The variance of a guess's part against all the rest, from none; and their prior, as negative
# log-probabilities. Where the points cannot tell, it believes the guess.
GUESS_RATIOS, GUESS_COSTS = np.array([0, 30, 1e3, 1e6]), np.array([1, 0, 0.1, 1])
RIDGE = 1e-10  # keeps g finite along directions that no point spans


class ErrorModel(NamedTuple):
    """What a quadratic is expected to miss."""

    near: float  # no point is trusted more than one at this distance
    correlated: float  # the share of the remainder that is a cubic form, not noise
    ratios: Floats  # to choose among, of the Hessian's variance to the remainder's
    ratio_costs: Floats  # their prior, as negative log-probabilities
    through_centre: bool  # the values are changes from the centre's, which is exact


# For a smooth function: from mostly remainder to a quadratic within rounding. Where the points
# cannot tell, it believes in curvature.
SMOOTH = ErrorModel(0.1, 0.98, 10.0 ** np.arange(-2, 15), 0.3 * np.abs(np.arange(-2, 15) - 3), True)
# For the trend under ripples or steps, whose errors are independent: from a plane to a bowl.
RIPPLED = ErrorModel(2**0.5, 0.0, 10.0 ** np.arange(-2, 7, 0.5), np.zeros(18), False)


class Guesses(NamedTuple):
    """K guesses at the part of each function that is not linear, each up to a factor."""

    changes: Floats  # (K, n, J), from the centre to each point
    hessians: Floats  # (K, J, N, N), at the centre

    def select(self, functions: Ints) -> "Guesses":
        return Guesses(self.changes[:, :, functions], self.hessians[:, functions])


class Fit(NamedTuple):
    functions: "Quadratics"
    misfits: Floats  # each one's negative log-likelihood
    gradient_covariance: Callable[[], Floats]  # the posterior one, summed over the functions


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

    def with_objective(self, gradient: Floats, hessian: Floats) -> "Piecewise":
        """In place of one that has a single piece."""
        return replace(self, pieces=self.pieces.with_objective(gradient, hessian))


def fit(
    offsets: Floats,
    changes: Floats,
    axes: Floats,
    couplings: Floats | None = None,
    errors: ErrorModel = SMOOTH,
    guesses: Guesses | None = None,
) -> Fit:
    """`offsets` are (n, N) and `changes` (n, J). Each row of `axes` is the unit vector that
    measures one of the user's variables. `couplings` are shares of a further prior variance, for
    each entry of a Hessian in those variables. Each function may have a positive multiple of one
    of the `guesses` added.
    """
    design = offsets if errors.through_centre else np.column_stack([offsets, np.ones(len(offsets))])
    (n, size), n_axes, ratios = design.shape, offsets.shape[1], errors.ratios
    prior = _Prior(offsets, axes, couplings, errors)
    kernel, remainder, trust = prior.kernel, prior.remainder, prior.trust

    # Whiten the remainder, then split off what a linear function can explain.
    whiten = _solved(np.linalg.cholesky(remainder), np.eye(n), lower=True)
    weight = (trust**3)[:, None]
    linear, data = whiten @ (design * weight), whiten @ (changes * weight)
    ridge = RIDGE * np.abs(linear).max() * np.eye(size)
    q, r = np.linalg.qr(np.concatenate([linear, ridge]), mode="complete")
    spanned, rest = q[:n, :size], q[:n, size:]
    basis = whiten.T @ rest
    spectrum, vectors = np.linalg.eigh(basis.T @ kernel @ basis)
    spectrum = np.where(spectrum > 1e-14 * kernel.max(), spectrum, 0)
    residual = vectors.T @ (rest.T @ data)

    # For each function, take the likeliest ratio of the Hessian's variance to the remainder's.
    freedom = max(n - size, 1)
    variances = 1 + ratios[:, None] * spectrum
    energy = (1 / variances) @ residual**2 + np.finfo(float).tiny
    misfits = (freedom * np.log(energy) + np.log(variances).sum(axis=1)[:, None]) / 2
    misfits = misfits + errors.ratio_costs[:, None]
    guessed: Floats | float = 0.0
    if guesses is not None and n > size:
        terms = whiten @ (guesses.changes * weight)
        parts = vectors.T @ (rest.T @ terms)
        misfits, shares = _with_guesses(misfits, energy, 1 / variances, residual, parts, freedom)
        data, residual = (
            y - np.einsum("kj,kpj->pj", shares, x) for y, x in ((data, terms), (residual, parts))
        )
        guessed = np.einsum("kj,kjil->jil", shares, guesses.hessians)
    chosen = misfits.argmin(axis=0)
    gains = (spectrum > 0) * ratios[chosen, None] / variances[chosen]
    dual = basis @ (vectors @ (gains.T * residual))

    # The gradient fits what the Hessian leaves.
    explained = whiten @ (kernel @ dual)
    planes = _solved(r[:size], spanned.T @ (data - explained), lower=False).T
    values = np.zeros(len(planes)) if errors.through_centre else planes[:, -1]

    def gradient_covariance() -> Floats:
        """The remainder's share, and that of the curvature which the points leave open."""
        scales = energy[chosen, np.arange(len(chosen))] / freedom
        weights, towards = scales * ratios[chosen], whiten.T @ spanned
        cross = towards.T @ kernel @ basis @ vectors
        unknown = weights.sum() * towards.T @ kernel @ towards - cross * (weights @ gains) @ cross.T
        spreads, directions = np.linalg.eigh(unknown)
        root = _solved(r[:size], directions * np.sqrt(spreads.clip(0) + scales.sum()), lower=False)
        return (root @ root.T)[:n_axes, :n_axes]

    functions = Quadratics(values, planes[:, :n_axes], prior.hessians(dual) + guessed)
    return Fit(functions, misfits.min(axis=0), gradient_covariance)


def _with_guesses(
    misfits: Floats, energy: Floats, weights: Floats, residual: Floats, parts: Floats, freedom: int
) -> tuple[Floats, Floats]:
    """Each guess is a regressor under Zellner's g-prior. Gives the misfits, (ratios, J), of the
    likeliest guess and g, and each guess's factor, (K, J), which is zero for all the others."""
    cross, squares = np.maximum(weights @ (parts * residual), 0), weights @ parts**2 + TINY
    g = GUESS_RATIOS[:, None, None, None]
    factors = g / (1 + g) * cross / squares  # by g, guess, ratio and function
    left = np.maximum(1 - factors * cross / energy, 1 / (1 + g))
    found = misfits + (freedom * np.log(left) + np.log1p(g)) / 2 + GUESS_COSTS[:, None, None, None]
    best = found.reshape(-1, found.shape[-1]).argmin(axis=0)
    at = (*np.unravel_index(best, found.shape[:-1]), np.arange(len(best)))
    shares = np.zeros((len(parts), len(best)))
    shares[at[1], at[3]] = factors[at]
    return found[at[0], at[1], :, at[3]].T, shares


def _solved(triangle: Floats, right: Floats, *, lower: bool) -> Floats:
    """As SciPy's `solve_triangular`, which is mostly overhead at these sizes."""
    solution, zero_at = dtrtrs(triangle.T, right, lower=not lower, trans=1)  # in column order
    if zero_at:
        raise np.linalg.LinAlgError("A model's triangular factor is singular.")
    return solution


class _Prior:
    """The covariances among the points, (n, n): `kernel` of z'Hz, and `remainder` of the rest.

    Both are of changes times `trust` cubed, which gives the remainder a variance of 1.
    """

    def __init__(
        self, offsets: Floats, axes: Floats, couplings: Floats | None, errors: ErrorModel
    ) -> None:
        self._offsets, self._axes = offsets, axes
        inner = offsets @ offsets.T
        self.trust = trust = (inner.diagonal() + errors.near**2) ** -0.5
        cosines = inner * trust * trust[:, None]
        measured = offsets @ axes.T * trust[:, None]
        self._along = along = measured**2
        self._radial = radial = cosines.diagonal()
        squared = cosines * cosines
        self.kernel = squared + ISOTROPIC * np.outer(radial, radial) + DIAGONAL * along @ along.T
        self._coupled = None if couplings is None else _Coupled(measured, couplings)
        if self._coupled is not None:
            self.kernel += self._coupled.kernel()
        self.kernel *= trust * trust[:, None]
        self.remainder = errors.correlated * squared * cosines
        np.fill_diagonal(self.remainder, 1)

    def hessians(self, dual: Floats) -> Floats:
        """The posterior means, from each point's weight in each function, (n, J)."""
        axes, trust = self._axes, self.trust[:, None]
        dual, directions = (dual * trust).T, self._offsets * trust
        halves = (directions.T * dual[:, None, :]) @ directions
        halves += ISOTROPIC * (dual @ self._radial)[:, None, None] * np.eye(directions.shape[1])
        halves += DIAGONAL * (axes.T * (dual @ self._along)[:, None, :]) @ axes
        if self._coupled is not None:
            halves += axes.T @ self._coupled.entries(dual) @ axes
        return 2 * halves


class _Coupled:
    """The part of the prior that is learnt from earlier Hessians, in the user's variables.

    Each of the strongest entries has a variance, and the share that `couplings` leave of 1 goes to
    the multiple of the identity.
    """

    def __init__(self, measured: Floats, couplings: Floats) -> None:
        self._size = size = len(couplings)
        self._pairs = first, second = _strongest(couplings)
        self._products = measured[:, first] * measured[:, second]
        self._squares = (measured**2).sum(axis=1)
        counts = np.where(first == second, 1, 2)  # of each entry in the matrix
        odds = max(COUPLED, COUPLED_PER_ENTRY * size**2)
        self._variances = odds * size**2 * couplings[first, second] * counts
        self._isotropic = odds * size * max(1 - couplings.sum(), 0)

    def kernel(self) -> Floats:
        by_entry = (self._products * self._variances) @ self._products.T
        return by_entry + self._isotropic * np.outer(self._squares, self._squares)

    def entries(self, dual: Floats) -> Floats:
        first, second = self._pairs
        upper = np.zeros((len(dual), self._size, self._size))
        upper[:, first, second] = (dual @ self._products) * self._variances / 2
        upper += self._isotropic / 2 * (dual @ self._squares)[:, None, None] * np.eye(self._size)
        return upper + upper.transpose(0, 2, 1)


def _strongest(couplings: Floats) -> tuple[Ints, Ints]:
    """The rows and columns of the largest entries in the upper triangle."""
    first, second = np.triu_indices(len(couplings))
    kept = smallest(-couplings[first, second], MAX_COUPLINGS)
    return first[kept], second[kept]
