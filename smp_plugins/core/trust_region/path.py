"""Where a descent has been, and whether it is still worth its evaluations."""

from enum import Enum

import numpy as np

from ..arrays import Floats, lengths
from ..context import Context
from ..problem.parts import Part
from .radius import SUCCESSFUL, TrustRegion
from .step import Step

# At a smooth minimum reductions collapse. One that keeps this share of the last means more.
SUSTAINED = 0.03
FORGIVEN = 3  # evaluations of stagnation, for each such reduction
FRESH = -1  # resets the stagnation to zero, since the descent then adds 1 for this step
# The least share of the violation that a step must be predicted to remove. While nothing is
# feasible, the least violation is the answer, and is worth locating precisely.
LEAST_RESTORATION, LEAST_RESTORATION_IF_ALONE = 0.05, 1e-6
# From outside the constraints, any feasible point is better, and says nothing of where a descent
# will end. So it merges only with a point to which its step leaves this share of the distance.
HEADING = 0.3
# A wide region takes in far points. If the models' minimum leaves over this share of the distance
# to the one that a descent merges with, the report counts that minimum as a separate one.
ASIDE = 0.5
INTERIOR = 0.9  # of the radius: a shorter step ends at the models' own minimum
SLOPING = 1e-3  # of all its reductions: while a full step loses more, no minimum is located
MISJUDGED = 0.5  # of a predicted reduction: a step that fails with less error met a constraint
BLUR = 3  # deviations of a constraint's noise, or errors of its model: so near, it may be violated
OPTIMISM = 2  # the true minimum may lie this many predicted reductions below the models'


class Outcome(Enum):
    CONVERGED = "at a minimum"
    INFERIOR = "near a minimum that is not the best"
    MERGED = "heading where another descent has been"
    STALLED = "on a plateau or in noise"
    STUCK = "at a minimum of the violation, in a cycle, or with no axis left to move"


class Path:
    """Ends a descent early, as clustering methods of multistart do: when it nears a better point
    that another has passed, or when its models' minimum cannot beat the incumbent."""

    def __init__(self, context: Context, start: int, centres: set[int] | None) -> None:
        """`centres` are where the competing descents have stood; None if it competes with none."""
        self._context, self._history, self._centres = context, context.history, centres
        self.start, self.visited = start, {start}
        self.saw_own_minimum = False  # `ASIDE` of the path that it merged with
        self.overshoots: list[int] = []  # steps onto a boundary that fell beyond it
        self.n_steps = 0
        self.n_unsuccessful = 0  # steps in a row whose objective the model misjudged
        self.n_misjudged_limits = 0  # steps at which the model of a near constraint was far off
        self.stagnation = 0  # polishing evaluations, less those forgiven for a reduction
        self.resumed = False  # it goes on although inferior, until its minimum is located
        self._last_reduction = self._total_reduction = 0.0
        self.move_to(start)

    @property
    def competes(self) -> bool:
        return self._centres is not None

    def move_to(self, record: int) -> None:
        self.centre = record
        self.visited.add(record)
        if self._centres is not None:
            self._centres.add(record)

    def after_step(self, step: Step, reduction: float, errors: Floats) -> None:
        """With the actual `reduction`, and the `errors` of the models."""
        self.n_steps += 1
        errors = errors / step.scalarisation.scales
        misjudged = step.feasible and step.ratio(float(errors[0])) > MISJUDGED
        self.n_misjudged_limits += len(errors) > 1 and _misjudged_a_limit(step, errors[1:])
        unsuccessful = step.ratio(reduction) < SUCCESSFUL
        self.n_unsuccessful = self.n_unsuccessful + misjudged if unsuccessful else 0
        size = reduction * step.scale
        if reduction > 0:
            sustained = size > SUSTAINED * self._last_reduction
            self.stagnation = max(self.stagnation - FORGIVEN * sustained, FRESH)
            self._last_reduction = size
            self._total_reduction += size
        elif step.length > INTERIOR and -size > SLOPING * self._total_reduction > 0:
            self.stagnation = FRESH

    def reason_to_end(self, step: Step, region: TrustRegion, error: float) -> Outcome | None:
        """Why this step is not worth taking, if so. `error` is the objective model's last."""
        history, predicted, uses = (
            self._history,
            step.predicted_reduction,
            self._context.options.uses,
        )
        incumbent = history.incumbent
        if not step.feasible and region.shrinking:
            least = LEAST_RESTORATION if incumbent.feasible else LEAST_RESTORATION_IF_ALONE
            if 0 < predicted < least * step.merit(step.functions.values):
                return Outcome.STUCK
        if self._context.diagnosis.noise and self._is_lost_in_noise(step):
            return Outcome.STALLED
        if not self.competes:
            return None
        if incumbent.several and self.centre in incumbent.front:
            return Outcome.MERGED
        if incumbent.record in (None, self.centre):
            return None
        if self.resumed and region.polished:
            return Outcome.CONVERGED
        heading = HEADING if history.violations[self.centre] else None
        if self._meets_better_path(step, heading) and uses(Part.MERGING_PATHS):
            if step.length < INTERIOR:
                self.saw_own_minimum = not self._meets_better_path(step, ASIDE)
            return Outcome.MERGED
        if not self.resumed and self._cannot_win(step, error) and uses(Part.GIVING_UP):
            return Outcome.INFERIOR
        return None

    def _is_lost_in_noise(self, step: Step) -> bool:
        """Whether noise would hide what the step gains, or where a near constraint's limit is."""
        centre, functions = step.samples.values(self.centre), step.functions
        shifted = step.scalarisation.values(centre + step.samples.noise)
        noise = np.nan_to_num(shifted - step.scalarisation.values(centre))
        if (np.maximum(np.abs(functions.values), functions.ranges()) < BLUR * noise)[1:].any():
            return True
        hidden = noise[0] + step.multipliers @ noise[1:]  # of the Lagrangian
        return bool(
            step.predicted_reduction < hidden
            and hidden
            and not self._history.violations[self.centre]
        )

    def _cannot_win(self, step: Step, error: float) -> bool:
        history = self._history
        # In a corner of the box the step can be zero. That is no minimum until finer samples agree.
        sees_minimum = self.n_steps and step.feasible and 0 < step.length < INTERIOR
        if not (sees_minimum and history.incumbent.feasible):
            return False
        hope = OPTIMISM * abs(step.predicted_reduction) + error / step.scale
        assert history.incumbent.record is not None
        best = step.samples.values(history.incumbent.record).copy()
        if history.incumbent.several:
            best[history.outputs.objectives] = step.scalarisation.corner
        return bool(step.functions(step.z)[0] - hope > step.scalarisation.values(best)[0])

    def is_beaten_by(self, record: int, step: Step) -> bool:
        """Whether a point is better than the centre, by the step's merit function."""
        there, here = map(
            step.scalarisation.values, step.samples.values(np.array([record, self.centre]))
        )
        return step.merit(there) < step.merit(here)

    def _meets_better_path(self, step: Step, heading: float | None) -> bool:
        """Within the region; with a `heading`, the step must leave less of the distance to it."""
        offsets, centres = step.samples.offsets, self._centres or ()
        near = lengths(offsets) <= 1
        if heading is not None:
            near &= lengths(offsets - step.z) < heading * lengths(offsets)
        inside = step.samples.records[near].tolist()
        others = (r for r in inside if r in centres and r not in self.visited)
        return any(self.is_beaten_by(record, step) for record in others)


def _misjudged_a_limit(step: Step, errors: Floats) -> bool:
    """A near constraint is judged by the change that a step of this length could have made."""
    changes = lengths(step.functions.gradients[1:]) * step.length
    near = step.functions.values[1:] > -changes - BLUR * errors
    return bool((near & (errors > MISJUDGED * changes)).any())
