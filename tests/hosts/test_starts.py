"""Seeds, a good first point, the order of choices, and values that the user fixes."""

import itertools

import moocore
import numpy as np
import optuna
import pytest

from smp_plugins import SMPSampler
from testbed import starts
from testbed.hosts import objective, suggest
from testbed.problems import PAPER
from testbed.starts import run_until_solved
from tests.support import box, history_of, n_distinct, points_of, run_optuna, run_pymoo

RUNS = pytest.mark.parametrize("run", [run_pymoo, run_optuna])


@RUNS
def test_a_seed_gives_another_run_and_the_same_each_time(run):
    runs = [run(PAPER[3], 8, seed=seed)[1].tobytes() for seed in (None, 0, 1, np.int64(1), None)]
    assert len(set(runs)) == 3
    assert runs[2:] == [runs[3], runs[2], runs[0]]


@RUNS
def test_the_published_method_takes_no_seed(run):
    seeded, plain = (run(PAPER[3], 12, refine=False, seed=seed)[1] for seed in (5, None))
    assert np.array_equal(seeded, plain)


def test_both_hosts_make_the_same_of_a_seed():
    assert run_pymoo(PAPER[2], 25, seed=4)[1] == pytest.approx(run_optuna(PAPER[2], 25, seed=4)[1])


def test_a_new_sampler_with_a_new_seed_for_each_trial_goes_on_with_the_same_descents():
    study = optuna.create_study()
    for seed in range(25):
        study.sampler = SMPSampler(seed=seed)
        study.optimize(objective(PAPER[3]), n_trials=1)
    assert n_distinct(study) == 25
    assert sum(study.sampler._run_in(study).view.n_points.values()) == 25


def test_workers_with_different_seeds_propose_distinct_points():
    storage, task = optuna.storages.InMemoryStorage(), PAPER[3]
    settings = {"storage": storage, "study_name": "s", "load_if_exists": True}
    workers = [optuna.create_study(sampler=SMPSampler(seed=k), **settings) for k in range(3)]
    for _ in range(12):
        trials = [worker.ask() for worker in workers]
        values = [task.evaluate(suggest(trial, task))[0] for trial in trials]
        for worker, trial, value in zip(workers, trials, values, strict=True):
            worker.tell(trial, value)
    assert n_distinct(workers[0]) == 36


@pytest.mark.sampled
@pytest.mark.parametrize("batch_size", [1, 4])
def test_a_good_x0_is_descended_at_its_own_scale(batch_size):
    costs = [
        run_until_solved(task, 300, x0=start, batch_size=batch_size) / task.dimension
        for task, start in map(starts.well, range(5))
    ]
    assert np.median(costs) < 14 * batch_size


@pytest.mark.parametrize("with_integer", [False, True])
def test_so_is_an_enqueued_first_trial(with_integer):
    def best(task, start):
        def lifted(trial):
            return objective(task)(trial) + (with_integer and trial.suggest_int("n", 0, 9) != 3)

        study = optuna.create_study(sampler=SMPSampler())
        study.enqueue_trial({f"x{i}": x for i, x in enumerate(start)} | {"n": 3})
        study.optimize(lifted, n_trials=14 * task.dimension)
        return study.best_value

    assert np.median([best(*starts.well(instance)) for instance in range(3)]) < 1e-4


def test_a_poor_x0_pays_one_short_probe():
    _, points = run_pymoo(box(lambda x: [x @ [1, 2, 3]], [0] * 3, [1] * 3), 6, x0=[0.9] * 3)
    assert np.sum(np.linalg.norm(points[1:] - 0.9, axis=1) < 0.1) == 1


def test_an_x0_on_a_small_terrace_amid_huge_values():
    task = box(lambda x: [1e200 * (np.abs(x - 0.3).max() > 0.002)], [0, 0], [1, 1])
    assert run_pymoo(task, 12, x0=[0.3, 0.3])[0].F == [0]


def test_noise_does_not_pass_for_a_narrow_well():
    def n_near(seed):
        random = np.random.default_rng(seed)
        task = box(lambda x: [x @ x + 0.3 * random.normal()], [0] * 4, [1] * 4)
        return np.sum(np.abs(run_pymoo(task, 14, x0=[0.8] * 4)[1] - 0.8).max(axis=1) < 0.02)

    assert np.median([*map(n_near, range(7))]) <= 6


@pytest.mark.sampled
@pytest.mark.parametrize("lifts", [*itertools.permutations([0.5, 0, 1.5])])
def test_the_order_of_the_choices_does_not_matter(lifts):
    def parabolas(trial):
        x, lift = trial.suggest_float("x", -70, 90), trial.suggest_categorical("lift", lifts)
        return (x - 3) ** 2 + lift, (x - 4) ** 2 + lift

    study = optuna.create_study(sampler=SMPSampler(), directions=["minimize"] * 2)
    study.optimize(parabolas, n_trials=50)
    volume = moocore.hypervolume([trial.values for trial in study.best_trials], ref=[2, 2])
    assert volume > 0.95 * (4 - 1 / 6)


def test_a_front_that_begins_at_one_end_grows_to_the_other():
    """The centre is one objective's minimum, so the first front is far too short."""

    def volume(half_width, lifts):
        def parabolas(trial):
            x = trial.suggest_float("x", -half_width, half_width)
            lift = trial.suggest_categorical("lift", lifts)
            return x**2 + lift, (x - 1) ** 2 + lift

        study = optuna.create_study(sampler=SMPSampler(), directions=["minimize"] * 2)
        study.optimize(parabolas, n_trials=44)
        return moocore.hypervolume([trial.values for trial in study.best_trials], ref=[2, 2])

    volumes = [volume(half_width, [0.25, 0, 0.5]) for half_width in (30, 40, 60)]
    assert np.median(volumes) > 0.9 * (4 - 1 / 6)


def on_machine(trial, kind):
    machine = (
        trial.suggest_int("m", 0, 2) if kind is int else trial.suggest_categorical("m", [0, 1, 2])
    )
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    return machine + np.hypot(1, 3 * (x - 0.2 - 0.3 * machine)) + (y - 0.8 + 0.2 * machine) ** 2 - 1


def on_machines(study, kind, numbers):
    for number in numbers:
        study.enqueue_trial({"m": number % 3})
        study.optimize(lambda trial: on_machine(trial, kind), n_trials=1)
    return study


@pytest.mark.sampled
@pytest.mark.parametrize("kind", [int, str])
def test_fixed_values_get_the_best_of_the_others_for_them(kind):
    study = on_machines(optuna.create_study(sampler=SMPSampler()), kind, range(48))
    values = np.reshape([trial.value for trial in study.trials], (-1, 3))
    assert values.min(axis=0) == pytest.approx([0, 1, 2], abs=1e-3)
    assert history_of(study).n_tried >= 47


def test_a_study_with_fixed_values_resumes_exactly():
    unbroken, study = (optuna.create_study(sampler=SMPSampler()) for _ in range(2))
    on_machines(unbroken, int, range(30))
    on_machines(study, int, range(20)).sampler = SMPSampler()
    assert np.array_equal(points_of(on_machines(study, int, range(20, 30))), points_of(unbroken))
