"""The answer under noise: the evaluated points whose estimates are best, and safely feasible."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..context import Context
from ..history.front import nondominated
from ..strategies.bayesian.posterior import Fitted, Posterior
from ..strategies.bayesian.regressions import Regressions
from ..strategies.bayesian.restatement import Restatement
from .outcomes import in_order

MAX_ROWS = 300  # in a regression; an answer may take longer than a proposal
CONFIDENCE = 0.95  # that a point meets all constraints
# On an objective's standard error. A regression takes its kernel as known, and the least of many
# estimates is the likeliest to be off.
OVERCONFIDENCE = 1.2
CAUTION = 0.5  # standard errors that are added to a single objective: prefer the better known


class Answer(NamedTuple):
    """Arrays have a row for each point, in the order of a front, and a column for each output."""

    records: Ints
    values: Floats  # estimates of the true means
    errors: Floats  # their standard errors
    noise: Floats  # the standard deviation of one evaluation
    chance: float  # the least, of meeting all constraints
    plausible: bool  # it has a point that the noise leaves a fair chance to be feasible
    wild: Ints  # the records that were left out
    safe: Ints  # every point that is safely feasible, by its first record
    safe_objectives: Floats  # their estimates

    @property
    def confident(self) -> bool:
        return self.chance >= CONFIDENCE

    @property
    def is_unsure(self) -> bool:
        """Whether no point is safely feasible, though one may be. It then has the likeliest."""
        return len(self.records) > 0 and not self.confident


class Answers:
    """Follows one run. An answer depends on the results alone, so keeping this only saves time."""

    def __init__(self, context: Context) -> None:
        self._history, self._noise = context.history, context.diagnosis.noise
        self._regressions = Regressions(context, MAX_ROWS, steering=False)
        self._trusting = Regressions(context, MAX_ROWS, steering=False, trusting=True)
        self._latest: tuple[Fitted, Answer] | None = None

    def now(self, *, lagging: bool = False) -> Answer | None:
        """None without noise. `lagging` is as in `Regressions.fitted`."""
        if not self._noise:
            return None
        fitted = self._regressions.fitted(lagging=lagging)
        if self._latest is None or self._latest[0] is not fitted:
            posterior = fitted.posterior
            if self._history.curves.any_pruned:
                posterior = _between(posterior, self._trusting.fitted(lagging=lagging).posterior)
            self._latest = fitted, self._found(posterior, fitted.restatement)
        return self._latest[1]

    def _found(self, posterior: Posterior, restatement: Restatement) -> Answer:
        history, rows = self._history, posterior.rows
        values, errors, wild = posterior.values, posterior.errors, posterior.wild.sum(axis=1) > 0
        fit = rows.sound & ~(rows.outside | history.penalised[rows.records])
        if not len(chosen := _best_safe(posterior, fit & ~wild)):  # nothing else may be feasible
            wild[chosen := _best_safe(posterior, fit)] = False
        errors = errors[chosen]
        errors[:, history.outputs.objectives] *= OVERCONFIDENCE
        # An equality must be met as the user has stated it.
        chances = posterior._replace(values=values + restatement.slack).log_chances[chosen]
        chance = float(np.exp(chances.min())) if len(chosen) else 0.0
        noise = np.where(restatement.flags, self._noise.levels, posterior.noise[chosen])
        plausible = bool((posterior.log_chances[chosen] >= np.log(1 - CONFIDENCE)).any())
        estimates = restatement.undone(values[chosen])
        safe = fit & ~wild & (posterior.log_chances >= np.log(CONFIDENCE))
        rest = rows.records[wild], rows.records[safe], values[safe, : history.n_objectives]
        return Answer(rows.records[chosen], estimates, errors, noise, chance, plausible, *rest)


def _between(finished: Posterior, trusting: Posterior) -> Posterior:
    """A pruner selects by luck too. Where luck lasts through a trial, those that finish flatter
    their points; where it does not, the pruned ones slander theirs. The truth lies between."""
    half = (trusting.values - finished.values) / 2
    return finished._replace(
        values=finished.values + half, errors=np.hypot(finished.errors, np.nan_to_num(half))
    )


def _best_safe(posterior: Posterior, among: Mask) -> Ints:
    """Those rows, in order; or else the one that is likeliest to be feasible, if any could be."""
    chances, objectives = posterior.log_chances, posterior.values[:, : posterior.n_objectives]
    if posterior.n_objectives == 1:
        objectives = objectives + CAUTION * posterior.errors[:, :1]
    if len(safe := np.flatnonzero(among & (chances >= np.log(CONFIDENCE)))):
        best = safe[nondominated(objectives[safe])]
        return best[in_order(objectives[best])]
    if not len(possible := np.flatnonzero(among & (chances > -np.inf))):
        return possible
    if chances[possible].max() < np.log(1 - CONFIDENCE):  # the least known would be the likeliest
        chances = posterior._replace(errors=np.hypot(posterior.errors, posterior.noise)).log_chances
    return possible[[chances[possible].argmax()]]
