"""DYCORS on a cubic radial basis function, as pySOT's manual sets it up."""

import numpy as np

from benchmarks.peers.forms import feasibility_first, to_box

CANDIDATES = 500  # pySOT's 100 N would take many times longer than any other peer


def minimise(task, budget):
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import Sphere
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant, median_capping

    merit, n = feasibility_first(task), task.dimension
    cube = Sphere(n)  # it reads only the bounds
    cube.lb, cube.ub = np.zeros(n), np.ones(n)
    surrogate = RBFInterpolant(n, cube.lb, cube.ub, output_transformation=median_capping)
    controller = SerialController(lambda unit: merit(to_box(task, unit)))
    design = SymmetricLatinHypercube(n, 2 * n + 2)
    controller.strategy = DYCORSStrategy(budget, cube, design, surrogate, num_cand=CANDIDATES)
    controller.run()
