"""Cliffs, flags, edges and pieces are found where they are, and not on smooth functions."""

import numpy as np
import pytest

from smp_plugins.core.data.arrays import lengths
from smp_plugins.core.models.cliffs import cliffs, flags, scarp
from smp_plugins.core.models.edges import Edges, Sides
from smp_plugins.core.models.piece_fitter import PieceFitter

pytestmark = pytest.mark.parametrize("seed", range(4))


def cloud(seed, count=60, n=3):
    """The centre, then the nearest first."""
    points = np.random.default_rng(seed).normal(size=(count, n))
    return np.vstack([np.zeros(n), points[np.argsort(lengths(points))]])


def test_a_cliff_is_told_from_a_steep_wall(seed):
    z = cloud(seed)
    beyond, slope = z[:, 0] > 0.3, z @ [0.1, 0.2, 0.3]
    for wall in (1e6 * z[:, 0] ** 2, np.exp(9 * z[:, 0]), 1e3 * (z[:, 0] - 0.3).clip(0)):
        assert cliffs(z, (slope + wall)[:, None])[0] == np.inf
    values = slope + beyond * 20 * (1 + z[:, 0] / 10)
    assert np.array_equal(values > cliffs(z, values[:, None])[0], beyond)


def test_equal_values_on_a_face_of_the_box_are_no_flat_top(seed):
    z = cloud(seed)
    values = z[:, :1].clip(max=0.3)
    assert cliffs(z, values)[0] < np.inf
    assert cliffs(z, values, faces=z >= 0.3)[0] == np.inf


@pytest.mark.parametrize(("steepness", "found"), [(6, False), (1000, True)])
def test_a_scarp_above_lower_points_is_far_steeper_than_a_ripple(seed, steepness, found):
    z = cloud(seed)
    values = z @ [0.1, 0.2, 0.3] + steepness * (z[:, 0] - 0.2).clip(0)
    assert (scarp(z, values) is not None) == found


def test_a_flag_is_told_from_a_constraint_that_ignores_a_variable(seed):
    z = cloud(seed)
    z[:, 0] = z[:, 0] > 0.3
    values = np.column_stack([z[:, 2], z[:, 0] - 0.5, z[:, 1] > 0.3, (z[:, 1] - 0.3).clip(0)])
    assert flags(z, values).tolist() == [False, False, True, True]


def surfaces(z, bad):
    return Edges().surfaces(Sides(z[1:][~bad[1:]], z[bad], np.flatnonzero(bad), radius=0.01))


def test_an_edge_parts_the_sides(seed):
    z = cloud(seed)
    bad = z @ [0.6, 0.8, 0] > 0.2
    (edge,) = surfaces(z, bad)
    assert [edge(each)[0] > 0 for each in z] == bad.tolist()
    assert edge.gradients[0] == pytest.approx([0.6, 0.8, 0], abs=0.2)


def test_a_failure_among_good_points_is_no_edge(seed):
    z = cloud(seed)
    assert surfaces(z, np.arange(len(z)) == 1) == []


@pytest.mark.parametrize("shape", ["absolute", "maximum"])
def test_pieces_predict_a_kinked_function(seed, shape):
    def function(z):
        one, other = z @ [1, 2, -1] + 0.2 + 0.02 * z[..., 0] ** 2, z @ [-2, 0, 1]
        return np.abs(one) if shape == "absolute" else np.maximum(one, other)

    z, random = cloud(seed, 36), np.random.default_rng(0)
    pieces = PieceFitter(z, function(z), radius=0.01).best(None, False, random).pieces
    assert len(pieces.values) == 2
    unseen = cloud(seed + 10, 20)
    assert [pieces(each).max() for each in unseen] == pytest.approx(function(unseen), abs=0.02)
