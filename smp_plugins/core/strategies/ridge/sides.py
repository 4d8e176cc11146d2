"""The gradients on the two sides of a ridge, by forward differences."""

from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Floats, lengths
from ...history.history import History
from ..script import Steps

ROOM = 0.02  # of the box: a variable that is nearer to a bound takes less part in a crossing
CLEARANCE = 2  # a side's base is so many times further from the ridge than any difference takes it
BIAS = 1e-3  # of the gradient of c: what a bend of h may add to it, over the base's offset
SHORTEST, LONGEST = 1e-8, 1e-3  # offsets, in the unit cube
VISIBLE = 100  # in the objective's resolution: the change of c over one difference


def with_room(direction: Floats, centre: Floats) -> Floats:
    """As a unit vector, or zero, that does not move the variables which are at their bounds."""
    direction = direction * np.minimum(np.minimum(centre, 1 - centre) / ROOM, 1) ** 2
    return direction / (lengths(direction) + TINY)


class Stencil(NamedTuple):
    """A base on each side, `offset` along `across`, and a move of `step` along each axis."""

    across: Floats
    offset: float
    step: float


class Gradients(NamedTuple):
    """Where the objective is c + |h|. They are zero on the discrete axes."""

    smooth: Floats  # as rows: of c, and then of each constraint
    normal: Floats  # of h

    def stencil_at(self, centre: Floats, resolution: float) -> Stencil | None:
        """The one that measures such gradients best, if the box has room for it."""
        across, slope = with_room(self.normal, centre), float(lengths(self.smooth[0])) + TINY
        if not across.any():
            return None
        ratio = CLEARANCE * np.abs(self.normal).max() / (self.normal @ across)
        offset = max(BIAS * slope / lengths(self.normal), ratio * VISIBLE * resolution / slope)
        offset = float(np.clip(offset, SHORTEST, LONGEST))
        return Stencil(across, offset, offset / ratio)


def measured(
    history: History, centre: Floats, stencil: Stencil, normal: Floats | None = None
) -> Steps[Gradients | None]:
    """At a point of the ridge. If h is linear and its `normal` is known, one side is enough."""
    axes, sides = np.flatnonzero(history.space.real(centre)), [1, -1] if normal is None else [1]
    moves = np.diag(np.where(centre > 0.5, -stencil.step, stencil.step))[axes]
    bases = [centre + side * stencil.offset * stencil.across for side in sides]
    units = np.array([unit for base in bases for unit in (base, *(base + moves))]).clip(0, 1)
    records = np.array((yield list(units)))
    # A move that has failed by chance gets a second, shorter one.
    own_bases = np.repeat(np.clip(bases, 0, 1), len(axes) + 1, axis=0)
    if (failed := ~history.usable[records] & (units != own_bases).any(axis=1)).any():
        records[failed] = yield list((units + own_bases)[failed] / 2)
    found = np.zeros((len(sides), history.n_outputs, len(centre)))
    for gradients, (base, *others) in zip(
        found, np.reshape(records, (len(sides), -1)), strict=True
    ):
        steps = (history.units[others] - history.units[base])[:, axes].diagonal()
        if not (steps.all() and history.usable[[base, *others]].all()):
            return None
        with np.errstate(over="ignore"):
            gradients[:, axes] = (history.values[others] - history.values[base]).T / steps
    found = np.nan_to_num(found).clip(-1e100, 1e100)
    smooth = found.mean(axis=0)
    normal = found[0, 0] - smooth[0] if normal is None else normal
    smooth[0] = found[0, 0] - normal
    return Gradients(smooth, normal)
