"""Local refinement: a trust region method on models of the objective and each constraint."""

from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from .arrays import Floats, lengths
from .history import History, State
from .local_model import Quadratics
from .region import Region
from .surroundings import Surroundings
from .trust_step import Step, best_step

SMALLEST_RADIUS = 1e-9
SPANNED = 0.1  # near points must span every direction this well before a failure is believed
POOR, GOOD = 0.1, 0.7  # ratios of the actual gain to the predicted
ROUNDING = 4 * np.finfo(float).eps


class Outcome(Enum):
    CONVERGED = "converged"
    OUTCLASSED = "near a minimum that is not the best"
    MERGED = "heading for a known minimum"
    ROUGH = "on a plateau or in noise"
    STUCK = "no way on"


@dataclass(frozen=True)
class Trial:
    """A step and what the models expected of it."""

    view: Surroundings
    models: Quadratics
    z: Floats
    weights: Floats  # of the merit function: the objective's, then the violations'

    def merit(self, scaled: Floats) -> float:
        if not self.weights[0]:
            return float(np.max(self.weights[1:] * scaled[1:], initial=0))
        return float(scaled[0] + self.weights[1:] @ np.maximum(scaled[1:], 0))

    def gain(self, scaled: Floats) -> float:
        return self.merit(self.models.values) - self.merit(scaled)

    @property
    def promise(self) -> float:
        return self.gain(self.models(self.z))


@dataclass
class Trails:
    """Where the searches of a run have been."""

    centres: set[int] = field(default_factory=set)
    ends: list[int] = field(default_factory=list)


class LocalSearch:
    """Descends from one evaluated point. `minima` is shared: where other searches ended."""

    def __init__(self, history: History, centre: int, radius: float, trails: Trails) -> None:
        self._trails = trails
        trails.centres.add(centre)
        self._resumed = False
        self.history = history
        self.centre = centre
        self.outcome: Outcome | None = None
        self.stride = radius  # how far its steps now go
        self.visited = {centre}
        self.barren = 0  # evaluations since its last long step that have gained nothing
        self._region = Region(history.space, history.units.rows[centre].copy(), radius)
        self._offer: tuple[Floats, Trial | None] | None = None
        self._waiting: dict[int, Trial | None] = {}  # None for a point that only adds geometry
        self._last: Trial | None = None
        self.n_steps = 0
        self._probes_due = 0
        self._errors = np.zeros(history.n_functions)  # of the models, at the last step
        self._error_length = np.inf
        self._overshoot = np.zeros(history.n_functions)
        self._gain = 0.0
        self._misses: list[tuple[float, float]] = []  # radius and error of steps that failed
        self._ties = 0
        self._idle = 0

    @property
    def polishing(self) -> bool:
        return self.stride < 1e-3

    def resume(self) -> None:
        """Go on although outclassed, until the minimum is located."""
        self.outcome, self._resumed = None, True

    def propose(self) -> Floats | None:
        while self._offer is None and self.outcome is None:
            if self._region.radius < SMALLEST_RADIUS:
                self.outcome = Outcome.CONVERGED
                break
            self._region.refresh()
            if not len(self._region.axes):
                self.outcome = Outcome.CONVERGED
                break
            view = Surroundings(self.history, self._region, self.centre)
            if self._waiting:  # a spare worker can still improve the geometry
                self._offer = self._probe(view, SPANNED)
                break
            self._plan(view)
        return None if self._offer is None else self._offer[0]

    def accept(self, record: int) -> None:
        assert self._offer is not None
        self._waiting[record] = self._offer[1]
        self.visited.add(record)
        self._offer = None

    def absorb(self) -> None:
        for record in list(self._waiting):
            state = self.history.states[record]
            if state != State.PENDING:
                trial = self._waiting.pop(record)
                self._offer = None
                if state != State.WITHDRAWN and self.outcome is None:
                    self._judge(record, trial)
                    self.barren = self.barren + 1 if self.polishing else 0

    def move_to(self, record: int) -> None:
        self.centre = record
        self._trails.centres.add(record)
        self.visited.add(record)
        self._region.centre = self.history.units.rows[record].copy()
        self._offer = None

    def covers(self, record: int) -> bool:
        """Whether a point is about within reach of its next step."""
        unit = self.history.units.rows[record]
        same = np.delete(np.abs(unit - self._region.centre) < 1e-12, self._region.axes).all()
        return bool(same and lengths(unit - self._region.centre) <= 2 * self._region.radius)

    def _plan(self, view: Surroundings) -> None:
        """Set the next offer, or shrink the region, or end the search."""
        region = self._region
        if not self.n_steps or len(view.records) < len(region.axes):
            self._offer = self._probe(view, 0.02)
        elif self._probes_due:
            self._probes_due -= 1
            self._offer = self._probe(view, SPANNED)
        if self._offer is not None:
            return
        if not len(view.records):
            region.radius /= 4
            return
        trial = self._trial(view)
        unit = region.unit(trial.z)
        origin = self.history.values.rows[self.centre]
        noise = ROUNDING * abs(origin[0]) / view.scales[0] * trial.weights[0]
        needed = self.history.violations.rows[self.centre] > 0 and trial.weights[0] > 0
        if (trial.promise > noise or needed) and self.history.is_new(unit):
            self.outcome = self._hopeless(view, trial, unit)
            if self.outcome is None and not self._wait_for_another(trial):
                self._offer = unit, trial
            return
        # The models see nothing more to gain. Believe them once the points near by span.
        self.outcome = self._hopeless(view, trial, unit)
        if self.outcome is not None:
            return
        self._offer = self._probe(view, SPANNED)
        if self._offer is None:
            self._idle += 1
            region.radius *= 0.3 if self.history.space.discrete[region.axes].any() else 0.03
            if not trial.models.ranges().any():
                self.outcome = Outcome.ROUGH if region.radius > 1e-6 else Outcome.CONVERGED
            elif self._idle >= 2 and not self.history.space.discrete[region.axes].any():
                self.outcome = Outcome.CONVERGED if trial.weights[0] else Outcome.STUCK
        elif self.n_steps and not self.history.space.discrete[region.axes].any():
            self.stride = 0

    def _wait_for_another(self, trial: Trial) -> bool:
        """Another worker may be evaluating nearly this step already."""
        for record, z in zip(*trial.view.pending, strict=True):
            if lengths(z - trial.z) < 0.2 * lengths(trial.z) and replace(trial, z=z).promise > 0:
                self._waiting[int(record)] = replace(trial, z=z)
                self.visited.add(int(record))
                return True
        return False

    def _probe(self, view: Surroundings, wanted: float) -> tuple[Floats, None] | None:
        """A point along the direction that the near points span least, if they need one."""
        direction, span = view.weakest(with_pending=True)
        if span >= wanted:
            return None
        region = self._region
        units = [region.unit(sign * direction * 1) for sign in (1, -1)]
        reaches = [abs(region.offsets(unit) @ direction) for unit in units]
        if self._last is not None and abs(reaches[0] - reaches[1]) < 0.3 and min(reaches) > 0.3:
            guesses = [self._last.gain(self._last.models(s * direction)) for s in (1, -1)] if len(self._last.z) == len(direction) else [0, 0]
            order = [0, 1] if guesses[0] >= guesses[1] else [1, 0]
        else:
            order = [0, 1] if reaches[0] >= reaches[1] - 1e-6 else [1, 0]
        for side in order:
            if reaches[side] > 0.1 and self.history.is_new(units[side]):
                return units[side], None
        return None

    def _trial(self, view: Surroundings) -> Trial:
        region, models = self._region, view.fit()
        walls = view.walls()
        step = best_step(models, walls)
        if self.history.space.discrete[region.axes].any():
            rounded = region.unit(step.z)
            walls = view.walls(held=rounded)
            step = Step(region.offsets(rounded), step.feasible, step.multipliers)
            if not self.history.space.discrete[region.axes].all() and lengths(step.z) < 1:
                step = best_step(models, walls, step.z)
        if step.feasible and len(models.values) > 1:
            margins = self._margins(view, models, step.z)
            for share in (1, 0.1, 1e-3) if np.any((models(step.z) + margins)[1:] > 0) else ():
                safer = best_step(replace(models, values=models.values + share * margins), walls, step.z)
                if safer.feasible:
                    step = safer
                    break
        z = region.offsets(region.unit(step.z))

        ranges = models.ranges() + 1e-100
        weights = np.append(0.0, 1 / np.maximum(ranges[1:], 1e-6 * models.values[1:]))
        if step.feasible:
            slope = lengths(models.gradients[0])
            weights = np.append(1.0, np.maximum(2 * step.multipliers, 0.3 * slope * weights[1:]))
            cost, cure = models(z)[0], weights[1:] @ np.maximum(models.values[1:], 0)
            if 0 < cure < 2 * cost:  # reaching feasibility must count as a gain
                weights[1:] *= min(2 * cost / cure, 1e30)
        self._last = Trial(view, models, z, weights)
        self._multipliers = step.multipliers
        return self._last

    def _margins(self, view: Surroundings, models: Quadratics, z: Floats) -> Floats:
        """How far inside each constraint to aim: neither host has a tolerance."""
        length = lengths(self._region.unit(z) - self._region.centre)
        expected = 0.7 * self._errors * min(length / self._error_length, 1)
        expected = np.maximum(expected, self._overshoot * (length < 0.01))
        margins = expected / view.scales + 1e-9 * lengths(models.gradients) * max(lengths(z), 1e-3)
        margins += 4 * ROUNDING * lengths(models.gradients) / self._region.radius
        margins[0] = 0
        return np.minimum(margins, 0.9 * self.history.half_widths / view.scales)

    def _hopeless(self, view: Surroundings, trial: Trial, target: Floats) -> Outcome | None:
        """Why a search that is behind should not go on, if so."""
        history = self.history
        best = history.best
        if best is None or best == self.centre:
            return None
        if self._resumed and self.polishing:
            return Outcome.CONVERGED
        rank = history.rank(self.centre)
        inside = lengths(trial.z) < 0.9
        for record in view.records[lengths(view.offsets) <= 1].tolist():
            if record not in self.visited and record in self._trails.centres:
                if trial.gain(view.scaled(history.values.rows[record])) > 0:
                    return Outcome.MERGED
        if self._trails.ends:
            known = np.array(self._trails.ends)
            reach = 0.5 * min(self._region.radius, 0.2)
            for record in known[lengths(history.units.rows[known] - target) < reach].tolist():
                lower = history.rank(record) <= rank
                if lower and record not in self.visited and self.n_steps >= 0 and self.covers_categories(record):
                    return Outcome.MERGED
        if not self._resumed and history.eta < np.inf and inside and trial.weights[0] and self.n_steps >= 1:
            goal = view.scaled(history.values.rows[best])[0]
            doubt = 1 * self._errors[0] / view.scales[0]
            if trial.models(trial.z)[0] - 2 * abs(trial.promise) - doubt > goal:
                return Outcome.OUTCLASSED
        return None

    def covers_categories(self, record: int) -> bool:
        categorical = self.history.space.categorical
        moved = self.history.units.rows[record] - self._region.centre
        return bool(np.all(np.abs(moved[categorical]) < 1e-12))

    def _judge(self, record: int, trial: Trial | None) -> None:
        history, region = self.history, self._region
        if not history.usable.rows[record]:
            region.radius *= 0.6
            self.stride = min(self.stride, region.radius)
            return
        values = history.values.rows[record]
        if trial is None:
            last = self._last
            if last is None:
                better = history.rank(record) < history.rank(self.centre)
            else:
                own = last.view.scaled(history.values.rows[self.centre])
                better = last.merit(last.view.scaled(values)) < last.merit(own)
            if better and (last is not None or 0):
                self.move_to(record)
            return

        self.n_steps += 1
        self._idle = 0
        actual = trial.view.scaled(values)
        errors = np.abs(actual - trial.models(trial.z)) * trial.view.scales
        self._errors = np.where(np.isnan(values), 0, errors)
        self._error_length = lengths(history.units.rows[record] - region.centre) + 1e-300
        gain, length = trial.gain(actual), min(float(lengths(trial.z)), 1)
        missed = (values > 0) & (trial.weights[0] > 0) & (self._error_length < 0.01)
        # A constraint that the models met, and yet is violated again and again, needs more room.
        self._overshoot = np.where(missed & (errors < 0.5 * values), 2 * np.maximum(values, self._overshoot), 0)
        if gain > 0:
            size = gain * trial.view.scales[0]
            self.barren = max(self.barren - 3 * (size > 0.03 * self._gain), -1)
            self._gain = size
        ratio = gain / max(trial.promise, 1e-300)
        if ratio >= GOOD:
            region.radius *= max(2 * length, 0.5)
        elif ratio >= POOR:
            region.radius *= max(length, 0.5)
        elif trial.view.weakest(with_pending=False)[1] < SPANNED:
            self._probes_due = int(1)
            region.radius *= max(length, 0.5) * 1
        else:
            self._misses.append((self._error_length, self._errors[0] if trial.weights[0] else 0.0))
            region.radius *= max(0.5 * length, 0.2)
        self.stride = min(region.radius, 3 * self._error_length)
        self._ties += bool(values[0] in history.values.rows[[self.centre, *trial.view.records], 0]) and trial.weights[0] > 0 and trial.promise > 1e-6
        if gain > 0:
            self.move_to(record)
        self._check_roughness()

        models = trial.models
        if trial.weights[0] and len(trial.z) > 1 and not history.space.discrete[region.axes].any():
            hessian = np.tensordot(np.append(1, self._multipliers), models.hessians, 1)
            region.reshape(hessian, float(lengths(models.gradients[0])))
        region.radius = min(region.radius, np.sqrt(len(region.axes)))

    def _check_roughness(self) -> None:
        """On a smooth function, values differ and errors fall as the steps get shorter."""
        rough = self._ties >= 2
        if self._misses:
            length, error = self._misses[-1]
            longer = [e for at, e in self._misses if at > 10 * length]
            rough |= len(longer) > 1 and error > 0.5 * max(longer[-2:]) > 0
        if rough:
            self.outcome = Outcome.ROUGH if self.stride > 1e-5 else Outcome.CONVERGED
