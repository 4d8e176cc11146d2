"""Local refinement: a trust region method on models of the objective and each constraint.

It evaluates *steps*, where the models point, and *probes*, which only help the near points
to span every direction.
"""

from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from .arrays import Floats, lengths
from .history import History, State
from .local_step import ROUNDING, Step, Stepper
from .region import Region
from .surroundings import Surroundings

SMALLEST_RADIUS, SHORTEST_STEP = 1e-9, 1e-14
POLISHING = 1e-3  # with steps this short, a minimum counts as located
# How well the near points must span: before a first step, and before a failure is believed.
FIRST_SPAN, SPAN = 0.02, 0.25
POOR, GOOD = 0.1, 0.7  # ratios of the actual gain to the promised


class Outcome(Enum):
    CONVERGED = "at a minimum"
    OUTCLASSED = "near a minimum that is not the best"
    MERGED = "heading where another search has been"
    ROUGH = "on a plateau or in noise"
    STUCK = "at a minimum of the violation, or with no axis left to move"


@dataclass
class Trails:
    """What the searches of a run share: where they have stood and ended, and how they fared."""

    centres: set[int] = field(default_factory=set)
    ends: list[int] = field(default_factory=list)
    n_accurate: int = 0  # steps that gained just what their models promised


class LocalSearch:
    """Descends from one evaluated point, until it has an `outcome`."""

    def __init__(self, history: History, centre: int, radius: float, trails: Trails) -> None:
        self.centre = centre
        self.outcome: Outcome | None = None
        self.visited = {centre}
        self.n_steps = 0
        self.barren = 0  # polishing evaluations, less credit for those that gained
        self._history, self._trails = history, trails
        trails.centres.add(centre)
        self._region = Region(history.space, history.units.rows[centre].copy(), radius)
        self._stepper = Stepper(history, self._region)
        self._stride = radius  # how far its steps now go
        self._offer: tuple[Floats, Step | None] | None = None  # a probe has no step
        self._waiting: dict[int, Step | None] = {}
        self._last: Step | None = None
        self._last_gain = 0.0
        self._probes_due = 0
        self._misses: list[tuple[float, float]] = []  # length and error of steps that failed
        self._ties = 0
        self._idle = 0  # times in a row that the models promised nothing
        self._resumed = self._shrinking = False

    @property
    def polishing(self) -> bool:
        return self._stride < POLISHING

    @property
    def _on_grid(self) -> bool:
        return bool(self._history.space.discrete[self._region.axes].any())

    def resume(self) -> None:
        """Go on although outclassed, until the minimum is located."""
        self.outcome, self._resumed = None, True

    def move_to(self, record: int) -> None:
        self.centre = record
        self._trails.centres.add(record)
        self.visited.add(record)
        self._region.centre = self._history.units.rows[record].copy()
        self._offer = None

    def covers(self, record: int) -> bool:
        """Whether a point is about within reach of its next step."""
        move = self._history.units.rows[record] - self._region.centre
        return self._region.holds_axes_of(move) and bool(lengths(move) <= 2 * self._region.radius)

    def propose(self) -> Floats | None:
        region = self._region
        while self._offer is None and self.outcome is None:
            region.refresh()
            if not len(region.axes):
                self.outcome = Outcome.STUCK
            elif region.radius < SMALLEST_RADIUS:
                self.outcome = Outcome.CONVERGED
            elif self._waiting:  # a spare worker can still probe
                self._offer = self._probe(Surroundings(self._history, region, self.centre), SPAN)
                break
            else:
                self._plan(Surroundings(self._history, region, self.centre))
        return None if self._offer is None else self._offer[0]

    def accept(self, record: int) -> None:
        assert self._offer is not None
        self._waiting[record] = self._offer[1]
        self.visited.add(record)
        self._offer = None

    def absorb(self) -> None:
        for record in list(self._waiting):
            state = self._history.states[record]
            if state == State.PENDING:
                continue
            step, self._offer = self._waiting.pop(record), None
            if state == State.WITHDRAWN or self.outcome is not None:
                continue
            if not self._history.usable.rows[record]:
                self._region.radius *= 0.6
                self._stride = min(self._stride, self._region.radius)
            elif step is not None:
                self._judge_step(step, record)
            elif self._last is not None and self._beats_centre(self._last, record):
                self.move_to(record)
            self.barren = self.barren + 1 if self.polishing else 0

    def _beats_centre(self, step: Step, record: int) -> bool:
        there, here = map(step.view.scaled, self._history.values.rows[[record, self.centre]])
        return step.merit(there) < step.merit(here)

    # Planning

    def _plan(self, view: Surroundings) -> None:
        """Set the next offer, or shrink the region, or end the search."""
        if not self.n_steps or len(view.records) < len(self._region.axes):
            self._offer = self._probe(view, FIRST_SPAN)
        elif self._probes_due:
            self._offer = self._probe(view, SPAN)
            self._probes_due = self._probes_due - 1 if self._offer else 0
        if self._offer is not None:
            return
        if not len(view.records):
            self._region.radius /= 4
            return
        self._last = step = self._stepper.step(view)
        target = self._region.unit(step.z)
        self.outcome = self._reason_to_yield(step, target)
        if self.outcome is not None:
            return
        violation, value = self._history.rank(self.centre)
        noise = ROUNDING * abs(value) / view.scales[0] if step.feasible else 0.0
        worthwhile = step.promise > noise or (violation > 0 and step.feasible)
        worthwhile &= float(lengths(target - self._region.centre)) > SHORTEST_STEP
        known = self._history.twin(target)
        if worthwhile and known is not None and known in view.records:  # a free step
            self._judge_step(step, known)
        elif not worthwhile or known is not None:
            self._verify(step)
        elif not self._wait_for_another(step):
            self._offer = target, step

    def _verify(self, step: Step) -> None:
        """The models see nothing to gain. Believe them once the near points span, twice."""
        self._offer = self._probe(step.view, SPAN)
        if self._offer is not None:
            if self.n_steps and not self._on_grid:
                self._stride = 0
            return
        self._idle += 1
        self._region.radius *= 0.3 if self._on_grid else 0.03
        if not step.models.ranges().any():
            self.outcome = Outcome.ROUGH if self._region.radius > 1e-6 else Outcome.CONVERGED
        elif self._idle >= 2 and not self._on_grid:
            self.outcome = Outcome.CONVERGED if step.feasible else Outcome.STUCK

    def _wait_for_another(self, step: Step) -> bool:
        """Another worker may be evaluating nearly this step already."""
        for record, z in zip(*step.view.pending, strict=True):
            if lengths(z - step.z) < 0.2 * lengths(step.z) and replace(step, z=z).promise > 0:
                self._waiting[int(record)] = replace(step, z=z)
                self.visited.add(int(record))
                return True
        return False

    def _probe(self, view: Surroundings, wanted: float) -> tuple[Floats, None] | None:
        """A point along the direction that the near points span least, if they need one."""
        direction, span = view.weakest(with_pending=True)
        if span >= wanted:
            return None
        region, last = self._region, self._last
        sides = [direction, -direction]
        units = [region.unit(z) for z in sides]
        reaches = [abs(float(region.offsets(unit) @ direction)) for unit in units]
        # Take the side that the box cuts off less; if they are alike, the one that looks better.
        merits = [-reaches[0] - 1e-6, -reaches[1]]
        if last and len(last.z) == len(direction) and np.ptp(reaches) < 0.3 < min(reaches):
            merits = [last.merit(last.models(z)) for z in sides]
        for side in np.argsort(merits, kind="stable"):
            if reaches[side] > 0.1 and self._history.is_new(units[side]):
                return units[side], None
        return None

    def _reason_to_yield(self, step: Step, target: Floats) -> Outcome | None:
        """Why the search should not go on, if so."""
        history, view = self._history, step.view
        if not step.feasible and self._shrinking:
            least = 0.05 if history.eta < np.inf else 1e-6
            if 0 < step.promise < least * step.merit(step.models.values):
                return Outcome.STUCK
        if history.best in (None, self.centre):
            return None
        if self._resumed and self.polishing:
            return Outcome.CONVERGED
        for record in view.records[lengths(view.offsets) <= 1].tolist():
            trodden = record in self._trails.centres and record not in self.visited
            if trodden and self._beats_centre(step, record):
                return Outcome.MERGED
        ends = np.array(self._trails.ends, dtype=int)
        near = lengths(history.units.rows[ends] - target) < min(self._region.radius, 0.2) / 2
        for end in set(ends[near].tolist()) - self.visited:
            level = self._region.holds_axes_of(history.units.rows[end] - target)
            if level and history.rank(end) <= history.rank(self.centre):
                return Outcome.MERGED
        sees_floor = self.n_steps and step.feasible and lengths(step.z) < 0.9
        if sees_floor and history.eta < np.inf and not self._resumed:
            doubt = 2 * abs(step.promise) + self._stepper.errors[0] / view.scales[0]
            if step.models(step.z)[0] - doubt > view.scaled(history.values.rows[history.best])[0]:
                return Outcome.OUTCLASSED
        return None

    # Judging

    def _judge_step(self, step: Step, record: int) -> None:
        region, values = self._region, self._history.values.rows
        self.n_steps += 1
        self._idle = 0
        self._stepper.learn(step, record)
        gain = step.gain(step.view.scaled(values[record]))
        self._trails.n_accurate += abs(gain - step.promise) < 0.02 * step.promise
        self._resize(step, gain)
        self._stride = min(region.radius, 3 * self._stepper.length)
        if step.feasible and step.promise > 1e-6:
            self._ties += values[record, 0] in values[[self.centre, *step.view.records], 0]
        if gain > 0:
            # Gains that hold up mean more are to come; at a smooth minimum they collapse.
            size = gain * step.view.scales[0]
            self.barren = max(self.barren - 3 * (size > 0.03 * self._last_gain), -1)
            self._last_gain = size
            self.move_to(record)
        if self._looks_rough():
            self.outcome = Outcome.ROUGH if self._stride > 1e-5 else Outcome.CONVERGED
        if step.feasible and len(step.z) > 1 and not self._on_grid:
            region.reshape(step.lagrangian_hessian, float(lengths(step.models.gradients[0])))
        region.radius = min(region.radius, np.sqrt(len(region.axes)))

    def _resize(self, step: Step, gain: float) -> None:
        length, promise = min(float(lengths(step.z)), 1), max(step.promise, 1e-300)
        factor = max(length, 0.5)
        if gain >= GOOD * promise:
            factor = max(2.5 * length, 0.5)
        elif gain < POOR * promise and step.view.weakest(with_pending=False)[1] < SPAN:
            self._probes_due = len(step.z)
        elif gain < POOR * promise:
            self._misses.append((self._stepper.length, self._stepper.errors[0] * step.feasible))
            factor = max(length / 2, 0.2)
        self._region.radius *= factor
        self._shrinking = factor < 1

    def _looks_rough(self) -> bool:
        """On a smooth function, values differ and errors fall as the steps get shorter."""
        if self._ties >= 2 or not self._misses:
            return self._ties >= 2
        length, error = self._misses[-1]
        longer = [earlier for at, earlier in self._misses if at > 10 * length]
        return len(longer) > 1 and error > max(longer[-2:]) / 2 > 0
