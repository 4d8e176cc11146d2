"""Run an Optuna worker on each worker of a Dask cluster. Needs dask[distributed] and
optuna-integration.

Expect: Best value: -1.03162
"""

import optuna
from dask.distributed import Client, LocalCluster
from optuna_integration.dask import DaskStorage

from smp_plugins import SMPSampler


def camel(trial):
    x, y = trial.suggest_float("x", -2, 3), trial.suggest_float("y", -2, 3)
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


if __name__ == "__main__":
    # For a real cluster, give Client its scheduler's address instead.
    local = LocalCluster(n_workers=2, processes=True, host="127.0.0.1", dashboard_address=None)
    with local, Client(local) as client:
        study = optuna.create_study(storage=DaskStorage(), sampler=SMPSampler())
        client.gather([client.submit(study.optimize, camel, 50, pure=False) for _ in range(2)])
        print(study.sampler.report(study))
