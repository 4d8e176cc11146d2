"""Real tuning tasks that play no part in the sampler's design: SMP beside TPE and GP.

Finished runs are kept in benchmarks/results, so an interrupted command carries on. The table
shows every run that is kept, whichever samplers were asked for.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache, partial
from importlib.util import find_spec
from zlib import crc32

import numpy as np
import optuna
from hpo_benchmarks import HPOBench, HPOLib, NASBench201
from optuna.trial import FixedTrial
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split

from benchmarks import held_out_models as models
from benchmarks.comparison import RESULTS
from benchmarks.tuning import TRIALS, cross_validated, data
from smp_plugins import SMPSampler
from testbed.studies import BUDGET, EPOCHS, PRUNERS, train, within

SAMPLERS = {"SMP": SMPSampler, "TPE": optuna.samplers.TPESampler, "GP": optuna.samplers.GPSampler}
TORCH = getattr(find_spec("torch"), "origin", None)  # a bare folder of that name has none
INSTALLED = [name for name in SAMPLERS if name != "GP" or TORCH]
FOLDER = RESULTS / "held-out"
TABLE_TRIALS = 100
REPEATS = {"SMP": 10, "TPE": 10, "GP": 3}
REFITS = 20  # of a noisy model's best parameters
AS_LOSS = {HPOBench: lambda v: 1 - v, HPOLib: lambda v: v, NASBench201: lambda v: 1 - v / 100}


class Shuffled:
    """A trial whose categories come in an order that depends on the repeat."""

    def __init__(self, trial, repeat):
        self.trial, self.repeat = trial, repeat

    def __getattr__(self, name):
        return getattr(self.trial, name)

    def suggest_categorical(self, name, choices):
        order = np.random.default_rng([self.repeat, crc32(name.encode())]).permutation(len(choices))
        return self.trial.suggest_categorical(name, [choices[i] for i in order])


def optimise(objective, sampler, repeat, trials, pruner=None):
    study = optuna.create_study(sampler=sampler, pruner=pruner, study_name=f"repeat {repeat}")
    stops = [within(BUDGET)] if pruner else []
    study.optimize(lambda trial: objective(Shuffled(trial, repeat)), trials, callbacks=stops)
    return study.best_trial


@lru_cache(1)
def load(kind, name):
    return kind(name)


def look_up(kind, name, sampler, repeat):
    """A trial sees one of the table's seeds; the score is the mean of them all."""
    table = load(kind, name)
    table.reseed(repeat)
    space, (metric,) = table.search_space, table.metric_names

    def suggest(t):
        return {
            key: t.suggest_categorical(key, choices)
            if table.param_types[key] is str
            else choices[t.suggest_int(key, 0, len(choices) - 1)]
            for key, choices in space.items()
        }

    best = optimise(
        lambda t: AS_LOSS[kind](table(suggest(t))[metric]), sampler, repeat, TABLE_TRIALS
    )
    chosen = suggest(FixedTrial(best.params))
    row = "".join(str(space[key].index(value)) for key, value in chosen.items())
    return AS_LOSS[kind](np.mean(table._dataset[row][metric]))  # no public call gives every seed


def by_epochs(pruner, sampler, repeat):
    x, y = data("digits")
    x, x_held, y, y_held = train_test_split(x / 16, y, test_size=0.4, random_state=repeat)

    def objective(t):
        model = models.network(t, repeat)
        epochs = (model.partial_fit(x, y, classes=range(10)) for _ in range(EPOCHS))
        return train(t, (log_loss(y_held, fit.predict_proba(x_held)) for fit in epochs))

    return optimise(objective, sampler, repeat, BUDGET, PRUNERS[pruner]()).value


def by_folds(build, source, sampler, repeat, noisy=False):
    np.random.seed(repeat)  # for a model without a seed of its own

    def objective(t):
        return cross_validated(build(t), *source(), repeat)

    best = optimise(objective, sampler, repeat, TRIALS)
    np.random.seed([repeat, 1])
    return np.mean([objective(FixedTrial(best.params)) for _ in range(REFITS if noisy else 1)])


TASKS = {
    **{
        f"{kind.__name__}-{name}": partial(look_up, kind, name)
        for kind in AS_LOSS
        for name in kind.available_dataset_names
    },
    "network-median": partial(by_epochs, "median"),
    "network-hyperband": partial(by_epochs, "hyperband"),
    "splines": partial(by_folds, models.splines, models.friedman),
    "length-scales": partial(by_folds, models.length_scales, models.friedman),
    "random-features": partial(by_folds, models.random_features, models.shells, noisy=True),
    "discriminant": partial(by_folds, models.discriminant, models.clusters),
    "word-counts": partial(by_folds, models.word_counts, models.documents),
    "mixture": partial(by_folds, models.mixture, models.patients),
}


def path(task, sampler, repeat):
    return FOLDER / f"{task} {sampler} {repeat}.json"


def measure(job):
    task, sampler, repeat = job
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    loss = TASKS[task](SAMPLERS[sampler](seed=repeat), repeat)
    draft = path(*job).with_suffix(".part")
    draft.write_text(json.dumps(float(loss)))
    draft.replace(path(*job))


def kept(task, sampler):
    paths = {repeat: path(task, sampler, repeat) for repeat in range(REPEATS[sampler])}
    return {repeat: json.loads(p.read_text()) for repeat, p in paths.items() if p.exists()}


def ratio(ours, theirs):
    """On the repeats that both have."""
    both = ours.keys() & theirs.keys()
    return f"{sum(ours[r] for r in both) / sum(theirs[r] for r in both):.3f}" if both else "-"


def row(task):
    losses = {sampler: kept(task, sampler) for sampler in SAMPLERS}
    means = [f"{np.mean(list(own.values())):.4g}" if own else "-" for own in losses.values()]
    ratios = [ratio(losses["SMP"], losses[peer]) for peer in ("TPE", "GP")]
    return "| " + " | ".join([task, *means, *ratios]) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samplers", nargs="+", choices=INSTALLED, default=INSTALLED)
    parser.add_argument("--tasks", nargs="+", choices=list(TASKS), default=list(TASKS))
    parser.add_argument("--afresh", action="store_true", help="first forget SMP's runs of them")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    FOLDER.mkdir(parents=True, exist_ok=True)
    for task in arguments.tasks if arguments.afresh else []:
        for repeat in kept(task, "SMP"):
            path(task, "SMP", repeat).unlink()
    print(f"| Task | SMP | TPE | GP, {REPEATS['GP']} repeats | SMP / TPE | SMP / GP |")
    print("|---" * 6 + "|")
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for task in arguments.tasks:
            jobs = [(task, s, repeat) for s in arguments.samplers for repeat in range(REPEATS[s])]
            list(pool.map(measure, [job for job in jobs if not path(*job).exists()]))
            print(row(task), flush=True)


if __name__ == "__main__":
    main()
