"""The scheduler serves any list of explorers."""

from itertools import combinations

import numpy as np
import pytest

from smp_plugins.core.explore.box_mesh import BoxMesh
from smp_plugins.core.explore.explorer import Bid, Explorer
from smp_plugins.core.explore.portfolio import EXPLORERS
from testbed.problems import sphere
from testbed.runs import drive, engine_for


def along(height, weight):
    """An explorer of the line at this height."""

    class Line(Explorer):
        def bid(self, conditions):
            return Bid(weight)

        def propose(self):
            return np.array([len(self._history) * 0.618 % 1, height])

    return Line


def test_new_explorers_get_turns_in_proportion_to_their_bids():
    engine = engine_for(sphere(2), [along(0.0, 1), along(1.0, 3), along(0.5, 0)])
    heights = [engine.ask()[1] for _ in range(40)]
    assert [heights.count(height) for height in (-5, 5, 0)] == [10, 30, 0]


@pytest.mark.parametrize("explorers", list(combinations(EXPLORERS, len(EXPLORERS) - 1)))
def test_an_ablation_is_a_shorter_list(explorers):
    task = sphere(2)
    engine = drive(engine_for(task, explorers), task, 40)
    assert engine.best[1] <= task.target
    assert engine.view.has_mesh == (BoxMesh in explorers)
