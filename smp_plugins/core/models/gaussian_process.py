"""Gaussian process regression on the unit cube: a Matern 5/2 kernel with a length for each axis."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize

from ..data.arrays import Floats, Mask
from ..data.sequence import squared_distances

# Normal priors on the logarithms of each axis's 1 / length^2, the amplitude and the noise.
WEIGHT_PRIOR = 1.0, 1.5
AMPLITUDE_PRIOR = 0.0, 1.0
NOISE_PRIOR = -4.0, 2.0
CATEGORY_GAP = 0.3  # the squared distance between any two categories
PRIOR_DIMENSION = 3  # that WEIGHT_PRIOR is meant for
PRIOR_RANGE = 4  # deviations that a parameter may stray, which keeps the kernel regular
BELIEF = 0.5  # of the gain predicted at a pending point, so that the next one goes elsewhere
ITERATIONS = 15  # few, since each fit goes on from the last


class GaussianProcess:
    """For values that are about standard normal."""

    def __init__(self, categorical: Mask) -> None:
        self._categorical = categorical
        n = len(categorical)
        priors = [WEIGHT_PRIOR] * n + [AMPLITUDE_PRIOR, NOISE_PRIOR]
        self._means, self._deviations = np.array(priors).T
        self._means[:n] -= np.log(max(n / PRIOR_DIMENSION, 1))  # distances grow with the dimension
        self._logs = self._means.copy()

    def tune(self, units: Floats, values: Floats) -> None:
        """Move the kernel's parameters to their most probable values."""
        gaps = (units[:, None] - units) ** 2
        gaps = np.where(self._categorical, CATEGORY_GAP * (gaps > 1e-18), gaps)
        identity = np.eye(len(units))

        def loss(logs: Floats) -> tuple[float, Floats]:
            weights, amplitude, noise = np.exp(logs[:-2]), np.exp(logs[-2]), np.exp(logs[-1])
            r = np.sqrt(5 * gaps @ weights)
            kernel = amplitude * matern(r)
            factor = cho_factor(kernel + noise * identity, lower=True, check_finite=False)
            inverse = cho_solve(factor, identity, check_finite=False)
            dual = inverse @ values
            pull = (inverse - np.outer(dual, dual)) / 2
            by_weight = np.tensordot(pull * -5 / 6 * amplitude * (1 + r) * np.exp(-r), gaps)
            slopes = np.append(by_weight * weights, [(pull * kernel).sum(), noise * pull.trace()])
            z = (logs - self._means) / self._deviations
            value = (values @ dual + z @ z) / 2 + np.log(factor[0].diagonal()).sum()
            return value, slopes + z / self._deviations

        bounds = np.column_stack(
            [
                self._means - PRIOR_RANGE * self._deviations,
                self._means + PRIOR_RANGE * self._deviations,
            ]
        )
        options = {"maxiter": ITERATIONS}
        self._logs = minimize(
            loss, self._logs, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x

    def condition(self, units: Floats, values: Floats, pending: Floats) -> None:
        """A pending point is believed to turn out as predicted, but half as far below average."""
        self._fit(units, values)
        if len(pending):
            means = self.predict(pending)[0]
            guesses = np.maximum(means, BELIEF * means)
            self._fit(np.vstack([units, pending]), np.append(values, guesses))

    def predict(self, units: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, without the noise."""
        cross = self._kernel(units, self._units)
        explained = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        variances = np.exp(self._logs[-2]) - (explained**2).sum(axis=0)
        return cross @ self._dual, np.sqrt(np.maximum(variances, 1e-12))

    def _fit(self, units: Floats, values: Floats) -> None:
        kernel = self._kernel(units, units) + np.exp(self._logs[-1]) * np.eye(len(units))
        self._units, self._factor = units, np.linalg.cholesky(kernel)
        self._dual = cho_solve((self._factor, True), values, check_finite=False)

    def _kernel(self, a: Floats, b: Floats) -> Floats:
        weights = np.exp(self._logs[:-2])
        roots = np.sqrt(weights) * ~self._categorical
        squares = squared_distances(a * roots, b * roots)
        for axis in np.flatnonzero(self._categorical):
            squares += CATEGORY_GAP * weights[axis] * (np.abs(a[:, None, axis] - b[:, axis]) > 1e-9)
        return np.exp(self._logs[-2]) * matern(np.sqrt(5 * squares))


def matern(r: Floats) -> Floats:
    return (1 + r + r * r / 3) * np.exp(-r)
