"""Routes that are found, on ground whose best route is known."""

import numpy as np
import pytest
from shapely.geometry import LineString, Point, Polygon
from sites import FLAT, GRID, ROUGH, X, Y, said

from terrainfit.core.correction import Blend, Correction, RasterTerrain, Target, correct_array
from terrainfit.core.correction.roads.centreline import Centreline
from terrainfit.core.correction.routes import find_route, finding
from terrainfit.core.correction.routes.country import Country
from terrainfit.core.correction.routes.estimates import Stretch
from terrainfit.core.correction.routes.road import Road
from terrainfit.core.errors import Cancelled, InputError
from terrainfit.core.grid import Grid
from terrainfit.core.work import SILENT, Progress
from terrainfit.scripts.trial.finding import OF_A_TRACK, TRACK

FENCE = np.array([(79, 0, 0), (79.3, 0, 0), (79.3, 110, 0), (79, 110, 0), (79, 0, 0)], float)


def track(*stops, **settings):
    return Target.line([(*stop, 0) for stop in stops], **{**TRACK, **settings})


def routed(ground, road, *arguments, grid=GRID):
    """The route, its centreline as it is built, and the heights along that."""
    terrain = RasterTerrain.from_array(ground, grid)
    found = find_route(terrain, road, OF_A_TRACK, *arguments)
    built = Correction(terrain, [found.road], Blend.SIDE_SLOPES)
    line = Centreline(built, 0)
    places = line.places(np.linspace(0, line.length, int(line.length)))
    return found, LineString(places), built(places)


def test_on_a_gentle_plane_it_is_straight():
    found, _, _ = routed(0.03 * X, track((20, 30), (140, 120)))
    assert found.corners.tolist() == [[20, 30], [140, 120]] and found.length == pytest.approx(150)


def test_a_climb_gets_the_length_that_it_needs_and_little_more():
    found, line, heights = routed(0.2 * Y, track((80, 30), (80, 130)))
    assert 200 <= found.length < 215 and found.length == pytest.approx(line.length, rel=1e-3)
    assert (heights[0], heights[-1]) == pytest.approx((6, 26), abs=0.002)
    assert np.abs(np.diff(heights)).max() < 0.102 and said(found.tally) == ""
    steps = np.diff(np.array(line.coords)[::4], axis=0) @ (1, 1j)
    assert np.abs(np.angle(steps[1:] / steps[:-1])).max() < 1.02 * 4 / 15


@pytest.mark.parametrize("barrier", ["avoided", "void"])
def test_it_goes_around(barrier):
    is_void = (barrier == "void") & (np.abs(X - 79.5) < 1) & (Y < 110)
    avoided = [[FENCE]] * (barrier == "avoided")
    found, line, _ = routed(np.where(is_void, np.nan, FLAT), track((40, 60), (120, 60)), avoided)
    assert 2.5 < line.distance(Polygon(FENCE)) < 7 and said(found.tally) == ""
    assert found.length < 2 * np.hypot(40, 58)


@pytest.mark.slow
def test_it_passes_its_points_in_order():
    via = (60, 110), (100, 50)
    _, line, _ = routed(ROUGH, track((20, 80), *via, (140, 80)))
    assert max(line.distance(Point(place)) for place in via) < 0.5
    assert line.project(Point(via[0])) < line.project(Point(via[1]))


@pytest.mark.parametrize(("detour", "is_taken"), [(8, True), (100, False)])
def test_a_small_detour_is_worth_it_to_avoid_a_warning_and_a_long_one_is_not(
    monkeypatch, detour, is_taken
):
    """The straight way passes over a void, which hardly changes its cost."""
    ground = np.where((abs(X - 80) < 2) & (abs(Y - 30) < 2), np.nan, FLAT)
    ways = [[(20, 30), (140, 30)], [(20, 30), (80, 30 + detour), (140, 30)]]
    monkeypatch.setattr(
        finding, "_refined", lambda whole, *_: [whole.country.places(np.array(w)) for w in ways]
    )
    monkeypatch.setattr(finding, "_paths", lambda *_: ways)
    found, _, _ = routed(ground, track(*ways[0]))
    assert len(found.corners) == 2 + is_taken and (said(found.tally) == "") == is_taken


@pytest.mark.slow
def test_the_same_input_gives_the_same_route(monkeypatch):
    first = routed(3 * ROUGH, track((20, 30), (140, 120)))[0]
    monkeypatch.setenv("TERRAINFIT_THREADS", "1")
    assert np.array_equal(routed(3 * ROUGH, track((20, 30), (140, 120)))[0].corners, first.corners)


@pytest.mark.parametrize(
    "settings", [{}, {"topsoil": 0.2, "ditch_depth": 0.4}, {"cut_slope": 0, "cut_to_fill": 0.8}]
)
def test_the_estimate_is_near_the_bill(settings):
    ground = 0.25 * Y + 0.02 * X
    road = track((20, 80), (80, 85), (140, 78), **settings)
    rates = {**OF_A_TRACK, "topsoil": 9, "wall": 60, "export": 4, "import": 4}
    terrain = RasterTerrain.from_array(ground, GRID)
    country = Country(terrain, terrain.box, (), None, SILENT)
    corners = country.places(road.parts[0][0][:, :2])
    whole = Stretch(country, Road.of(road, rates, 1), country.heights(corners[::2]), (0, 0), [])
    tally = correct_array(ground, GRID, [road], Blend.SIDE_SLOPES)[1]
    billed = 5 * (tally.cut + tally.fill) + 40 * tally.pavement + 9 * tally.topsoil
    billed += 60 * tally.wall_area + 4 * abs(tally.surplus)
    assert whole.estimate(corners[None], 60).cost[0] == pytest.approx(billed, rel=0.06)


@pytest.mark.parametrize(
    ("ground", "road", "avoided", "words"),
    [
        (FLAT, track((20, 20), (900, 20)), [], "The end has no ground"),
        (FLAT, track((20, 20), (79.1, 50), (99, 9)), [[FENCE]], "Point 1 to pass lies in an area"),
        (FLAT, track((20, 20), (21, 20)), [], "The end is within a road's width"),
        (FLAT, track((20, 20), (140, 20)), [[FENCE * (1, 2, 1)]], "No way was found"),
        (Y, track((20, 20), (20, 140), max_grade=0.1), [], "needs at least 120,000 m"),
        (
            np.where(np.abs(X - 80) < 9, 0.3 * Y, np.nan),
            track((80, 30), (80, 130)),
            [],
            "a climb of 30 m needs 300 m at 10%.*raise MAX_GRADE",
        ),
    ],
)
def test_what_cannot_be_done_is_said(ground, road, avoided, words):
    with pytest.raises(InputError, match=words):
        find_route(RasterTerrain.from_array(ground, GRID), road, OF_A_TRACK, avoided)


def test_it_can_be_cancelled():
    done = []
    progress = Progress(done.append, is_cancelled=lambda: max(done, default=0) > 0.1)
    with pytest.raises(Cancelled):
        find_route(
            RasterTerrain.from_array(ROUGH, GRID), track((9, 9), (150, 150)), {}, (), progress
        )


@pytest.mark.slow
def test_a_long_climb_is_refined_in_stretches_and_keeps_its_limits():
    grid = Grid.covering((0, 0, 250, 700), 5)
    x, y = grid.centres(grid.whole).transpose(2, 0, 1)
    ground = 0.25 * y + 2 * np.sin(x / 20) * np.cos(y / 30)
    found, line, heights = routed(ground, track((125, 40), (125, 660)), grid=grid)
    assert len(found.corners) > 24 and line.is_simple and said(found.tally) == ""
    assert np.abs(np.diff(heights)).max() < 0.102 and found.length < 1.1 * np.ptp(heights) / 0.1


def test_a_fill_that_runs_away_is_priced_as_it_is_built():
    ground = 0.61 * Y.clip(40, 90)
    road = track((60, 80), (100, 80))
    terrain = RasterTerrain.from_array(ground, GRID)
    country = Country(terrain, terrain.box, (), None, SILENT)
    corners = country.places(road.parts[0][0][:, :2])
    whole = Stretch(country, Road.of(road, OF_A_TRACK, 1), country.heights(corners), (0, 0), [])
    after = correct_array(ground, GRID, [road], Blend.SIDE_SLOPES)[0]
    per_metre = 60 + 5 * np.abs(after - ground)[:, 80].sum()
    assert whole.estimate(corners[None], 50).cost[0] == pytest.approx(40 * per_metre, rel=0.1)
