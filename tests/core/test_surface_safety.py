"""Awkward surveys, on which no method may go wild."""

import numpy as np
import pytest
from scipy.spatial import Delaunay
from test_surfaces import METHODS, PLACES, POINTS, VALUES, every_method, fit, hills, scatter

from terrainfit.core.errors import InputError
from terrainfit.core.grid import Grid
from terrainfit.core.surfaces import (
    Method,
    Settings,
    Surface,
    cross_validate,
    fit_surface,
    gather_samples,
)

SURVEY = np.indices((11, 11)).reshape(2, -1).T * 10.0
SITE = Grid((0, 0.5, 0, 100, 0, -0.5), 200, 200)


@every_method
def test_a_repeated_shot_makes_no_bump(method):
    plane = 50 + SURVEY @ (0.02, 0.01)
    points, values = (
        np.vstack([SURVEY, SURVEY[60] + (0.002, 0)]),
        np.append(plane, plane[60] + 0.03),
    )
    bump = fit(method, points, values).to_array(SITE) - fit(method, SURVEY, plane).to_array(SITE)
    assert np.abs(bump).max() <= 0.035


@pytest.mark.parametrize(
    "method", [m for m in METHODS if m != Method.INVERSE_DISTANCE], ids=lambda m: m.name
)
def test_terraces_stay_level_on_both_sides_of_a_wall(method):
    wall = [[(x, 0, z), (x, 100, z)] for x, z in ((55, 100), (55.05, 102))]
    samples = gather_samples(SURVEY, np.where(SURVEY[:, 0] < 55, 100, 102), breaklines=wall)
    heights = fit(method, samples).to_array(SITE)
    assert heights.min() > 99.9 and heights.max() < 102.1
    assert np.abs(heights[:, 108:112] - (100, 100, 102, 102)).max() < 0.1


@pytest.mark.parametrize(
    "method",
    [Method.TIN, Method.CHUGH, Method.NATURAL_NEIGHBOUR, Method.BEST],
    ids=lambda m: m.name,
)
@pytest.mark.slow
def test_ship_tracks_stay_near_their_range(method, data):
    soundings = np.genfromtxt(data("baja_soundings.csv"), delimiter=",", skip_header=1)
    points, depths = soundings[:, :2], soundings[:, 2]
    lines = np.linspace(points.min(axis=0), points.max(axis=0), 150).T
    found = fit(method, points, depths)(np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2))
    margin = np.ptp(depths) / 4
    assert depths.min() - margin <= found.min() and found.max() <= depths.max() + margin


def test_the_adaptive_method_is_no_wilder_than_the_spline_on_ship_tracks(data):
    soundings = np.genfromtxt(data("baja_soundings.csv"), delimiter=",", skip_header=1)
    points, depths = soundings[soundings[:, 1] > 26, :2], soundings[soundings[:, 1] > 26, 2]
    grid = Grid.covering((*points.min(axis=0), *points.max(axis=0)), 0.03)
    ours, spline = (
        fit(m, points, depths).to_array(grid) for m in (Method.ADAPTIVE, Method.THIN_PLATE)
    )
    assert np.ptp(ours) < 1.5 * np.ptp(spline)


@pytest.mark.parametrize("method", [Method.TIN, Method.NATURAL_NEIGHBOUR], ids=lambda m: m.name)
@pytest.mark.slow
def test_the_fallback_has_no_step_at_the_hull_or_beyond(method):
    surface = fit(method)
    for angle in np.arange(0, 6.28, 0.4):
        ray = 50 + np.arange(40, 120, 0.002)[:, None] * (np.cos(angle), np.sin(angle))
        assert np.abs(np.diff(surface(ray))).max() < 0.03


def test_settings_may_follow_samples_and_best_is_no_method():
    samples = gather_samples(POINTS, VALUES)
    assert fit_surface(samples, Settings(Method.TIN)).settings.method == Method.TIN
    with pytest.raises(InputError, match="use fit_surface"):
        Surface(samples, Settings(Method.BEST))


@every_method
def test_there_is_no_value_beyond_the_maximum_distance(method):
    distance = np.linalg.norm(PLACES[:, None] - POINTS, axis=2).min(axis=1)
    wanted = np.where(distance > 4, np.nan, fit(method)(PLACES))
    np.testing.assert_allclose(fit(method, max_distance=4)(PLACES), wanted)


def test_long_triangles_are_left_out_and_not_refilled():

    mesh = Delaunay(POINTS)
    corners = POINTS[mesh.simplices]
    is_long = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1) > 12
    which = mesh.find_simplex(PLACES)
    found = fit(Method.TIN, max_edge=12)(PLACES)
    np.testing.assert_array_equal(np.isnan(found), (which < 0) | is_long[which])


def test_tuning_smooths_noisy_data_and_leaves_clean_data_alone():
    points = scatter(500)
    for noise, is_smoothed in ((0, False), (4, True)):
        values = hills(points) + np.random.default_rng(0).normal(0, noise, 500)
        samples = gather_samples(points, values)
        tuned, plain = (cross_validate(samples, [Settings()], tune=t)[0] for t in (True, False))
        assert (tuned.settings.smoothing >= 0.03) == is_smoothed
        assert tuned.figures["rmse"] <= plain.figures["rmse"] * (0.9 if is_smoothed else 1)
