"""NOMAD with its defaults and the progressive barrier, restarted until the budget ends."""

import numpy as np

from benchmarks.peers.forms import starts
from benchmarks.solver import new_seed


def _restarts(task, budget, evaluate, lower, upper, integers, settings):
    import PyNomad

    def black_box(point):
        values = evaluate(np.array([point.get_coord(i) for i in range(task.dimension)]))
        point.setBBO(" ".join(repr(float(value)) for value in values).encode())
        return int(np.isfinite(values).all())

    inputs = " ".join("I" if integer else "R" for integer in integers)
    settings = [*settings, f"BB_INPUT_TYPE ( {inputs} )", "DISPLAY_DEGREE 0"]
    for unit in starts(task, budget):
        start = lower + unit * (upper - lower)
        start = np.where(integers, start.round(), start)
        box = start.tolist(), lower.tolist(), upper.tolist()
        PyNomad.optimize(black_box, *box, [*settings, f"SEED {new_seed() % 1000}"])


def minimise(task, budget):
    settings = ["BB_OUTPUT_TYPE OBJ" + " PB" * task.n_constraints + " EQPB" * task.n_equalities]
    if task.n_equalities:
        settings.append("MADSPIP_OPTIMIZATION true")  # which its manual advises for them
    integers = np.arange(task.dimension) < task.n_integers
    _restarts(task, budget, task.evaluate, task.lower, task.upper, integers, settings)


def front(task, budget):
    """DMulti-MADS, which takes no quadratic model for its last direction."""
    outputs = "BB_OUTPUT_TYPE" + " OBJ" * task.n_objectives + " PB" * task.n_constraints
    settings = [outputs, "DMULTIMADS_OPTIMIZATION true", "DIRECTION_TYPE ORTHO N+1 NEG"]
    upper = np.array([task.levels.get(i, 2) - 1.0 for i in range(task.dimension)])
    integers = [i in task.levels for i in range(task.dimension)]

    def evaluate(x):
        return task.evaluate(x[None] / upper)[0]

    _restarts(task, budget, evaluate, 0 * upper, upper, integers, settings)
