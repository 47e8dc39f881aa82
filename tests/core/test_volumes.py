"""Volumes between surfaces, against closed forms and a plain scan."""

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay

from terrainfit.core.grid import Grid
from terrainfit.core.metric import PLAIN
from terrainfit.core.raster import Raster
from terrainfit.core.volumes import (
    BaseRule,
    Tin,
    Zone,
    base_from_outline,
    measure_zone,
    overlapping_area,
)
from terrainfit.core.work import SILENT

CORNERS = np.array([(0, 0), (100, 0), (100, 100), (0, 100.0)])
UTM = np.array([500_000, 6_200_000])


def tin(heights, seed=0, count=60, shift=(0, 0)):
    plan = np.vstack([CORNERS, np.random.default_rng(seed).random((count, 2)) * 100])
    return Tin.from_mesh(np.c_[plan + shift, heights(*plan.T)], Delaunay(plan).simplices)


def raster(heights, size=1.0, extent=(0, 0, 100, 100)):
    grid = Grid.covering(extent, size)
    return Raster.from_array(heights(*grid.centres(grid.whole).transpose(2, 0, 1)), grid)


def area(x, y, side):
    return Tin.from_mesh(np.c_[CORNERS * side / 100 + (x, y), [0] * 4], [(0, 1, 2, 3)])


def ramp(x, y):
    return 0.1 * x - 2


def level(x, y):
    return 0 * x


@pytest.mark.parametrize("top", [tin, raster])
@pytest.mark.parametrize("base", [lambda f: tin(f, 1), lambda f: raster(f, 2.5)])
def test_a_ramp_over_a_floor(top, base):
    found = measure_zone(top(ramp), Zone(base(level)))
    assert found == pytest.approx((2000, 32_000, 10_000, 0), rel=1e-3)
    found = measure_zone(top(ramp), Zone(base(level), area(10.3, 20.6, 30)))
    assert found == pytest.approx((30 * 9.7**2 / 20, 30 * 20.3**2 / 20, 900, 0), rel=4e-3)


@pytest.mark.parametrize("seed", range(3))
def test_rough_tins_agree_with_a_plain_scan_also_in_utm(seed):
    def rough(x, y):
        return np.sin(x * y)

    pair = [tin(rough, seed), tin(rough, seed + 9)]
    places = (np.indices((800, 800)).reshape(2, -1).T + 0.5) / 8
    above, below = (
        LinearNDInterpolator(points[:, :2], points[:, 2])(places)
        for points in (np.unique(own.corners.reshape(-1, 3), axis=0) for own in pair)
    )
    wanted = [(below - above).clip(0).sum() / 64, (above - below).clip(0).sum() / 64, 1e4, 0]
    found = measure_zone(pair[0], Zone(pair[1]))
    assert found == pytest.approx(wanted, rel=2e-4)
    far = measure_zone(tin(rough, seed, shift=UTM), Zone(tin(rough, seed + 9, shift=UTM)))
    assert far == pytest.approx(found, rel=1e-8)
    assert measure_zone(pair[0], Zone(pair[0])) == pytest.approx((0, 0, 1e4, 0), abs=1e-7)


@pytest.mark.parametrize("top", [tin, raster])
@pytest.mark.parametrize("base", [tin(level, shift=(40, 0)), raster(level, 1, (40, 0, 140, 100))])
def test_what_one_surface_does_not_cover_is_not_counted(top, base):
    surface = top(lambda x, y: 2 + 0 * x)
    assert measure_zone(surface, Zone(base)) == pytest.approx((0, 12_000, 6000, 4000), rel=1e-3)
    overhanging = measure_zone(surface, Zone(base, area(90, 0, 20)))
    assert overhanging == pytest.approx((0, 400, 200, 200), rel=5e-3)


def test_a_void_is_uncovered():
    holed = raster(lambda x, y: np.where(x < 10, np.nan, 1))
    assert measure_zone(holed, Zone(raster(level))) == pytest.approx((0, 9000, 9000, 1000))


@pytest.mark.parametrize(
    ("rule", "net"),
    [("TRIANGULATED", 0), ("BEST_FIT_PLANE", 0), ("MEAN", 0), ("LOWEST", 3 * 3600)],
)
def test_a_conical_stockpile_on_a_slope(rule, net):
    top = raster(lambda x, y: ramp(x, y) + (10 - np.hypot(x - 50, y - 50) / 2).clip(0), 0.5)
    ring = np.c_[CORNERS * 0.6 + 20, [0] * 4][[0, 1, 2, 3, 0]]
    base, missing = base_from_outline(top, [[ring]], BaseRule[rule])
    found = measure_zone(top, Zone(base, area(20, 20, 60)))
    assert found.fill - found.cut == pytest.approx(np.pi * 4000 / 3 + net, rel=1e-3)
    assert (found.cut > 1000) == (rule == "MEAN") and missing == 0
    overhanging = base_from_outline(top, [[ring + (50, 0, 0)]], BaseRule[rule])
    assert overhanging[1] == pytest.approx(0.5, abs=0.01)


def test_folded_faces_are_found():
    folded = Tin(np.concatenate([tin(ramp).corners, area(5, 5, 10).corners]))
    assert overlapping_area(folded, PLAIN, SILENT) == pytest.approx(100)
    assert overlapping_area(tin(ramp, shift=UTM), PLAIN, SILENT) < 1e-6


@pytest.mark.parametrize("rule", ["TRIANGULATED", "BEST_FIT_PLANE", "MEAN", "LOWEST"])
def test_polygons_on_two_benches_get_a_base_each(rule):
    rings = [np.c_[CORNERS * 0.2 + (x, 40), [0] * 4][[0, 1, 2, 3, 0]] for x in (10, 70)]
    benches = raster(lambda x, y: 5.0 * (x > 50))
    base, _ = base_from_outline(benches, [[ring] for ring in rings], BaseRule[rule])
    assert base.at_points(np.array([(20.0, 50), (80, 50)])) == pytest.approx([0, 5])


@pytest.mark.parametrize("seed", range(5))
def test_a_plane_stays_a_plane_up_to_every_edge_and_void(seed):
    rng = np.random.default_rng(seed)
    is_void = np.kron(rng.random((10, 10)) < 0.3, np.ones((2, 2))) > 0
    plane = raster(lambda x, y: np.where(is_void, np.nan, 3 + 0.2 * x - 0.5 * y), 5)
    x, y = (places := rng.uniform(0, 100, (5000, 2))).T
    is_in_void = is_void[((100 - y) // 5).astype(int), (x // 5).astype(int)]
    wanted = np.where(is_in_void, np.nan, 3 + 0.2 * x - 0.5 * y)
    np.testing.assert_allclose(plane.at_points(places), wanted, atol=1e-9)


def test_a_wall_at_the_edge_is_not_carried_on():
    assert raster(lambda x, y: 9.0 * (x > 99)).at_points(np.array([(100, 50.0)])) == [9]


def test_voids_over_the_base_and_ground_beyond_it_are_both_uncovered():
    holed = raster(lambda x, y: np.where(x < 10, np.nan, 1))
    found = measure_zone(holed, Zone(raster(level, 1, (0, 0, 60, 100))))
    assert found == pytest.approx((0, 5000, 5000, 1000 + 4000))


def test_a_gap_in_a_toe_is_bridged_alike_wherever_the_ring_starts():
    top = raster(lambda x, y: np.where((x < 30) & (y < 30), np.nan, ramp(x, y)))
    ring = np.c_[CORNERS * 0.6 + 20, [0] * 4]
    bases = [
        base_from_outline(top, [[ring[order]]], BaseRule.TRIANGULATED)[0]
        for order in ([0, 1, 2, 3, 0], [2, 3, 0, 1, 2])
    ]
    corner = [base.at_points(np.array([(20.0, 20)]))[0] for base in bases]
    assert corner == pytest.approx([(ramp(20, 0) + ramp(30, 0)) / 2] * 2, abs=0.05)


def test_the_share_of_an_outline_without_heights_counts_each_part_by_its_length():
    def box(x, y, side):
        corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
        return [np.array([(x + side * i, y + side * j, 0.0) for i, j in corners])]

    field = Tin.covering([box(0, 0, 100)])
    within, half_off = box(10, 10, 30), box(95, 50, 10)
    _, missing = base_from_outline(field, [within, half_off], BaseRule.MEAN)
    assert missing == pytest.approx(20 / (120 + 40), abs=0.005)
