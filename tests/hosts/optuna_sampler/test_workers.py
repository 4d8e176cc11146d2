"""Many workers on one study."""

import multiprocessing
import os
import time
import uuid

import optuna
import pytest
from optuna.samplers import RandomSampler

from smp_plugins import SMPSampler
from smp_plugins.core import Options
from smp_plugins.optuna_sampler.reader import StudyReader
from testbed.hosts import objective, suggest
from testbed.problems import PAPER
from tests.hosts.worker import storage_at, work
from tests.support import history_of, n_distinct

POSTGRESQL = os.environ.get("SMP_POSTGRESQL_URL")
TASK = PAPER[3]


@pytest.mark.parametrize("kind", ["sqlite", "journal", "postgresql"])
@pytest.mark.slow
def test_four_processes_started_together(tmp_path, kind):
    place = {
        "sqlite": f"sqlite:///{tmp_path}/s?timeout=60",
        "journal": tmp_path / "s",
        "postgresql": POSTGRESQL,
    }[kind]
    if place is None:
        pytest.skip("no PostgreSQL server is configured: set SMP_POSTGRESQL_URL")
    name = uuid.uuid4().hex
    optuna.create_study(study_name=name, storage=storage_at(place))
    context = multiprocessing.get_context("fork")
    keywords = {"wait": context.Barrier(4, timeout=120).wait}
    workers = [
        context.Process(target=work, args=(name, place, 50), kwargs=keywords) for _ in range(4)
    ]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join(600)
        worker.kill()
    assert [worker.exitcode for worker in workers] == [0] * 4
    study = optuna.load_study(study_name=name, storage=storage_at(place))
    assert n_distinct(study) == 200
    assert study.best_value <= TASK.target


@pytest.mark.slow
def test_threads():
    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(objective(TASK), n_trials=200, n_jobs=4)
    assert n_distinct(study) == 200
    assert study.best_value <= TASK.target


@pytest.mark.slow
def test_many_pending_from_the_first_trial_and_some_never_told():
    study = optuna.create_study(sampler=SMPSampler())
    for _ in range(20):
        trials = [study.ask() for _ in range(20)]
        values = [objective(TASK)(trial) for trial in trials]
        for trial, value in reversed(list(zip(trials, values, strict=True))):
            if trial.number % 23:
                study.tell(trial, value)
    assert n_distinct(study) == 400
    assert study.best_value <= TASK.target


@pytest.mark.parametrize("kind", ["memory", "sqlite", "journal"])
def test_what_a_running_trial_adds_is_read(tmp_path, kind):
    place = {"sqlite": f"sqlite:///{tmp_path}/s", "journal": tmp_path / "s"}.get(kind)
    study = optuna.create_study(storage=place and storage_at(place), sampler=RandomSampler(1))
    trial, reader = study.ask(), StudyReader(Options(), None)
    for name in "xyz":
        trial.suggest_float(name, 0, 1)
        reader.read(study)
        assert reader.distributions == trial.distributions


def test_a_running_trials_enqueued_value_is_read_once_another_shows_its_range():
    study, reader = optuna.create_study(sampler=RandomSampler(1)), StudyReader(Options(), None)
    study.enqueue_trial({"x": 0.25})
    study.ask()
    reader.read(study)
    study.ask().suggest_float("x", 0, 1)
    reader.read(study)
    reader.read(study)  # the first trial is read before the second
    assert reader.search.trials[0].values == {"x": 0.25}


def test_two_workers_that_propose_one_point_part_ways():
    latecomers = []

    class Slow(optuna.storages.InMemoryStorage):
        def set_trial_system_attr(self, *arguments):
            if latecomers:
                suggest(latecomers.pop().ask(), TASK)
            super().set_trial_system_attr(*arguments)

    storage = Slow()
    one = optuna.create_study(storage=storage, sampler=SMPSampler(refine=False))
    one.optimize(objective(TASK), n_trials=3)
    latecomers.append(
        optuna.load_study(
            study_name=one.study_name, storage=storage, sampler=SMPSampler(refine=False)
        )
    )
    suggest(one.ask(), TASK)
    assert n_distinct(one) == 5


@pytest.mark.filterwarnings(
    "ignore::optuna.exceptions.ExperimentalWarning", "ignore::FutureWarning"
)
@pytest.mark.slow
def test_a_heartbeat_retry_evaluates_the_dead_workers_point(tmp_path):
    retry = optuna.storages.RetryFailedTrialCallback()
    storage = optuna.storages.RDBStorage(
        f"sqlite:///{tmp_path}/s", heartbeat_interval=1, grace_period=1, failed_trial_callback=retry
    )
    study = optuna.create_study(storage=storage, sampler=SMPSampler())
    study.optimize(objective(TASK), n_trials=5)
    dead = study.ask()
    dead.suggest_float("x0", TASK.lower[0], TASK.upper[0])
    storage.record_heartbeat(dead._trial_id)
    time.sleep(2.5)
    study.optimize(objective(TASK), n_trials=10)
    failed, retried = study.trials[5:7]
    assert failed.state == optuna.trial.TrialState.FAIL
    assert retried.params == failed.system_attrs["smp:claim"]["point"]
    assert not history_of(study).failed.any()
