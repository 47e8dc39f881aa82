"""Modes, reach, work areas and voids, and the figures by which a result is judged."""

import numpy as np
import pytest
from scipy import ndimage
from sites import FLAT, GRID, ROUGH, X, Y, as_mesh, correct, from_pad, pad, ring, said, steepest

from terrainfit.core.correction import (
    Blend,
    Correction,
    Mode,
    RasterTerrain,
    Target,
    WorkArea,
    correct_array,
    correct_mesh,
)
from terrainfit.core.correction.design.index import TargetIndex
from terrainfit.core.errors import InputError
from terrainfit.core.grid import Grid
from terrainfit.core.options import SETTINGS
from terrainfit.core.raster import Raster
from terrainfit.scripts.trial.trial import try_design

every_blend = pytest.mark.parametrize("blend", list(Blend), ids=lambda blend: blend.name)
hills = pytest.mark.parametrize("blend", [Blend.SMOOTH, Blend.TRIANGULATED])


@every_blend
@pytest.mark.parametrize(
    ("mode", "limit"), [(Mode.CUT_ONLY, np.minimum), (Mode.FILL_ONLY, np.maximum)]
)
def test_a_mode_moves_the_ground_one_way_only(blend, mode, limit):
    ground = 0.15 * (X - 80) + ROUGH - 0.02 * X
    out = correct(ground, [pad(60, 60, 40, 0, mode=mode)], blend)
    inside = from_pad(60, 60, 40) == 0
    np.testing.assert_array_equal(out, limit(out, ground))
    np.testing.assert_allclose(out[inside], limit(ground, 0)[inside])
    assert (out != ground)[~inside].any() == (blend != Blend.NONE)
    tally = correct_mesh(*as_mesh(ground, 8), [pad(60, 60, 40, 0, mode=mode)], blend).tally
    assert (tally.cut > 500, tally.fill > 500) == (mode == Mode.CUT_ONLY, mode == Mode.FILL_ONLY)
    assert min(tally.cut, tally.fill) < 1e-6


@pytest.mark.parametrize("blend", [Blend.SMOOTH, Blend.SIDE_SLOPES])
def test_a_neighbours_fill_comes_down_to_a_target_that_its_mode_leaves_on_the_ground(blend):
    out = correct(FLAT, [pad(40, 60, 30, 6), pad(80, 65, 20, 9, mode=Mode.CUT_ONLY)], blend)
    assert (out[75:95, 80:100] == 0).all() and out[75:95, 79].max() < 0.4 and out[85, 72] > 4


@hills
def test_hills_fade_to_nothing_at_the_maximum_reach(blend):
    out, tally = correct_array(FLAT, GRID, [pad(60, 60, 40, 5, max_reach=20)], blend)
    distance = from_pad(60, 60, 40)
    assert (out[distance > 20] == 0).all() and out[(distance > 19) & (distance <= 20)].max() < 0.03
    assert steepest(out) < 0.9 and out[distance < 1].min() > 4.8 and not tally.warnings()


def test_each_target_has_its_own_reach():
    out = correct(FLAT, [pad(20, 70, 20, 3, max_reach=5), pad(130, 70, 10, 1)])
    assert (out[(from_pad(20, 70, 20) > 5) & (X < 90)] == 0).all() and out[85, 122] > 0.01


@hills
def test_hills_fade_to_nothing_at_the_work_area(blend):
    halves = WorkArea([[ring(-40, 0, 120, 0)], [ring(-8, 0, 120, 0)]])
    out, tally = correct_array(FLAT, GRID, [pad(60, 40, 40, 5)], blend, work_area=halves)
    assert (out[(X > 112) | (Y > 120)] == 0).all() and out[:, 111].max() < 0.1
    assert steepest(out) < 0.8 and out[100, 100] > 4.8 and "wall" not in said(tally)


@every_blend
def test_a_target_beyond_the_work_area_ends_in_a_wall(blend):
    out, tally = correct_array(
        FLAT, GRID, [pad(60, 40, 40, 2)], blend, work_area=WorkArea([[ring(-60, -9, 140, 0)]])
    )
    assert (out[:, 80:] == 0).all() and (out[80:120, 60:80] == 2).all() and tally.max_residual == 0
    assert (
        tally.outcomes[0].wall_height == pytest.approx(2, abs=0.01)
        and tally.outcomes[0].wall_length >= 39
    )


def test_a_hill_that_is_cut_off_by_the_edge_is_named():
    assert "Knoll (3.8 m there): its hills reach" in said(
        correct_array(FLAT, GRID, [Target.point(10.5, 80.5, 5, name="Knoll")])[1]
    )
    assert not correct_array(FLAT, GRID, [Target.point(80.5, 80.5, 5)])[1].warnings()


def test_no_blend_changes_only_the_targets():
    np.testing.assert_array_equal(
        correct(ROUGH, [pad(60, 60, 40, 5)], Blend.NONE),
        np.where(from_pad(60, 60, 40) == 0, 5, ROUGH),
    )


@every_blend
def test_voids_are_filled_only_when_asked(blend):
    ground = np.where(from_pad(50, 50, 40) == 0, np.nan, 0)
    targets = [
        pad(55, 55, 10, -1, name="Lake"),
        Target.line([(20, 80, 2), (140, 80, 2)], width=4, name="Levee"),
    ]
    out, tally = correct_array(ground, GRID, targets, blend)
    assert (np.isnan(out) == np.isnan(ground)).all() and "FILL_VOIDS" in said(tally)
    filled, other = correct_array(ground, GRID, targets, blend, fill_voids=True)
    assert (filled[95:105, 55:65] == -1).all() and (filled[78:82, 20:140] == 2).all()
    assert np.isnan(filled).sum() == 1600 - 100 - 160 and "FILL_VOIDS" not in said(other)
    assert (other.cut, other.fill, other.skipped) == pytest.approx((0, tally.fill, 0), rel=1e-3)


def test_a_masked_array_has_nodata():
    ground = np.ma.masked_equal(np.where(X < 60, -9999, 100), -9999)
    out = correct(ground, [pad(50, 50, 30, 101)])
    assert (np.isnan(out) == ground.mask).all() and np.nanmax(out) == 101


def test_a_point_inside_a_pad_is_met_when_called_too():
    correction = Correction(
        RasterTerrain.from_array(FLAT, GRID), [pad(40, 40, 40, 1), Target.point(60.2, 60.7, 5)]
    )
    assert correction([(60.2, 60.7), (60.5, 60.5), (61.5, 60.5)]).tolist() == [5, 1, 1]


def test_a_ditch_narrower_than_a_cell_draws_a_warning():
    grid = Grid((0, 10, 0, 600, 0, -10), 60, 60)
    strip = [(50, 300, -1), (550, 300, -1), (550, 301, -1), (50, 301, -1)]
    for ditch in (Target.line(strip[:2], width=1), Target.polygon(strip)):
        assert "narrower than a cell" in said(
            correct_array(np.zeros((60, 60)), grid, [ditch], Blend.SIDE_SLOPES)[1]
        )
    wide = correct_array(np.zeros((60, 60)), grid, [Target.line(strip[:2], width=10)])[1]
    assert "narrower" not in said(wide)


@pytest.mark.parametrize(
    "ends",
    [[(0, 0), (160, 160)], [(0, 160), (160, 0)], [(0, 0.5), (160, 80.5)], [(30, 0), (30, 160)]],
)
@pytest.mark.parametrize("width", [0, 1, 2.01])
@pytest.mark.slow
def test_a_levee_is_tight_for_flow_in_eight_directions(ends, width):
    out = correct(FLAT, [Target.line([(*end, 2) for end in ends], width=width)], Blend.NONE)
    assert ndimage.label(out < 2, np.ones((3, 3)))[1] == 2


def test_another_cut_slope_does_not_change_the_smooth_blend_on_a_mesh():
    results = [
        correct_mesh(*as_mesh(ROUGH, 12), [pad(60, 60, 30, 4, cut_slope=cut)]) for cut in (2, 0.25)
    ]
    np.testing.assert_array_equal(results[0].vertices, results[1].vertices)


def test_a_meshs_volumes_are_those_of_its_prisms():
    tally = correct_mesh(*as_mesh(0.1 * X, 12), [pad(60, 60, 40, 7)], Blend.NONE).tally
    assert (tally.cut, tally.fill) == pytest.approx((40 * 30 * 3 / 2, 40 * 10 / 2), rel=1e-3)
    assert (tally.outcomes[0].cut, tally.outcomes[0].fill) == pytest.approx((tally.cut, tally.fill))


def test_the_residual_sees_a_point_that_shares_its_cell():
    tally = correct_array(
        FLAT, GRID, [Target.point(60.2, 60.2, 1, name="First"), Target.point(60.8, 60.8, 3.5)]
    )[1]
    assert tally.max_residual == 2.5 and "First (by 2.5 m): the result misses" in said(tally)


def test_the_residual_sees_a_fault_in_the_scan_conversion(monkeypatch):
    scan = TargetIndex.on_window
    monkeypatch.setattr(
        TargetIndex, "on_window", lambda *a: (h := scan(*a))._replace(height=h.height + 0.25)
    )
    assert correct_array(FLAT, GRID, [pad(60, 60, 40, 3)])[1].max_residual == pytest.approx(0.25)


def test_the_residual_of_a_mesh_is_read_from_its_faces():
    bump = 0.5 * np.exp(-((X - 78.5) ** 2 + (Y - 81.5) ** 2) / 20)
    result = correct_mesh(
        *as_mesh(FLAT, 12), [Target.raster(Raster.from_array(bump, GRID))], tolerance=2
    )
    assert result.vertices[:, 2].max() < 0.02 and result.tally.max_residual == pytest.approx(
        0.48, abs=0.03
    )


def test_every_setting_is_a_field_of_a_target_with_the_same_default():
    target = pad(0, 0, 1, 0, overlaps=1)  # only for that do the dialogs have another
    assert [getattr(target, setting.field) for setting in SETTINGS] == [
        setting.default for setting in SETTINGS
    ]
    with pytest.raises(InputError, match="mode must be a whole number from 0 to 2"):
        pad(0, 0, 1, 0, mode=3)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_the_field_trial_is_clean_on_mountains_with_cliffs(seed):
    rng = np.random.default_rng(seed)
    relief = ndimage.gaussian_filter(rng.normal(0, 900, (180, 180)), 14)
    relief += 12 * np.floor(relief / 25) + rng.normal(0, 0.05, relief.shape)
    relief[20:26, 60:90] = np.nan
    dem = RasterTerrain.from_array(relief, Grid((0, 2, 0, 0, 0, -2), 180, 180))
    blends = Blend.SIDE_SLOPES, (Blend.SMOOTH, Blend.TRIANGULATED, Blend.NONE)[seed % 3]
    assert [verdict.faults for verdict in try_design(dem, seed, 180, blends)] == [[], []]
