"""Side slopes end at the daylight line, on rasters and meshes alike."""

import numpy as np
import pytest
from scipy import ndimage
from sites import FLAT, GRID, ROUGH, X, Y, as_mesh, correct, from_pad, pad, ring, said, steepest

from terrainfit.core.correction import (
    Blend,
    Correction,
    RasterTerrain,
    Target,
    WorkArea,
    correct_array,
    correct_mesh,
)
from terrainfit.core.correction.blends.side_slopes import bands
from terrainfit.core.correction.lines.daylight import daylight_lines
from terrainfit.core.correction.raster import terrain as dem
from terrainfit.core.errors import InputError
from terrainfit.core.grid import Grid

SLOPES = Blend.SIDE_SLOPES


def on_both(ground, targets, tolerance=0.03, **options):
    raster = correct_array(ground, GRID, targets, SLOPES, **options)[1]
    return raster, correct_mesh(
        *as_mesh(ground), targets, SLOPES, tolerance=tolerance, **options
    ).tally


def test_a_hill_beyond_the_daylight_line_is_untouched():
    cone = (100 - np.hypot(X - 190, Y - 80)).clip(0)
    out = correct(cone, [pad(10, 70, 20, -1)], SLOPES)
    assert (out == cone)[from_pad(10, 70, 20) >= 2].all()
    for tally in on_both(cone, [pad(10, 70, 20, -1)]):
        assert tally.cut == pytest.approx(400 + 80 + np.pi * 4 / 3, rel=3e-3) and tally.fill < 1e-6
        assert not tally.warnings()


@pytest.mark.parametrize("seed", range(6))
def test_a_level_pad_agrees_with_labelling_the_cells_that_its_faces_change(seed):
    rng = np.random.default_rng(seed)
    ground = ndimage.gaussian_filter(rng.normal(0, 25, X.shape), 6) + 60 * (X > 130) - 60 * (Y < 25)
    level, distance = ground[70:90, 70:90].mean() + rng.uniform(-2, 2), from_pad(70, 70, 20)
    wanted = np.where(distance == 0, level, ground)
    for face, sign in ((level - distance / 3, 1), (level + distance / 2, -1)):
        patch = ndimage.label((sign * (face - ground) > 0) & (distance > 0))[0]
        wanted = np.where(np.isin(patch, patch[(distance < 1) & (patch > 0)]), face, wanted)
    np.testing.assert_allclose(correct(ground, [pad(70, 70, 20, level)], SLOPES), wanted, atol=1e-9)


def test_the_ground_beyond_the_daylight_line_does_not_matter():
    targets = [pad(60, 60, 30, 4), Target.line([(20, 20, 0), (90, 30, 3), (140, 20, 1)], width=6)]
    out = correct(ROUGH, targets, SLOPES)
    beyond = ndimage.distance_transform_edt(out == ROUGH) > 3
    cliffs = np.where(beyond, np.where(X > 80, 500, -500), ROUGH)
    np.testing.assert_array_equal(correct(cliffs, targets, SLOPES), np.where(beyond, cliffs, out))


@pytest.mark.parametrize("same_road", [False, True])
def test_touching_other_earthworks_does_not_revive_a_face(same_road):
    # The upper leg's fill ends on the plateau, and would hang over the lower leg's.
    ground = np.where(Y > 70, 30.0, 0) * np.clip((150 - X) / 30, 0, 1)
    upper, lower = [(20, 100, 31), (120, 100, 31)], [(120, 55, 3), (20, 55, 3)]
    lines = [[*upper, (155, 100, 0), (155, 55, 0), *lower]] if same_road else [upper, lower]
    out = correct(ground, [Target.line(own, width=6, fill_slope=1) for own in lines], SLOPES)
    np.testing.assert_allclose(
        out[90:, 40], (3 - (abs(Y[90:, 40] - 55) - 3).clip(0)).clip(0), atol=1e-9
    )
    assert out[70, 40] == 30


def test_a_face_stops_at_a_road_across_its_path():
    road = Target.line([(-9, 60, 0), (170, 60, 0)], width=4, name="Road")
    out, tally = correct_array(FLAT, GRID, [pad(70, 75, 20, 10), road], SLOPES)
    assert (out[Y < 62] == 0).all() and steepest(out) < 1 and "Road (by" in said(tally)


def test_a_face_that_never_meets_the_ground_is_named_with_its_size_and_remedies():
    hillside, target = 0.4 * Y, pad(70, 100, 20, 44, name="Pad")
    for tally, edge in zip(on_both(hillside, [target], 0.3), (0.5, 1.5)):
        (warning,) = [text for text in tally.warnings() if "fill slope reaches" in text]
        deepest = 44 - (100 - edge) / 3 - 0.4 * edge
        assert float(warning.split(" m deep")[0].split()[-1]) == pytest.approx(deepest, abs=0.2)
        assert (
            warning.startswith("Pad (1")
            and "steeper fill slope" in warning
            and "MAX_REACH" in warning
        )
    face = np.where(from_pad(70, 100, 20) > 0, 44 - from_pad(70, 100, 20) / 3, 44)
    assert on_both(hillside, [target], 1)[0].fill == pytest.approx(
        (face - hillside).clip(0).sum(), rel=1e-3
    )


def test_a_face_that_runs_down_a_bank_is_named_though_it_ends():
    bank = np.clip(0.7 * (Y - 100), -15, 0)
    assert "runs away" in said(correct_array(bank, GRID, [pad(70, 102, 20, 1)], SLOPES)[1])
    assert not correct_array(0.2 * Y, GRID, [pad(70, 100, 20, 22)], SLOPES)[1].warnings()


def test_a_face_stops_at_a_void_and_says_so():
    ground = np.where(abs(X - 100) < 2, np.nan, 0)
    out, tally = correct_array(ground, GRID, [pad(70, 70, 20, 8)], SLOPES)
    assert (out[X > 102] == 0).all() and "reaches a void" in said(tally)


def test_endless_slopes_are_refused_with_the_remedy(monkeypatch):
    monkeypatch.setattr(dem, "_MOST_CELLS", 20_000)
    with pytest.raises(InputError, match=r"Tower.*MAX_REACH"):
        correct(FLAT, [pad(70, 70, 20, 9999, name="Tower")], SLOPES)


def test_a_target_on_the_ground_is_met_in_a_neighbours_cut():
    out, tally = correct_array(FLAT, GRID, [pad(40, 60, 30, -10), pad(80, 70, 10, 0)], SLOPES)
    np.testing.assert_allclose(out[85, 70:80], np.arange(-9.5, 0), atol=0.5)
    assert steepest(out) < 1.2 and (out <= 0).all() and "cross" in said(tally)


def test_a_wall_at_the_maximum_reach_is_measured():
    for tally in on_both(FLAT, [pad(60, 60, 40, 5, max_reach=6)], 0.2):
        (outcome,) = tally.outcomes
        assert outcome.wall_length == pytest.approx(160 + 12 * np.pi, rel=0.01)
        assert outcome.wall_height == pytest.approx(3, abs=0.005)
        assert tally.fill == pytest.approx(8000 + 160 * 24 + np.pi * (180 - 48), rel=0.005)
        (warning,) = tally.warnings()
        assert "198 m long, up to 3 m high" in warning
    assert (
        correct(FLAT, [pad(60, 60, 40, 5, max_reach=6)], SLOPES)[from_pad(60, 60, 40) > 6] == 0
    ).all()


def test_a_wall_at_the_work_area_is_measured():
    site = WorkArea([[ring(-50, -50, 156, 0)]])
    for tally in on_both(FLAT, [pad(60, 30, 40, 5)], 0.1, work_area=site):
        assert tally.outcomes[0].wall_length == pytest.approx(40 + 2 * np.sqrt(15**2 - 6**2), abs=1)
        assert tally.outcomes[0].wall_height == pytest.approx(3, abs=0.005)
    out = correct(FLAT, [pad(60, 30, 40, 5)], SLOPES, work_area=site)
    np.testing.assert_array_equal(out, correct(FLAT, [pad(60, 30, 40, 5)], SLOPES) * (X < 106))


@pytest.mark.parametrize("kind", ["raster", "mesh"])
def test_the_daylight_line_is_where_the_faces_meet_the_ground(kind):
    ground, target = 0.1 * X, pad(60, 60, 40, 8)
    if kind == "raster":
        found = daylight_lines(Correction(RasterTerrain.from_array(ground, GRID), [target], SLOPES))
    else:
        found = correct_mesh(*as_mesh(ground, 8), [target], SLOPES, tolerance=0.1).daylight_lines()
    x, y, z = found.lines.vertices.T
    distance = np.hypot(*(np.maximum(abs(c - 80) - 20, 0) for c in (x, y)))
    np.testing.assert_allclose(z, 0.1 * x, atol=1e-9)
    np.testing.assert_allclose(z, 8 + np.where(z > 8, distance / 2, -distance / 3), atol=0.02)
    assert sorted(found.is_fill) == [False, True]
    assert (x.min(), x.max()) == pytest.approx((60 - 2 / (1 / 3 - 0.1), 105), abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_mesh_and_a_raster_of_the_same_rough_ground_agree(seed):
    ground = ndimage.gaussian_filter(np.random.default_rng(seed).normal(0, 40, X.shape), 9) + 40 * (
        X > 140
    )
    road = Target.line([(20, 20, 1), (70, 35, -1), (110, 25, 2)], width=6)
    raster, mesh = on_both(ground, [pad(60, 80, 30, 1), road], 0.05)
    assert (mesh.cut, mesh.fill) == pytest.approx((raster.cut, raster.fill), rel=0.015)


def test_oblong_rotated_cells_give_the_closed_form():
    grid = Grid((0, 0.4, 0.6, 130, 0.3, -0.8), 200, 400)
    x, y = grid.to_map(np.array([200, 100]))
    tally = correct_array(np.zeros((200, 400)), grid, [pad(x - 20, y - 20, 40, 5)], SLOPES)[1]
    assert tally.fill == pytest.approx(8000 + 6000 + np.pi * 375, rel=1e-3)


@pytest.mark.parametrize("y", [80, 80.1, 80.25])
def test_a_line_without_width_has_both_its_faces_on_a_mesh(y):
    levee = Target.line([(40, y, 2), (120, y, 2)])
    tally = correct_mesh(*as_mesh(FLAT, 12), [levee], SLOPES, tolerance=0.15).tally
    assert tally.fill == pytest.approx(80 * 12 + 24 * np.pi, rel=0.015)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.slow
def test_a_design_that_is_followed_in_bands_gives_the_same(seed, monkeypatch):
    """On a hillside, so that some slopes run on far beyond the first guess at their reach."""
    rng = np.random.default_rng(seed)
    ground = ROUGH + 0.3 * (Y - 80).clip(0)
    dem = RasterTerrain.from_array(ground, GRID)
    corners = rng.uniform(5, 140, (14, 2))
    heights = dem.heights(corners + 4) + rng.uniform(-2, 2, 14)
    targets = [pad(x, y, 8, z) for (x, y), z in zip(corners, heights)]
    targets.append(Target.line([(20, 5, 1), (140, 155, 1)], width=3, relative=True))
    points = rng.uniform(0, 160, (3000, 2))

    def results():
        after, tally = correct_array(ground, GRID, targets, Blend.SIDE_SLOPES)
        between = Correction(dem, targets, Blend.SIDE_SLOPES)(points)
        return after, between, [(o.cut, o.fill) for o in tally.outcomes], tally.warnings()

    *whole, warnings = results()
    monkeypatch.setattr(bands, "SAMPLES_PER_BAND", 150)
    *banded, banded_warnings = results()
    for one, other in zip(whole, banded):
        np.testing.assert_allclose(one, other, 1e-7, 1e-6)
    assert warnings == banded_warnings and "runs away" in str(warnings)
