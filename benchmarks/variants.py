"""The product as a solver of the comparison: the default, and the two halves of the ablation."""

from functools import partial

from smp_plugins.core.explore.box_mesh import BoxMesh
from smp_plugins.core.explore.portfolio import EXPLORERS
from smp_plugins.core.explore.sections import Sections
from testbed.runs import smp

VARIANTS = {
    "SMP": smp,
    "SMP, refine=False": partial(smp, refine=False),
    "SMP, no mesh": partial(smp, explorers=[e for e in EXPLORERS if e not in (BoxMesh, Sections)]),
}
