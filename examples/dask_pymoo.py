"""Evaluate batches on a Dask cluster. Needs dask[distributed].

Expect: Best value: -1.03162
"""

from dask.distributed import Client, LocalCluster
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.parallelization.dask import DaskParallelization

from smp_plugins import SMP


class Camel(ElementwiseProblem):
    def _evaluate(self, point, out):
        x, y = point
        out["F"] = (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


if __name__ == "__main__":
    # For a real cluster, give Client its scheduler's address instead.
    local = LocalCluster(n_workers=2, processes=True, host="127.0.0.1", dashboard_address=None)
    with local, Client(local) as client:
        problem = Camel(n_var=2, xl=-2, xu=3, elementwise_runner=DaskParallelization(client))
        print(minimize(problem, SMP(batch_size=4), ("n_eval", 100)).report)
