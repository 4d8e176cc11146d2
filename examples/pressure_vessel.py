"""The cheapest pressure vessel (Sandgren, 1990). Plates come in sixteenths of an inch.

Expect: Best value: 6059.71
"""

from math import pi

from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Integer, Real
from pymoo.optimize import minimize

from smp_plugins import SMP


class PressureVessel(ElementwiseProblem):
    def __init__(self):
        plate, size = Integer(bounds=(1, 32)), Real(bounds=(10, 200))
        variables = {"shell": plate, "head": plate, "radius": size, "length": size}
        super().__init__(vars=variables, n_ieq_constr=3)

    def _evaluate(self, x, out):
        shell, head, radius, length = x["shell"] / 16, x["head"] / 16, x["radius"], x["length"]
        material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        volume = pi * radius**2 * (length + 4 / 3 * radius)
        out["F"] = material + welding
        out["G"] = [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume]


print(minimize(PressureVessel(), SMP(), ("n_eval", 300)).report)
