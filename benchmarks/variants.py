"""The product as a solver of the comparison, and the variants of its ablation.

The product's runs note which parts act in them. A variant is run only there, since elsewhere it
would repeat the product.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from pkgutil import resolve_name
from typing import NamedTuple
from unittest.mock import patch

from benchmarks.solver import Cannot, Solver
from smp_plugins import SMPSampler
from smp_plugins.core import Options
from smp_plugins.core.explore.portfolio import EXPLORERS
from smp_plugins.core.local.trust_region import RENEWED
from testbed import fronts, runs

CORE = "smp_plugins.core."
NEVER = 1e30  # evidence that no likelihood brings


class Part(NamedTuple):
    """How to turn an explorer or a mechanism off, and how to see that it has shaped a run."""

    switch: str  # a name within `CORE`
    off: object  # the switch's value without the part
    witness: str  # a function within `CORE` that is called whenever the part acts
    acts: Callable = lambda result, *arguments: True  # whether such a call shows that it did


def _gives(result, *arguments):
    return result is not None


def _is_true(result, *arguments):
    return bool(result)


def _explorer(explorer):
    others = [each for each in EXPLORERS if each is not explorer]
    witness = f"{explorer.__module__.removeprefix(CORE)}.{explorer.__name__}.accept"
    return Part("engine.Engine.explorers", others, witness)


def _function(name, acts, result=None):
    """A part that is one function, and has this result when it is off."""
    return Part(name, lambda *arguments, **keywords: result, name, acts)


PARTS = {
    **{explorer.__name__: _explorer(explorer) for explorer in EXPLORERS},
    "dips": _function("meshes.start_points.StartPoints._is_dip", _is_true, False),
    "global curvature": Part(
        "meshes.basins.LOCAL_POINTS",
        inf,
        "meshes.basins.BasinSearch._reread",
        lambda result, search: search._least_share == 1,
    ),
    "reshaping": Part("models.region.RESHAPING", 0, "models.region.Region.reshape"),
    "couplings": Part(
        "models.region.COUPLED_DIMENSION",
        inf,
        "models.region.Region.learn_couplings",
        lambda result, region, hessian: region.couplings is not None,
    ),
    "window": Part(
        "models.sample_set.NARROW_POINTS",
        inf,
        "models.sample_set.sample_sizes",
        lambda sizes, n: sizes[0] < sizes[1],
    ),
    "slow contraction": Part(
        "local.trust_region.SPACING_SHARE",
        0,
        "local.trust_region.TrustRegion.after_step",
        lambda result, region, step, *arguments: len(step.z) > RENEWED,
    ),
    "compressed objective": Part(
        "models.sample_set.EVIDENCE",
        NEVER,
        "models.sample_set.SampleSet._fit_with_objectives",
        lambda result, samples, *arguments: samples._objective_knees.min() < inf,
    ),
    "compressed constraints": Part(
        "models.compression.EVIDENCE",
        NEVER,
        "models.sample_set.likeliest_knees",
        lambda knees, *arguments: knees.min() < inf,
    ),
    "margins": Part("local.step.ERROR_SHARE", 0, "local.step.Stepper._margins"),
    "edges": _function("models.edges.Edges.surfaces", _is_true, []),
    "scarps": _function("models.sample_set.scarp", _gives),
    "kinks": Part(
        "local.kinks.MAX_DIMENSION",
        0,
        "local.kinks.Kinks.models",
        lambda models, kinks, samples, smooth: models is not smooth,
    ),
    "log scales": _function("regression.scales._is_wide", _is_true, False),
    "noise test": _function("local.noise_test.NoiseTest.propose", _gives),
    "screening": Part(
        "local.local_search.LEAST_DIMENSION", inf, "local.screening.Screening.propose"
    ),
    "head starts": Part(
        "data.curves.LEAST_CURVES", inf, "data.curves._head_starts", lambda leads, *_: leads.any()
    ),
    "scouts": Part("regression.regression.SCOUTS", 0, "regression.acquisition.Acquisition.scouts"),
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


def _watch(notify):
    """Tell of each part when it first acts."""
    for name, part in PARTS.items():
        _watch_part(part, partial(notify, name))


def _watch_part(part, notify):
    function = resolve_name(CORE + part.witness)

    def witness(*arguments, **keywords):
        result = function(*arguments, **keywords)
        if part.acts(result, *arguments):
            patcher.stop()
            notify()
        return result

    patcher = patch(CORE + part.witness, witness)
    patcher.start()


def _without(name):
    def switch_off(notify):
        patch(CORE + PARTS[name].switch, PARTS[name].off).start()

    return replace(SMP, prepare=switch_off, lacks=name)


SMP = replace(with_options(), prepare=_watch)
VARIANTS = {
    **{f"no {name}": _without(name) for name in PARTS},
    "refine=False": with_options(refine=False),
}
