import numpy as np
import pytest

from smp_plugins.core.surrogates.warp import bend, bend_compression, unbend
from testbed.runs import cost
from tests.support import box


@pytest.mark.parametrize("knee", [-4.0, -1e-3, 0.1, 2.0])
def test_a_bend_has_its_inverse_and_its_slope(knee):
    heights = np.array([-0.5, 0, 1e-4, 0.7, 30])
    assert [unbend(each, knee) for each in bend(heights, knee)] == pytest.approx(heights)
    slopes = (bend(heights[2:] + 1e-8, knee) - bend(heights[2:], knee)) / 1e-8
    assert 1 / bend_compression(heights[2:], np.array(knee)) == pytest.approx(slopes, rel=1e-3)


def test_a_root_costs_little_more_than_its_sum_of_squares():
    def ratio(seed):
        random = np.random.default_rng(seed)
        mix, floor = random.normal(size=(5, 3)), random.uniform(0.2, 0.8, 3)

        def task(power):
            return box(lambda x: [np.linalg.norm(mix @ (x - floor)) ** power], [0] * 3, [1] * 3)

        return cost(task(1), 200, 1e-5) / cost(task(2), 200, 1e-10)

    assert np.median([*map(ratio, range(5))]) < 1.3
