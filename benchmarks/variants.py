"""The product as a solver of the comparison, and the variants of its ablation."""

from functools import partial

from benchmarks.solver import Cannot, Solver
from smp_plugins import SMPSampler
from smp_plugins.core import Engine, Options
from smp_plugins.core.explore.portfolio import EXPLORERS
from testbed import fronts, runs


def variant(explorers=EXPLORERS, **options):
    """The search with these explorers and options."""

    def drive(driver, engine_for, task, budget):
        try:
            engine = engine_for(task)
        except ValueError as error:
            raise Cannot(error) from error
        driver(engine, task, budget)

    kind = type("Variant", (Engine,), {"explorers": explorers})
    for_task = partial(runs.engine_for, explorers=explorers, **options)
    for_front = partial(fronts.engine_for, kind=kind, options=Options(**options))
    return Solver(
        partial(drive, runs.drive, for_task),
        partial(drive, fronts.drive, for_front),
        # The sampler always has every explorer.
        partial(SMPSampler, **options) if explorers == EXPLORERS else None,
    )


def without(*explorers):
    return variant([each for each in EXPLORERS if each not in explorers])


SMP = variant()
VARIANTS = {
    **{f"no {explorer.__name__}": without(explorer) for explorer in EXPLORERS},
    "refine=False": variant(refine=False),
}
