"""Grading from sketches, volumes between surfaces and LandXML, through Processing."""

import re

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProperty, QgsVectorLayer
from support import (
    ROOT,
    column,
    layer,
    line,
    polygon,
    read_raster,
    refusal,
    run,
    square,
    write_raster,
)

from terrainfit.core.landxml import read_landxml
from terrainfit.core.volumes import Tin
from terrainfit.ui.reports.plan import scale_bar_length

SLOPE = np.tile(100 + 0.05 * (np.arange(100) + 0.5), (100, 1))
KEPT = "TEMPORARY_OUTPUT"


def test_a_pad_and_a_road_need_no_heights(tmp_path):
    result = run(
        "correctterrain",
        INPUT=write_raster(tmp_path / "dem.tif", SLOPE),
        POLYGONS=layer("Polygon", [(polygon(square(30, 60, 20)), "Balanced")], "how:string"),
        POLYGONS_LEVEL=QgsProperty.fromField("how"),
        LINES=layer("LineString", [line((10, 20), (90, 20))], name="<i>Lane"),
        LINES_PROFILE=1,
        SECTION="-3 1; 3 1",
        METHOD=2,
        TARGET_TABLE=KEPT,
        STATIONS=KEPT,
        REPORT=tmp_path / "r.html",
    )
    cut, fill = (column(result.TARGET_TABLE, name) for name in ("cut", "fill"))
    assert cut[0] == pytest.approx(fill[0], rel=1e-3) and cut[0] > 40 and cut[1] == 0
    chainage, ground, design, running = (
        np.array(column(result.STATIONS, name)) for name in ("chainage", "ground", "design", "fill")
    )
    np.testing.assert_allclose([ground, design - 1], [100.5 + 0.05 * chainage] * 2, atol=1e-4)
    assert running[-1] == pytest.approx(fill[1]) and chainage[-1] == pytest.approx(80, abs=0.1)
    html = (tmp_path / "r.html").read_text()
    for words in (
        "Long section",
        "Mass haul",
        "Cross-section at 40 m",
        "-3 1; 3 1",
        "&lt;i&gt;Lane",
    ):
        assert words in html
    assert f'"number">{int(fill[1])}.' in html and "<i>" not in html and "http" not in html
    assert [scale_bar_length(width) for width in (40, 99, 250)] == [10, 20, 50]


def test_zones_of_two_rasters_on_different_grids(tmp_path):
    top = write_raster(tmp_path / "top.tif", SLOPE)
    base = write_raster(tmp_path / "base.tif", np.full((50, 40), 101.0), (0, 2, 0, 100, 0, -2))
    zones = layer("Polygon", [polygon(square(10, 10, 30)), polygon(square(70, 50, 20))])
    result = run(
        "measurevolumes",
        INPUT=top,
        BASE=base,
        ZONES=zones,
        DIFFERENCE=KEPT,
        REPORT=tmp_path / "r.html",
    )
    wanted = {"cut": [75, 0], "fill": [300, 550], "area": [900, 200], "uncovered": [0, 200]}
    for name, values in {**wanted, "net": [225, 550]}.items():
        assert column(result.OUTPUT, name) == pytest.approx(values, rel=1e-3)
    totals = (result.CUT_VOLUME, result.FILL_VOLUME, result.UNCOVERED_AREA)
    assert totals == pytest.approx((75, 850, 200), rel=1e-3) and result.VOLUME_UNIT == "m³"
    assert "feature 2 (200 m² of 400 m²)" in result.warnings
    assert np.nansum(read_raster(result.DIFFERENCE).values) == pytest.approx(775, rel=1e-3)
    assert "850 m³" in (tmp_path / "r.html").read_text()


def test_a_stockpile_and_what_is_missing(tmp_path):
    heights = SLOPE.copy()
    heights[40:50, 40:50] += 3
    top = write_raster(tmp_path / "top.tif", heights)
    zones = layer("Polygon", [polygon(square(30, 40, 30)), polygon(square(900, 0, 9))])
    result = run("measurevolumes", INPUT=top, ZONES=zones, BASE_RULE=1)
    assert pytest.approx((0, 300), abs=0.01) == (result.CUT_VOLUME, result.FILL_VOLUME)
    assert "off the surface" in result.warnings
    assert "give BASE" in refusal("measurevolumes", INPUT=top)
    assert "ZONES" in refusal("measurevolumes", INPUT=top, BASE_RULE=2)
    twice = layer("Polygon", [polygon(square(30, 40, 30))] * 2)
    assert (
        "overlap on 900 m²" in run("measurevolumes", INPUT=top, ZONES=twice, BASE_RULE=3).warnings
    )


def test_the_m3_road_project(data, tmp_path):
    ground, design = (
        run("importlandxml", INPUT=data(f"m3_{name}.xml"), OUTPUT=tmp_path / f"{name}.ply").OUTPUT
        for name in ("ground", "design")
    )
    result = run("measurevolumes", INPUT=design, BASE=ground)
    assert pytest.approx((4066.2, 6786.8), rel=1e-3) == (result.CUT_VOLUME, result.FILL_VOLUME)

    centreline = run(
        "importlandxml", INPUT=data("m3_alignment.xml"), ALIGNMENTS=tmp_path / "a.gpkg"
    )
    assert column(centreline.ALIGNMENTS, "length") == [pytest.approx(1266.25, abs=0.006)]
    lines = QgsVectorLayer(centreline.ALIGNMENTS)
    shape = next(lines.getFeatures()).geometry()
    vertices = np.array([(v.x(), v.y(), v.z()) for v in shape.vertices()])
    original = read_landxml(data("m3_design.xml")).surfaces[0]
    surface = Tin.from_mesh(original.vertices, original.faces).at_points(vertices[:, :2])
    assert np.nanmedian(np.abs(surface - vertices[:, 2])) < 0.005
    assert lines.crs().authid() == "EPSG:3875"

    again = read_landxml(run("exportlandxml", INPUT=design, OUTPUT=tmp_path / "d.xml").OUTPUT)
    np.testing.assert_array_equal(again.surfaces[0].vertices, original.vertices)
    np.testing.assert_array_equal(again.surfaces[0].faces, original.faces)
    assert again.crs == "EPSG:3875"


def test_a_surface_is_chosen_by_name_and_converted_to_its_crs(tmp_path):
    points = '<Pnts><P id="1">0 0 {0}</P><P id="2">0 10 {0}</P><P id="3">10 0 {0}</P></Pnts>'
    surfaces = "".join(
        f'<Surface name="{name}">{points.format(z)}<Faces><F>1 2 3</F></Faces></Surface>'
        for name, z in (("Old", 1), ("New", 10))
    )
    file = tmp_path / "two.xml"
    file.write_text(f'<LandXML><Units><Imperial linearUnit="foot"/></Units>{surfaces}</LandXML>')
    assert "“Old” is read" in run("importlandxml", INPUT=file, OUTPUT=tmp_path / "a.ply").warnings
    mesh = run(
        "importlandxml", INPUT=file, SURFACE_NAME="New", CRS="EPSG:32633", OUTPUT=tmp_path / "b.2dm"
    )
    prism = run("measurevolumes", INPUT=mesh.OUTPUT, BASE_RULE=5, BASE_LEVEL=0)
    assert pytest.approx(500 * 0.3048**3, rel=1e-3) == prism.FILL_VOLUME
    assert "“Old”; “New”" in refusal("importlandxml", INPUT=file, SURFACE_NAME="x", OUTPUT=KEPT)


def test_alignments_alone_need_no_mesh(tmp_path):
    ends = "<Line><Start>0 0</Start><End>30 40</End></Line>"
    alignment = f'<Alignment name="A"><CoordGeom>{ends}</CoordGeom></Alignment>'
    (tmp_path / "a.xml").write_text(f"<LandXML>{alignment}</LandXML>")
    result = run("importlandxml", INPUT=tmp_path / "a.xml", OUTPUT=None, ALIGNMENTS=KEPT)
    assert column(result.ALIGNMENTS, "length") == [50] and "no heights" in result.warnings


def test_the_toolbox_finds_each_recipe():
    algorithms = QgsApplication.processingRegistry().providerById("terrainfit").algorithms()
    tags = {tag.strip() for algorithm in algorithms for tag in algorithm.tags()}
    recipes = re.findall("^## (.*)", (ROOT / "docs" / "recipes.md").read_text(), re.MULTILINE)
    assert len(recipes) == 18 and {recipe.lower() for recipe in recipes} <= tags
