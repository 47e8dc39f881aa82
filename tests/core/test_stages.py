"""Stages, falls, basins and given end levels, against closed forms and runs in a row."""

from dataclasses import replace

import numpy as np
import pytest
from sites import FLAT, GRID, ROUGH, X, Y, as_mesh, correct, from_pad, pad, ring, said

from terrainfit.core.correction import (
    Blend,
    Correction,
    InPads,
    Kind,
    Level,
    Mode,
    Overlaps,
    Profile,
    RasterTerrain,
    Target,
    WorkArea,
    correct_array,
    correct_mesh,
)
from terrainfit.core.correction.lines.daylight import daylight_lines
from terrainfit.core.correction.raster.live import LiveDesign
from terrainfit.core.errors import InputError
from terrainfit.core.grid import Grid
from terrainfit.core.metric import Metric, VaryingMetric
from terrainfit.core.raster import Raster
from terrainfit.core.units import METRE
from terrainfit.core.volumes import Tin

SLOPES = Blend.SIDE_SLOPES
every_blend = pytest.mark.parametrize("blend", list(Blend), ids=lambda blend: blend.name)


def built_on(*targets):
    return [replace(target, overlaps=Overlaps.BUILD_ON) for target in targets]


def line(*corners, z=0, **settings):
    return Target.line([(x, y, z) for x, y in corners], **settings)


def road(*corners, **settings):
    return line(*corners, width=6, profile=Profile.LEAST_EARTHWORKS, **settings)


def stages_of(*targets):
    order = Correction(RasterTerrain.from_array(FLAT, GRID), targets, Blend.NONE).order
    return [int(order.stage[order.targets.index(target)]) for target in targets]


YARD = pad(40, 40, 80, 4, name="Yard", fall=1.5, fall_direction=90)
POND = pad(85, 50, 24, 0, name="Pond", level=Level.MEAN_GROUND, depth=1.5, crest_width=1)
HOUSE = pad(50, 90, 20, 0.3, name="House", level=Level.HIGHEST_GROUND, relative=True)
DITCH = line((44, 81), (135, 82), z=-0.5, width=1.5, relative=True, name="Ditch")
ROAD = road((10, 20), (60, 20), (60, 45), name="Road", max_grade=12, in_pads=InPads.RAMPS_ON)


@every_blend
def test_stages_equal_runs_in_a_row(blend):
    staged, tally = correct_array(ROUGH, GRID, built_on(YARD, POND, HOUSE, DITCH, ROAD), blend)
    in_a_row = correct(correct(ROUGH, [YARD], blend), [POND, HOUSE, DITCH, ROAD], blend)
    # A DEM's cells blur the yard's edge and its hills, which the stages see as they are.
    assert np.abs(staged - in_a_row).max() < 0.2 and said(tally) == ""
    assert np.abs(staged - in_a_row)[from_pad(50, 50, 60) == 0].max() < 1e-9
    change = staged - ROUGH
    plain = -change.clip(None, 0).sum(), change.clip(0).sum()
    assert tally.in_cells == pytest.approx(plain)
    assert (tally.cut, tally.fill) == pytest.approx(plain, abs=0.005 * sum(plain))
    shares = np.sum([(o.cut, o.fill) for o in tally.outcomes], axis=0)
    assert shares == pytest.approx((tally.cut, tally.fill))
    assert [[under.name for under in o.built_on] for o in tally.outcomes] == [[], *[["Yard"]] * 4]


def frustum(top, bottom, depth):
    return depth * (top**2 + top * bottom + bottom**2) / 3


@pytest.mark.parametrize("on_mesh", [False, True])
def test_each_place_counts_once_to_the_last_target_on_it(on_mesh):
    yard = pad(40, 40, 80, 1, name="Yard")
    pond = pad(60, 60, 30, 0, level=Level.MEAN_GROUND, depth=3)
    if on_mesh:
        tally = correct_mesh(*as_mesh(FLAT, 53), built_on(yard, pond), SLOPES).tally
    else:
        tally = correct_array(FLAT, GRID, built_on(yard, pond), SLOPES)[1]
    slopes = 4 * 80 * 3 / 2 + np.pi * 3
    found = [figure for o in tally.outcomes for figure in (o.cut, o.fill)]
    wanted = [0, 80**2 - 30**2 + slopes, frustum(26, 18, 2), 30**2 - frustum(30, 26, 1)]
    assert found == pytest.approx(wanted, rel=0.004, abs=1)
    assert [(o.stage, round(o.level, 9)) for o in tally.outcomes] == [(0, 1), (1, 1)]


def test_a_mesh_in_stages_is_the_dem_in_stages():
    blend = SLOPES
    plane = 0.02 * X + 0.01 * Y
    site = built_on(YARD, POND, HOUSE, DITCH, ROAD)
    on_dem, tally = correct_array(plane, GRID, site, blend)
    mesh = correct_mesh(*as_mesh(plane, 53), site, blend, tolerance=0.15)
    on_mesh = Tin.from_mesh(mesh.vertices, mesh.faces).resampled(GRID).read(GRID.whole)
    assert np.nanmax(np.abs(on_mesh - on_dem)) < 0.15 and said(mesh.tally) == ""
    assert mesh.tally.fill == pytest.approx(tally.fill, rel=0.005)


def test_a_balanced_pad_on_a_mesh_balances_on_its_own_stage():
    yard = pad(20, 20, 120, 3, fall=5, fall_direction=0)
    house = pad(60, 60, 30, 0, level=Level.BALANCED, cut_slope=2, fill_slope=2)
    tally = correct_mesh(*as_mesh(FLAT, 53), built_on(yard, house), SLOPES).tally
    assert tally.outcomes[1].level == pytest.approx(3 + 0.05 * (80 - 75), abs=0.003)
    assert "as other targets overlap it" in said(tally)


@pytest.mark.parametrize("cell", [1, 5])
@pytest.mark.parametrize("short_by", [0, 0.3])
def test_a_road_that_ends_on_the_edge_of_a_yard_meets_its_level(cell, short_by):
    grid = Grid.covering((0, 0, 160, 160), cell)
    terrain = RasterTerrain.from_array(np.zeros(grid.whole.shape), grid)
    site = built_on(pad(60.2, 60.2, 60, 3), road((90, 2), (90, 60.2 - short_by)))
    profile = Correction(terrain, site, SLOPES).drawn[1].parts[0][0]
    assert profile[[0, -1], 2] == pytest.approx([0, 3], abs=1e-6)


def test_what_goes_in_which_stage():
    yard, pond = pad(20, 20, 60, 1), pad(30, 30, 20, 0)
    lot = pad(80, 20, 30, 2)
    assert stages_of(yard, pond) == [0, 0]
    assert stages_of(*built_on(yard, pond, lot, Target.point(40, 40, 3))) == [0, 1, 0, 2]
    # Lots that only touch stay together, though only one of them is on the yard.
    assert stages_of(*built_on(yard, pad(70, 30, 20, 2), pad(90, 30, 20, 2))) == [0, 1, 1]
    # One that touches both the yard and what is on it cannot be with both.
    assert stages_of(*built_on(yard, pad(60, 30, 20, 2), lot)) == [0, 1, 0]
    roads = road((50, 50), (50, 140)), road((50, 120), (140, 120)), road((100, 10), (150, 10))
    assert stages_of(*built_on(yard, *roads)) == [0, 1, 1, 0]
    assert stages_of(*built_on(yard, line((50, 80.2), (50, 140), z=1))) == [0, 1]
    assert stages_of(replace(yard, stage=4), *built_on(pond)) == [4, 5]
    assert stages_of(*built_on(yard, replace(pond, stage=0))) == [0, 0]
    assert stages_of(*built_on(yard, pond), pad(35, 35, 5, 2)) == [0, 1, 1]
    survey = Target.raster(Raster.from_array(np.where(X < 80, 1.0, np.nan), GRID))
    assert stages_of(*built_on(pond, survey, pad(100, 100, 9, 1))) == [1, 0, 0]


def test_ditches_that_meet_are_not_dug_twice():
    ditches = [line((20, 80), end, z=-1, width=3, relative=True) for end in ((80, 80), (20, 140))]
    after, tally = correct_array(FLAT, GRID, built_on(*ditches), SLOPES)
    assert after.min() == pytest.approx(-1) and said(tally) == ""


def test_roads_that_share_a_height_are_no_conflict_and_nor_are_reaches():
    hill = 0.06 * X
    roads = road((10, 80), (150, 80)), road((80, 80), (80, 150))
    assert "OVERLAPS 1" in said(correct_array(hill, GRID, roads, SLOPES)[1])
    assert "disagree" not in said(correct_array(hill, GRID, built_on(*roads), SLOPES)[1])
    reach = {"profile": Profile.DOWNHILL, "width": 2}
    reaches = line((10, 80), (80, 80), **reach), line((80, 80), (80, 150), **reach)
    assert "disagree" not in said(correct_array(hill, GRID, built_on(*reaches), SLOPES)[1])


def test_a_slope_that_spills_onto_an_earlier_target_is_reported_where_it_does():
    low, high = pad(20, 40, 30, 0, name="Low"), pad(56, 50, 10, 4, name="High", stage=1)
    outcome = correct_array(FLAT, GRID, [low, high], SLOPES)[1].outcomes[1]
    (note,) = outcome.warnings
    assert "spills onto Low" in note.text and note.figures(METRE) == "by 2 m"
    assert note.place == pytest.approx((50, 55), abs=5.01)


def test_a_stage_that_cannot_be_applied_leaves_the_others():
    site = [pad(900, 900, 9, 1, stage=0), pad(20, 20, 20, 1, stage=1), pad(-90, 0, 9, 1, stage=2)]
    tally = correct_array(FLAT, GRID, site, Blend.NONE)[1]
    assert [bool(o.skipped) for o in tally.outcomes] == [True, False, True] and tally.fill == 400
    with pytest.raises(InputError, match="No target lies on"):
        correct(FLAT, site[::2])
    with pytest.raises(InputError, match="whole number"):
        pad(0, 0, 9, 1, stage=1.5)
    with pytest.raises(InputError, match="101 stages"):
        correct(FLAT, built_on(*(pad(n, 20, 1.5, 1) for n in range(101))))


def test_daylight_lines_lie_on_their_own_stage_and_not_under_a_later_one():
    site = built_on(pad(40, 40, 80, 1), pad(60, 60, 20, 2), line((80, 10), (80, 45), z=1, width=8))
    lines = daylight_lines(Correction(RasterTerrain.from_array(FLAT, GRID), site, SLOPES)).lines
    x, y, z = lines.vertices[lines.vertex_owner == 0].T
    assert (z == 0).all() and np.abs(x[y < 40] - 80).min() == pytest.approx(7, abs=1)
    x, _, z = lines.vertices[lines.vertex_owner == 1].T
    assert (z == 1).all() and (x.min(), x.max()) == pytest.approx((57, 83), abs=0.02)


def test_a_wall_is_that_of_the_finished_surface():
    boundary = WorkArea([[ring(50, 50, 60, 0)]])
    ditch = line((80, 30), (80, 80), z=0, width=10, cut_slope=0.01)
    site = built_on(pad(40, 40, 80, 2), ditch)
    yard = correct_array(FLAT, GRID, site, SLOPES, work_area=boundary)[1].outcomes[0]
    assert (yard.wall_length, yard.wall_height) == pytest.approx((230, 2), rel=0.01)


def test_the_preview_follows_a_change_of_order():
    live = LiveDesign(RasterTerrain.from_array(ROUGH, GRID), SLOPES)
    site = built_on(YARD, POND, DITCH)
    for targets in (site, [site[1], site[0], site[2]]):
        shown, made = live.update(targets), correct_array(ROUGH, GRID, targets, SLOPES)[1]
        assert (shown.cut, shown.fill) == pytest.approx((made.cut, made.fill))


L_SHAPE = [(40, 40, 5), (100, 40, 5), (100, 60, 5), (60, 60, 5), (60, 100, 5), (40, 100, 5)]


@pytest.mark.parametrize("bearing", [0, 90, 215, -30])
def test_a_fall_tilts_about_the_centroid_towards_its_bearing(bearing):
    tilted = Target.polygon(L_SHAPE, fall=2, fall_direction=bearing)
    after, tally = correct_array(FLAT, GRID, [tilted], Blend.NONE, metric=Metric(3))
    east, north = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    plane = 5 - 0.02 * 3 * ((X - 62) * east + (Y - 62) * north)
    assert np.abs(after - plane)[after != 0].max() < 1e-9 and (after != 0).sum() == 2000
    assert (tally.outcomes[0].level, tally.outcomes[0].fall_direction) == (5, bearing % 360)


@pytest.mark.parametrize("level", list(Level)[:5])
def test_a_fall_follows_the_ground_at_any_level(level):
    ground = 0.03 * X - 0.04 * Y
    after, tally = correct_array(ground, GRID, [pad(60, 60, 40, -1, level=level, fall=1)], SLOPES)
    down, across = (np.unique(rise[70:90, 70:90].round(9)) for rise in np.gradient(after))
    assert (across.tolist(), (-down).tolist(), said(tally)) == ([0.006], [-0.008], "")
    assert after[60:100, 60:100].mean() == pytest.approx(tally.outcomes[0].level)
    assert level != Level.BALANCED or tally.cut == pytest.approx(tally.fill, rel=1e-3)


def test_a_fall_that_cannot_be_used_or_aimed_is_reported():
    assert "FALL_DIRECTION" in said(correct_array(FLAT, GRID, [pad(9, 9, 9, 1, fall=1)])[1])
    draped = pad(9, 9, 9, 1, fall=1, relative=True)
    assert "fall was not used" in said(correct_array(ROUGH, GRID, [draped])[1])


@pytest.mark.parametrize(("depth", "slope"), [(2.5, 2), (-1.5, 3)])
def test_a_basin_is_its_formula(depth, slope):
    from shapely.geometry import Point, Polygon

    outline, island = [(x, y, 1) for x, y, _ in L_SHAPE], ring(46, 46, 4, 1)
    basin = Target.polygon(outline, [island], depth=depth, crest_width=1.2)
    after, tally = correct_array(FLAT + 9, GRID, [basin], Blend.NONE)
    shape = Polygon(outline, [island])
    inside = after != 9
    edge = shape.boundary
    distance = np.array([edge.distance(Point(x, y)) for x, y in zip(X[inside], Y[inside])])
    drop = np.sign(depth) * np.minimum(abs(depth), (distance - 1.2).clip(0) / slope)
    assert np.abs(after[inside] - (1 - drop)).max() < 1e-9 and said(tally) == ""
    assert tally.outcomes[0].correction == pytest.approx(min(-8, -8 - depth))


def test_banks_that_meet_are_reported_with_the_depth_that_they_reach():
    outcome = correct_array(FLAT, GRID, [pad(40, 40, 12, 0, depth=4, crest_width=1)])[1].outcomes[0]
    (note,) = outcome.warnings
    assert "banks meet" in note.text and note.figures(METRE) == "at 2.5 m"
    assert note.place == pytest.approx((46, 46), abs=0.1)


def test_a_basin_on_a_coarse_mesh_is_exact():
    pond = pad(40, 40, 30, 0, depth=2, crest_width=1)
    tally = correct_mesh(*as_mesh(FLAT, 159), [pond], SLOPES).tally
    assert tally.in_cells == pytest.approx((frustum(28, 20, 2), 0))
    assert tally.cut == pytest.approx(frustum(28, 20, 2), rel=1e-4)


def profile_of(target, ground=ROUGH):
    correction = Correction(RasterTerrain.from_array(ground, GRID), [target], Blend.NONE)
    return correction.drawn[0].parts[0][0], [note.text for note in correction.notes]


@pytest.mark.parametrize("profile", list(Profile))
def test_a_line_starts_and_ends_at_its_given_levels_whatever_its_offset(profile):
    settings = {"z": -1, "width": 3, "relative": True, "profile": profile}
    vertices, notes = profile_of(line((150, 80), (10, 80), start_level=5, end_level=-2, **settings))
    assert vertices[[0, -1], 2] == pytest.approx([5, -2]) and notes == []
    grade = np.diff(vertices[:, 2]) / np.abs(np.diff(vertices[:, 0]))
    assert profile != Profile.STRAIGHT or grade == pytest.approx([-0.05])
    assert profile != Profile.DOWNHILL or grade.max() <= 0
    assert profile != Profile.LEAST_EARTHWORKS or np.abs(grade).max() < 0.08 + 1e-6


def test_one_given_level_leaves_the_other_end_on_the_ground():
    levee = line((10, 80), (150, 80), z=2, relative=True, profile=Profile.STRAIGHT, end_level=7)
    vertices, _ = profile_of(replace(levee, mode=Mode.FILL_ONLY), FLAT + 1)
    assert vertices[:, 2].tolist() == [3, 7]


def test_levels_that_cannot_be_met_are_reported():
    _, notes = profile_of(road((10, 80), (60, 80), start_level=0, end_level=9))
    assert len(notes) == 1 and "misses the level" in notes[0]


def test_a_road_that_is_too_short_still_meets_the_yard():
    site = built_on(pad(60, 60, 60, 6), road((90, 30), (90, 65)))
    correction = Correction(RasterTerrain.from_array(FLAT, GRID), site, SLOPES)
    assert correction.drawn[1].parts[0][0][[0, -1], 2] == pytest.approx([6 - 0.08 * 30, 6])
    (note,) = correction.notes
    assert "keeps an end off the ground" in note.text and note.place == (90, 30)


def test_a_road_that_ramps_deep_into_its_yard_is_reported():
    site = built_on(pad(60, 60, 60, 3), road((90, 10), (90, 100), in_pads=InPads.RAMPS_ON))
    after, tally = correct_array(FLAT, GRID, site, SLOPES)
    (note,) = tally.outcomes[1].warnings
    assert "in a ramp" in note.text and note.place[1] == pytest.approx(60, abs=1)
    depth = float(note.figures(METRE).split()[1])
    assert depth == pytest.approx(3 - after[99, 90], abs=0.05)


@pytest.mark.parametrize(("short_by", "offset"), [(0, 2), (1, 2), (0, 2.5), (1, 1.5)])
def test_a_levee_is_not_stacked_on_the_one_that_it_meets(short_by, offset):
    bank = {"width": 3, "profile": Profile.STRAIGHT, "relative": True, "mode": Mode.FILL_ONLY}
    main = line((20, 80), (140, 80), z=2, **bank)
    spur = line((80, 20), (80, 80 - short_by), z=offset, **bank)
    after, tally = correct_array(FLAT, GRID, built_on(main, spur), SLOPES)
    assert after.max() == pytest.approx(max(2, offset))
    assert said(tally) == ""


def test_a_neighbour_that_only_just_overlaps_is_not_buried_silently():
    low = pad(40, 40, 30, 1, name="Low")
    assert stages_of(*built_on(low, pad(69.95, 40, 30, 3))) == [0, 0]
    pit = pad(69, 45, 20, -2)
    assert "spills onto Low" in said(correct_array(FLAT, GRID, built_on(low, pit), SLOPES)[1])


def test_a_target_of_which_nothing_is_left_is_reported():
    pond, yard = pad(60, 60, 20, 0, name="Pond", depth=1), pad(40, 40, 80, 1)
    assert "Pond: nothing of it" in said(correct_array(FLAT, GRID, built_on(pond, yard), SLOPES)[1])
    fence = WorkArea([[ring(0, 0, 50, 0)]])
    tally = correct_array(FLAT, GRID, [pond, pad(9, 9, 9, 1)], SLOPES, work_area=fence)[1]
    assert said(tally).startswith("Pond: nothing of it")


@pytest.mark.parametrize(
    ("words", "targets"),
    [
        (
            "(0.6 m high): it leaves a step",
            [pad(x, 40, 30, 1, fall=2, fall_direction=90) for x in (40, 70)],
        ),
        ("(2 m high): it leaves a step", [pad(40, 40, 30, 1), pad(70, 40, 30, 3)]),
        ("short of its depth", [pad(40, 40, 30, 1, depth=3, mode=Mode.FILL_ONLY)]),
        ("(by 1 m): an end", [line((9, 9), (90, 9), width=3, start_level=1, mode=Mode.CUT_ONLY)]),
        (
            "(by 1 m): it digs below",
            [pad(40, 40, 30, 0, depth=2), line((9, 55), (55, 55), z=-1, width=2, relative=True)],
        ),
    ],
)
def test_what_cannot_be_built_as_asked_is_reported(words, targets):
    assert words in said(correct_array(FLAT, GRID, built_on(*targets), SLOPES)[1])


def test_parts_that_meet_are_one_basin_or_one_line():
    parts = [[np.array(ring(10, 10, 40, 0), float)], [np.array(ring(50, 20, 20, 0), float)]]
    assert correct(FLAT, [Target(Kind.POLYGON, parts, depth=2)], SLOPES)[130, 49] == -2
    parts = [[np.array([(x, 50, 0), (x + 40, 50, 0)], float)] for x in (10, 50)]
    ramp = Target(Kind.LINE, parts, profile=Profile.STRAIGHT, start_level=4, end_level=2, width=3)
    assert profile_of(ramp)[0].tolist() == [[10, 50, 4], [90, 50, 2]]
    assert "separate parts" in profile_of(replace(ramp, parts=parts[::-1]))[1][0]


def test_a_channel_that_is_tilted_to_its_levels_never_rises():
    channel = line((10, 80), (150, 80), profile=Profile.DOWNHILL, width=2, start_level=-1)
    vertices, _ = profile_of(channel, FLAT)
    assert vertices[:, 2].tolist() == [-1, -1]


def test_falls_and_banks_are_true_where_a_map_unit_is_longer_one_way():
    lines = np.linspace(0, 160, 4)
    metric = VaryingMetric(lines, lines, np.tile([2.0, 1.0], (4, 4, 1)))
    pond = pad(40, 40, 40, 0, depth=4, fall=1)
    after, tally = correct_array(2 * X + Y, GRID, [pond], Blend.NONE, metric=metric)
    assert tally.outcomes[0].fall_direction == pytest.approx(225)
    plane = 0.01 * (2 * (X - 60) + Y - 60) / np.sqrt(2)
    assert (plane - after)[[100, 117], [42, 60]] == pytest.approx([5 / 2, 2.5 / 2])


def test_a_place_under_a_later_slope_is_no_longer_the_earlier_target():
    site = built_on(pad(40, 40, 80, 1), pad(60, 60, 20, 2))
    correction = Correction(RasterTerrain.from_array(FLAT, GRID), site, SLOPES)
    points = np.array([(50, 70.0), (59, 70), (70, 70)])
    assert correction.at_points(points, np.zeros(3)).owner.tolist() == [0, -1, 1]


def test_streets_around_a_junction_share_a_stage_and_a_flyover_does_not():
    def stages(height):
        main = Target.line([(10, 50, 1), (110, 50, 2)], width=8, overlaps=Overlaps.BUILD_ON)
        side = Target.line([(60, 53, height), (60, 100, 1)], width=6, overlaps=Overlaps.BUILD_ON)
        return [o.stage for o in correct_array(FLAT, GRID, [main, side], SLOPES)[1].outcomes]

    assert stages(1.6) == [0, 0] and stages(5) == [0, 1]
