"""dlib's MaxLIPO with a trust region.

This is the search of `find_min_global`, asked point by point: that function cuts its own effort
when the objective is cheap, as these are.
"""

import numpy as np

from benchmarks.peers.forms import feasibility_first
from benchmarks.solver import new_seed

LOG_RATIO = 1000  # of the bounds, from which `find_min_global` puts a variable on a log scale


def minimise(task, budget):
    import dlib

    merit, integers = feasibility_first(task), np.arange(task.dimension) < task.n_integers
    logs = ~integers & (task.lower > 0) & (task.upper >= LOG_RATIO * task.lower)
    bounds = np.array([task.lower, task.upper], dtype=float)
    bounds[:, logs] = np.log(bounds[:, logs])
    search = dlib.global_function_search(dlib.function_spec(*bounds.tolist(), integers.tolist()))
    search.set_seed(new_seed())
    for _ in range(2 * budget):
        request = search.get_next_x()
        x = np.array(request.x)
        x[logs] = np.exp(x[logs])
        request.set(-merit(x))
