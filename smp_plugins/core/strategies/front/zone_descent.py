"""A descent into one search zone of the front, and what its next point is worth."""

from ...arrays import Floats, lengths
from ...context import Context
from ...problem.parts import Part
from ...trust_region.descent import Descent, Experience
from ..multistart import radius_at
from .zones import SearchZones

REACH = 0.6  # of the way to the zone's other defining points, so that one step can land between
# A front that is this short, in the unit cube, may be one end of a far longer one. Its own steps
# have taught only tiny radii, so an anchor's descent may reach so many times its length.
SHORT, GROWTH = 0.01, 3
GEOMETRY = 0.05  # of the zone's volume: the worth of a point that has no forecast
# Of that volume. A step that gains none still improves the models, and a zone is planned anew only
# when its last plan's worth comes up, so a large one must not sink out of sight.
LEAST_WORTH = 2e-3
DISCOUNT = 0.5  # on the worth, for each evaluation that has left the zone open


class ZoneDescent:
    def __init__(
        self,
        context: Context,
        zones: SearchZones,
        corner: int,
        start: int,
        lessons: dict[int, Experience],
    ) -> None:
        """Most take one step and learn little, so they hand on their `lessons`, by record."""
        history = self._history = context.history
        self._lessons, self._anchor = lessons, zones.anchor(corner)
        experience = lessons.get(start)
        span = lengths(history.units[zones.defining(corner)] - history.units[start]).max()
        radius = max(experience.radius if experience else radius_at(history, start), REACH * span)
        if self._anchor is not None:
            members = history.units[history.incumbent.front.members]
            if (extent := lengths(members - history.units[start]).max()) < SHORT:
                radius = max(radius, GROWTH * extent)
        self._descent = Descent(context, start, radius, target=zones.target(corner))
        if experience is not None and context.options.uses(Part.INHERITED_EXPERIENCE):
            self._descent.inherit(experience)
        self._zones, self._predicted_gain, self._n_spent = zones, 0.0, 0
        self.forecast: Floats | None = None  # of the objectives, at its latest point
        self.awaited: int | None = None

    def plan(
        self, zones: SearchZones, corner: int, expected: list[Floats]
    ) -> tuple[Floats, float] | None:
        """Its next point and the worth of that, unless it has ended."""
        self._descent.reconsider()
        self._descent.prepare()
        if (unit := self._descent.propose()) is None or not self._history.is_new(unit):
            return None
        self._zones, self.forecast, volume = zones, self._descent.forecast(), zones.volumes[corner]
        self._predicted_gain, worth = 0.0, GEOMETRY * volume
        if self.forecast is not None:
            self._predicted_gain = zones.gain(self.forecast, self._anchor, expected)
            worth = max(self._predicted_gain, LEAST_WORTH * volume)
        return unit, float(worth * DISCOUNT**self._n_spent)

    def accept(self, record: int) -> None:
        self._descent.accept(record)
        self.awaited = record

    def observe(self) -> float | None:
        """Take in the awaited result. Gives its gain, if one was predicted."""
        history, lessons, record = self._history, self._lessons, self.awaited
        assert record is not None
        start, self.awaited = self._descent.path.centre, None
        self._descent.observe()
        lessons[start] = lessons[record] = self._descent.experience
        self._n_spent += 1
        if not self._predicted_gain:
            return None
        if record not in history.incumbent.front:
            return 0.0
        return self._zones.gain(history.objectives[record], self._anchor, [])
