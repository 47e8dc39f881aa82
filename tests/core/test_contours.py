"""Surfaces from contours, against the shapes and the real ground that those were drawn from."""

import re

import numpy as np
import pytest
from contourpy import contour_generator
from scipy.interpolate import RBFInterpolator
from scipy.stats import truncnorm

from terrainfit.core.grid import Grid
from terrainfit.core.meshfiles import read_mesh
from terrainfit.core.surfaces import Method, Settings, fit_surface, gather_samples
from terrainfit.core.surfaces.contours.guides import within_band
from terrainfit.core.work import Progress

BEST = Method.FROM_CONTOURS
Y, X = np.indices((120, 120), float)
CELLS = np.c_[X.ravel(), Y.ravel()]


def ring(radius, level, count=90, centre=(0, 0)):
    turn = np.linspace(0, 2 * np.pi, count + 1)
    turn[-1] = 0
    plan = centre + radius * np.c_[np.cos(turn), np.sin(turn)]
    return np.c_[plan, np.full(count + 1, float(level))]


def cone(count=90):
    return [ring(radius, 100 - radius, count) for radius in range(10, 101, 10)]


def drawn(heights, levels):
    lines = contour_generator(z=np.ma.masked_invalid(heights))
    return [np.c_[own, 0 * own[:, 0] + z] for z in levels for own in lines.lines(z) if len(own) > 3]


def fitted(contours, method=BEST, spots=(), **more):
    """The surface, with its ``warned`` and ``told`` as text."""
    spots = np.reshape(spots, (-1, 3))
    warned, told = [], []
    samples = gather_samples(spots[:, :2], spots[:, 2], contours=contours, **more)
    progress = Progress(info=told.append, warn=warned.append)
    surface = fit_surface(samples, Settings(method), progress=progress)
    surface.warned, surface.told = " ".join(warned), " ".join(told)
    return surface


def rmse(errors):
    return np.sqrt(np.nanmean(errors**2))


def highest_rise(heights):
    return (heights - np.minimum.accumulate(heights)).max()


def real_ground(data, name, row, column, size):
    dem = pytest.importorskip("osgeo.gdal").Open(str(data(f"{name}.tif")))
    heights = dem.ReadAsArray(column, row, size, size).astype(float)
    y, x = np.indices(heights.shape, float)
    return heights, np.c_[x.ravel(), y.ravel()]


def test_the_part_of_a_bell_within_a_band_is_scipys():
    rng = np.random.default_rng(0)
    mean, deviation = rng.uniform(-3, 4, 200), rng.uniform(0.2, 3, 200)
    wanted = truncnorm(-mean / deviation, (1 - mean) / deviation, mean, deviation)
    found = within_band(mean, deviation, np.zeros(200), np.ones(200))
    np.testing.assert_allclose(found.height, wanted.mean(), atol=1e-6)
    np.testing.assert_allclose(found.deviation, wanted.std(), atol=1e-5)


def test_a_cone_has_even_sides_and_a_rounded_summit():
    surface = fitted(cone())
    radius = np.linspace(20, 90, 281)
    heights = surface(radius[:, None] * (0.6, 0.8))
    assert np.abs(heights - (100 - radius)).max() < 0.3
    assert np.abs(np.diff(heights) / 0.25 + 1).max() < 0.2
    top = surface([(0, 0), (1, 0), (5, 0)])
    assert 100 > top[0] > top[1] > top[2] > 92 and top[0] - top[1] < 0.2
    assert not surface.warned


def test_a_crater_is_a_pit_within_a_rim():
    levels = {10: 60, 20: 70, 30: 80, 45: 80, 55: 70, 65: 60, 75: 50}
    surface = fitted([ring(radius, level) for radius, level in levels.items()])
    floor, rim, beyond = surface([(0, 0), (37, 0), (110, 0)])
    assert 50 <= floor < 58 and 81 < rim <= 90 and 40 <= beyond < 50
    assert not surface.warned


@pytest.mark.parametrize("seed", range(4))
def test_random_hills_stay_in_their_bands_and_on_their_contours(seed):
    rng = np.random.default_rng(seed)
    waves = zip(rng.normal(0, 0.07, (8, 2)), rng.uniform(0, 7, 8))
    ground = sum(4 * np.sin(a * X + b * Y + phase) for (a, b), phase in waves)
    lines = drawn(ground, np.arange(-40, 40, 4))
    surface = fitted(lines)
    vertices = np.vstack(lines)
    assert np.abs(surface(vertices[:, :2]) - vertices[:, 2]).max() < 0.02

    inner = (slice(12, -12),) * 2
    found = surface(CELLS).reshape(X.shape)
    low = 4 * np.floor(ground / 4)
    assert ((found > low - 0.02) & (found < low + 4.02))[inner].mean() > 0.998
    on_grid = surface.to_array(Grid((-0.5, 1, 0, 119.5, 0, -1), 120, 120))
    filled = on_grid[::-1] - found  # a few cells miss a gully that the surface has
    assert filled.min() > -1e-3 and filled.max() < 0.1 and (filled > 1e-3).mean() < 0.005
    assert not surface.warned


def test_a_spot_height_overrules_its_band_and_is_named():
    surface = fitted(cone(), spots=[(0, 0, 112), (45, 0, 53)])
    np.testing.assert_allclose(surface([(0, 0), (45, 0)]), [112, 53], atol=1e-4)
    assert "over half an interval" in surface.warned and surface.warned.endswith(": input 0.")
    assert 40 < surface([(-55, 0)])[0] < 50


@pytest.mark.parametrize("distance", [100, 2000])
@pytest.mark.slow
def test_spot_heights_far_off_the_map_leave_the_map_as_it_is(distance):
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    mound = [np.c_[half * corners, np.full(5, 65 - half / 2)] for half in range(10, 31, 2)]
    places = np.c_[np.linspace(-18, 18, 50), np.full(50, 20)]
    spots = np.c_[distance * corners[:3], [50, 90, 20]]
    surface = fitted(mound, spots=spots)
    np.testing.assert_allclose(surface(places), 55, atol=0.02)
    np.testing.assert_allclose(surface(spots[:, :2]), spots[:, 2], atol=1e-3)
    assert not surface.warned


def test_among_spot_heights_beyond_the_contours_the_surface_is_theirs():
    plan = np.indices((12, 21)).reshape(2, -1).T * 50.0 + (560, 0)
    surface = fitted(straight(0, 500), spots=np.c_[plan, plan[:, 0] / 10])
    places = plan[(plan < (1100, 1000)).all(axis=1)] + 25
    np.testing.assert_allclose(surface(places), places[:, 0] / 10, atol=0.3)
    assert surface.deviation(places).max() < 2 and not surface.warned


@pytest.mark.parametrize(("height", "is_named"), [(34, True), (30.3, False)])
def test_a_spot_height_at_odds_with_the_contour_beside_it_is_named(height, is_named):
    surface = fitted(straight(0, 800), spots=[(301, 480, height)])
    assert ("close beside a contour" in surface.warned) == is_named


def test_at_a_cliff_the_surface_never_leaves_its_band():
    edges = [0, 100, 200, 202, 204, 206, 300, 400]
    lines = [np.array([(x, 0, z), (x, 400, z)], float) for z, x in enumerate(edges)]
    places = np.random.default_rng(0).uniform(1, 399, (20_000, 2))
    above_band = fitted(lines)(places) - (np.searchsorted(edges, places[:, 0]) - 1)
    assert above_band.min() > -1e-9 and above_band.max() < 1 + 1e-9


def test_a_breakline_is_followed():
    ditch = np.array([(42.0, -8, 52), (42, 8, 52)])
    found = fitted(cone(), breaklines=[ditch])(np.c_[np.full(9, 42), np.linspace(-7, 7, 9)])
    np.testing.assert_allclose(found, 52, atol=0.1)  # the cone is at 58 there


@pytest.mark.parametrize("sense", [1, -1])
def test_the_ground_falls_evenly_along_a_winding_stream(sense):
    slope = [np.array([(-60.0, y, y / 4), (60, y, y / 4)]) for y in range(0, 161, 40)]
    along = np.linspace(150, 10, 400)
    # Its meanders turn back uphill, so an even slope would pond it.
    stream = np.c_[0.7 * along - 55, along + 9 * np.sin(along * np.pi / 20)]
    assert highest_rise(fitted(slope)(stream)) > 0.5
    surface = fitted(slope, streams=[stream[::sense]])
    assert highest_rise(surface(stream)) < 0.1 and not surface.warned


def straight(first, last):
    """Contours every 10 of a plane that rises 1 in 10 to the east."""
    return [np.array([(x, 0, x / 10), (x, 1000, x / 10)]) for x in range(first, last + 1, 100)]


@pytest.mark.parametrize("end", [0, -5000])
def test_a_stream_that_runs_off_the_map_leaves_the_slope_as_it_is(end):
    surface = fitted(straight(200, 800), streams=[[(1000 - end, 500), (end, 500)]])
    np.testing.assert_allclose(surface([(150, 500), (850, 500)]), [15, 85], atol=0.3)


@pytest.mark.parametrize(
    "streams",
    [
        [[(650, 500), (420, 500), (490, 700)]],
        [[(1000, 500), (0, 500)], [(410, 900), (490, 500)]],
    ],
    ids=["an outlet that turns uphill", "a tributary that starts low"],
)
def test_a_stream_is_cut_in_and_never_banked_up(streams):
    surface = fitted(straight(0, 1000), streams=streams)
    for stream in streams:
        for start, end in zip(stream, stream[1:]):
            places = np.linspace(start, end, 40)
            assert (surface(places) < places[:, 0] / 10 + 0.4).all()
            assert highest_rise(surface(places)) < 0.1 or "still rises" in surface.warned


@pytest.mark.parametrize(("start", "rise"), [(410, 8), (487, 0.3)])
def test_a_stream_that_climbs_within_its_band_is_reported_with_the_rise(start, rise):
    main = [(1000, 100), (0, 100)]
    surface = fitted(straight(0, 1000), streams=[main, [(start, 700), (490, 700)]])
    said = re.search(r"rises along 1 of the streams, and most by (\S+) at \((\S+),", surface.warned)
    assert np.array(said.groups(), float) == pytest.approx([rise, 490], abs=0.05)


def test_streams_that_are_all_drawn_upstream_are_only_counted():
    streams = [[(0, 100), (1000, 100)], [(410, 700), (490, 700)]]
    surface = fitted(straight(0, 1000), streams=streams)
    assert "1 streams are drawn upstream" in surface.told and not surface.warned


def test_a_deep_cut_for_a_stream_is_reported_with_its_depth():
    surface = fitted(straight(0, 1000), streams=[[(650, 500), (420, 500), (490, 700)]])
    depth = re.search(r"lower the ground by up to (\S+),", surface.warned).group(1)
    assert float(depth) == pytest.approx(7, abs=0.3)


def test_a_wide_floor_is_put_midway_in_its_band_and_is_uncertain():
    pond = fitted([ring(400, 10), ring(380, 9), ring(360, 8)])
    assert pond([(0, 0), (200, 0)]) == pytest.approx(7.5, abs=0.1)
    warned = []
    assert 0.45 < 1.96 * pond.deviation([(0, 0)], Progress(warn=warned.append))[0] < 0.6
    assert "cannot be relied on" in warned[0]
    pond.report(Progress(warn=pytest.fail))


def test_off_the_map_the_uncertainty_allows_for_a_slope_that_goes_on():
    surface = fitted(straight(0, 500))
    assert 50 < surface([(950, 500)])[0] <= 60 and "at most one interval" in surface.told
    assert 95 - 60 < 1.96 * surface.deviation([(950, 500)])[0] < 90


def test_levels_that_differ_by_rounding_are_one():
    rng = np.random.default_rng(0)
    noisy = [line[:-1] + rng.uniform(0, 1e-3, (90, 3)) * (0, 0, 1) for line in cone()]
    surface = fitted(noisy)
    assert surface([(0, 0)]) == pytest.approx(fitted(cone())([(0, 0)]), abs=0.5)
    assert not surface.warned


def test_a_breakline_far_out_of_its_band_is_named():
    at_zero = np.array([(452.0, 200, 0), (452, 800, 0)])
    assert "check them: input 11" in fitted(straight(0, 1000), breaklines=[at_zero]).warned


def test_a_summit_may_rise_to_the_next_level_on_the_map():
    low_hill = [ring(100 - 5 * i, level) for i, level in enumerate([5, 10, 15, 20])]
    levels = enumerate([5, 10, 15, 20, 30, 40])
    high_hill = [ring(100 - 15 * i, level, centre=(230, 0)) for i, level in levels]
    assert 25 < fitted(low_hill + high_hill)([(0, 0)]) < 27


def test_rough_contours_of_an_even_slope_give_no_terraces():
    rng = np.random.default_rng(0)
    along = np.arange(0, 1001.0, 20)
    lines = [np.c_[along, y + rng.normal(0, 6, 51), 0 * along + y / 10] for y in range(0, 701, 100)]
    surface = fitted(lines)
    north = np.arange(200.0, 500)
    profile = np.mean([surface(np.c_[0 * north + x, north]) for x in range(200, 800, 7)], axis=0)
    slope = np.gradient(profile)
    midway = slope[np.abs(north % 100 - 50) < 10].mean()
    assert midway == pytest.approx(0.1, rel=0.1)


def test_a_network_may_be_drawn_either_way():
    main, branch = np.array([(25, 0), (84, 0), (88, 0)]), np.array([(60, 40), (84, 0)])
    downstream, upstream = (fitted(cone(), streams=[main[::s], branch[::s]]) for s in (1, -1))
    places = np.linspace(main[0], main[-1], 64)
    np.testing.assert_allclose(upstream(places), downstream(places), atol=0.02)
    assert upstream(places)[-1] == pytest.approx(12, abs=0.3)


def test_streams_that_cannot_be_used_are_reported():
    over_the_top = [(-80, 1), (80, 1)]
    assert "both climbs and falls" in fitted(cone(), streams=[over_the_top]).warned
    assert "No stream crosses" in fitted(cone(), streams=[[(1e6, 0), (2e6, 0)]]).warned
    assert "not used" in fitted(cone(), Method.THIN_PLATE, streams=[over_the_top]).warned


@pytest.mark.parametrize("slip", [-20, -10, 10, 30])
@pytest.mark.slow
def test_a_contour_with_the_wrong_level_is_named(slip):
    lines = cone()
    lines[4][:, 2] += slip
    warned = fitted(lines).warned
    assert "input 4" in warned and "input 3" not in warned and "input 5" not in warned


def test_an_interval_that_changes_is_no_slip():
    levels = [0, 5, 10, 15, 20, 30, 40, 50, 60]
    surface = fitted([ring(100 - 10 * i, level) for i, level in enumerate(levels)])
    assert not surface.warned and 61 < surface([(0, 0)])[0] <= 70


def test_without_contours_it_is_the_spline_and_says_so():
    spots = np.random.default_rng(0).uniform(0, 50, (40, 3))
    surface = fitted([], spots=spots)
    wanted = RBFInterpolator(spots[:, :2], spots[:, 2])(CELLS[:50])
    np.testing.assert_allclose(surface(CELLS[:50]), wanted, atol=1e-4)
    assert "needs level lines" in surface.warned


def test_best_takes_it_and_the_spline_points_to_it():
    assert fitted(cone(), Method.BEST).settings.method == BEST
    assert "“From contours” is more exact" in fitted(cone(), Method.THIN_PLATE).told


@pytest.mark.parametrize("method", [Method.TIN, Method.NATURAL_NEIGHBOUR])
@pytest.mark.parametrize("count", [60, 400])
def test_the_corners_beyond_ring_contours_have_no_step(method, count):
    heights = fitted(cone(count), method).to_array(Grid.covering((-100, -100, 100, 100), 1))
    assert np.abs(np.diff(heights)).max() < 1.3  # the cone itself falls by 1


@pytest.mark.slow
def test_one_cliff_does_not_make_the_adaptive_method_worse_than_the_spline(data):
    points = read_mesh(data("tin.ply")).mesh.points
    plan, first = np.unique(points[:, :2], axis=0, return_index=True)
    points = np.random.default_rng(1).permutation(np.c_[plan - plan.min(axis=0), points[first, 2]])
    given, held_out = points[:3000], points[3000:7000]
    adaptive, spline = (
        fit_surface(given[:, :2], given[:, 2], Settings(method))(held_out[:, :2]) - held_out[:, 2]
        for method in (Method.ADAPTIVE, Method.THIN_PLATE)
    )
    assert rmse(adaptive) < 1.015 * rmse(spline)


@pytest.mark.slow
def test_no_smooth_method_dives_off_a_real_coast(data):
    ground, cells = real_ground(data, "vulcano_5m", 700, 820, 300)
    ground = ground.clip(0)
    interval = ground.max() / 30
    lines = drawn(ground, interval * (np.arange(30) + 0.5))
    for method, allowed in ((Method.THIN_PLATE, 0.7), (Method.POLYHARMONIC, 0.7), (BEST, 0.3)):
        found = fitted(lines, method)(cells[::7])
        assert rmse(found - ground.ravel()[::7]) < allowed * interval
        assert found.min() >= -1.01 * interval


@pytest.mark.parametrize(
    "part",
    [("slovenia_1m", 300, 700, 150), ("pyrenees_srtm", 700, 900, 120)],
    ids=["lidar", "SRTM"],
)
@pytest.mark.slow
def test_on_real_ground_it_beats_scipys_spline_and_is_honest_about_its_error(data, part):
    ground, cells = real_ground(data, *part)
    lines = drawn(ground, np.linspace(ground.min(), ground.max(), 25)[1::2])
    given = np.unique(np.vstack([line[::2] for line in lines]).round(6), axis=0)
    places, truth = cells[::5], ground.ravel()[::5]
    spline = RBFInterpolator(given[:, :2], given[:, 2])(places)
    surface = fitted(lines)
    errors = surface(places) - truth
    assert rmse(errors) < 0.9 * rmse(spline - truth)
    assert not surface.warned
    warned = []
    deviation = surface.deviation(places, Progress(warn=warned.append))
    assert "cannot be relied on" in warned[0]
    # Though it is only a guide, it is of the right size.
    held = np.mean(np.abs(errors) < 1.96 * deviation)
    assert held > 0.85
    assert held < 0.98 or part[0] == "pyrenees_srtm"  # whose contours are a few cells apart
    assert 0.6 < rmse(errors) / rmse(deviation) < 0.85

    adaptive, default = (fitted(lines, m)(places) for m in (Method.ADAPTIVE, Method.THIN_PLATE))
    np.testing.assert_allclose(adaptive, default, atol=1e-6)
