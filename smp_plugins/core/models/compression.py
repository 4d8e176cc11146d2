"""Constraints that span orders of magnitude, in a form that a quadratic can follow.

A form is linear up to its *knee* and logarithmic beyond it, on both sides of zero. So it is met
where the constraint is, and has the same slope there.
"""

from collections.abc import Callable

import numpy as np

from ..data.arrays import Floats

WIDE = 100  # a constraint's largest size against its usual one; a quadratic can follow less
KNEES = np.array([np.inf, 1.0, 1e-2, 1e-8])  # in usual sizes
EVIDENCE = 3.0  # the gain in log-likelihood that compression must bring
LARGEST = 1e100  # in knees, so that the square stays finite


def bent(values: Floats, knees: Floats, middles: Floats) -> Floats:
    """`middles` are the values at which the forms are straight: both sides of an equality must
    bend alike."""
    which = knees < np.inf
    if not which.any():
        return values
    result, knees, middles = values.copy(), knees[which], middles[which]
    sizes = np.clip((values[..., which] - middles) / knees, -LARGEST, LARGEST)
    result[..., which] = knees * (np.arcsinh(sizes) + np.arcsinh(middles / knees))
    return result


def likeliest_knees(
    values: Floats, middles: Floats, dimension: int, misfits_of: Callable[[Floats], Floats]
) -> Floats:
    """`values` are those of the centre and then of the others, nearest first. `misfits_of` gives
    the negative log-likelihood of each column of changes from the centre."""
    knees, freedom = np.full(values.shape[1], np.inf), len(values) - 1 - dimension
    sizes = np.abs(values - middles)
    usual = np.sort(sizes[: 2 * dimension + 2], axis=0)[min(len(sizes) // 2, dimension + 1)]
    apart = usual > np.maximum(-WIDE * middles, 1 / LARGEST)  # not just an equality's band
    wide = np.flatnonzero(apart & (sizes.max(axis=0) / WIDE > usual))
    if freedom < 1 or not len(wide):
        return knees
    tried = np.outer(usual[wide], KNEES)
    columns = np.repeat(wide, len(KNEES))
    forms = bent(values[:, columns], tried.ravel(), middles[columns])
    changes = forms[1:] - forms[0]
    spans = np.abs(changes).max(axis=0)
    stretch = np.log(np.hypot(1, np.minimum(sizes[1:, columns] / tried.ravel(), LARGEST)))
    costs = misfits_of(changes / spans) + freedom * (np.log(spans) + stretch.mean(axis=0))
    choices = (costs.reshape(tried.shape) + EVIDENCE * (np.inf > KNEES)).argmin(axis=1)
    knees[wide] = usual[wide] * KNEES[choices]
    return knees
