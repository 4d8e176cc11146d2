"""The one output warp: linear up to a *knee*, and logarithmic beyond it; or, for a cone,
quadratic.

A function that spans orders of magnitude is better modelled in such terms. Each model chooses its
knee by marginal likelihood, which needs the warp's Jacobian (Snelson et al., 2003).
"""

import numpy as np

from ..arrays import Floats

MOST_KNEES = 1e100  # in a value, so that the square stays finite


def warp(values: Floats | float, knee: Floats | float) -> Floats:
    """The inverse hyperbolic sine. It is smooth and keeps zero and the slope there, so a warped
    constraint is met where the constraint is."""
    return knee * np.arcsinh(_in_knees(values, knee))


def unwarp(warped: float, knee: float) -> float:
    return knee * np.sinh(np.clip(warped / knee, -100, 100))


def compression(values: Floats, knee: Floats | float) -> Floats:
    """The inverse of the warp's slope. Its logarithms add to a negative log-likelihood."""
    return np.hypot(1, _in_knees(values, knee))


def bend(heights: Floats | float, knee: Floats | float) -> Floats:
    """The warp of an objective's heights above its least value. A negative knee bends them the
    other way, to the square of their height above it: that makes a cone, such as a root mean
    square, a bowl. Below zero they stay as they are, so that a reduction counts in full."""
    above = np.maximum(heights, 0)
    squared = above * (1 - _in_knees(above, knee) / 2)
    return np.where(np.less(knee, 0), squared, warp(above, knee)) + np.minimum(heights, 0)


def unbend(bent: float, knee: float) -> float:
    above = max(bent, 0)
    height = 2 * above / (1 + np.sqrt(1 - 2 * above / knee)) if knee < 0 else unwarp(above, knee)
    return height + min(bent, 0)


def bend_compression(heights: Floats, knee: Floats) -> Floats:
    return np.where(
        knee < 0, 1 / (1 + np.abs(_in_knees(heights, knee))), compression(heights, knee)
    )


def _in_knees(values: Floats | float, knee: Floats | float) -> Floats:
    # `clip` is mostly overhead at these sizes.
    return np.minimum(np.maximum(values / knee, -MOST_KNEES), MOST_KNEES)
