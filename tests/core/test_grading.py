"""Heights from the ground, sections, benches and stations, against closed forms and plain loops."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import linprog

from terrainfit.core.correction import (
    Blend,
    Correction,
    Level,
    Mode,
    Profile,
    RasterTerrain,
    Target,
    correct_array,
    correct_mesh,
)
from terrainfit.core.correction.quantities.stations import stations_along
from terrainfit.core.correction.raster import correct_blocks
from terrainfit.core.errors import InputError
from terrainfit.core.grid import Grid

GRID = Grid.covering((0, 0, 200, 200), 1)
X, Y = GRID.centres(GRID.whole).transpose(2, 0, 1)
PLANE = 50 + 0.1 * X - 0.05 * Y
HILLS = PLANE + 4 * np.sin(X / 17) * np.cos(Y / 23)
PAD = [(70, 80, 0), (120, 80, 0), (120, 110, 0), (70, 110, 0)]
INSIDE = (np.abs(X - 95) < 25) & (np.abs(Y - 95) < 15)
ROAD, ROW = [(20.5, 100.5, 0), (180.5, 100.5, 0)], (99, slice(20, 181))


def corrected(ground, *targets, blend=Blend.SIDE_SLOPES, **options):
    return correct_array(ground, GRID, targets, blend, **options)


def as_mesh(ground, step=10):
    vertices = np.dstack([X, Y, ground])[::step, ::step]
    index = np.arange(vertices[..., 0].size).reshape(vertices.shape[:2])
    corners = (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
    return vertices.reshape(-1, 3), np.dstack(corners).reshape(-1, 4)


@pytest.mark.parametrize("blend", list(Blend))
@pytest.mark.parametrize("factor", [1, 0.8])
def test_a_balanced_pad_is_level_and_its_cut_pays_for_its_fill(blend, factor):
    pad = Target.polygon(PAD, level=Level.BALANCED, cut_to_fill=factor)
    result, tally = corrected(HILLS, pad, blend=blend)
    depth = result - HILLS
    assert depth.clip(0).sum() == pytest.approx(-factor * depth.clip(None, 0).sum(), rel=5e-3)
    assert tally.fill == pytest.approx(factor * tally.cut, rel=1e-3)
    np.testing.assert_allclose(result[INSIDE], tally.outcomes[0].level)
    assert "balance" not in str(tally.warnings())


def test_neighbours_and_meshes_balance_too_and_failure_is_reported():
    pads = [Target.polygon(np.add(PAD, (0, dy, 0)), level=Level.BALANCED) for dy in (0, 36)]
    for tally in (
        corrected(HILLS, *pads)[1],
        correct_mesh(*as_mesh(HILLS), pads, Blend.SIDE_SLOPES).tally,
    ):
        assert [o.cut / o.fill for o in tally.outcomes] == pytest.approx([1, 1], rel=5e-3)
    lone = Target.polygon(PAD, level=Level.BALANCED)
    mound = Target.polygon(np.add(PAD, (0, 0, 70)) * (0.1, 0.1, 1))
    tally = corrected(HILLS, lone, mound, blend=Blend.NONE)[1]
    pad = tally.outcomes[0]
    pad.quantities = pad.quantities._replace(fill=1.01 * pad.fill)
    tally.check_balance()
    assert "no level balances" in str(tally.warnings())


def test_the_level_that_is_reported_includes_the_offset():
    pit = Target.polygon(np.add(PAD, (0, 0, -9)), level=Level.LOWEST_GROUND, relative=True)
    result, tally = corrected(HILLS, pit)
    assert tally.outcomes[0].level == pytest.approx(HILLS[INSIDE].min() - 9)
    np.testing.assert_allclose(result[INSIDE], tally.outcomes[0].level)


def test_the_best_fit_plane_is_least_squares():
    x, y = np.mgrid[70.05:120:0.1, 80.05:110:0.1].reshape(2, -1)
    ground = RegularGridInterpolator((Y[::-1, 0], X[0]), HILLS[::-1])((y, x))
    terms = np.c_[X[INSIDE], Y[INSIDE], np.ones(INSIDE.sum())]
    wanted = terms @ np.linalg.lstsq(np.c_[x, y, np.ones(len(x))], ground, rcond=None)[0]
    pad = Target.polygon(PAD, level=Level.BEST_FIT_PLANE)
    np.testing.assert_allclose(corrected(HILLS, pad)[0][INSIDE], wanted, atol=5e-4)
    mesh = correct_mesh(*as_mesh(HILLS, 2), [pad]).correction
    np.testing.assert_allclose(mesh(terms[:, :2]), wanted, atol=0.02)


@pytest.mark.parametrize("thing", [25, np.nan])
def test_spanning_erases_a_building_or_a_void_on_a_slope(thing):
    pad = Target.polygon(PAD, level=Level.SPANNED)
    result, tally = corrected(PLANE + np.where(INSIDE, thing, 0), pad, fill_voids=True)
    np.testing.assert_allclose(result, PLANE, atol=1e-4)
    assert tally.cut == pytest.approx(np.nan_to_num(thing) * 1500, rel=1e-3, abs=0.2)


def test_a_spanned_sheet_is_harmonic():
    saddle = ((X - 95) ** 2 - (Y - 95) ** 2) / 200
    pad = Target.polygon(PAD, level=Level.SPANNED)
    np.testing.assert_allclose(corrected(saddle + 9 * INSIDE, pad)[0], saddle, atol=0.03)
    assert correct_mesh(*as_mesh(PLANE), [pad]).tally.cut < 1e-3


def test_straight_and_downhill_profiles():
    straight = corrected(HILLS, Target.line(ROAD, profile=Profile.STRAIGHT, width=4))[0]
    np.testing.assert_allclose(straight[ROW], np.linspace(*HILLS[ROW][[0, -1]], 161))
    result, tally = corrected(HILLS, Target.line(ROAD[::-1], profile=Profile.DOWNHILL, width=4))
    wanted = [min(HILLS[ROW][i:]) for i in range(161)]
    np.testing.assert_allclose(result[ROW], wanted, atol=1e-5)
    assert "uphill" not in str(tally.warnings())
    uphill = Target.line(ROAD, profile=Profile.DOWNHILL, width=4)
    assert "uphill" in str(corrected(HILLS, uphill)[1].warnings())


def test_least_earthworks_matches_a_plain_linear_programme():
    ground, one, none = HILLS[ROW], np.eye(161), np.zeros((160, 161))
    step = np.diff(one, axis=0)
    rows = np.block([[one, -one], [-one, -one], [step, none], [-step, none]])
    limits = [(z, z) if i in (0, 160) else (None, None) for i, z in enumerate(ground)]
    plain = linprog(
        np.repeat([0, 1], 161),
        rows,
        np.r_[ground, -ground, [0.12] * 320],
        bounds=limits + [(0, None)] * 161,
    )
    road = Target.line(ROAD, profile=Profile.LEAST_EARTHWORKS, max_grade=12, width=4)
    result, tally = corrected(HILLS, road)
    assert np.abs(result[ROW] - ground).sum() == pytest.approx(plain.fun, rel=1e-5)
    assert np.abs(np.diff(result[ROW])).max() < 0.12 + 1e-6 and plain.fun > 10
    gentle = Target.line(ROAD, profile=Profile.LEAST_EARTHWORKS, max_grade=2, width=4)
    assert "off the ground" in str(corrected(HILLS, gentle)[1].warnings())
    assert "off the ground" not in str(tally.warnings())


@pytest.mark.parametrize("south", [100.5, 30])
@pytest.mark.parametrize("main", [Profile.LEAST_EARTHWORKS, Profile.STRAIGHT])
def test_roads_that_meet_share_their_height(south, main):
    side = Target.line([(60.3, 180, 0), (60.3, south, 0)], profile=2, max_grade=12)
    roads = [Target.line(ROAD, profile=main, max_grade=12), side]
    first, second = (
        t.parts[0][0] for t in Correction(RasterTerrain.from_array(HILLS, GRID), roads).drawn
    )
    gap = np.interp(60.3, *first[:, ::2].T) - np.interp(100.5, *second[::-1, 1:].T)
    # A road passes over or under a straight line, which may be a culvert.
    assert (abs(gap) < 1e-5) == (main != Profile.STRAIGHT or south == 100.5)


@pytest.mark.parametrize("section", ["-4 -0.2; 0 0; 4 -0.4", "-2 0; 0 1; 3 1; 9 -2"])
def test_a_section_is_followed_on_rasters_and_meshes(section):
    offsets, rises = np.array([pair.split() for pair in section.split(";")], float).T
    road = Target.line(np.add(ROAD, (0, 0, 3)), section=section)
    right = np.arange(offsets[0], offsets[-1] + 1).astype(np.int64)
    result = corrected(0 * X, road)[0][:, 100]
    np.testing.assert_allclose(result[99 + right], 3 + np.interp(right, offsets, rises))
    assert result[99 + right[-1] + 2] == pytest.approx(3 + rises[-1] - 2 / 3)
    mesh = correct_mesh(*as_mesh(0 * X), [road], Blend.SIDE_SLOPES, tolerance=0.05)
    assert mesh.vertices[:, 2].max() == pytest.approx(3 + rises.max())
    assert mesh.tally.fill == pytest.approx(corrected(0 * X, road)[1].fill, rel=0.01)


def test_a_section_has_no_step_around_a_bend_or_an_end():
    line = [(40, 60, 2), (120, 70, 6), (100, 150, 3)]
    result = corrected(0 * X, Target.line(line, section="-5 -1; 0 0; 7 1"))[0]
    assert max(np.abs(np.diff(result, axis=axis)).max() for axis in (0, 1)) < 0.4


@pytest.mark.parametrize("text", ["4", "0 0; a 1", "0 0; 2 1; 1 0; 3 0", "0,0; 1,1", "0 0; 1 nan"])
def test_a_bad_section_is_refused_by_name(text):
    with pytest.raises(InputError, match=r"Lane: the .*section"):
        Target.line(ROAD, section=text, name="Lane")


@pytest.mark.parametrize("depth", [-17, 17])
def test_benches_follow_the_distance_from_the_edge(depth):
    slopes = {"cut_slope": 1, "fill_slope": 1, "bench_height": 5, "bench_width": 4}
    result = corrected(0 * X, Target.polygon(np.add(PAD, (0, 0, depth)), **slopes))[0]
    distance = np.hypot((np.abs(X - 95) - 25).clip(0), (np.abs(Y - 95) - 15).clip(0))
    wanted = np.interp(distance, [0, 5, 9, 14, 18, 23, 27, 29], [17, 12, 12, 7, 7, 2, 2, 0])
    np.testing.assert_allclose(result, np.sign(depth) * wanted, atol=1e-4)
    with pytest.raises(InputError, match="both a height and a width"):
        Target.polygon(PAD, bench_height=5)


def test_stations_add_up_to_the_volumes():
    road = Target.line([(20, 100, 2), (180, 100, 2)], width=6, mode=Mode.FILL_ONLY)
    correction = Correction(RasterTerrain.from_array(0 * X, GRID), [road], Blend.SIDE_SLOPES)
    (found,) = stations_along(correction, correct_blocks(correction, per_target=True)[1].pieces)
    assert found.chainage.tolist() == list(range(161)) and (found.design == 2).all()
    np.testing.assert_allclose(found.fill[1:-1] - found.fill[1], 24 * np.arange(159), atol=1.5)
    assert found.fill[-1] == pytest.approx(corrected(0 * X, road)[1].fill) and not found.cut.any()
    np.testing.assert_allclose(found.right, [(0, -1)] * 161, atol=1e-9)


def test_a_face_that_its_reach_cuts_off_beside_another_leg_is_reported():
    legs = [(20, 100, 30), (100, 100, 30), (170, 100, 0), (170, 130, 0), (20, 130, 0)]
    cut_off, whole = (
        corrected(0 * X, Target.line(legs, width=4, max_reach=reach))[1] for reach in (18, 200)
    )
    assert "wall beside another part" in str(cut_off.warnings())
    assert "wall beside" not in str(whole.warnings())
