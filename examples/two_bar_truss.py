"""A light truss or a strong one: two bars carry 100 kN, from supports 4 m and 1 m to either side.

Expect: objective[1] from 8.43
"""

from math import hypot

from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Real
from pymoo.optimize import minimize

from smp_plugins import SMP


class TwoBarTruss(ElementwiseProblem):
    """Minimises the volume, in litres, and the larger stress, which may reach 100 MPa."""

    def __init__(self):
        area = Real(bounds=(2, 100))  # cm²
        variables = {"long bar": area, "short bar": area, "height": Real(bounds=(1, 3))}
        super().__init__(vars=variables, n_obj=2, n_ieq_constr=1)

    def _evaluate(self, x, out):
        long, short = hypot(4, x["height"]), hypot(1, x["height"])  # m
        forces = 20 * long / x["height"], 80 * short / x["height"]  # kN
        stress = 10 * max(forces[0] / x["long bar"], forces[1] / x["short bar"])
        out["F"] = [(long * x["long bar"] + short * x["short bar"]) / 10, stress]
        out["G"] = [stress - 100]


report = minimize(TwoBarTruss(), SMP(), ("n_eval", 200)).report
print(report)

# The front answers any limit on stress without another evaluation. It is sorted by volume.
for limit in (80, 40, 20):
    design = next(point for point in report.front if point["values"][1] <= limit)
    sizes = ", ".join(f"{name} {size:.3g}" for name, size in design["params"].items())
    print(f"Within {limit} MPa: {design['values'][0]:.3g} litres, with {sizes}")
