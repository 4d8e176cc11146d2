"""One run of a derivative-free trust region method, as a state machine that proposes points."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, lengths
from ..context import Context
from ..history.history import State
from ..problem.parts import Part
from .fit_selection import FitSelection, Fitting
from .geometry import FIRST_POISEDNESS, POISED, geometry_step
from .local_model import QuadraticModel
from .lookahead import Lookahead
from .path import Outcome, Path
from .radius import SUCCESSFUL, TrustRegion
from .residual_model import ResidualModel
from .sample_set import SampleSet
from .scalarisation import Target
from .screening import Screening
from .sizing import Sizing
from .stall_test import StallTest
from .step import Step
from .stepper import ROUNDING, Stepper

SHORTEST_STEP = 1e-14  # a shorter one is lost in rounding
REACH = 2  # radii: two steps could reach a point this near, so the descent may take it over
SAME_STEP = 0.2  # of a step's length: a pending point this near it tells as much
# Unsuccessful iterations in a row that improve poisedness instead of reducing the radius. A cluster
# of nearer points can keep geometry steps out of the sample set for good.
MAX_POISEDNESS_RETRIES = 3
# Each is followed by one geometry step for so many axes. More would be a waste: the next trial
# step improves the samples too, and may succeed.
AXES_PER_GEOMETRY_STEP = 5
JUMP = 10  # in typical changes: noise is never so far above its neighbours, but a penalty is
CRITICALITY_STEPS = 2  # scales at which the models must predict no reduction before it is believed
VISIBLE_REDUCTION = 1e-6  # in typical changes: a step that predicts less may tie by rounding
# Below these lengths, flat values and errors that do not fall come from rounding.
FLAT_RADIUS, NOISY_STEP = 1e-6, 1e-5
# Iterations for one proposal that end with no point to evaluate. A region collapses in fewer. The
# merit function changes with the centre, so steps between known points can cycle.
MAX_FREE_ITERATIONS = 200


class Offer(NamedTuple):
    unit: Floats
    step: Step | None  # None for a geometry step


class Experience(NamedTuple):
    """What a descent has learnt of its models, for the next one that begins there."""

    radius: float
    errors: Floats
    length: float


class Descent:
    """A trust region method on models of the objective and of each constraint, from one evaluated
    point until it has an `outcome`. It gives the search its precision.

    The framework is that of Conn, Scheinberg and Vicente (Introduction to Derivative-Free
    Optimization, 2009): trial steps, geometry steps, and criticality steps. Constraints
    enter as in COBYQA. Unlike those, it regresses on the nearest results of the whole history, so
    that every evaluation serves every descent.
    """

    def __init__(
        self,
        context: Context,
        start: int,
        radius: float,
        *,
        centres: set[int] | None = None,
        target: Target | None = None,
        sized: bool = False,
    ) -> None:
        """Descents that share `centres` compete for the optimum, and give way to each other. One
        with a `target` on a front has a goal of its own. A `sized` one first tests whether its
        start needs a far smaller radius."""
        self.outcome: Outcome | None = None
        self._context, self._history = context, context.history
        self.path = Path(context, start, centres)
        self.region = TrustRegion(context, context.history.units[start].copy(), radius)
        self._stepper = Stepper(context, self.region, target)
        self._fit_selection, self._stall_test = FitSelection(context, self._model), StallTest()
        self._lookahead = Lookahead(context, self.region)
        self._offer: Offer | None = None
        self._waiting: dict[int, Step | None] = {}  # by record
        self._geometry_steps_due = self._n_retries = 0
        self._preludes: list[Sizing | Screening] = []  # to be done before a first model
        self._sizing = None
        if sized and Sizing.applies(context, start):
            self._sizing = Sizing(context, self.path, self.region)
            self._preludes.append(self._sizing)
        if self.path.competes and Screening.applies(context, start, self.region.axes):
            self._preludes.append(Screening(context, start, self.region))

    # What its owner may ask and do

    @property
    def busy(self) -> bool:
        """Whether it waits for a result. If not, `observe` has nothing to do."""
        return bool(self._waiting or self._preludes)

    @property
    def may_be_in_a_well(self) -> bool:
        """Whether its start is the user's, and may lie in a well that no survey would find."""
        narrow = self._sizing is not None and self._sizing.may_be_narrow
        return narrow and not (self.region.polishing or self._context.diagnosis.inexact)

    @property
    def experience(self) -> Experience:
        return Experience(self.region.radius, self._stepper.errors, self._stepper.length)

    def inherit(self, experience: Experience) -> None:
        _, self._stepper.errors, self._stepper.length = experience
        self.path.n_steps = 1  # so it trusts the samples as after a step

    def reconsider(self) -> None:
        """Make the next trial step from the results as they are then."""
        if self._offer is not None and self._offer.step is not None:
            self._offer = None

    def forecast(self) -> Floats | None:
        """The objectives that it expects of its proposal, if that is a feasible trial step."""
        step = None if self._offer is None else self._offer.step
        if step is None or not step.feasible:
            return None
        return step.model.scaling.objectives(step.model.functions(step.z))

    def resume(self) -> None:
        self.outcome, self.path.resumed = None, True

    def move_to(self, record: int) -> None:
        self._sizing = None if self._sizing in self._preludes else self._sizing
        self._preludes = []
        self.path.move_to(record)
        self.region.centre = self._history.units[record].copy()
        self._offer = None

    def covers(self, record: int) -> bool:
        move = self._history.units[record] - self.region.centre
        return self.region.spans(move) and bool(lengths(move) <= REACH * self.region.radius)

    # Choosing the next point

    def prepare(self) -> None:
        """Iterate until there is a point to evaluate, a result to wait for, or an outcome."""
        region = self.region
        while self._preludes:
            self._preludes[0].prepare()
            if not self._preludes[0].ended:
                return
            self._preludes.pop(0).conclude()
        for _ in range(MAX_FREE_ITERATIONS):
            if self._offer is not None or self.outcome is not None:
                return
            region.refresh()
            if not len(region.axes):
                self.outcome = Outcome.STUCK
            elif region.collapsed:
                self.outcome = Outcome.CONVERGED
            elif self._waiting:  # a spare worker can still improve the samples
                self._offer = self._for_a_spare_worker()
                return
            else:
                self._iterate(self._model())
        self._offer, self.outcome = None, Outcome.STUCK

    def propose(self) -> Floats | None:
        if self._preludes:
            return self._preludes[0].propose()
        return None if self._offer is None else self._offer.unit

    def accept(self, record: int) -> None:
        if self._preludes:
            self.path.visited.add(record)
            return self._preludes[0].accept(record)
        assert self._offer is not None
        self._wait_for(record, self._offer.step)
        self._offer = None

    def _model(self, fitting: Fitting | None = None) -> QuadraticModel:
        wide, dense = fitting or self._fit_selection.fitting
        slopes, region = self._stepper.tracker.baseline_slopes, self.region
        samples = SampleSet(
            self._context, region, self.path.centre, wide=wide, on_sums=True, baseline_slopes=slopes
        )
        couplings, smooth = (
            None if dense else region.couplings,
            not self._stepper.kinks.in_objective,
        )
        return QuadraticModel(samples, couplings, hinted=True, may_square=smooth)

    def _iterate(self, model: QuadraticModel) -> None:
        """Set the next offer, or change the region, or end the descent."""
        samples, region = model.samples, self.region
        self._offer = self._due_before_a_step(model)
        if self._offer is not None:
            return self._look_ahead(None)
        if not len(samples.records):
            return region.after_no_samples()
        step = self._stepper.step(model)
        self.outcome = self.path.reason_to_end(step, region, self._stepper.errors[0])
        if self.outcome is not None:
            return
        unit = region.unit(step.z)
        worthwhile, known = self._is_worthwhile(step, unit), self._history.record_at(unit)
        if worthwhile and known in samples.around.sides.bad_records:
            region.after_failure(on_boundary=False)
        elif worthwhile and known is not None and known in samples.records:  # it costs nothing
            self._after_step(step, known)
        elif not worthwhile or known is not None:
            self._criticality_step(model, step)
        elif not self._wait_for_another(step):
            self._offer = Offer(unit, step)
            self._fit_selection.before_step(step.model)
            self._look_ahead(step)

    def _look_ahead(self, step: Step | None) -> None:
        leads = self.path.competes and self.path.centre == self._history.incumbent.record
        if leads and not self.region.polishing:
            self._lookahead.plan(None if step is None else step.z)
        else:
            self._lookahead.cancel()

    def _for_a_spare_worker(self) -> Offer | None:
        if (unit := self._lookahead.next_point()) is not None:
            return Offer(unit, None)
        return self._geometry_step(self._model(), POISED)

    def _due_before_a_step(self, model: QuadraticModel) -> Offer | None:
        if not self.path.n_steps or len(model.samples.records) < len(self.region.axes):
            return self._geometry_step(model, FIRST_POISEDNESS)
        if self._geometry_steps_due:
            offer = self._geometry_step(model, POISED)
            self._geometry_steps_due = self._geometry_steps_due - 1 if offer else 0
            return offer
        if self._stepper.tracker.probe_due:
            unit = self._stepper.tracker.probe(model.samples)
            return None if unit is None else Offer(unit, None)
        return None

    def _geometry_step(self, model: QuadraticModel, poisedness: float) -> Offer | None:
        unit = geometry_step(model, poisedness, self._stepper.tracker, self._stepper.last)
        return None if unit is None else Offer(unit, None)

    def _is_worthwhile(self, step: Step, unit: Floats) -> bool:
        violation, value = self._history.incumbent.rank(self.path.centre)
        value = value if step.samples.link is None else step.model.scaling.origin[0]
        value = 1.0 if self._history.incumbent.several else value  # a scalarisation's own size
        rounding = ROUNDING * abs(value) / step.scale if step.feasible else 0.0
        reduces = step.predicted_reduction > rounding or (violation > 0 and step.feasible)
        return reduces and float(lengths(unit - self.region.centre)) > SHORTEST_STEP

    def _criticality_step(self, model: QuadraticModel, step: Step) -> None:
        """The models predict no reduction. Believe them once they are poised, at finer scales."""
        region = self.region
        self._offer = self._geometry_step(model, POISED)
        if self._offer is not None:
            if self.path.n_steps and not region.on_grid:
                region.after_null_step()
            return
        region.after_criticality_step()
        if not step.functions.ranges()[: 1 if step.feasible else None].any():  # they are flat
            self.outcome = Outcome.STALLED if region.radius > FLAT_RADIUS else Outcome.CONVERGED
        elif region.n_criticality_steps >= CRITICALITY_STEPS and not region.on_grid:
            self.outcome = Outcome.CONVERGED if step.feasible else Outcome.STUCK

    def _wait_for_another(self, step: Step) -> bool:
        """Another worker may be evaluating nearly this step already."""
        for record, z in zip(*step.samples.pending, strict=True):
            alike = lengths(z - step.z) < SAME_STEP * step.length
            if alike and (other := replace(step, z=z)).predicted_reduction > 0:
                self._wait_for(int(record), other)
                return True
        return False

    def _wait_for(self, record: int, step: Step | None) -> None:
        self._waiting[record] = step
        self.path.visited.add(record)

    # Taking in results

    def observe(self) -> None:
        path = self.path
        if self._preludes:
            self._preludes[0].observe()
        for record in list(self._waiting):
            state = self._history.states[record]
            if state == State.PENDING:
                continue
            step, self._offer = self._waiting.pop(record), None
            if state == State.WITHDRAWN or self.outcome is not None:
                continue
            last = step or self._stepper.last
            if not self._is_comparable(record, last):
                self._after_failure(step, record)
            elif step is not None:
                self._after_step(step, record)
            elif last is not None and path.is_beaten_by(record, last):
                self._lookahead.widen_for(record)
                self.move_to(record)
            path.stagnation = path.stagnation + 1 if self.region.polishing else 0

    def _is_comparable(self, record: int, step: Step | None) -> bool:
        """Whether a result has what the centre's has, and is on its side of hidden constraints."""
        history = self._history
        if history.partial[self.path.centre]:
            return bool(history.usable[record] or history.partial[record])
        return bool(history.usable[record]) if step is None else step.samples.around.is_good(record)

    def _after_failure(self, step: Step | None, record: int) -> None:
        stepper, last = self._stepper, self._stepper.last
        if step is not None:
            stepper.tracker.after_step(step.z, on_boundary=step.on_boundary, bad=True)
            if step.on_boundary:
                self.path.overshoots.append(record)
            if self._history.partial[record]:
                stepper.learn(step, record)
            if self._history.partial[self.path.centre]:
                self.outcome = Outcome.STUCK  # meeting the constraints has not ended the failures
        self.region.after_failure(on_boundary=last is not None and last.on_boundary)

    def _after_step(self, step: Step, record: int) -> None:
        """Any reduction moves the centre. The ratio to the predicted one sets the radius."""
        stepper = self._stepper
        reduction = step.reduction(stepper.learn(step, record))
        self._fit_selection.after_step(step.model, step.z, record)
        stepper.tracker.after_step(step.z, on_boundary=step.on_boundary, bad=False)
        unsuccessful = step.ratio(reduction) < SUCCESSFUL
        excused = unsuccessful and self._blames_the_samples(step)
        self._n_retries = self._n_retries + excused if unsuccessful else 0
        # Models of residuals learn as much from the failed step as from a geometry step.
        if retrying := excused and not isinstance(step.model, ResidualModel):
            self._ask_for_geometry_steps(step)
        self._test_for_stall(step, record, reduction, missed=unsuccessful and not excused)
        self.region.after_step(step, reduction, stepper.length, final=not retrying)
        self.path.after_step(step, reduction, stepper.errors)
        if self.path.competes:
            self._context.diagnosis.smoothness.n_accurate_steps += step.was_accurate(reduction)
        if reduction > 0:
            self.move_to(record)
        if self._stall_test.stalled:
            rough = self.region.step_size > NOISY_STEP
            self.outcome = Outcome.STALLED if rough else Outcome.CONVERGED

    def _blames_the_samples(self, step: Step) -> bool:
        """Whether an unsuccessful step may be due to poor poisedness."""
        return (
            self._n_retries < MAX_POISEDNESS_RETRIES
            and step.samples.poisedness(with_pending=False).value < POISED
            and self._context.options.uses(Part.POISEDNESS_RETRIES)
        )

    def _ask_for_geometry_steps(self, step: Step) -> None:
        # A front's descents take few steps each, and share the samples that they improve.
        axes_each = 1 if self._history.incumbent.several else AXES_PER_GEOMETRY_STEP
        self._geometry_steps_due = math.ceil(len(step.z) / axes_each)

    def _test_for_stall(self, step: Step, record: int, reduction: float, *, missed: bool) -> None:
        test = self._stall_test
        if missed and reduction > -JUMP:
            length = step.length * self.region.mean_radius  # along a valley is not far
            test.misses.append((length, self._stepper.errors[0] * step.feasible))
        elif step.was_accurate(reduction):
            test.misses.clear()
        if step.feasible and step.predicted_reduction > VISIBLE_REDUCTION:
            records = np.array([record, self.path.centre, *step.samples.records])
            objectives = step.samples.values(records)[:, self._history.outputs.objectives]
            test.compare(objectives[0], objectives[1:])
