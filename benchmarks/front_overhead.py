"""The product's own time and memory with several objectives."""

from concurrent.futures import ProcessPoolExecutor

import optuna

from benchmarks.overhead import beside_tpe, peak_megabytes, seconds
from benchmarks.peers.optuna_peers import objectives_of
from smp_plugins import SMPSampler
from testbed.fronts import drive, engine_for, from_pymoo


def overhead(name, sizes):
    task = from_pymoo(name, 0, **sizes)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize"] * task.n_objectives, sampler=SMPSampler())
    ours, theirs = beside_tpe(study, objectives_of(task))
    engine = engine_for(task)
    _, early, _, late = (seconds(drive, engine, task, count) for count in (400, 200, 4300, 200))
    return (
        f"{name}, {task.n_objectives} objectives: 1,000 trials take {ours / theirs:.2f} of TPE's "
        f"time; a step at 5,000 takes {late / early:.1f} times as long as one at 500"
    )


def many(name, sizes):
    drive(engine_for(task := from_pymoo(name, 0, **sizes)), task, 1000)
    return f"{name}, {task.n_objectives} objectives, 1,000 evaluations: {peak_megabytes():.0f} MB"


def main():
    jobs = [
        (overhead, "bnh", {}),
        (overhead, "zdt1", {"n_var": 6}),
        (overhead, "dtlz2", {"n_var": 6}),
    ]
    for job in [*jobs, (many, "dtlz2", {"n_var": 10, "n_obj": 8})]:
        with ProcessPoolExecutor(1) as pool:  # a new process, for its own peak of memory
            print(pool.submit(*job).result(), flush=True)


if __name__ == "__main__":
    main()
