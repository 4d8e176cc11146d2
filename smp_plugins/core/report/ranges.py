"""Which of the bounds that hold the answer are worth moving."""

import numpy as np

from ..context import Context
from .binding import on_a_bound
from .location import typical_lag
from .surface import Surface

WIDENING = 0.1  # of a range: a bound is judged by what such a move would gain
TOWARDS_ZERO = 0.5  # of a bound, at most: few variables may change their sign
WORTH = 0.01  # of the best value, or of a typical result's distance from it if that is less
NEAR_ZERO = 0.01  # of that distance: a smaller best value says nothing of what matters


def bound_prices(
    context: Context,
    record: int,
    slopes: dict[int, float],
    surface: Surface | None,
    tolerance: float,
) -> dict[str, float]:
    """The gain for each unit by which a bound gives way, where that is worth having. `slopes` are
    the Lagrangian's. Without one, as for an integer or under noise, the objective's `surface`
    serves."""
    history, space = context.history, context.history.space
    centre, point, lag = (
        history.units[record],
        history.points[record],
        typical_lag(history, history.objective[record]),
    )
    least = max(tolerance, WORTH * np.clip(abs(history.objective[record]), NEAR_ZERO * lag, lag))
    on_bound, prices = on_a_bound(centre) & space.ordered(centre), {}
    with np.errstate(over="ignore"):  # the widest ranges get no price
        stretches = space.stretch(point)
    for axis in np.flatnonzero(on_bound).tolist():
        inward = np.where(np.arange(len(centre)) == axis, 1 - 2 * centre.round(), 0)
        stretch, bound = stretches[axis], point[space.free[axis]]
        length = float(np.clip(space.cell(centre)[axis], WIDENING, 0.5))
        if axis in slopes:
            slope = slopes[axis] * inward[axis]
        elif surface is not None:
            along = surface.values(centre + np.outer([0, length, 2 * length], inward))
            slope = along @ [-2, 3, -1] / length  # to where their parabola leads, as far outside
        else:
            continue
        if bound * inward[axis] > 0 and not space.free_variables[axis].log:
            length = min(length, TOWARDS_ZERO * abs(bound) / stretch)
        if slope * length > least and stretch < np.inf:
            prices[space.free_variables[axis].name] = float(slope / stretch)
    return prices
