"""Curves, profiles, junctions and ditches, against closed forms and a plain linear programme."""

import numpy as np
import pytest
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.optimize import linprog
from sites import as_mesh, said

from terrainfit.core.correction import (
    Blend,
    Correction,
    Kind,
    Overlaps,
    Profile,
    RasterTerrain,
    Target,
    correct_array,
    correct_mesh,
)
from terrainfit.core.correction.lines.daylight import daylight_lines
from terrainfit.core.correction.quantities.end_areas import cross_sections
from terrainfit.core.errors import InputError
from terrainfit.core.geometry.arcs import rounded
from terrainfit.core.grid import Grid
from terrainfit.core.metric import Metric
from terrainfit.core.units import FOOT, METRE

GRID = Grid.covering((0, 0, 300, 200), 1)
X, Y = GRID.centres(GRID.whole).transpose(2, 0, 1)
FLAT = np.zeros(X.shape)
SLOPES = Blend.SIDE_SLOPES
ACROSS = [(20.5, 100.5), (280.5, 100.5)]
DITCH = {"ditch_depth": 0.4, "ditch_width": 0.6}


def hills(seed, height=40):
    noise = np.random.default_rng(seed).normal(0, 1, X.shape)
    return 0.02 * X + height * gaussian_filter(noise, 12) + 0.03 * noise


def line(corners, z=0, **settings):
    return Target.line([(x, y, z) for x, y in corners], **{"width": 6, **settings})


def road(corners, **settings):
    limits = {"curve_radius": 20, "vertical_curve": 3, "profile": Profile.LEAST_EARTHWORKS}
    return line(corners, **{**limits, "overlaps": Overlaps.BUILD_ON, **settings})


def built(ground, *targets, blend=SLOPES):
    return Correction(RasterTerrain.from_array(ground, GRID), targets, blend)


def notes(correction):
    return "\n".join(f"{note.figures(METRE)}: {note.text}" for note in correction.notes)


def along(correction, start, end, count):
    return correction(np.linspace(start, end, count))


@pytest.mark.parametrize("degrees", [10, 45, -90, 150])
def test_a_corner_becomes_a_circle_between_its_tangents(degrees):
    turn = np.radians(degrees)
    corners = np.array([0, 200, 200 + 200 * np.exp(1j * turn)])
    found = rounded(np.c_[corners.real, corners.imag, [0, 4, 0]], 25, np.ones(2))
    (arc,) = found.arcs
    tangent = 25 * np.tan(abs(turn) / 2)
    assert (arc.radius, arc.deflection, arc.tangent_length) == pytest.approx((25, turn, tangent))
    assert (arc.start, arc.end) == pytest.approx(
        200 - tangent + np.array([0, 25 * abs(turn)]), abs=2e-3
    )
    places = found.vertices[1:-1, :2] @ (1, 1j) - (200 - tangent + 25j * np.sign(turn))
    np.testing.assert_allclose(abs(places), 25)
    assert abs(places[1:] + places[:-1]).min() / 2 >= 25 - 0.001
    assert found.vertices[:, 2].max() == pytest.approx(4) and arc.corner == (200, 0)


def test_arcs_share_a_short_leg_and_the_tightest_is_reported():
    # The first two share 30 m. The third has all that the second leaves of 50 m.
    zigzag = line([(20, 20), (100, 20), (100, 50), (150, 50), (150, 180)], curve_radius=40)
    correction = built(FLAT, zigzag)
    assert [arc.radius for arc in correction.drawn[0].settled.arcs] == pytest.approx([15, 15, 35])
    (note,) = correction.notes
    assert (
        note.figures(METRE) == "down to 15 m"
        and note.place == (100, 20)
        and "CURVE_RADIUS" in note.text
    )


@pytest.mark.parametrize(("radius", "warning"), [(25, ""), (45, "down to 30")])
def test_a_digitised_curve_is_left_and_judged(radius, warning):
    angle = np.radians(np.arange(0, 181, 4))
    circle = np.c_[150 + 30 * np.cos(angle), 60 + 30 * np.sin(angle)].round(3)
    correction = built(FLAT, line([(180, 20), *circle], curve_radius=radius))
    np.testing.assert_array_equal(correction.drawn[0].parts[0][0][1:, :2], circle)
    assert bool(notes(correction)) == bool(warning)
    assert not warning or float(notes(correction).split()[2]) == pytest.approx(30, rel=0.02)


def test_a_curved_road_covers_the_area_of_its_arc():
    bend = line([(50, 50), (200, 50), (200, 170)], 1, curve_radius=60)
    tally = correct_array(FLAT, GRID, [bend], Blend.NONE)[1]
    assert tally.fill == pytest.approx(6 * (90 + 60 + 30 * np.pi) + 9 * np.pi, rel=0.003)


def test_a_corner_between_two_features_is_reported():
    first, second = road([(20, 100), (150, 100)]), road([(150, 100), (150, 180)])
    assert "90°: it meets the end of a line" in notes(built(FLAT, first, second))
    assert not notes(built(FLAT, first, road([(150, 100), (280, 100)])))


def plain_profile(ground, grade, per_cent):
    """At every metre, with both ends on the ground."""
    count = len(ground)
    one = sparse.identity(count, format="csr")
    first = one[1:] - one[:-1]
    second = first[1:] - first[:-1]
    rows = sparse.bmat(
        [[one, -one], [-one, -one], *([d, None] for d in (first, -first, second, -second))]
    )
    most = np.r_[ground, -ground, [grade] * (2 * count - 2), [0.01 / per_cent] * (2 * count - 4)]
    limits = [(z, z) if i in (0, count - 1) else (None, None) for i, z in enumerate(ground)]
    return linprog(np.repeat([0, 1], count), rows, most, bounds=limits + [(0, None)] * count).fun


@pytest.mark.parametrize(("seed", "per_cent"), [(0, 1), (1, 3), (2, 6), (3, 13), (4, 45)])
def test_a_profile_is_a_few_parabolas_near_the_least_earth(seed, per_cent):
    ground = hills(seed)
    correction = built(ground, road(ACROSS, vertical_curve=per_cent, max_grade=6), blend=Blend.NONE)
    heights = along(correction, *ACROSS, 261)
    under = ground[99, 20:281]
    assert 0.99 < abs(heights - under).sum() / plain_profile(under, 0.06, per_cent) < 1.1
    assert heights[[0, -1]] == pytest.approx(under[[0, -1]], abs=1e-5) and not notes(correction)
    assert abs(np.diff(heights)).max() <= 0.06 + 1e-6
    assert abs(np.diff(heights[::10], 2)).max() <= 1 / per_cent + 0.003

    ((chainage, level, length),) = correction.drawn[0].settled.grades
    change = np.diff(np.diff(level) / np.diff(chainage))
    assert len(change) <= 40 / per_cent**0.5
    assert (length[1:-1] >= 100 * per_cent * abs(change) * (1 - 1e-4)).all()
    assert (np.diff(chainage) >= (length[:-1] + length[1:]) / 2 - 1e-6).all()
    middles = correction(np.c_[20.5 + chainage[1:-1], np.full(len(change), 100.5)])
    assert middles == pytest.approx(level[1:-1] + change * length[1:-1] / 8, abs=1.1e-3)


def test_a_profile_in_feet_is_the_same_road():
    ground = hills(1)
    metric = along(built(ground, road(ACROSS)), *ACROSS, 50)
    terrain = RasterTerrain.from_array(ground / 0.3048, GRID, Metric(1 / 0.3048, FOOT))
    feet = road(ACROSS, width=6 / 0.3048, vertical_curve=3 / 0.3048)
    assert along(Correction(terrain, [feet], SLOPES), *ACROSS, 50) * 0.3048 == pytest.approx(
        metric, abs=0.002
    )


@pytest.mark.parametrize("per_cent", [0, 3])
@pytest.mark.parametrize("profile", [Profile.STRAIGHT, Profile.LEAST_EARTHWORKS])
def test_a_profile_passes_through_its_pins(profile, per_cent):
    pinned = road(ACROSS, profile=profile, vertical_curve=per_cent, pins="170 -1.5; 80.25 2")
    correction = built(FLAT, pinned)
    heights = correction([(20.5, 100.5), (100.75, 100.5), (190.5, 100.5), (280.5, 100.5)])
    assert heights == pytest.approx([0, 2, -1.5, 0], abs=2e-3) and not notes(correction)
    if profile == Profile.STRAIGHT:
        assert correction([(60.5, 100.5)]) == pytest.approx(1, abs=0.2 if per_cent else 0.004)
        assert per_cent == 0 or len(correction.drawn[0].settled.grades[0].level) == 4


def test_what_the_limits_forbid_is_said_with_the_length_that_it_needs():
    steep = built(0.1 * X, road(ACROSS))
    assert "m; a climb of 26 m needs 325 m at 8%, and has 260 m: its max" in notes(steep)
    high = built(FLAT, road(ACROSS, pins="50 6", start_level=0))
    assert "a climb of 6 m needs 75 m at 8%, and has 50 m" in notes(high)
    assert "at 300 m: a pinned level is beyond" in notes(built(FLAT, road(ACROSS, pins="300 1")))
    assert "not used" in notes(built(FLAT, line(ACROSS, vertical_curve=3, relative=True)))
    for pins in ("5", "5 1; 5 2", "5 1 3", "a b"):
        with pytest.raises(InputError, match="pinned levels"):
            road(ACROSS, pins=pins)


def yard(**settings):
    """It falls 2% to the north, and 1% to the west."""
    ring = [
        (x, y, 4 + 0.01 * (x - 200) - 0.02 * (y - 100.5))
        for x, y in [(200, 70), (260, 70), (260, 130), (200, 130)]
    ]
    return Target.polygon(ring, **settings)


@pytest.mark.parametrize("overlaps", list(Overlaps))
@pytest.mark.parametrize("end", [200, 215])
def test_a_road_runs_out_on_a_pad_in_its_plane(overlaps, end):
    drive = road([(20.5, 100.5), (end, 100.5)], crown=2, overlaps=overlaps, **DITCH)
    correction = built(FLAT, yard(), drive)
    heights = along(correction, (100, 100.5), (230, 100.5), 27)
    assert heights[20] == pytest.approx(4, abs=2e-3)
    assert abs(np.diff(heights, 2)).max() <= 25 / 300 + 0.004
    on_yard = np.mgrid[200.1:225:0.7, 92:110:0.7].reshape(2, -1).T
    plane = 4 + 0.01 * (on_yard[:, 0] - 200) - 0.02 * (on_yard[:, 1] - 100.5)
    assert correction(on_yard) == pytest.approx(plane, abs=0.006)


def test_a_road_too_short_for_its_curve_breaks_its_grade_and_says_so():
    correction = built(FLAT, yard(), road([(147, 100.5), (200, 100.5)], vertical_curve=13))
    assert correction([(147, 100.5), (200, 100.5)]) == pytest.approx([0, 4], abs=2e-3)
    assert "it needs about 102 m, and has 53 m: its grade breaks" in notes(correction)


@pytest.mark.parametrize(
    "branch",
    [
        [(150, 100.5), (150, 190)],
        [(190, 190), (150, 103)],
        [(120, 20), (175, 185)],
        [(90, 40), (205, 165)],
        [(280.5, 100.5), (280.5, 190)],
    ],
    ids=["square", "skew, to the edge", "across", "across, skew", "end to end"],
)
def test_a_junction_on_a_hill_has_no_step(branch):
    roads = [road(corners, crown=3, name=str(corners), **DITCH) for corners in (ACROSS, branch)]
    correction = built(0.06 * X, *roads)
    middle = np.interp(100.5, *np.array(sorted(branch, key=lambda p: p[1])).T[::-1])
    places = np.mgrid[middle - 8 : middle + 8 : 0.05, 96:112:0.05].transpose(1, 2, 0)
    heights = correction(places.reshape(-1, 2)).reshape(places.shape[:2])
    assert max(abs(np.diff(heights, axis=axis)).max() for axis in (0, 1)) < 0.05 * 0.5 + 0.005
    x, y = places[(abs(places[..., 1] - 100.5) < 2.9) & (places[..., 0] < 280)].T
    profile = np.interp(x, *correction.drawn[0].parts[0][0][:, ::2].T)
    assert profile == pytest.approx(0.06 * x, abs=0.1 if middle > 280 else 0.001)
    assert correction(np.c_[x, y]) == pytest.approx(profile - 0.03 * abs(y - 100.5), abs=0.008)
    assert "disagree" not in said(correct_array(0.06 * X, GRID, roads, SLOPES)[1])


def test_a_branch_from_a_corner_follows_it_onto_the_curve():
    main = road([(20, 50), (200, 50), (200, 190)], curve_radius=40)
    correction = built(FLAT, main, road([(200, 50), (240, 10)]))
    on_the_arc = np.array([160, 90]) + 40 * np.array([1, -1]) / 2**0.5
    assert correction.drawn[1].parts[0][0][0, :2] == pytest.approx(on_the_arc, abs=2e-3)


def ditch_section(distance, edge, ground, depth=0.4, width=0.6):
    """The rule itself: the ground, held between the cut face and the fill face."""
    fill = edge - distance / 3
    cut = np.maximum(fill, edge - depth + (distance - 3 * depth - width).clip(0) / 2)
    return np.maximum(np.minimum(ground, cut), fill)


@pytest.mark.parametrize("edge", [-2, 0, 0.25, 1])
@pytest.mark.parametrize("crossfall", [0, 0.2])
def test_a_ditch_has_its_section_and_fades_out_on_an_embankment(edge, crossfall):
    correction = built(crossfall * (Y - 100.5), line(ACROSS, edge, **DITCH))
    left = np.r_[-20:-3:0.07, 3.01:20:0.07]
    wanted = ditch_section(abs(left) - 3, edge, crossfall * left)
    assert correction(np.c_[np.full(len(left), 150.2), 100.5 + left]) == pytest.approx(
        wanted, abs=1e-6
    )


def test_a_ditch_keeps_its_depth_on_a_steep_curve_and_is_not_dug_round_an_end():
    corners = [(40, 50, -2), (200, 50, -2), (200, 170, -14)]
    correction = built(FLAT, Target.line(corners, width=6, curve_radius=30, **DITCH))
    heading = np.exp(1j * np.linspace(-0.7, -0.1, 40))

    def at(radius):
        places = 170 + 80j + radius * heading
        return correction(np.c_[places.real, places.imag])

    for radius in (30 - 4.5, 30 + 4.5):
        assert at(radius) == pytest.approx(at(30) - 0.4, abs=0.004)
    assert correction([(36, 50)]) == pytest.approx(-1.5, abs=0.005)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_slope_outside_a_climbing_bend_hangs_from_the_best_place_on_its_edge(sign):
    coarse = Grid.covering((0, 0, 300, 200), 5)
    corners = [(100, 50, 12 * sign), (160, 50, 20 * sign), (160, 110, 28 * sign)]
    bend = Target.line(corners, width=7, curve_radius=15, cut_slope=2, fill_slope=2)
    terrain = RasterTerrain.from_array(np.zeros(coarse.whole.shape), coarse)
    surface = Correction(terrain, [bend], SLOPES)

    def on_circle(radius, angles):
        return (145, 65) + radius * np.c_[np.cos(angles), np.sin(angles)]

    edge = on_circle(18.49, np.linspace(-np.pi / 2, 0, 4000))
    for radius in (21, 24, 30):
        places = on_circle(radius, np.linspace(-1.3, -0.5, 400))
        runs = np.linalg.norm(places[:, None] - edge, axis=2) - 0.01
        highest = (sign * surface(edge) - runs / 2).max(axis=1)
        assert sign * surface(places) == pytest.approx(highest, abs=0.006)


@pytest.mark.parametrize("cell", [0.5, 1, 5, "mesh"])
@pytest.mark.parametrize("turn", [0, 0.4])
def test_the_volume_of_a_pad_with_a_ditch(cell, turn):
    corners = 80.3 + 80j + 15 * np.exp(1j * turn) * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
    pad = Target.polygon(np.c_[corners.real, corners.imag, np.full(4, -0.1)], **DITCH)
    distance = np.arange(0.0005, 5, 0.001)
    wanted = 90 - ditch_section(distance, -0.1, 0) @ (120 + 2 * np.pi * distance) * 0.001
    if cell == "mesh":
        tally = correct_mesh(
            *as_mesh(np.zeros((160, 160)), 20), [pad], SLOPES, tolerance=0.05
        ).tally
    else:
        grid = Grid.covering((0, 0, 160, 160), cell)
        tally = correct_array(np.zeros(grid.whole.shape), grid, [pad], SLOPES)[1]
    assert (tally.cut, tally.fill) == pytest.approx((wanted, 0), rel=0.01, abs=0.01)


def test_a_ditch_has_one_daylight_line_on_each_side_and_undermines_no_neighbour():
    lot = Target.polygon([(100, 104.5, 0), (140, 104.5, 0), (140, 120, 0), (100, 120, 0)])
    correction = built(FLAT, lot, line(ACROSS, **DITCH))
    assert along(correction, (120, 103.5), (120, 104.5), 5) == pytest.approx(
        [0, -1 / 12, -1 / 6, -1 / 12, 0]
    )
    vertices = daylight_lines(correction).lines.vertices
    clear = vertices[abs(vertices[:, 0] - 200) < 40]
    assert abs(clear[:, 1] - 100.5) == pytest.approx(3 + 1.2 + 0.6 + 0.8, abs=0.01)
    assert "no ditch" in notes(built(FLAT, line(ACROSS, -1, width=0, **DITCH)))


def test_end_areas_are_the_section_and_give_the_volumes():
    cutting = line(ACROSS, -1, crown=2, pavement=0.3, topsoil=0.1, **DITCH)
    sections = cross_sections(built(FLAT, cutting), 0, np.array([100.0]))
    distance = np.arange(0.0005, 9, 0.001)
    beside = -2 * ditch_section(distance, -1.06, 0).sum() * 0.001
    assert (sections.cut, sections.fill) == pytest.approx((6 * 1.23 + beside, 0), rel=0.005)

    ground = hills(2) + 0.15 * Y
    winding = road([(20, 90), (100, 70), (130, 130), (200, 80), (280, 100)], **DITCH)
    correction = built(ground, winding)
    length = np.hypot(*np.diff(correction.drawn[0].parts[0][0][:, :2].T)).sum()
    volumes = cross_sections(correction, 0, np.linspace(0, length, 100)).volumes()
    tally = correct_array(ground, GRID, [winding], SLOPES)[1]
    assert volumes == pytest.approx((tally.cut, tally.fill), rel=0.02)


def test_the_round_end_of_a_runway_has_no_step():
    runway = built(FLAT, line([(150, 100), (280, 100)], z=3, width=120, fill_slope=1))
    angles = np.linspace(1.6, 4.7, 500)
    just_outside = (150, 100) + 60.02 * np.c_[np.cos(angles), np.sin(angles)]
    assert runway(just_outside) == pytest.approx(2.98, abs=0.011)


def test_a_ditch_is_round_at_the_corner_of_a_pad():
    pad = Target.polygon([(60, 60, -2), (100, 60, -2), (100, 100, -2), (60, 100, -2)], **DITCH)
    distance, bearing = np.mgrid[0.1:8:0.3, 0:1.6:0.1].reshape(2, -1)
    places = 100 + distance[:, None] * np.c_[np.cos(bearing), np.sin(bearing)]
    assert built(FLAT, pad)(places) == pytest.approx(ditch_section(distance, -2, 0), abs=1e-6)


def test_a_road_that_starts_at_sea_level_has_no_unknown_height():
    coast = (X - 100).clip(0) * 0.4 * (X < 200)
    correction = built(coast, road(ACROSS, max_grade=5))
    assert correction([ACROSS[0]]) == pytest.approx(0) and "unknown" not in notes(correction)
    assert "unknown" in notes(built(coast, line(ACROSS)))


def test_settings_that_cannot_hold_are_named():
    climbing = Target.line([(20, 20, 0), (120, 20, 8), (120, 120, 16)], width=6, curve_radius=15)
    assert "up to 10.2%: its curves shorten it" in notes(built(FLAT, climbing))
    assert "20.0%: it is steeper" in notes(built(0.2 * X, road(ACROSS, profile=Profile.STRAIGHT)))
    assert "pin at an end" in notes(built(FLAT, road(ACROSS, pins="0 3", start_level=0)))
    assert "not dug" in said(correct_array(FLAT, GRID, [line(ACROSS, **DITCH)], Blend.NONE)[1])
    short = line([(40, 80), (80, 80)], **DITCH)
    on_mesh = correct_mesh(*as_mesh(FLAT[:160, :160], 20), [short], SLOPES).tally
    assert on_mesh.cut == pytest.approx(correct_array(FLAT, GRID, [short], SLOPES)[1].cut, 0.002)


def test_a_lay_by_is_not_moved_onto_its_road():
    lay_by = [(100, 103.5), (140, 103.5)]
    drawn = built(FLAT, road(ACROSS), road(lay_by, width=4)).drawn[1].parts[0][0]
    assert drawn[[0, -1], :2] == pytest.approx(np.array(lay_by))


def test_the_arcs_of_a_later_part_are_counted_on():
    parts = [[np.array([(20, y, 0), (120, y, 0), (120, y + 50, 0.0)])] for y in (20, 120)]
    both = Target(Kind.LINE, parts, curve_radius=20)
    starts = [arc.start for arc in built(FLAT, both).drawn[0].settled.arcs]
    assert starts == pytest.approx([80, 190 + 10 * np.pi], abs=0.002)


def test_a_skew_branch_takes_the_grade_of_a_given_road_and_regains_its_crown():
    main = Target.line([(20, 100, 1), (280, 100, 16.6)], width=6)
    branch = road([(150, 100), (222, 196)], crown=3, overlaps=Overlaps.REPLACE)
    correction = built(0.06 * X - 0.2, main, branch, blend=Blend.NONE)
    assert correction.drawn[1].settled.grades[0].grade[0] == pytest.approx(0.06 * 0.6, abs=1e-3)

    square = built(0.06 * X - 0.2, main, road([(150, 100), (150, 190)], overlaps=Overlaps.REPLACE))
    left, right = (square(np.c_[[x] * 3, [102.9, 112.5, 122.5]]) for x in (148, 152))
    assert right - left == pytest.approx([0.24, 0.12, 0], abs=0.01)


def test_a_section_stops_short_of_the_other_leg_of_a_hairpin():
    hairpin = line([(20, 90), (200, 90), (200, 110), (20, 110)], -5, curve_radius=10)
    # Outward the slope runs its full 10 m; inward it meets the other leg's after 7 m.
    wanted = 30 + 25 + 7 * (5 + 1.5) / 2
    assert cross_sections(built(FLAT, hairpin), 0, np.array([80.0])).cut == pytest.approx(
        wanted, rel=0.01
    )
