"""The product as a solver of the comparison: the default, and the two halves of the ablation."""

from functools import partial
from unittest import mock

from smp_plugins.core import Engine, Options, Variable, engine
from smp_plugins.core.scheduler import Scheduler


def engine_for(task, **options):
    variables = [
        (Variable.integer if i < task.n_integers else Variable)(f"x{i}", low, high)
        for i, (low, high) in enumerate(zip(task.lower, task.upper, strict=True))
    ]
    names = [f"g{j}" for j in range(task.n_constraints)]
    return Engine(variables, Options(**options), constraints=names)


def drive(search, task, budget):
    for _ in range(budget):
        point = search.ask()
        value, *constraints = task.evaluate(point)
        search.tell(point, value, constraints)
    return search


def _smp(task, budget, **options):
    drive(engine_for(task, **options), task, budget)


def _without_mesh(task, budget):
    with mock.patch.object(engine, "Scheduler", partial(Scheduler, with_mesh=False)):
        _smp(task, budget)


VARIANTS = {
    "SMP": _smp,
    "SMP, refine=False": partial(_smp, refine=False),
    "SMP, no mesh": _without_mesh,
}
