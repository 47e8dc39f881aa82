"""Kriging, natural neighbour, the adaptive method and smoothing, against independent answers."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from shapely.geometry import Polygon, box
from test_surfaces import PLACES, POINTS, VALUES, assert_close, fit, scatter

from terrainfit.core.method_names import VariogramModel
from terrainfit.core.surfaces import Method
from terrainfit.core.surfaces.variogram import Variogram, fit_variogram
from terrainfit.core.work import SILENT


def apart(a, b):
    return np.linalg.norm(a[:, None] - b, axis=2)


@pytest.mark.parametrize("smoothing", [0.01, 1])
@pytest.mark.parametrize(
    ("method", "kernel", "power"),
    [(Method.THIN_PLATE, "thin_plate_spline", 2), (Method.POLYHARMONIC, "cubic", 3)],
)
def test_smoothed_splines_agree_with_scipy(method, kernel, power, smoothing):
    spacing = np.sqrt(np.ptp(POINTS, axis=0).prod() / len(POINTS))
    scipy = RBFInterpolator(POINTS, VALUES, kernel=kernel, smoothing=smoothing * spacing**power)
    assert_close(fit(method, smoothing=smoothing)(PLACES), scipy(PLACES))


def test_the_adaptive_method_smooths_a_few_points_as_scipys_spline_does():
    points, values = POINTS[:10], VALUES[:10]
    spacing = np.sqrt(np.ptp(points, axis=0).prod() / len(points))
    scipy = RBFInterpolator(points, values, smoothing=0.3 * spacing**2)
    assert_close(fit(Method.ADAPTIVE, points, values, smoothing=0.3)(PLACES), scipy(PLACES))


SHAPES = {
    VariogramModel.SPHERICAL: lambda h: np.where(h < 1, 1.5 * h - 0.5 * h**3, 1),
    VariogramModel.EXPONENTIAL: lambda h: 1 - np.exp(-3 * h),
}


@pytest.mark.parametrize("model", SHAPES)
@pytest.mark.parametrize(("nugget", "anisotropy"), [(0, 1), (5, 2)])
def test_kriging_agrees_with_a_plain_solve(model, nugget, anisotropy):
    turn = np.radians(30)  # clockwise from north
    stretch = np.array([(np.sin(turn), np.cos(turn)), (np.cos(turn), -np.sin(turn))]).T
    stretch[:, 1] *= anisotropy

    def gamma(a, b):
        h = apart(a @ stretch, b @ stretch)
        return np.where(h > 0, nugget + 80 * SHAPES[model](h / 40), 0)

    for count in (200, 300):
        points, values, ones = POINTS[:count], VALUES[:count], np.ones(count)
        system = np.block([[gamma(points, points), ones[:, None]], [ones, 0]])
        right = np.vstack([gamma(points, PLACES), np.ones(400)])
        weights = np.linalg.solve(system, right)
        variogram = Variogram(model, 40, 80, nugget, anisotropy, 30)
        surface = fit(Method.KRIGING, points, values, variogram=variogram)
        assert_close(surface(PLACES), values @ weights[:-1])
        excess = surface.deviation(PLACES) / np.sqrt((weights * right).sum(axis=0)) - 1
        # Above 200 samples only the nearest count, which can only raise the deviation.
        assert excess.min() > -1e-5 and excess.max() < (1e-5 if count == 200 else 0.08)


def test_the_fitted_variogram_follows_the_one_that_made_the_data():
    points = scatter(900)
    covariance = 9 * np.exp(-3 * apart(points, points) / 30) + 3 * np.eye(900)
    fields = np.linalg.cholesky(covariance) @ np.random.default_rng(3).normal(size=(900, 7))
    given = Variogram(VariogramModel.EXPONENTIAL)
    found = [fit_variogram(points, values, given, SILENT) for values in fields.T]
    lags = np.array([0, 3, 6, 12])  # those that kriging uses; range and sill trade off beyond
    curves = [own.nugget + own.sill * (1 - np.exp(-3 * lags / own.range)) for own in found]
    assert np.median(curves, axis=0) == pytest.approx(3 + 9 * (1 - np.exp(-lags / 10)), rel=0.2)


def test_natural_neighbour_agrees_with_voronoi_areas():
    def cells(points):
        """Each point's side of every bisector."""
        found = []
        for point in points:
            cell = box(-900, -900, 1000, 1000)
            for other in points[(points != point).any(axis=1)]:
                middle, away = (
                    (point + other) / 2,
                    1e4 * (point - other) / np.hypot(*(point - other)),
                )
                side = away[::-1] * (1, -1)
                half = [middle + side, middle + side + away, middle - side + away, middle - side]
                cell = cell.intersection(Polygon(half))
            found.append(cell)
        return found

    points, values, places = POINTS[:25], VALUES[:25], scatter(6, 5) / 3 + 33
    before, wanted = cells(points), []
    for place in places:
        new = cells(np.vstack([points, place]))[-1]
        wanted.append(np.average(values, weights=[new.intersection(c).area for c in before]))
    assert_close(fit(Method.NATURAL_NEIGHBOUR, points, values)(places), wanted)


def test_the_adaptive_method_follows_ridges_better_than_the_spline():
    def ridges(p):
        return 5 * np.sin((p[:, 0] + 0.5 * p[:, 1] + 4 * np.sin(p[:, 1] / 25)) / 2.5)

    points, places = scatter(600), scatter(2000, 1) * 0.9 + 5
    ours = fit(Method.ADAPTIVE, points, ridges(points))(places)
    theirs = RBFInterpolator(points, ridges(points))(places)
    assert np.std(ours - ridges(places)) < 0.7 * np.std(theirs - ridges(places))


@pytest.mark.parametrize("method", [Method.ADAPTIVE, Method.KRIGING], ids=lambda m: m.name)
def test_the_deviation_holds_the_errors_on_swiss_rainfall(method, data):
    train, test = (
        np.loadtxt(data(f"sic97_{n}.csv"), delimiter=",", skiprows=1)
        for n in ("train", "validation")
    )
    surface = fit(method, train[:, 1:3], train[:, 3])
    errors = surface(test[:, 1:3]) - test[:, 3]
    assert 0.9 <= np.mean(np.abs(errors) < 1.96 * surface.deviation(test[:, 1:3])) <= 0.98


@pytest.mark.parametrize("method", [Method.ADAPTIVE, Method.KRIGING], ids=lambda m: m.name)
def test_the_deviation_holds_the_errors_on_a_random_field(method):
    points = scatter(1500)
    h = apart(points, points) / 8
    values = np.linalg.cholesky((1 + h) * np.exp(-h)) @ np.random.default_rng(0).normal(size=1500)
    surface = fit(method, points[:700], values[:700])
    errors = surface(points[700:]) - values[700:]
    assert 0.9 <= np.mean(np.abs(errors) < 1.96 * surface.deviation(points[700:])) <= 0.985
