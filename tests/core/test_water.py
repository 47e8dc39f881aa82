"""Stream networks, bridges, heights from points, and modes on meshes."""

import numpy as np
import pytest
from sites import FLAT, GRID, ROUGH, X, Y, as_mesh, said

from terrainfit.core.correction import (
    Blend,
    Correction,
    Level,
    Mode,
    Overlaps,
    Profile,
    RasterTerrain,
    Target,
    correct_array,
    correct_mesh,
)
from terrainfit.core.correction.mesh.for_solvers.merging import without_slivers
from terrainfit.core.errors import InputError
from terrainfit.core.geometry.faces import split_faces
from terrainfit.core.geometry.linear_surface import LinearSurface
from terrainfit.core.work import SILENT
from terrainfit.scripts.trial.flooding import flood

VALLEY = 10 - 0.01 * X  # which falls to the east
ROW = 79  # the cells at y = 80.5


def reach(*plan, offset=0, **settings):
    vertices = [(x, y, offset) for x, y in plan]
    settings = {"width": 3, "mode": Mode.CUT_ONLY, **settings}
    return Target.line(vertices, profile=Profile.DOWNHILL, relative=True, **settings)


def built(ground, targets, blend=Blend.NONE):
    return correct_array(ground, GRID, targets, blend)


def test_the_flood_finds_a_pond_and_its_depth():
    ground = VALLEY.copy()
    ground[50:53, 60] -= 1
    assert flood(ground).depth[51, 60] == pytest.approx(0.99)
    assert np.count_nonzero(flood(ground).depth) == 3


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_stream_in_pieces_has_the_bed_of_one_line(seed):
    rng = np.random.default_rng(seed)
    stops = [0.5, *np.sort(rng.choice(158, 40, replace=False)) + 1.5, 159.5]
    pieces = [reach((a, 80.5), (b, 80.5), width=0) for a, b in zip(stops, stops[1:])]
    result, tally = built(ROUGH - 0.04 * X, [pieces[i] for i in rng.permutation(len(pieces))])
    np.testing.assert_allclose(result[ROW], np.minimum.accumulate((ROUGH - 0.04 * X)[ROW]))
    assert not tally.conflicts


def test_a_deep_tributary_lowers_the_main_stream_below_it_only():
    streams = [reach((0, 80.5), (160, 80.5)), reach((80.5, 150), (80.5, 80.5), offset=-2)]
    bed = built(VALLEY, streams)[0][ROW]
    np.testing.assert_allclose(bed[:77], VALLEY[ROW, :77], atol=0.01)
    np.testing.assert_allclose(bed[80:], VALLEY[ROW, 80] - 2)


def test_a_hanging_tributary_is_cut_through_the_bank_at_its_slope():
    main = reach((0, 80.5), (160, 80.5), offset=-2, width=4, cut_slope=4)
    bed = built(FLAT, [main, reach((80.5, 150.5), (80.5, 80.5), width=2)])[0][:, 80]
    aside = np.abs(Y[:, 80] - 80.5)[40 : ROW + 1]
    ramp = np.minimum(-2 + (aside - 3).clip(0) / 4, 0)
    np.testing.assert_allclose(bed[40 : ROW + 1], ramp, atol=0.02)


def test_streams_that_share_a_vertex_or_part_share_the_lower_bed():
    deep = reach((0, 80.5), (40.5, 80.5), (160, 80.5), offset=-2)
    result, _ = built(
        FLAT, [deep, reach((40.5, 150), (40.5, 80.5), (40.5, 10)), reach((90.5, 80.5), (90.5, 10))]
    )
    assert result[30, 40] == 0 and result[120, 40] == result[120, 90] == -2


def test_a_reach_against_the_flow_is_named_on_a_slope_and_on_the_flat():
    stops = [(10, 80), (50, 80), (90, 80), (150, 80)]
    for ground, words in ((VALLEY, "drawn uphill"), (FLAT, "against the flow")):
        reaches = [reach(*stops[:2]), reach(stops[2], stops[1], name="Middle"), reach(*stops[2:])]
        (warning,) = [w for w in built(ground, reaches)[1].warnings() if "drawn" in w]
        assert warning.startswith("Middle: ") and words in warning


def test_a_short_reach_up_an_embankment_is_not_taken_for_reversed():
    ground = VALLEY + (4 - np.abs(X - 80) / 2).clip(0)
    stops = [(10, 80), (72, 80), (80, 80), (150, 80)]
    assert "drawn" not in said(built(ground, [reach(*pair) for pair in zip(stops, stops[1:])])[1])


def channel(turn):
    """3 m deep with a 4 m bed and 1:2 banks; and each cell's distances along and across it."""
    local = (X - 80 + 1j * (Y - 80)) * np.exp(-1j * turn)
    return ((np.abs(local.imag) - 2) / 2).clip(0, 3) - 0.005 * local.real, local


def deck(turn, length, span, **settings):
    corners = 80 + 80j + np.exp(1j * turn) * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    local = (corners - 80 - 80j) * np.exp(-1j * turn)
    corners = 80 + 80j + np.exp(1j * turn) * (local.real * length + 1j * local.imag * span) / 2
    ring = np.column_stack([corners.real, corners.imag, np.zeros(4)])
    return Target.polygon(ring, level=Level.ALONG_CHANNEL, **settings)


@pytest.mark.parametrize(("turn", "skew", "length"), [(0.3, 0, 8), (1.1, 0.5, 8), (2.4, 0, 50)])
def test_a_channel_is_carried_under_a_deck_at_any_angle(turn, skew, length):
    natural, local = channel(turn)
    askew = local * np.exp(-1j * skew)
    is_deck = (np.abs(askew.real) < length / 2) & (np.abs(askew.imag) < 12)
    result, _ = built(np.where(is_deck, 3.5, natural), [deck(turn + skew, length + 1, 25)])
    error = np.abs(result - natural)
    assert error[np.abs(local.imag) < 1].max() < 0.02 and error.max() < 0.15


def test_along_the_channel_a_plane_stays_a_plane_and_nothing_inside_counts():
    plane = 0.07 * X - 0.03 * Y
    is_inside = (np.abs(X - 80) < 4) & (np.abs(Y - 80) < 12)
    result, _ = built(plane + 30 * is_inside, [deck(0, 8, 24)])
    np.testing.assert_allclose(result, plane, atol=1e-3)


def test_a_polygon_between_the_cells_and_a_void_around_it():
    natural, _ = channel(0)
    assert built(natural, [deck(0.2, 0.3, 0.3)])[0] == pytest.approx(natural, abs=0.01)
    natural[78:82] = np.nan
    assert "ground around it is nodata" in said(built(natural, [deck(0, 8, 24)])[1])


def test_a_bridge_is_removed_from_a_mesh():
    natural, local = channel(0)
    vertices, faces = as_mesh(np.where(np.abs(local.real) < 4, 3, natural), 1)
    mesh = correct_mesh(vertices, faces, [deck(0, 11, 24)], Blend.NONE, refine=1)
    np.testing.assert_allclose(mesh.vertices[:, 2], natural.ravel(), atol=0.1)


def crest(*plan, **settings):
    return Target.line([(x, y, 0) for x, y in plan], profile=Profile.FROM_POINTS, **settings)


def surface(targets, blend=Blend.NONE):
    return Correction(RasterTerrain.from_array(VALLEY, GRID), targets, blend)


@pytest.mark.parametrize("overlaps", Overlaps)
def test_a_line_is_straight_between_its_points_and_level_beyond(overlaps):
    line = crest((20, 40), (80, 40), (80, 120), width=4, overlaps=overlaps)
    points = [Target.point(80, 80, 12, overlaps=overlaps), Target.point(40, 40.2, 14)]
    places = [(25, 40), (40, 41), (60, 40), (80, 60), (80, 110)]
    assert surface([line, *points])(places) == pytest.approx([14, 14, 13.5, 12.5, 12])

    by_hand = [(20, 40, 14), (40, 40, 14), (80, 40, 13), (80, 80, 12), (80, 120, 12)]
    result, tally = built(VALLEY, [line, *points], Blend.SMOOTH)
    np.testing.assert_allclose(result, built(VALLEY, [Target.line(by_hand, width=4)], 0)[0])
    assert tally.skipped == 0 and "A target: skipped" not in said(tally)


def test_a_ring_goes_on_round_its_start_and_offsets_and_end_levels_count():
    ring = crest((20, 20), (60, 20), (60, 60), (20, 60), (20, 20), width=2)
    found = surface([ring, Target.point(40, 20, 12), Target.point(40, 60, 16)])
    assert found([(20, 20), (20, 40), (60, 40)]) == pytest.approx([13, 14, 14], abs=0.01)

    vertices = [(20, 40, 0.5), (100, 40, 0.5)]
    raised = Target.line(vertices, profile=4, relative=True, width=2, end_level=15)
    found = surface([raised, Target.point(60, 40, 2, relative=True)])
    assert found([(30, 40), (80, 40), (100, 40)]) == pytest.approx([11.9, 13.45, 15])


def test_lines_without_points_and_points_that_disagree_are_named():
    bare = crest((20, 100), (80, 100), name="Bare")
    with pytest.raises(InputError, match="Bare: no target point lies on it"):
        surface([bare])
    line = crest((20, 40), (80, 40), width=2, name="Levee")
    points = [Target.point(40, 40, 11), Target.point(40, 40, 12), Target.point(50.5, 70.5, 20)]
    result, tally = built(VALLEY, [bare, line, *points])
    assert "Bare: skipped, as no target point" in said(tally) and tally.skipped == 1
    assert "Levee: two of its points" in said(tally)
    assert (result[119, 30], result[89, 50]) == (12, 20)


@pytest.mark.parametrize("on_faces", [False, True])
@pytest.mark.parametrize("way", [{}, {"refine": 1}, {"min_edge": 1}], ids=str)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_line_keeps_to_its_mode_across_a_bank(sign, way, on_faces):
    vertices, faces = as_mesh(sign * 4.0 * (np.abs(X - 80.5) < 3), 4)
    bed = sign * 4.0 * (np.abs(vertices[faces, 0].mean(axis=1) - 82) < 1) if on_faces else None
    mode = Mode.FILL_ONLY if sign > 0 else Mode.CUT_ONLY
    line = Target.line([(50, 61, 2 * sign), (110, 93, 2 * sign)], width=3, mode=mode)
    mesh = correct_mesh(vertices, faces, [line], Blend.SIDE_SLOPES, bed=bed, **way)

    def heights(points, polygons, beds):
        triangles, face = split_faces(points, polygons)
        values = points[triangles, 2] if beds is None else np.tile(beds[face, None], 3)
        places = np.random.default_rng(0).uniform((50, 55), (110, 100), (20_000, 2))
        return sign * LinearSurface(points[triangles, :2], values, 0).at_points(places), places

    before, places = heights(vertices, faces, bed)
    after, _ = heights(mesh.vertices, mesh.faces, mesh.bed)
    assert (after - before).min() > -1e-5 and (after - before).max() > 1.9
    if on_faces:
        assert after[before == 0].max() < 2 + 1e-6 and mesh.tally.max_residual < 2.01
    # Nor is the bank's own height handed on along the line.
    assert after[np.abs(places[:, 0] - 81) > 9].max() < 2 + 1e-6


def test_reaches_meet_where_their_beds_touch_and_a_near_miss_is_named():
    def beside(gap):
        deep = reach((80.5, 150), (80.5, 80.5 + gap), offset=-2, width=4, name="Side")
        return built(FLAT, [reach((0, 80.5), (160, 80.5), width=6), deep])

    result, tally = beside(5)
    assert result[ROW, 120] == -2 and "without meeting" not in said(tally)
    result, tally = beside(7)
    assert result[ROW, 120] == 0 and "Side: it ends near another reach" in said(tally)


def test_the_invert_of_a_section_never_rises_at_a_join():
    upper = reach((0, 80.5), (80, 80.5), section="-3 0; 0 -1.5; 3 0")
    lower = reach((80, 80.5), (160, 80.5), section="-3 0; 0 -0.5; 3 0")
    assert built(FLAT, [upper, lower])[0][ROW, [20, 140]] == pytest.approx([-1.5, -1.5])


def box(west, east, z=0, **settings):
    ring = [(west, 68, z), (east, 68, z), (east, 92, z), (west, 92, z)]
    return Target.polygon(ring, level=Level.ALONG_CHANNEL, **settings)


@pytest.mark.parametrize(("overlaps", "second"), [(0, 80), (1, 78)])
def test_two_carriageways_are_one_deck(overlaps, second):
    natural, _ = channel(0)
    halves = [box(71, 80, overlaps=overlaps), box(second, 89, overlaps=overlaps)]
    result, tally = built(np.where(np.abs(X - 80) < 8, 3, natural), halves)
    assert np.abs(result - natural)[70:90].max() < 0.01 and "water back" not in said(tally)


def test_a_polygon_that_is_too_small_is_named_and_an_offset_is_added():
    natural, _ = channel(0)
    _, tally = built(np.where(np.abs(X - 80) < 8, 3, natural), [box(73, 87)])
    assert "holds water back" in said(tally) and "(by 2.8" in said(tally)
    lowered, _ = built(natural, [box(73, 87, -0.5, relative=True)])
    assert (lowered - natural)[ROW, 80] == pytest.approx(-0.5, abs=0.005)


def test_a_sill_is_cut_through_where_a_level_stream_jogs_under_the_deck():
    ground = np.minimum(np.abs(Y - np.where(X < 80, 76.5, 84.5)), 2)
    ground = np.minimum(ground, 1.5 + 0.2 * np.abs(np.abs(Y - 80) - 9))  # kerbs, which run straight
    result, _ = built(np.where(np.abs(X - 80) < 2, 3, ground), [box(77, 83)])
    walled = np.pad(result, 1, constant_values=9)
    walled[:, -1] = -1
    assert flood(walled).depth[:, :75].max() < 0.01
    assert result.min() > -0.01  # and no deeper than the stream


@pytest.mark.parametrize("cells", [1, 2, 4])
def test_a_levee_between_two_channels_is_not_cut_to_drain_a_shallow_pond(cells):
    is_levee = (Y > 80) & (80 + cells > Y)
    ground = np.where(Y < 80, 0.2, 0) + 4 * is_levee - 0.002 * X
    ground += 0.1 * ((Y < 80) & (np.abs(X - 95) < 1))  # a weir in the higher channel
    ground = np.where(np.abs(Y - 80) > 8, 5, ground)
    result, _ = built(np.where(np.abs(X - 80) < 5, 5, ground), [deck(0, 12, 24)])
    assert result[is_levee] == pytest.approx(ground[is_levee], abs=0.2)


def test_a_bridge_is_removed_from_a_bed_on_faces():
    vertices, faces = as_mesh(FLAT, 4)
    x, y = vertices[faces, :2].mean(axis=1).T
    natural = np.where(np.abs(y - 79.5) < 4, 97.0, 100.0)
    bed = np.where(np.abs(x - 80.5) < 4, 100, natural)
    vertices[:, 2] = 99
    mesh = correct_mesh(vertices, faces, [box(73, 88)], Blend.NONE, refine=1, bed=bed)
    np.testing.assert_allclose(mesh.bed, natural, atol=1e-6)


def test_only_points_on_the_line_and_within_the_maximum_correction_are_taken():
    line = crest((20, 40), (100, 40), width=1, name="Levee")
    points = [Target.point(30, 40, 12), Target.point(60, 40, 9999), Target.point(90, 41.5, 13)]
    result, tally = correct_array(VALLEY, GRID, [line, *points], Blend.NONE, max_correction=20)
    assert result[119, [40, 60, 80]].tolist() == [12] * 3 and tally.skipped == 1
    assert "Levee: a target point is just beside it" in said(tally)


def test_slivers_are_joined_but_never_across_a_kept_edge():
    places = np.array([0, 10, 10 + 1j, 5 + 8j])
    triangles = np.array([(0, 1, 2), (0, 2, 3)])
    assert len(without_slivers(places, triangles, set(), 2, SILENT)[0]) == 1
    assert len(without_slivers(places, triangles, {(0, 2), (2, 0)}, 2, SILENT)[0]) == 2
