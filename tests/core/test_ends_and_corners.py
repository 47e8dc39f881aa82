"""Levels at corners, and roads' ends, junctions and given profiles, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from sites import FLAT, GRID, X, Y, correct, pad, said

from terrainfit.core.correction import (
    Blend,
    Correction,
    Level,
    LineEnds,
    Overlaps,
    Profile,
    RasterTerrain,
    Target,
    correct_array,
)
from terrainfit.core.correction.handover import alignments_of
from terrainfit.core.errors import InputError
from terrainfit.core.geometry.chords import arcs_in, grades_in
from terrainfit.core.metric import Metric
from terrainfit.core.units import FOOT

SLOPES = Blend.SIDE_SLOPES
CAR_PARK = pad(60, 60, 40, 0, level=Level.FROM_POINTS, name="Car park")
CORNERS = [(60, 60, 1), (100, 60, 2), (100, 100, 1.5), (60, 100, 0.2)]


def built(*targets, ground=FLAT):
    return Correction(RasterTerrain.from_array(ground, GRID), targets, SLOPES)


def points(*places):
    return [Target.point(*place) for place in places]


def road(*corners, **settings):
    usual = {"width": 6, "curve_radius": 15, "overlaps": Overlaps.BUILD_ON}
    return Target.line(corners, **{**usual, **settings})


def test_a_polygon_is_the_triangles_between_its_points():
    given = np.array([*CORNERS, (75, 82, 3), (80, 60, 0.5)])
    after, tally = correct_array(FLAT, GRID, [CAR_PARK, *points(*given)], SLOPES)
    inside = (np.abs(X - 80) < 20) & (np.abs(Y - 80) < 20)
    wanted = LinearNDInterpolator(given[:, :2], given[:, 2])(X[inside], Y[inside])
    assert after[inside] == pytest.approx(wanted) and said(tally) == "" and tally.skipped == 0


@pytest.mark.parametrize(("count", "wanted"), [(1, [1, 1]), (2, [1, 2]), (3, [0.5, 1.5])])
def test_fewer_points_make_it_level_or_a_plane(count, wanted):
    assert built(CAR_PARK, *points(*CORNERS[:count]))([(60, 100), (100, 100)]) == (
        pytest.approx(wanted)
    )


def test_points_near_its_corners_are_at_them_and_others_keep_their_hills():
    near = [(x + 0.2, y - 0.3, z) for x, y, z in CORNERS]
    design = built(CAR_PARK, *points(*near, (130, 30, 1)))
    assert design([corner[:2] for corner in CORNERS]) == pytest.approx([1, 2, 1.5, 0.2])
    assert design([(131.5, 30)]) == pytest.approx(0.5)
    typed = built(replace(CAR_PARK, corner_levels=tuple(CORNERS)))
    assert typed([(70, 75), (55, 80)]) == pytest.approx(design([(70, 75), (55, 80)]))


@pytest.mark.parametrize("turn", [0, 0.3, 1.1, 2])
def test_four_corners_meet_at_their_mean_however_the_pad_is_turned(turn):
    ring = 80 + 80j + np.array([-20 - 15j, 20 - 15j, 20 + 15j, -20 + 15j]) * np.exp(1j * turn)
    corners = np.column_stack([ring.real, ring.imag, [1, 2, 1.5, 2.3]])
    design = built(Target.polygon(corners, level=Level.FROM_POINTS), *points(*corners))
    halfway = (corners + (80, 80, 1.7)) / 2
    assert design([(80, 80), *halfway[:, :2]]) == pytest.approx([1.7, *halfway[:, 2]])


def test_an_offset_raises_a_polygon_above_its_points():
    raised = pad(60, 60, 40, 0.4, level=Level.FROM_POINTS, relative=True)
    assert built(raised, *points(*CORNERS))([(100, 60)]) == pytest.approx(2.4)


def test_a_corner_outside_the_points_takes_the_nearest_place_between_two():
    # The twist about the middle is level on the whole, so no plane is continued.
    given = [(80, 70, 1), (90, 80, 3), (80, 90, 1), (70, 80, 3)]
    assert built(CAR_PARK, *points(*given))([(100, 100), (60, 60)]) == pytest.approx([2, 2])


def test_a_point_counts_within_half_a_metre_of_a_corner_in_feet_too():
    terrain = RasterTerrain.from_array(FLAT, GRID, Metric(unit=FOOT))
    design = Correction(terrain, [CAR_PARK, *points((59, 59, 2))], SLOPES)
    assert design([(90, 90)]) == pytest.approx(2)


def test_a_polygon_without_points_is_refused_by_name():
    with pytest.raises(InputError, match="Car park: no target point lies on it"):
        built(CAR_PARK)


def test_a_square_ended_line_is_its_rectangle():
    line = Target.line([(30, 80, 2), (120, 80, 2)], width=6, ends=LineEnds.SQUARE)
    rectangle = Target.polygon([(30, 77, 2), (120, 77, 2), (120, 83, 2), (30, 83, 2)])
    after, tally = correct_array(FLAT, GRID, [line], SLOPES)
    assert after == pytest.approx(correct(FLAT, [rectangle], SLOPES))
    assert tally.fill == pytest.approx(1080 + 192 * 6 + 24 * math.pi, rel=0.002)


def test_a_curve_at_a_square_end_does_not_reach_past_it():
    design = built(road((30, 40, 1), (80, 40, 1), (90, 50, 1), ends=1, curve_radius=34))
    ahead = np.array([(90, 50)]) + np.array([[0.1], [1.5]]) / 2**0.5
    assert design(ahead) == pytest.approx([1 - 0.1 / 3, 0.5], abs=0.01)


def test_ends_that_meet_stay_round_and_leave_no_notch():
    legs = [(30, 80, 1), (80, 80, 1)], [(80, 80, 1), (80, 130, 1)]
    design = built(*(Target.line(leg, width=6, ends=LineEnds.SQUARE) for leg in legs))
    assert design([(82, 78), (29, 80)]) == pytest.approx([1, 2 / 3])


@pytest.mark.parametrize(("start", "corners"), [(80, 2), (20, 4)])
def test_a_junction_has_paved_corners(start, corners):
    def paved(radius):
        roads = road((20, 80, 1), (140, 80, 1)), road((80, start, 1), (80, 140, 1))
        roads = [replace(each, junction_radius=radius, pavement=1, ends=1) for each in roads]
        tally = correct_array(FLAT, GRID, roads, SLOPES)[1]
        assert said(tally) == ""
        return tally.pavement

    assert paved(10) - paved(0) == pytest.approx(corners * 100 * (1 - math.pi / 4), abs=3)


def test_a_paved_corner_lies_in_the_plane_of_its_roads():
    main = road((20, 80, 1), (140, 80, 7), junction_radius=10)
    branch = road((80, 80, 4), (80, 140, 4), junction_radius=10)
    places = np.array([(84, 84), (85, 85), (88, 83.5), (75, 85)])
    # The branch is warped to the main road's grade at its mouth, and slowly comes level.
    assert built(main, branch)(places) == pytest.approx(0.05 * places[:, 0], abs=0.015)


def test_a_paved_corner_inside_a_bend_has_no_step():
    main = road((30, 40, 0), (40, 80, 5), (140, 80, 17), junction_radius=12, curve_radius=7)
    branch = road((56, 80, 6.9), (62, 20, 6.9), junction_radius=12)
    places = np.mgrid[42:53:0.02, 71:77:0.02].transpose(1, 2, 0)
    heights = built(main, branch)(places.reshape(-1, 2)).reshape(places.shape[:2])
    assert max(abs(np.diff(heights, axis=axis)).max() for axis in (0, 1)) < 0.02


def test_a_road_is_the_pad_from_its_edge_on():
    yard = pad(60, 60, 60, 3, fall=2, fall_direction=180, overlaps=Overlaps.BUILD_ON)
    for line in ([(70, 5, 0), (95, 100, 0)], [(95, 100, 0), (70, 5, 0)]):
        access = road(*line, profile=Profile.LEAST_EARTHWORKS, vertical_curve=1, crown=2, ends=1)
        after, tally = correct_array(FLAT, GRID, [yard, access], SLOPES)
        inside = (np.abs(X - 90) < 30) & (np.abs(Y - 90) < 30)
        assert after[inside] == pytest.approx(3 + 0.02 * (Y[inside] - 90), abs=0.005)
        assert said(tally) == ""


def test_given_heights_are_the_intersection_points():
    design = built(
        Target.line([(5, 80, 99), (80, 80, 102), (155, 80, 100.5)], width=6, vertical_curve=20),
        ground=FLAT + 100,
    )
    assert design([(80, 80), (20, 80), (140, 80)]) == pytest.approx([101.1, 99.6, 100.8], abs=0.001)
    assert design.notes == []
    assert alignments_of(design)[0].profile.length == pytest.approx([0, 120, 0])


def test_a_vertical_curve_that_has_no_room_is_named():
    line = Target.line([(50, 80, 0), (80, 80, 1.5), (110, 80, 0)], width=6, vertical_curve=20)
    assert "(down to 6 m for each 1%): a vertical curve is shorter" in said(
        correct_array(FLAT, GRID, [line], SLOPES)[1]
    )


@pytest.mark.parametrize("seed", range(5))
def test_curves_are_found_again_in_their_chords(seed):
    rng = np.random.default_rng(seed)
    radius, per_cent = rng.uniform(10, 25), rng.uniform(1, 3)
    corners = np.array([(10, 20, 0), (60, 40, 2), (80, 100, 0), (150, 120, 3)]) + rng.random((4, 3))
    first = built(road(*corners, curve_radius=radius, vertical_curve=per_cent))
    (wanted,) = alignments_of(first)
    (found,) = alignments_of(built(Target.line(first.drawn[0].parts[0][0], width=6)))
    assert [e.radius for e in found.plan] == pytest.approx([e.radius for e in wanted.plan], 1e-3)
    assert np.array(found.profile) == pytest.approx(np.array(wanted.profile), abs=0.06)


def test_a_drawn_polygon_and_a_sawtooth_are_not_curves():
    turns = np.exp(1j * np.arange(12) * np.pi / 12) * 50
    assert arcs_in(np.column_stack([turns.real, turns.imag]), 1) == []
    assert not grades_in(np.arange(8.0) * 20, np.arange(8.0) % 2, 1).length.any()


def test_a_point_just_outside_a_corner_is_named():
    def warned(*places):
        points = [Target.point(*place) for place in places]
        return said(correct_array(FLAT, GRID, [CAR_PARK, *points], SLOPES)[1])

    assert "snap that point" in warned((59.3, 60, 1), *CORNERS[1:]) and warned(*CORNERS) == ""
