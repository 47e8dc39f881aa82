"""Find route, graded pads and the levels of least cost, in the toolbox and in the panel."""

import re
import shutil
import time

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtTest import QTest
from support import (
    ROOT,
    column,
    layer,
    polygon,
    read_raster,
    refusal,
    run,
    square,
    write_design,
    write_raster,
)

from terrainfit.core.options import Kind, Level
from terrainfit.layers.design_file import TABLES
from terrainfit.ui.panel import arranging
from terrainfit.ui.panel.drawing import all_design_layers, boundary_layer, design_layers
from terrainfit.ui.panel.panel import Panel

Y, X = np.mgrid[159.5:0:-1, 0.5:160]
SLOPE = 100 + 0.1 * X
RATES = ["cut", 3, "fill", 1, "pavement", 40]
#: As the routes of another program were priced.
TRACK = {
    "LINE_WIDTH": 5,
    "MAX_GRADE": 10,
    "CURVE_RADIUS": 15,
    "VERTICAL_CURVE": 2,
    "CUT_SLOPE": 1,
    "FILL_SLOPE": 1.5,
    "PAVEMENT": 0.3,
    "RATES": ["cut", 5, "fill", 5, "pavement", 40],
}


@pytest.fixture
def dem(tmp_path):
    return lambda heights=SLOPE: write_raster(tmp_path / "dem.tif", heights)


def lots(*corners, side=20):
    return layer("Polygon", [polygon(square(*corner, side)) for corner in corners])


def test_correct_terrain_builds_the_route_for_the_cost_that_was_given(dem):
    ground = dem(100 + 0.16 * X)
    via = layer("Point", ["Point (80 130)"])
    avoided = lots((25, 100), side=15)
    found = run(
        "findroute", INPUT=ground, START="20,80", END="140,80", VIA=via, AVOID=avoided, **TRACK
    )
    built = run("correctterrain", INPUT=ground, LINES=found.OUTPUT, LINES_PROFILE=2, **TRACK)
    names = "COST", "CUT_VOLUME", "FILL_VOLUME"
    figures = [getattr(found, name) for name in names]
    assert figures == pytest.approx([getattr(built, name) for name in names], rel=1e-3)
    assert [column(found.OUTPUT, name)[0] for name in ("cost", "cut", "fill")] == figures
    assert column(found.OUTPUT, "length") == [found.LENGTH] and 192 < found.LENGTH < 215
    assert pytest.approx(0.3 * (5 * found.LENGTH + 19.6), rel=0.005) == built.PAVEMENT_VOLUME
    assert found.warnings == "" and not re.search("grade|radius", built.warnings)
    points = len(next(found.OUTPUT.getFeatures()).geometry().asPolyline())
    said = re.search(
        r"is (\S+) m long, through (\d+) points: cut (\S+) m³, fill (\S+) m³", found.log
    )
    told = found.LENGTH, points, found.CUT_VOLUME, found.FILL_VOLUME
    assert [*map(float, said.groups())] == pytest.approx(told, abs=0.51) and points < 13
    change = read_raster(built.OUTPUT).values - read_raster(ground).values
    assert not change[45:60, 25:40].any() and change[30, 80]


def test_a_route_takes_its_limits_from_its_kind_and_has_no_crown_or_ditch(dem):
    found = run("findroute", INPUT=dem(0 * X + 9), START="20,80", END="80,80", ROAD_TYPE=0)
    assert not column(found.OUTPUT, "cost")[0] and column(found.OUTPUT, "cost") != [0]
    fields = "width", "max_grade", "curve_radius", "vertical_curve"
    assert [column(found.OUTPUT, name)[0] for name in fields] == [3.5, 15, 7, 1]
    assert pytest.approx((0, 0, 0, 60), abs=0.03) == (
        found.CUT_VOLUME,
        found.FILL_VOLUME,
        found.COST,
        found.LENGTH,
    )


def test_build_roads_keeps_what_the_route_was_found_for_unless_that_is_changed(dem):
    job = {"INPUT": dem(100 + 0.13 * X + 0.2 * Y), "RATES": RATES}
    road = {"ROAD_TYPE": 0, "FILL_SLOPE": 1.5, "LINE_WIDTH": 4, "PAVEMENT": 0.3, "TOPSOIL": 0.1}
    found = run("findroute", **job, **road, START="20,80", END="100,80")
    as_a_dialog = {"ROAD_TYPE": 1, "CUT_SLOPE": 2, "FILL_SLOPE": 3}
    plain = {**job, **as_a_dialog, "LINES": found.OUTPUT, "CROWN": 0, "DITCH_DEPTH": 0}
    built = run("buildroads", **plain, LINE_ENDS=0)
    figures = found.CUT_VOLUME, found.FILL_VOLUME, found.COST
    assert pytest.approx(figures, rel=0.002) == (built.CUT_VOLUME, built.FILL_VOLUME, built.COST)
    assert built.warnings == "" and "keep their own: kind of road, width, max" in built.log
    assert column(found.OUTPUT, "kind") == ["Track"]
    assert "maximum grade keeps an end" in run("buildroads", **plain, MAX_GRADE=5).warnings


@pytest.mark.slow
def test_a_route_passes_its_points_in_the_order_of_their_ids_and_gives_its_warnings(dem):
    via = layer("Point", ["Point (110 60)", "Point (50 100)"])
    ends = {"START": "20,20", "END": "140,140"}
    found = run("findroute", INPUT=dem(0 * X + 9), **ends, VIA=via, ROAD_TYPE=0)
    line = next(found.OUTPUT.getFeatures()).geometry()
    first, second = (line.lineLocatePoint(point.geometry()) for point in via.getFeatures())
    assert first < second and found.LENGTH > 260
    steep = run("findroute", INPUT=dem(0.4 * X), START="80,50", END="80,90", ROAD_TYPE=0)
    assert "its fill slope" in steep.warnings


def test_a_rate_for_pavement_without_a_depth_is_named(dem):
    found = run("findroute", INPUT=dem(0 * X + 9), START="20,80", END="50,80", RATES=RATES)
    assert "give the pavement a depth" in found.warnings


@pytest.mark.slow
def test_routes_are_cheaper_than_another_programs(data):
    ground = data("slovenia_1m.tif")
    peer = QgsVectorLayer(f"{data('peer_routes.gpkg')}|layername=slovenia")
    peer.setSubsetString("fid = 4")
    start, *_, end = next(peer.getFeatures()).geometry().asPolyline()
    found = run("findroute", INPUT=ground, START=start, END=end, **TRACK)
    theirs = run("correctterrain", INPUT=ground, LINES=peer, LINES_PROFILE=2, **TRACK)
    assert found.COST < 0.83 * theirs.COST and found.warnings == ""


@pytest.mark.slow
def test_where_fill_would_run_away_no_point_to_pass_that_was_guessed_does_better(data):
    """Through the best of three such points, earth and area came to 6,316 m³."""
    ends = {"START": "564629.5,146749.5", "END": "564769.5,146769.5"}
    found = run("findroute", INPUT=data("slovenia_1m.tif"), **ends, ROAD_TYPE=0)
    assert found.CUT_VOLUME + found.FILL_VOLUME + 2 * 3.5 * found.LENGTH < 6316


def test_grade_pads_follows_the_ground_as_correct_terrain_does(dem):
    job = {"INPUT": dem(), "POLYGONS": lots((50, 50), side=60), "MAX_GRADE": 4}
    tool = run("gradepads", **job, FALL=1, PONDS="TEMPORARY_OUTPUT")
    whole = run("correctterrain", **job, POLYGONS_LEVEL=9, MIN_GRADE=1, METHOD=2)
    heights = read_raster(tool.OUTPUT).values
    assert np.array_equal(heights, read_raster(whole.OUTPUT).values)
    np.testing.assert_allclose(heights[80, 50:110], 108 + 0.04 * (X[0, 50:110] - 80), atol=0.05)
    assert tool.warnings == whole.warnings == "" and tool.PONDS.featureCount() == 0


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"MAX_GRADE": 4, "LEVEL": 105}, "feature 1: it has both a level and a maximum grade"),
        ({"MAX_GRADE": 4, "FALL": 5}, "at least 5% and at most 4%"),
        ({"MAX_GRADE": 4, "FALL": 1, "MIN_GRADE": 2}, "a fall and another least fall"),
        ({"MIN_GRADE": 2}, "needs a maximum grade"),
    ],
)
def test_grades_that_disagree_are_refused(dem, given, words):
    assert words in refusal("gradepads", INPUT=dem(), POLYGONS=lots((50, 50)), **given)


@pytest.mark.slow
def test_a_graded_surface_is_handed_over_and_drawn(dem, tmp_path):
    ground = dem(SLOPE + np.sin(X / 9) * np.cos(Y / 7))
    job = {"INPUT": ground, "POLYGONS": lots((60, 60), side=30), "POLYGONS_LEVEL": 9, "METHOD": 2}
    files = {"FINISHED": tmp_path / "a.ply", "REPORT": tmp_path / "a.html"}
    result = run("correctterrain", **job, **files, MAX_GRADE=6, SETTING_OUT="TEMPORARY_OUTPUT")
    assert result.warnings == "" and "Maximum grade" in files["REPORT"].read_text()
    assert result.SETTING_OUT.featureCount() < 150


@pytest.mark.parametrize("algorithm", ["gradepads", "correctterrain"])
def test_the_levels_of_least_cost_reach_the_toolbox(dem, algorithm):
    job = {"INPUT": dem(), "POLYGONS": lots((20, 70), (100, 70)), "CUT_SLOPE": 0, "FILL_SLOPE": 0}
    balanced = {"POLYGONS_LEVEL": 4} if algorithm == "correctterrain" else {}
    result = run(algorithm, **job, **balanced, BALANCE=2, RATES=RATES)
    assert read_raster(result.OUTPUT).values[80, [30, 110]] == pytest.approx(
        (103.5, 111.5), abs=0.03
    )
    assert (result.COST, result.warnings) == (pytest.approx(2 * (3 * 25 + 225), rel=0.005), "")


def test_the_stored_graded_pad_keeps_its_ground(tmp_path):
    stored = shutil.copytree(ROOT / "tests" / "stored", tmp_path / "stored") / "design-6.gpkg"
    store = ogr.Open(str(stored))
    (pad,) = [row for row in store.GetLayerByName("pads") if row["level"] == Level.GRADED]
    west, east, south, north = map(int, pad.GetGeometryRef().GetEnvelope())
    store = None
    ground = write_raster(tmp_path / "dem.tif", np.full((100, 100), 50.0))
    heights = read_raster(run("builddesign", INPUT=ground, DESIGN=stored).OUTPUT).values
    inside = heights[100 - north : 100 - south, west:east]
    assert np.diff(inside, axis=1) == pytest.approx(-0.02, abs=1e-3) and inside.size == 100


@pytest.fixture
def panel(qgis_iface, dem, tmp_path):
    """With two pads at their mean ground, between walls."""
    project = QgsProject.instance()
    ground = project.addMapLayer(QgsRasterLayer(dem(), "Ground"))
    fields = {"level": int(Level.MEAN_GROUND), "cut_slope": 0, "fill_slope": 0}
    drawn = [(Kind.POLYGON, polygon(square(x, 70, 20)), fields) for x in (20, 100)]
    design = write_design(tmp_path / "design.gpkg", ground.crs(), drawn)
    for name in TABLES.values():
        table = QgsVectorLayer(f"{design}|layername={name}", name)
        table.setCustomProperty("terrainfit/design", name)
        project.addMapLayer(table)
    qgis_iface.mapCanvas().setDestinationCrs(ground.crs())
    qgis_iface.mapCanvas().setExtent(ground.extent())
    made = Panel(qgis_iface)
    made.setParent(None)
    made.show()
    settled(made)
    yield made
    made.shut_down()
    made.close()
    for table in all_design_layers():
        table.rollBack()
    project.clear()


def settled(panel):
    """The levels of the pads, once all is done."""
    panel.previewer.refresh()
    deadline = time.monotonic() + 120
    while (panel.finder.is_busy or panel.previewer.is_busy) and time.monotonic() < deadline:
        QTest.qWait(5)
    return sorted(o.level for o in panel.overlay.shown.tally.outcomes if o.level is not None)


def test_optimise_says_the_cost_before_and_after_and_can_be_undone(panel):
    panel.prices.siteChanged.emit({"rates": (("cut", "3"), ("fill", "1"))})
    panel.design.optimise.click()
    assert panel.finder.bar.isVisible()
    assert settled(panel) == pytest.approx([103.5, 111.5], abs=0.03)
    before, after = map(int, re.findall(r"\d+", panel.results.news.text()))
    assert (before, after) == pytest.approx((800, 600), abs=3) and not panel.finder.bar.isVisible()
    panel.design.optimise.click()
    assert settled(panel) and "No better levels" in panel.results.news.text()
    panel.design.undo.click()
    assert settled(panel) == pytest.approx([103, 111])


def test_without_rates_optimise_gives_the_earth_and_the_surplus(panel):
    arranging.change(design_layers()[Kind.POLYGON], 1, {"offset": 1.0})
    panel.design.optimise.click()
    assert settled(panel) == pytest.approx([103, 111], abs=0.03)
    figures = [
        *map(float, re.findall(r"(-?[\d.]+) m³", panel.results.news.text().replace("−", "-")))
    ]
    assert figures == pytest.approx([600, 400, -400, 0], abs=2)


def test_a_search_is_cancelled_and_changes_nothing(panel):
    panel.design.optimise.click()
    panel.finder.stop.click()
    assert settled(panel) == pytest.approx([103, 111]) and "stopped" in panel.results.news.text()


def test_an_edit_during_a_search_stops_it(panel):
    panel.prices.siteChanged.emit({"rates": (("cut", "3"), ("fill", "1"))})
    panel.design.optimise.click()
    arranging.change(design_layers()[Kind.POLYGON], 1, {"offset": 1.0})
    assert settled(panel) == pytest.approx([104, 111])


def test_two_clicks_in_one_pad_add_no_road(panel):
    panel.ends_tool.chosen.emit(QgsPointXY(28, 80), QgsPointXY(32, 82))
    settled(panel)
    assert "in one pad" in panel.results.news.text()
    assert design_layers()[Kind.LINE].featureCount() == 0


@pytest.mark.slow
def test_the_panels_route_stays_inside_the_boundary(panel):
    panel.prices.siteChanged.emit({"rates": ()})  # which gives the design all its layers
    ell = [(45, 5), (95, 5), (95, 60), (75, 60), (75, 25), (45, 25)]
    boundary = QgsFeature(boundary_layer().fields())
    boundary.setGeometry(QgsGeometry.fromWkt(polygon(ell)))
    boundary_layer().startEditing()
    boundary_layer().addFeature(boundary)
    settled(panel)
    panel.ends_tool.chosen.emit(QgsPointXY(52, 15), QgsPointXY(85, 52))
    settled(panel)
    (road,) = design_layers()[Kind.LINE].getFeatures()
    assert QgsGeometry.fromWkt(polygon(ell)).contains(road.geometry())


@pytest.mark.slow
def test_two_clicks_join_the_pads_by_a_road_within_its_limits(panel):
    panel.design.find_route.click()
    panel.ends_tool.chosen.emit(QgsPointXY(29, 80), QgsPointXY(110, 88))
    settled(panel)
    (road,) = design_layers()[Kind.LINE].getFeatures()
    assert (road["width"], road["max_grade"], road["curve_radius"]) == (6, 10, 15)
    start, *_, end = road.geometry().asPolyline()
    assert (start.x(), end.x(), end.y()) == pytest.approx((40, 110, 90), abs=0.03)
    (built,) = [o for o in panel.overlay.shown.tally.outcomes if o.target.kind == Kind.LINE]
    assert len(built.built_on) == 2 and not re.search("grade|radius", " ".join(built.notes))
    length = float(re.search(r"of ([\d.]+) m", panel.results.news.text())[1])
    assert 80 < length <= road.geometry().length()
    panel.design.undo.click()
    assert design_layers()[Kind.LINE].featureCount() == 0


def test_graded_makes_a_pad_follow_the_ground(panel):
    design_layers()[Kind.POLYGON].selectByIds([1])
    settled(panel)
    panel.design.graded.click()
    assert settled(panel) == pytest.approx([111])
    assert panel.overlay.shown.selected.cut == pytest.approx(0.05 * 10**2 / 2 * 20, rel=0.05)
    shown = {name for name, box in panel.design.settings.widgets.items() if box.isVisible()}
    assert {"max_grade", "min_grade"} <= shown and "fall" not in shown
