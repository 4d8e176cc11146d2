"""The only use of Optuna's private API: there is no public way to write to a trial."""

from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial


def set_system_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)
