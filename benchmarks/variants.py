"""The product as a solver of the comparison, and the variants of its ablation."""

from functools import partial
from math import inf
from unittest.mock import patch

from benchmarks.solver import Cannot, Solver
from smp_plugins import SMPSampler
from smp_plugins.core import Options
from smp_plugins.core.explore.portfolio import EXPLORERS
from testbed import fronts, runs

NEVER = 1e30  # evidence that no likelihood brings
# The name in `smp_plugins.core`, and its value, that turn each mechanism off.
SWITCHES = {
    "dips": ("meshes.start_points.DIP_DEVIATIONS", NEVER),
    "start beyond the constraints": ("explore.restarts.UNCONSTRAINED_INTERVAL", 1),
    "reshaping": ("models.region.RESHAPING", 0),
    "couplings": ("models.region.COUPLED_DIMENSION", inf),
    "window": ("models.sample_set.NARROW_POINTS", inf),
    "slow contraction": ("local.trust_region.SPACING_SHARE", 0),
    "compressed objective": ("models.sample_set.EVIDENCE", NEVER),
    "compressed constraints": ("models.compression.EVIDENCE", NEVER),
    "margins": ("local.step.ERROR_SHARE", 0),
    "edges": ("models.edges.Edges.surfaces", lambda *arguments, **keywords: []),
    "scarps": ("models.sample_set.scarp", lambda *arguments: None),
    "kinks": ("local.kinks.MAX_DIMENSION", 0),
    "log scales": ("regression.scales.WIDE", inf),
    "noise test": ("local.noise_test.NoiseTest.propose", lambda test: None),
    "screening": ("local.local_search.LEAST_DIMENSION", inf),
    "scouts": ("regression.regression.SCOUTS", 0),
}


def with_options(**options):
    def drive(driver, engine_for, task, budget):
        try:
            engine = engine_for(task)
        except ValueError as error:
            raise Cannot(error) from error
        driver(engine, task, budget)

    return Solver(
        partial(drive, runs.drive, partial(runs.engine_for, **options)),
        partial(drive, fronts.drive, partial(fronts.engine_for, options=Options(**options))),
        partial(SMPSampler, **options),
    )


def switched(name, value):
    """The default search with one name changed. That lasts, since each run has its own process."""

    def run(method, *arguments, **keywords):
        patch(f"smp_plugins.core.{name}", value).start()
        return method(*arguments, **keywords)

    return Solver(*(partial(run, method) for method in (SMP.task, SMP.front, SMP.study)))


SMP = with_options()
VARIANTS = {
    **{
        f"no {explorer.__name__}": switched(
            "engine.Engine.explorers", [each for each in EXPLORERS if each is not explorer]
        )
        for explorer in EXPLORERS
    },
    **{f"no {mechanism}": switched(*switch) for mechanism, switch in SWITCHES.items()},
    "refine=False": with_options(refine=False),
}
