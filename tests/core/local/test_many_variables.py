"""Smooth problems above five variables."""

import numpy as np
import pytest

from testbed.problems import rosenbrock
from testbed.runs import cost
from tests.support import box


def centre_and_rotation(n):
    random = np.random.default_rng(n)
    return random.uniform(-3, 3, n), np.linalg.qr(random.normal(size=(n, n)))[0]


def test_a_rotated_quadratic_costs_little_more_than_its_coefficients():
    centre, rotation = centre_and_rotation(n := 12)
    weights = np.logspace(0, 4, n)
    task = box(lambda x: [weights @ (rotation @ (x - centre)) ** 2], [-5] * n, [5] * n)
    assert cost(task) < 1.6 * n * (n + 3) / 2


@pytest.mark.slow
def test_variables_that_do_not_interact_need_no_whole_hessian():
    centre, _ = centre_and_rotation(n := 24)
    weights = np.logspace(0, 4, n)
    task = box(lambda x: [weights @ (x - centre) ** 2], [-5] * n, [5] * n)
    assert cost(task) < n * (n + 3) / 2


@pytest.mark.slow
def test_a_curved_valley_is_followed():
    assert np.median([cost(rosenbrock(10, instance), 3000) for instance in (201, 202, 203)]) < 680


@pytest.mark.parametrize("width", [1e4, 1e5])
def test_one_range_may_be_far_too_wide(width):
    task = box(lambda x: [(x[0] - 7) ** 2 + (x[1] - 0.5) ** 2], [0, 0], [width, 1.3])
    assert cost(task) < 150
