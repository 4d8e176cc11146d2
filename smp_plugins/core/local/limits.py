"""Where a local search must not go: past the box, an edge, or the known constraints."""

from collections.abc import Callable

import numpy as np

from ..data.arrays import Floats, lengths
from ..data.history import History
from ..models.edges import Edges
from ..models.known_wall import KnownWall
from ..models.quadratics import Quadratics
from ..models.region import Region
from ..models.sample_set import SampleSet
from ..models.subproblem import Walls

ON_EDGE = 1e-5  # in radii: the slack that the subproblem leaves on a wall that binds
# Half the steps onto an edge should cross it, so a run of one outcome shows a wrong edge.
DOUBT_AFTER = 3  # clear ones: a bad point may have failed at random, and is left out
PROBE_AFTER = 2  # lost ones: the edge's tilt is wrong, and a probe to the side corrects it
JAMMED = 0.3  # in radii: so it does after one lost step that was shorter


class Limits:
    def __init__(self, history: History, region: Region) -> None:
        self._history, self._region = history, region
        self._edges = Edges()
        self._surfaces: list[Quadratics] = []
        self._known: KnownWall | None = None
        self._n_clear = self._n_lost = 0  # steps onto an edge, in a row
        self.probe_due = False

    def update(self, samples: SampleSet) -> None:
        """Call it whenever the region or the samples have changed."""
        around = samples.around
        self._region.ground_slopes |= {k: each.next_slope for k, each in around.scarps.items()}
        known = self._history.known
        self._known = None if known is None else KnownWall(known, self._region)
        self._surfaces = self._edges.surfaces(around.sides, self._n_clear - DOUBT_AFTER + 1)

    def walls(self, held: Floats | None = None) -> Walls:
        """With `held`, the discrete axes are pinned to that unit point."""
        walls = self._region.walls(held)
        # Between their levels the known constraints have no values, and so no slopes.
        if self._known is None or not self._known.sloped or (held is None and self._region.on_grid):
            return walls._replace(curved=tuple(self._surfaces))
        return walls._replace(curved=(*self._surfaces, self._known))

    def on_edge(self, z: Floats) -> bool:
        return any(surface(z)[0] > -ON_EDGE for surface in self._surfaces)

    def admitted(self, z: Floats, merit: Callable[[Floats], float]) -> Floats:
        """It, or else the best point found that meets the known constraints."""
        return z if self._known is None else self._known.best(z, merit, len(self._history))

    def after_step(self, z: Floats, *, on_edge: bool, lost: bool) -> None:
        self._n_clear = 0 if lost else self._n_clear + on_edge
        self._n_lost = self._n_lost + on_edge if lost else 0
        jammed = self._n_lost >= PROBE_AFTER or bool(lengths(z) < JAMMED)
        self.probe_due = lost and on_edge and jammed

    def probe(self, samples: SampleSet) -> Floats | None:
        """A unit point on an edge, where that is least known."""
        history, region = self._history, self._region
        self.probe_due = False
        self.update(samples)
        probes = self._edges.probes(len(history)) if self._surfaces else ()
        box = region.walls()
        units = (region.unit(z) for z in probes if np.all(box.room(z) >= 0))
        return next((unit for unit in units if history.is_new(unit) and history.admits(unit)), None)
