"""Slopes and walls by edge, against closed forms on level ground."""

import math

import numpy as np
import pytest
from matrices import seeds
from scipy.integrate import quad
from sites import FLAT, GRID, ROUGH, X, Y, as_mesh, pad, said

from terrainfit.core.correction import (
    Blend,
    Correction,
    EdgeSlope,
    Overlaps,
    RasterTerrain,
    Target,
    WorkArea,
    correct_array,
    correct_mesh,
)
from terrainfit.core.correction.handover import finished_surface
from terrainfit.core.correction.lines.daylight import daylight_lines
from terrainfit.core.correction.lines.wall_lines import Cause
from terrainfit.core.errors import InputError
from terrainfit.core.geometry.matching import former_vertices
from terrainfit.scripts.trial.trial import try_edges

SLOPES = Blend.SIDE_SLOPES
NORTH, EAST = [(70, 90), (90, 90)], [(90, 70), (90, 90)]
WALLED = pad(70, 70, 20, 2, edge_slopes=(EdgeSlope.along(NORTH, 0, 0),))
#: The pad, three faces and two quarters of a cone.
WALLED_FILL = 800 + 3 * 120 + math.pi * 36 * 2 / 3 / 2


def measured(*targets, blend=SLOPES, **options):
    return correct_array(FLAT, GRID, targets, blend, **options)[1]


def walls(tally):
    return sorted((w.area, w.length, w.height) for o in tally.outcomes for w in o.walls)


def test_a_wall_has_two_wings_and_leaves_the_ground_in_front():
    after, tally = correct_array(FLAT, GRID, [WALLED], SLOPES)
    assert np.array(walls(tally)) == pytest.approx(
        np.array([(6, 6, 2), (6, 6, 2), (40, 20, 2)]), rel=0.003
    )
    assert tally.wall_area == pytest.approx(52, abs=0.01) and said(tally) == ""
    assert tally.fill == pytest.approx(WALLED_FILL, rel=0.002)
    assert not after[Y > 90].any()


def test_a_step_that_changes_sides_is_two_triangles():
    tilted = Target.polygon([(90, 70, 1.3), (110, 70, 1.3), (110, 90, 3.3), (90, 90, 3.3)])
    tally = measured(pad(70, 70, 20, 2), tilted)
    steps = [wall.area for o in tally.outcomes for wall in o.walls if wall.cause == Cause.STEP]
    assert sum(steps) == pytest.approx(7 * 0.7 / 2 + 13 * 1.3 / 2, rel=0.001)


def test_a_step_that_changes_sides_within_one_piece_is_two_triangles():
    tilted = Target.polygon([(90, 70, 1.5), (92, 70, 1.5), (92, 70.8, 2.5), (90, 70.8, 2.5)])
    tally = measured(pad(70, 70, 20, 2), tilted, blend=Blend.SMOOTH)
    assert tally.wall_area == pytest.approx(2 * 0.4 * 0.5 / 2, rel=0.02)


def test_a_bump_between_two_edge_samples_gets_its_wall():
    ground = np.where((X == 80.5) & (abs(Y - 90) < 1), 0.3, 0.0)
    tally = correct_array(ground, GRID, [pad(70, 70, 20, 0.2, cut_slope=0)], SLOPES)[1]
    # The ridge rises 0.3 in a metre, so 0.1 of it stands over the pad, for two thirds of a metre.
    ((area, length, _),) = walls(tally)
    assert (area, length) == pytest.approx((0.1 / 3, 2 / 3), rel=0.05)


@pytest.mark.parametrize("side", ["cut_slope", "fill_slope"])
def test_a_slope_of_zero_is_a_wall_all_round(side):
    tally = measured(pad(70, 70, 20, 2 if side == "fill_slope" else -2, **{side: 0}))
    assert walls(tally) == [pytest.approx((160, 80, 2))] and said(tally) == ""
    assert (tally.cut + tally.fill, tally.faces) == pytest.approx((800, 0), rel=0.002)


def test_a_wall_in_cut_turns_into_one_in_fill():
    level = pad(70, 70, 20, 8, cut_slope=0, fill_slope=0)
    tally = correct_array(0.1 * X, GRID, [level], SLOPES)[1]
    assert tally.wall_area == pytest.approx(2 * 20 + 4 * 5, abs=0.01)


def test_a_wall_on_part_of_an_edge_has_square_wings():
    part = EdgeSlope.along([(75.3, 90.2), (83.8, 89.9)], cut_slope=0)
    tally = measured(pad(70, 70, 20, -2, edge_slopes=(part,)))
    assert [area for area, *_ in walls(tally)] == pytest.approx([4, 4, 17], abs=0.01)
    whole = 800 + 4 * 80 + math.pi * 16 * 2 / 3
    assert tally.cut == pytest.approx(whole - 8.5 * 4, rel=0.002)


def test_the_slope_turns_evenly_around_a_corner():
    target = pad(70, 70, 20, 2, edge_slopes=(EdgeSlope.along(NORTH, fill_slope=1),))
    tally = measured(target)
    fan = quad(lambda turn: (2 * (3 - 2 * turn / (math.pi / 2))) ** 2 * 2 / 6, 0, math.pi / 2)[0]
    assert tally.fill == pytest.approx(WALLED_FILL + 40 + 2 * fan, rel=0.002)
    design = Correction(RasterTerrain.from_array(FLAT, GRID), [target], SLOPES)
    assert design([(80, 91), (91, 91), (93, 80)]) == pytest.approx([1, 2 - 2**0.5 / 2, 1])
    assert walls(tally) == []
    flat, steep = math.hypot(1, 1 / 3), math.sqrt(2)
    turning = quad(lambda s: 2 * s * s * math.hypot(1, 1 / s) * math.pi / 4, 1, 3)[0]
    faces = (3 * 120 + 18 * math.pi) * flat + 40 * steep + 2 * turning
    assert tally.faces == pytest.approx(faces, rel=0.005)


def test_a_line_that_only_crosses_an_edge_gives_it_nothing():
    across = EdgeSlope.along([(80, 60), (80, 100)], 0, 0)
    assert walls(measured(pad(70, 70, 20, 2, edge_slopes=(across,)))) == []


@pytest.mark.parametrize(("offset", "sides"), [(3, 1), (0, 2)])
def test_a_road_takes_a_wall_on_one_side_or_on_both(offset, sides):
    wall = EdgeSlope.along([(50, 80 + offset), (90, 80 + offset)], 0, 0)
    road = Target.line([(20, 80, 1), (140, 80, 1)], width=6, edge_slopes=(wall,))
    assert measured(road).wall_area == pytest.approx(sides * (40 + 2 * 1.5), abs=0.02)


def terraces(**upper):
    lower = pad(50, 70, 20, 2, overlaps=Overlaps.BUILD_ON)
    return lower, pad(70, 70, 20, 3.78, overlaps=Overlaps.BUILD_ON, **upper)


def test_a_step_between_lots_is_measured_once():
    tally = measured(*terraces())
    assert walls(tally) == [pytest.approx((35.6, 20, 1.78))] and "leaves a step" in said(tally)
    assert [len(outcome.walls) for outcome in tally.outcomes] == [0, 1]


def test_a_wall_between_lots_goes_on_between_their_slopes():
    tally = measured(*terraces(edge_slopes=(EdgeSlope.along([(70, 70), (70, 90)], 0, 0),)))
    wing = 1.5 * (3.78**2 - 2**2)
    assert [area for area, *_ in walls(tally)] == pytest.approx([wing, wing, 35.6], abs=0.01)
    assert said(tally) == ""


@pytest.mark.parametrize("way", [1, -1])
def test_a_wall_from_cut_to_fill_is_two_triangles(way):
    ground = way * (X - 70.5)  # level with the pad half a cell from its corner
    walled = pad(70, 70, 2, 0, edge_slopes=(EdgeSlope.along([(70, 72), (72, 72)], 0, 0),))
    tally = correct_array(ground / 4, GRID, [walled], SLOPES)[1]
    (wall,) = (w for w in tally.outcomes[0].walls if w.cause == Cause.EDGE)
    assert (wall.area, wall.height) == pytest.approx(((0.5**2 + 1.5**2) / 8, 1.5 / 4), rel=0.01)


def test_a_wall_on_the_boundary_is_measured_once():
    fence = WorkArea([[np.array([(0, 0, 0), (160, 0, 0), (160, 90, 0), (0, 90, 0), (0, 0, 0)])]])
    tally = measured(WALLED, work_area=fence)
    assert tally.wall_area == pytest.approx(52, abs=0.05) and said(tally) == ""


def test_walls_at_the_reach_in_a_tank_and_without_a_blend():
    reached = measured(pad(70, 70, 20, 2, max_reach=3))
    assert reached.wall_area == pytest.approx(80 + 6 * math.pi, rel=0.001)
    assert measured(pad(70, 70, 20, 0, depth=2, crest_width=1, cut_slope=0)).wall_area == (
        pytest.approx(144, abs=0.01)
    )
    assert measured(pad(70, 70, 20, 2), blend=Blend.NONE).wall_area == pytest.approx(160)


def test_a_wall_that_a_later_stage_buries_is_not_counted():
    over = pad(60, 60, 45, 3, stage=1)
    assert measured(pad(70, 70, 20, 2, fill_slope=0), over).wall_area == 0


def test_a_mesh_and_the_finished_surface_stand_the_wall_upright():
    mesh = correct_mesh(*as_mesh(FLAT, 8), [WALLED], SLOPES, tolerance=0.05)
    assert mesh.tally.in_cells[1] == pytest.approx(WALLED_FILL, rel=0.004)
    assert mesh.tally.wall_area == pytest.approx(52, abs=0.02) and said(mesh.tally) == ""
    design = Correction(RasterTerrain.from_array(FLAT, GRID), [WALLED], SLOPES)
    surface = finished_surface(design, daylight_lines(design), 0.02).surface
    corners = surface.vertices[surface.triangles]
    first, second = (corners[:, n, :2] - corners[:, 0, :2] for n in (1, 2))
    area = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
    assert area @ corners[..., 2].mean(axis=1) == pytest.approx(WALLED_FILL, rel=0.005)


def test_a_negative_slope_is_refused():
    with pytest.raises(InputError, match="Kerb: the fill slope"):
        EdgeSlope.along(EAST, fill_slope=-1, name="Kerb")


@pytest.mark.parametrize("seed", range(6))
def test_every_step_of_a_random_design_is_a_wall(seed):
    (verdict,) = try_edges(RasterTerrain.from_array(ROUGH, GRID), seed, 160)
    assert verdict.faults == []


@pytest.mark.parametrize("seed", seeds(20))
def test_vertices_are_known_again_after_any_edits(seed):
    rng = np.random.default_rng(seed)
    before = 30 * np.column_stack([f(np.arange(7) * 2 * np.pi / 7) for f in (np.cos, np.sin)])
    after = before + rng.uniform(-2, 2, before.shape) * (rng.random((7, 1)) < 0.5)
    after += 500 * rng.integers(2)
    former = list(range(7))
    at = int(rng.integers(1, 7))
    if seed % 2:
        after = np.insert(after, at, after[at - 1 : at + 1].mean(axis=0), axis=0)
        former.insert(at, -1)
    else:
        after = np.delete(after, at, axis=0)
        del former[at]
    assert former_vertices(before, after).tolist() == former
