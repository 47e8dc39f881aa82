"""Design surfaces, limits and daylight lines through the algorithms, and the real projects."""

import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProperty
from support import column, layer, points, polygon, read_raster, refusal, run, square, write_raster

PLACE = (500_000, 1, 0, 5_000_100, 0, -1)
CORRECTIONS = ["correctterrain", "correctmesh"]


@pytest.fixture
def terrain(tmp_path):
    def make(name):
        if name == "correctmesh":
            return run("buildtin", INPUT=points(square(500_000, 5_000_000, 100, 0))).OUTPUT
        return write_raster(tmp_path / "dem.tif", np.zeros((100, 100), np.float32), PLACE)

    return make


def pads(*rows, fields=""):
    return layer(
        "PolygonZ",
        [(polygon(square(500_000 + x, 5_000_040, 20, z)), *rest) for x, z, *rest in rows],
        fields,
    )


@pytest.mark.parametrize(
    ("place", "moved"), [((1222, 568), 1416), ((1084, 864), 990), ((1019, 698), 3074)]
)
def test_pads_on_the_volcano_move_only_their_own_ground(data, place, moved):
    dem = read_raster(data("vulcano_5m.tif"))
    pad = layer("Polygon", [polygon(square(dem.x[place] - 20, dem.y[place] - 20, 40))])
    result = run(
        "correctterrain", INPUT=data("vulcano_5m.tif"), POLYGONS=pad, POLYGONS_LEVEL=1, METHOD=2
    )
    in_cells = 25 * np.nansum(np.abs(read_raster(result.OUTPUT).values - dem.values))
    assert pytest.approx(moved, rel=0.03) == in_cells
    # Its edges run through centres, so on the cells it is 45 m wide.
    assert (40 / 45) ** 3 < (result.CUT_VOLUME + result.FILL_VOLUME) / in_cells < 1


def landxml_triangles(path):
    text = Path(path).read_text("latin-1")
    rows = np.array(
        [[n, *xyz.split()] for n, xyz in re.findall(r'<P id="(\d+)">([^<]*)', text)], float
    )
    faces = np.array([face.split() for face in re.findall(r"<F(?: n=[^>]*)?>([^<]*)", text)], float)
    order = np.argsort(rows[:, 0])
    return rows[order][:, [2, 1, 3]], np.searchsorted(rows[order, 0], faces)


def on_grid(vertices, faces, x, y):
    """By a plain loop over the triangles."""
    heights = np.full(x.shape, np.nan)
    for corners in vertices[faces]:
        (left, bottom), (right, top) = corners[:, :2].min(axis=0), corners[:, :2].max(axis=0)
        near = np.s_[
            np.searchsorted(-y[:, 0], -top) : np.searchsorted(-y[:, 0], -bottom, "right"),
            np.searchsorted(x[0], left) : np.searchsorted(x[0], right, "right"),
        ]
        sides = (corners[1:] - corners[0]).T
        if x[near].size and abs(np.linalg.det(sides[:2])) > 1e-12:
            u, v = np.tensordot(
                np.linalg.inv(sides[:2]), [x[near] - corners[0, 0], y[near] - corners[0, 1]], 1
            )
            inside = (u >= -1e-9) & (v >= -1e-9) & (u + v <= 1 + 1e-9)
            heights[near][inside] = (corners[0, 2] + u * sides[2, 0] + v * sides[2, 1])[inside]
    return heights


@pytest.mark.slow
def test_a_real_road_design_as_polygons_lands_on_every_cell(tmp_path, data):
    ground, design = (landxml_triangles(data(f"m3_{name}.xml")) for name in ("ground", "design"))
    low, high = np.floor(design[0].min(axis=0)) - 5, design[0].max(axis=0) + 5
    x, y = np.meshgrid(
        np.arange(low[0] + 0.25, high[0], 0.5), np.arange(np.ceil(high[1]) - 0.25, low[1], -0.5)
    )
    dem = write_raster(
        tmp_path / "m3.tif",
        on_grid(*ground, x, y),
        (low[0], 0.5, 0, y[0, 0] + 0.25, 0, -0.5),
        "EPSG:3875",
        np.nan,
    )
    faces = layer(
        "PolygonZ", [polygon(corners) for corners in design[0][design[1]]], crs="EPSG:3875"
    )
    result = run("correctterrain", INPUT=dem, POLYGONS=faces, METHOD=3)
    difference = np.abs(read_raster(result.OUTPUT).values - on_grid(*design, x, y))
    assert np.isfinite(difference).sum() > 89_000 and np.nanmax(difference) < 1e-3
    assert pytest.approx((4066, 6787), rel=2e-3) == (result.CUT_VOLUME, result.FILL_VOLUME)
    assert result.MAX_RESIDUAL < 1e-3 and "disagree" not in result.warnings


@pytest.mark.parametrize("name", CORRECTIONS)
@pytest.mark.parametrize("kind", ["raster", "mesh", "raster in degrees"])
def test_a_design_surface_of_any_kind(tmp_path, terrain, name, kind):
    surface = write_raster(
        tmp_path / "design.tif", np.full((80, 80), 2.0), (500_030, 0.5, 0, 5_000_070, 0, -0.5)
    )
    if kind == "mesh":
        surface = run("buildtin", INPUT=points(square(500_030, 5_000_030, 40, 2))).OUTPUT
    elif kind == "raster in degrees":
        gdal.Warp(
            str(tmp_path / "degrees.tif"),
            surface,
            dstSRS="EPSG:4326",
            dstNodata=-9999,
            width=400,
            height=400,
        )
        surface = tmp_path / "degrees.tif"
    result = run(
        name,
        INPUT=terrain(name),
        SURFACE=surface,
        METHOD=2,
        **{"TOLERANCE": 0.1} if name == "correctmesh" else {},
    )
    side = 40
    assert pytest.approx(2 * side**2 + 24 * side + 24 * np.pi, rel=0.01) == result.FILL_VOLUME, (
        result.log
    )
    assert result.VOLUME_UNIT == "m³" and result.MAX_RESIDUAL < 0.1


def test_a_vector_layer_is_no_design_surface(terrain):
    assert "neither a raster nor a mesh" in refusal(
        "correctterrain", INPUT=terrain(""), SURFACE=pads((40, 1))
    )


@pytest.mark.parametrize("name", CORRECTIONS)
def test_mode_and_reach_can_differ_by_feature(terrain, name):
    targets = pads(
        (5, 2, "Cut only", None),
        (40, 2, "0", 0),
        (75, -1, None, None),
        fields="mode:string reach:double",
    )
    result = run(
        name,
        INPUT=terrain(name),
        POLYGONS=targets,
        METHOD=2,
        MODE=QgsProperty.fromField("mode"),
        MAX_REACH=QgsProperty.fromField("reach"),
        **{"TOLERANCE": 0.1} if name == "correctmesh" else {},
    )
    assert pytest.approx((484.2, 800), rel=0.01) == (result.CUT_VOLUME, result.FILL_VOLUME)
    assert re.search(r"feature 2 \(80(\.\d)? m long, up to 2 m high\)", result.warnings), (
        result.warnings
    )
    assert (
        "feature 3: the data-defined mode" in result.warnings
        and "defined maximum" not in result.warnings
    )


@pytest.mark.parametrize("name", CORRECTIONS)
def test_the_work_area_and_the_daylight_line(terrain, name):
    site = layer("Polygon", [polygon(square(499_963, 4_999_990, 100))])
    result = run(
        name,
        INPUT=terrain(name),
        POLYGONS=pads((40, 2)),
        METHOD=2,
        WORK_AREA=site,
        DAYLIGHT="TEMPORARY_OUTPUT",
    )
    (toe,) = result.DAYLIGHT.getFeatures()
    box = toe.geometry().boundingBox()
    assert (box.xMinimum(), box.xMaximum(), box.height()) == pytest.approx(
        (500_034, 500_063, 32), abs=0.02
    )
    assert toe["kind"] == "fill" and {vertex.z() for vertex in toe.geometry().vertices()} == {0}
    assert "up to 1 m high" in result.warnings


def test_voids_are_filled_in_the_file_and_the_table_has_units(tmp_path):
    heights = np.zeros((100, 100), np.float32)
    heights[45:55, 45:55] = -9999
    dem = write_raster(tmp_path / "dem.tif", heights, PLACE, nodata=-9999)
    assert "FILL_VOIDS" in run("correctterrain", INPUT=dem, POLYGONS=pads((40, 1))).warnings
    result = run(
        "correctterrain",
        INPUT=dem,
        POLYGONS=pads((40, 1)),
        METHOD=3,
        FILL_VOIDS=True,
        TARGET_TABLE="TEMPORARY_OUTPUT",
    )
    assert (
        read_raster(result.OUTPUT).values[40:60, 40:60] == 1
    ).all() and "fill 300 m³" in result.log
    assert column(result.TARGET_TABLE, "unit") == ["m"] and not result.warnings


def test_the_residual_is_read_from_the_file(tmp_path):
    dem = write_raster(
        tmp_path / "dem.tif", np.full((100, 100), 5000, np.float32), PLACE, nodata=5002
    )
    result = run("correctterrain", INPUT=dem, POLYGONS=pads((40, 5002)))
    assert result.MAX_RESIDUAL == read_raster(result.OUTPUT).values[50, 50] - 5002 > 0.004
