"""Slopes and walls by edge, levels by corner, and trapped water: from the toolbox and the panel."""

import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from desktop import build_on_a_hillside
from osgeo import ogr
from qgis.core import QgsGeometry, QgsProperty
from support import (
    ROOT,
    column,
    layer,
    line,
    points,
    polygon,
    read_raster,
    run,
    square,
    write_raster,
)

from terrainfit.core.options import Kind
from terrainfit.layers.corners import chains_of, read_corners

TEMPORARY = "TEMPORARY_OUTPUT"
XML = {"": "http://www.landxml.org/schema/LandXML-1.2"}
#: A pad of 20 m, 3 m up, with slopes of 1 in 2: its wall, and a wing across each side's slope.
WALL, WINGS = 20 * 3, 2 * 6 * 3 / 2
FILL = 20**2 * 3 + 3 * 20 * 3 * 6 / 2 + np.pi * 6**2 * 3 / 3 / 2


@pytest.fixture
def flat(tmp_path):
    return write_raster(tmp_path / "dem.tif", np.full((100, 100), 50.0))


def walled_pad(flat, edge=((40, 60), (60, 60))):
    pad = layer("PolygonZ", [polygon(square(40, 40, 20, 53))])
    edges = layer("LineString", [line(*edge)])
    return {"INPUT": flat, "POLYGONS": pad, "EDGES": edges, "FILL_SLOPE": 2, "EDGE_FILL_SLOPE": 0}


def walls_handed_over(results):
    """The length in plan of the walls' tops in the DXF, and their names in the LandXML."""
    drawing = ogr.Open(results["DRAWING"])
    tops = [row for row in drawing.GetLayer(0) if row["Layer"].endswith("TOP-WALLS")]
    features = ElementTree.parse(results["FINISHED"]).iterfind(".//PlanFeature", XML)
    names = [feature.get("name") for feature in features]
    return sum(row.geometry().Length() for row in tops), names


@pytest.mark.parametrize("name", ["correctterrain", "gradepads"])
def test_a_line_along_an_edge_makes_it_a_wall(flat, name):
    result = run(name, **walled_pad(flat), WALLS=TEMPORARY)
    assert pytest.approx(FILL, rel=0.002) == result.FILL_VOLUME and result.warnings == ""
    assert pytest.approx(WALL + WINGS, rel=0.002) == result.WALL_AREA
    assert sorted(column(result.WALLS, "area")) == pytest.approx([9, 9, WALL], abs=0.05)
    assert sorted(column(result.WALLS, "length")) == pytest.approx([6, 6, 20], abs=0.05)
    assert column(result.WALLS, "height") == pytest.approx([3, 3, 3], abs=0.01)


@pytest.mark.parametrize(("west", "east"), [(40.3, 59.6), (35, 65)])
def test_a_line_that_just_misses_the_corners_or_passes_them_is_the_whole_edge(flat, west, east):
    result = run("gradepads", **walled_pad(flat, ((west, 60.2), (east, 60.2))))
    assert pytest.approx(FILL, rel=0.002) == result.FILL_VOLUME and result.warnings == ""
    assert pytest.approx(WALL + WINGS, rel=0.002) == result.WALL_AREA


def test_walls_follow_their_tops_and_the_table_has_the_highest(flat):
    ramp = layer("PolygonZ", [polygon([(40, 40, 51), (60, 40, 53), (60, 60, 53), (40, 60, 51)])])
    job = {**walled_pad(flat), "POLYGONS": ramp, "TARGET_TABLE": TEMPORARY}
    result = run("correctterrain", **job, WALLS=TEMPORARY)
    longest = max(result.WALLS.getFeatures(), key=lambda row: row["length"]).geometry()
    assert sorted(at.z() for at in longest.vertices()) == pytest.approx([51, 53], abs=0.01)
    assert column(result.TARGET_TABLE, "wall_height") == pytest.approx([3], abs=0.01)
    assert column(result.TARGET_TABLE, "wall_length") == pytest.approx([20 + 2 + 6], abs=0.1)


def test_an_edge_may_have_a_slope_of_its_own(flat):
    result = run("gradepads", **{**walled_pad(flat), "EDGE_FILL_SLOPE": 4})
    heights = read_raster(result.OUTPUT).values[::-1].T
    assert (heights[50, 64], heights[50, 35]) == pytest.approx((53 - 4.5 / 4, 53 - 4.5 / 2))
    assert (result.WALL_AREA, result.warnings) == (0, "")


def test_a_blank_row_among_the_edges_is_left_out(flat):
    edges = layer("LineString", [(line((40, 60), (60, 60)), 0), (None, None)], "slope:double")
    job = {**walled_pad(flat), "EDGES": edges, "EDGE_FILL_SLOPE": QgsProperty.fromField("slope")}
    assert pytest.approx(WALL + WINGS, rel=0.002) == run("gradepads", **job).WALL_AREA


def test_edges_that_do_nothing_are_named(flat):
    astray = run("gradepads", **walled_pad(flat, ((5, 5), (25, 5))))
    assert "feature 1: it lies on no edge" in astray.warnings and astray.WALL_AREA == 0
    skew = run("gradepads", **walled_pad(flat, ((40, 60.1), (60, 61.5))))
    assert "feature 1: it drifts away from its edge" in skew.warnings
    smooth = {**walled_pad(flat), "METHOD": 0}
    assert "EDGES is not used" in run("correctterrain", **smooth).warnings


def test_walls_are_billed_and_handed_over(flat, tmp_path):
    files = {"FINISHED": "a.xml", "DRAWING": "a.dxf", "SETTING_OUT": "a.csv", "REPORT": "a.html"}
    files = {key: tmp_path / name for key, name in files.items()}
    result = run("correctterrain", **walled_pad(flat), **files, TARGET_TABLE=TEMPORARY)
    assert column(result.TARGET_TABLE, "wall_area") == pytest.approx([WALL + WINGS], rel=0.002)
    length, names = walls_handed_over(vars(result))
    assert length == pytest.approx(32, abs=0.1) and len(names) == 6
    assert "WAL" in Path(result.SETTING_OUT).read_text()
    assert re.search(r"(?s)Wall faces.*?>78(\.0+)?<", Path(result.REPORT).read_text("utf-8"))


def test_the_step_between_terraces_is_measured(flat):
    lots = [polygon(square(30, 40, 20, 51)), polygon(square(50, 40, 20, 52.78))]
    result = run("gradepads", INPUT=flat, POLYGONS=layer("PolygonZ", lots), WALLS=TEMPORARY)
    assert max(column(result.WALLS, "area")) == pytest.approx(20 * 1.78, rel=0.002)


def test_a_polygon_takes_its_levels_from_points(flat):
    corners = np.array([(x, y, 49 + 0.02 * x + 0.01 * y) for x, y in square(40, 40, 20)])[:4]
    pad = layer("Polygon", [polygon(square(40, 40, 20))])
    job = {"POLYGONS": pad, "POINTS": points(corners), "POLYGONS_LEVEL": 8, "METHOD": 2}
    result = run("correctterrain", INPUT=flat, **job)
    made = read_raster(result.OUTPUT)
    plane = 49 + 0.02 * made.x + 0.01 * made.y
    assert made.values[40:60, 40:60] == pytest.approx(plane[40:60, 40:60], abs=1e-4)
    assert result.warnings == ""


def test_a_bank_across_a_valley_makes_a_pond(tmp_path):
    x, y = np.meshgrid(np.arange(100) + 0.5, np.arange(100)[::-1] + 0.5)
    dem = write_raster(tmp_path / "valley.tif", 50 + 0.05 * y + 0.2 * np.abs(x - 50.5))
    ring = [(35, 20, 53), (66, 20, 53), (66, 30, 53), (35, 30, 53)]
    bank = layer("PolygonZ", [polygon(square(5, 3, 4, 60)), polygon(ring)])
    result = run("gradepads", INPUT=dem, POLYGONS=bank, PONDS=TEMPORARY)
    depth = (53 - read_raster(result.OUTPUT).values)[y > 30].clip(0)
    assert column(result.PONDS, "volume") == pytest.approx([depth.sum()], rel=1e-3)
    assert column(result.PONDS, "depth") == pytest.approx([depth.max()], abs=1e-3)
    assert column(result.PONDS, "level") == pytest.approx([53], abs=1e-3)
    assert column(result.PONDS, "target")[0].endswith("feature 2")
    assert f"{depth.max():.2f} m" in run("gradepads", INPUT=dem, POLYGONS=bank).warnings


@pytest.mark.parametrize(
    ("crs", "cell", "origin", "depth", "side", "count"),
    [
        ("EPSG:32633", 2, (500_000, 0), 1, 20, 1),
        ("EPSG:2229", 2, (6_500_000, 1_900_000), 0.5, 20, 1),
        ("EPSG:2229", 2, (6_500_000, 1_900_000), 0.25, 20, 0),  # feet, and so under 0.1 m
        ("EPSG:4326", 2e-5, (0, 0), 1, np.sqrt(11.132 * 11.057) * 2, 1),
    ],
)
def test_walls_and_ponds_in_any_unit(tmp_path, crs, cell, origin, depth, side, count):
    x, y = origin
    place = (x, cell, 0, y + 30 * cell, 0, -cell)
    dem = write_raster(tmp_path / "dem.tif", np.full((30, 30), 50.0), place, crs=crs)
    ring = square(x + 10 * cell, y + 10 * cell, 10 * cell, 50 - depth)
    pit = {"POLYGONS": layer("PolygonZ", [polygon(ring)], crs=crs), "CUT_SLOPE": 0}
    result = run("gradepads", INPUT=dem, **pit, PONDS=TEMPORARY)
    assert pytest.approx(4 * side * depth, rel=0.005) == result.WALL_AREA
    assert column(result.PONDS, "area") == pytest.approx([side**2] * count, rel=0.005)
    assert column(result.PONDS, "volume") == pytest.approx([side**2 * depth] * count, rel=0.005)


def test_a_pad_that_falls_to_its_bank_is_no_pit(tmp_path):
    y = np.arange(100)[::-1, None] + np.full(100, 0.5)
    dem = write_raster(tmp_path / "hill.tif", 50 + 0.1 * y)
    ring = [(40, 40, 54.2), (60, 40, 54.2), (60, 60, 53.7), (40, 60, 53.7)]
    result = run("gradepads", INPUT=dem, POLYGONS=layer("PolygonZ", [polygon(ring)]))
    assert "water" in result.warnings


def test_the_stored_design_of_version_4_has_its_wall(flat, tmp_path):
    design = shutil.copy(ROOT / "tests" / "stored" / "design-4.gpkg", tmp_path)
    result = run("correctterrain", INPUT=flat, DESIGN=design, WALLS=TEMPORARY)
    heights = read_raster(result.OUTPUT).values[::-1].T
    assert (heights[49, 79], heights[49, 80]) == pytest.approx((52.01, 50), abs=0.001)
    assert heights[18, 60] == pytest.approx(52.6 - 1.5 / 3, abs=0.001)
    assert max(column(result.WALLS, "area")) == pytest.approx(60 * 2, rel=0.002)


@pytest.mark.parametrize(
    ("outline", "walls", "levels"),
    [
        ("0 0, 10 0, 14 13, 0 10", [0], [2]),  # a corner is dragged
        ("0 0, 5 -1, 10 0, 10 10, 0 10", [0, 1], [3]),  # the wall is split
        ("0 0, 10 0, 10 10", [0], [2]),  # another corner goes
        ("100 0, 110 0, 110 10, 100 10", [0], [2]),  # all of it is moved
    ],
)
def test_slopes_and_levels_stay_when_the_outline_is_edited(outline, walls, levels):
    given = [{"x": 0, "y": 0, "cut": 0}, {"x": 10, "y": 0}, {"x": 10, "y": 10, "level": 5}]
    text = json.dumps([[*given, {"x": 0, "y": 10}]])
    shape = QgsGeometry.fromWkt(f"Polygon (({outline}, {outline.split(',')[0]}))")
    (corners,) = read_corners(text, chains_of(shape, Kind.POLYGON), Kind.POLYGON)
    assert [n for n, corner in enumerate(corners) if "cut" in corner] == walls
    assert [n for n, corner in enumerate(corners) if "level" in corner] == levels


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="Xvfb is not installed")
@pytest.mark.slow
def test_a_hillside_is_built_with_the_mouse(tmp_path, data):
    found = build_on_a_hillside(tmp_path / "desktop", Path(data("slovenia_1m.tif")).parent)
    assert found["errors"] == [] and found["site"]["spare width"] >= 0
    alone = run("correctterrain", INPUT=found["dem"], DESIGN=found["design"], PONDS=TEMPORARY)
    shown = [*found["site"]["totals"], found["wall area"]]
    for results in (found["results"], vars(alone)):
        assert shown == pytest.approx(
            [results[k] for k in ("CUT_VOLUME", "FILL_VOLUME", "WALL_AREA")]
        )
    assert f"Walls {alone.WALL_AREA:,.0f} m²" in found["details"]
    assert found["ponds"] == pytest.approx(column(alone.PONDS, "volume"), rel=0.01)

    before, after = read_raster(found["dem"]), read_raster(alone.OUTPUT)
    east, north = after.x - found["middle"][0], after.y - found["middle"][1]
    behind = (np.abs(east + 55) < 19) & (north > 45.4) & (north < 50)
    assert np.array_equal(after.values[behind], before.values[behind])
    *_, between_lots, uphill = sorted(found["walls"])
    along = before.values[(np.abs(east + 55) <= 20) & (np.abs(north - 45) < 0.6)]
    assert uphill == pytest.approx(40 * (along.mean() - 266.4), rel=0.03)
    assert found["site"]["troubles"] == []
    assert between_lots == pytest.approx(30 * 1.5, rel=0.02)
    for x, y, level in ((41, 11, 269.5), (74, 11, 270), (74, 39, 270.8), (41, 39, 270.4)):
        cell = np.hypot(east - x, north - y).argmin()
        assert after.values.flat[cell] == pytest.approx(level, abs=0.07)
    length, names = walls_handed_over(found["results"])
    assert length > 70 and len(names) == 2 * len(found["walls"])
