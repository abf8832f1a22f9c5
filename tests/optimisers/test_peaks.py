"""Telling peaks apart."""

import numpy as np

from bayescr.optimisers.peaks import distinct_peaks


def test_the_highest_point_of_each_cluster_is_kept_highest_first():
    points = np.array([[0.0, 0.0], [1.0, 1.0], [0.04, -0.04], [1.0, 1.06]])
    assert distinct_peaks(points, np.array([1.0, 3.0, 2.0, 0.0])).tolist() == [1, 2, 3]


def test_a_point_that_is_dropped_hides_no_other():
    points = np.array([[0.0], [0.04], [0.08]])
    assert distinct_peaks(points, np.array([3.0, 2.0, 1.0])).tolist() == [0, 2]


def test_ties_keep_their_order_and_heights_that_are_not_finite_come_last():
    heights = np.array([np.nan, np.inf, -5.0, -np.inf, -5.0])
    assert distinct_peaks(np.arange(5.0)[:, None], heights).tolist() == [2, 4, 0, 1, 3]


def test_no_points_give_indices_that_select_nothing():
    points = np.empty((0, 2))
    assert points[distinct_peaks(points, np.empty(0))].shape == (0, 2)
