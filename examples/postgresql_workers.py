"""Several processes share one study in PostgreSQL. Needs psycopg2, and SMP_POSTGRESQL_URL
set to something like postgresql+psycopg2://user@127.0.0.1/database.

Expect: Best value: -1.03162
"""

import os
from multiprocessing import get_context

import optuna

from smp_plugins import SMPSampler

STORAGE = os.environ["SMP_POSTGRESQL_URL"]


def camel(trial):
    x, y = trial.suggest_float("x", -2, 3), trial.suggest_float("y", -2, 3)
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def work(name):
    """Any machine that reaches the database can run this, at any time."""
    study = optuna.load_study(study_name=name, storage=STORAGE, sampler=SMPSampler())
    study.optimize(camel, n_trials=40)


if __name__ == "__main__":
    study = optuna.create_study(storage=STORAGE, sampler=SMPSampler())
    with get_context("spawn").Pool(3) as pool:
        pool.map(work, [study.study_name] * 3)
    print(study.sampler.report(study))
