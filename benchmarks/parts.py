"""The explorers and mechanisms that the ablation turns off, one at a time."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from smp_plugins.core.data.curves import Estimates
from smp_plugins.core.data.results import Functions
from smp_plugins.core.explore.portfolio import EXPLORERS
from smp_plugins.core.local.limits import DOUBT_AFTER
from smp_plugins.core.local.trust_region import RENEWED

CORE = "smp_plugins.core."
NEVER = 10**30  # a count or an evidence that no run reaches


class Part(NamedTuple):
    """How to turn an explorer or a mechanism off, and how to see that it has shaped a run."""

    switch: str  # a name within `CORE`
    off: object  # the switch's value without the part
    witness: str  # a function within `CORE`, no other part's, that is called whenever it acts
    acts: Callable = lambda result, *arguments: True  # whether such a call shows that it did


def _gives(result, *arguments):
    return result is not None


def _is_true(result, *arguments):
    return bool(result)


def _any(result, *arguments):
    return result.any()


def _explorer(explorer):
    others = [each for each in EXPLORERS if each is not explorer]
    witness = f"{explorer.__module__.removeprefix(CORE)}.{explorer.__name__}.accept"
    return Part("engine.Engine.explorers", others, witness)


def _function(name, acts, result=None):
    """A part that is one function, and has this result when it is off."""
    return Part(name, lambda *arguments, **keywords: result, name, acts)


def _replaced(name, off, acts=lambda *arguments: True):
    """A part that is one function, with another in its place when it is off."""
    return Part(name, off, name, acts)


_EXPLORING = {
    **{explorer.__name__: _explorer(explorer) for explorer in EXPLORERS},
    "orthant starts": Part(
        "explore.restarts.ORTHANT_DIMENSION",
        0,
        "explore.restarts.emptiest",
        lambda unit, *arguments: np.isin(unit, (0.25, 0.75)).all(),
    ),
    "halfway starts": _replaced("explore.restarts.Restarts._halfway", lambda _, units, best: units),
    "next levels": _function("explore.sections.Sections.next_start", _gives),
    "start points": _function("explore.box_mesh.BoxMesh.next_start", _gives),
    "dips": _function("meshes.start_points.StartPoints._is_dip", _is_true, False),
    "global curvature": Part(
        "meshes.basins.LOCAL_POINTS",
        inf,
        "meshes.basins.BasinSearch._reread",
        lambda result, search: search._least_share == 1,
    ),
    "terminal edges": _replaced(
        "meshes.basins.BasinSearch._instead_of",
        lambda search, edge, length: edge,
        lambda result, search, edge, length: result != edge,
    ),
}

_DESCENDING = {
    "pacing": _function("explore.pacing.LeaderPace._price", _is_true, 0.0),
    "finishing rivals": _function("explore.pacing.RivalPace.due", _is_true, []),
    "meeting paths": _function("local.path.Path._meets_better_path", _is_true, False),
    "giving up": Part("local.path.DOUBT", NEVER, "local.local_search.LocalSearch.resume"),
    "mending samples": Part(
        "local.local_search.EXCUSES",
        0,
        "local.local_search.LocalSearch._judge",
        lambda result, search, *arguments: search._geometry_due,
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
    "dense fits": Part(
        "models.window.DENSE_HANDICAP",
        inf,
        "models.window.Window.learn",
        lambda result, window, *arguments: window.fitting.dense,
    ),
    "slow contraction": Part(
        "local.trust_region.SPACING_SHARE",
        0,
        "local.trust_region.TrustRegion.after_step",
        lambda result, region, step, *arguments: len(step.z) > RENEWED,
    ),
    "compressed objective": Part(
        "models.scaling.OBJECTIVE_EVIDENCE",
        float(NEVER),
        "models.scaling.Scaling._fit_with_objectives",
        lambda result, scaling, *arguments: scaling.objective_knees.min() < inf,
    ),
    "compressed constraints": Part(
        "models.scaling.CONSTRAINT_EVIDENCE",
        float(NEVER),
        "models.scaling.likeliest_knees",
        lambda knees, *arguments: knees.min() < inf,
    ),
    "margins": _replaced(
        "local.step.Stepper._margins", lambda _, samples, models, z: np.zeros(len(models.values))
    ),
    "flipped levels": Part(
        "local.step.FLIPS",
        0,
        "local.step.Stepper._rounded",
        lambda result, stepper, samples, models, relaxed: len(models.values) > 1,
    ),
    "screening": Part(
        "local.local_search.LEAST_DIMENSION", inf, "local.screening.Screening.propose"
    ),
}

_ROUGH = {
    "penalties": Part("data.penalties.RATIO", inf, "data.penalties.Penalties.review", _any),
    "cliffs": _replaced(
        "sides.neighbourhood.cliffs",
        lambda offsets, values, *arguments: (np.full(values.shape[1], inf), len(values)),
        lambda result, *arguments: result[0].min() < inf,
    ),
    "flags": _replaced(
        "sides.neighbourhood.flags", lambda _, values, count: np.zeros(values.shape[1], bool), _any
    ),
    "scarps": _function("sides.neighbourhood.scarp", _gives),
    "edges": _function("models.edges.Edges.surfaces", _is_true, []),
    "further edges": Part(
        "models.edges.MAX_EDGES",
        1,
        "models.edges.Edges._regrouped",
        lambda groups, *arguments: len(groups) > 1,
    ),
    "doubted edges": Part(
        "local.limits.DOUBT_AFTER",
        NEVER,
        "local.limits.Limits.update",
        lambda result, limits, samples: limits._n_clear >= DOUBT_AFTER,
    ),
    "edge probes": _function("models.edges.Edges.probes", lambda *arguments: True, ()),
    "partial results": _replaced(
        "data.results.Functions._failure",
        lambda functions, g, h, failure=Functions._failure: failure(functions, [], []),
        lambda result, *arguments: np.any(result.values > 0),
    ),
    "kinks": Part(
        "local.kinks.MAX_DIMENSION",
        0,
        "local.kinks.Kinks.models",
        lambda models, kinks, samples, smooth: models is not smooth,
    ),
    "log scales": _function("regression.scales._is_wide", _is_true, False),
}

_TUNING = {
    "noise test": _function("local.noise_test.NoiseTest.propose", _gives),
    "presumed roughness": Part(
        "local.refinement.ACCURATE_STEPS",
        0,
        "local.refinement.Refinement.update_leader",
        lambda result, refinement: refinement._history.space.has_grid,
    ),
    "shears": Part(
        "regression.gaussian_process.MAX_SHEARED",
        0,
        "regression.gaussian_process.GaussianProcess.tune",
    ),
    "estimates": _replaced(
        "data.curves.Curves.estimates",
        lambda _, keys, units: Estimates(*np.outer([np.nan, 0], np.ones(len(keys)))),
        lambda result, curves, *arguments: curves.any_pruned,
    ),
    "head starts": Part("data.curves.LEAST_CURVES", inf, "data.curves._head_starts", _any),
    "joint search": _function("conditional.turns.Turns.joint_is_due", _is_true, False),
    "neglected choices": _function("conditional.turns.Turns.neglected", _gives),
}

_FRONTS = {
    "inherited experience": _function("local.local_search.LocalSearch.inherit", lambda *_: True),
    "augmentation": Part("models.aim.AUGMENTATION", 0, "models.aim.Reduction.models"),
}

PARTS = _EXPLORING | _DESCENDING | _ROUGH | _TUNING | _FRONTS
