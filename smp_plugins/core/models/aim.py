"""Several objectives as one: the largest of their distances to a corner, as in the paper's (20)."""

from typing import NamedTuple

import numpy as np

from ..data.arrays import Floats
from ..data.history import History
from .quadratics import Piecewise, Quadratics

# Of the objectives' mean, added to each. Without it, one that does not bind would be left poor.
AUGMENTATION = 0.02


class Aim(NamedTuple):
    """To get below `corner` in every objective, each in proportion to its `widths`."""

    corner: Floats
    widths: Floats

    @classmethod
    def at_front(cls, history: History, record: int) -> "Aim":
        """From a result to the nearest corner; or to better values, while there is no front."""
        incumbent = history.incumbent
        frame = incumbent.frame
        own = frame(np.nan_to_num(history.values[record, : history.n_objectives]))
        corners = frame(incumbent.front.corners) if incumbent.feasible else own[None]
        nearest = corners[(own - corners).max(axis=1).argmin()]
        return cls(frame.values(np.minimum(nearest, np.maximum(own, 1) + 1)), frame.spread)


class Reduction:
    """Puts one objective in place of several. It is zero where they all are."""

    def __init__(self, corner: Floats, widths: Floats) -> None:
        """The aim, in the terms of the models."""
        self._count = count = len(corner)
        weights = 1 / np.maximum(widths, 1e-30)
        self.scale = float(weights.max())  # the result's typical change, in widths
        self._mix = (np.eye(count) + AUGMENTATION / count) * weights / self.scale
        self._offsets = -self._mix @ corner
        self._offsets -= self._offsets.max()

    def values(self, scaled: Floats) -> Floats:
        pieces = self._mix @ scaled[: self._count] + self._offsets
        return np.append(pieces.max(), scaled[self._count :])

    def models(self, models: Quadratics | Piecewise) -> Piecewise:
        """An objective that has pieces enters the others' mean by the one that is active."""
        count = self._count
        if isinstance(models, Quadratics):
            models = Piecewise(models, np.arange(len(models.values)))
        pieces, owners = models.pieces, models.owners[models.owners < count]
        own, mean = np.eye(count)[owners], self._mix[owners]
        factors, mean = (mean * own).sum(axis=1), mean * (1 - own)

        def mixed(rows: Floats, active: Floats) -> Floats:
            result = np.einsum("p,p...->p...", factors, rows[: len(owners)])
            result += np.tensordot(mean, active[:count], 1)
            return np.concatenate([result, rows[len(owners) :]])

        values = mixed(pieces.values, models.values)
        values[: len(owners)] += self._offsets[owners]
        gradients = mixed(pieces.gradients, models.gradients)
        reduced = Quadratics(values, gradients, mixed(pieces.hessians, models.hessians))
        return Piecewise(reduced, np.maximum(models.owners - count + 1, 0))
