"""The method From contours, through Processing."""

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsProject
from support import column, layer, line, points, read_raster, refusal, run

WEST, SOUTH = 500_000, 5_000_000


def slope(wrong=None):
    """Contours every 10 m of a plane that rises 1 in 4 to the north."""
    rows = [
        (line((WEST - 60, SOUTH + y), (WEST + 60, SOUTH + y)), y / 4 + 20 * (y == wrong))
        for y in range(0, 321, 40)
    ]
    contours = layer("LineString", rows, "level:double", name="map")
    return {"INPUT": contours, "Z_FIELD": "level", "METHOD": 14}


def test_a_plane_comes_out_with_its_uncertainty(tmp_path):
    result = run("surfacefrompoints", **slope(), PIXEL_SIZE=4, UNCERTAINTY=tmp_path / "u.tif")
    raster = read_raster(result.OUTPUT)
    assert np.abs(raster.values - (raster.y - SOUTH) / 4).max() < 0.02
    assert result.warnings.startswith("Contours hide") and "\n" not in result.warnings
    deviation = read_raster(result.UNCERTAINTY).values[:, 15]
    assert deviation[0] < deviation[2] < deviation[4] < 1.5


def test_a_slip_is_named_by_its_feature():
    assert "feature 5" in run("surfacefrompoints", **slope(160), PIXEL_SIZE=8).warnings.lower()


def test_a_stream_that_lingers_on_high_ground_is_cut_in_to_an_even_fall():
    plan = np.array([(-30, 130), (-30, 120), (-30, 110), (20, 110), (20, 80), (20, 70)])
    plan = plan + (WEST, SOUTH)
    streams = layer("LineString", [line(*plan)])
    places = points([(WEST, SOUTH + 110, 0), (*plan[3], 0)])
    result = run("interpolateatpoints", **slope(), STREAMS=streams, LOCATIONS=places)
    # It runs 90 m from the 30 m contour to the 20 m one; the places are 40 and 60 m along.
    assert column(result.OUTPUT, "value") == pytest.approx([30 - 40 / 9, 30 - 60 / 9], abs=0.1)


@pytest.mark.parametrize(("field", "per_metre"), [("z_m", 1), ("z_ft", 1 / 0.3048)])
def test_spot_heights_of_another_layer_are_met_and_named(field, per_metre):
    spots = [(WEST, SOUTH + 60, 17), (WEST, SOUTH + 220, 53), (WEST, SOUTH + 300, 88)]
    rows = [(f"Point ({x} {y})", z * per_metre) for x, y, z in spots]
    given = {"SPOT_HEIGHTS": layer("Point", rows, f"{field}:double", name="spots")}
    given["SPOT_HEIGHTS_Z"] = field
    result = run("interpolateatpoints", **slope(), **given, LOCATIONS=points(spots))
    assert column(result.OUTPUT, "value") == pytest.approx([17, 53, 88], abs=1e-3)
    assert "check them: “spots” feature 3." in result.warnings


def in_degrees(plan):
    crs = QgsCoordinateReferenceSystem
    transform = QgsCoordinateTransform(crs("EPSG:32633"), crs("EPSG:4326"), QgsProject.instance())
    return [tuple(transform.transform(WEST + x, SOUTH + y)) for x, y in plan]


def test_spot_heights_and_streams_in_another_crs_and_unit_are_brought_over():
    (x, y), *plan = in_degrees([(40, 220), (-30, 130), (-30, 110), (20, 110), (20, 70)])
    rows = [(f"PointZ ({x} {y} {53 / 0.3048})", "ft")]
    given = {
        "SPOT_HEIGHTS": layer("PointZ", rows, "z_unit:string", crs="EPSG:4326"),
        "STREAMS": layer("LineString", [line(*plan)], crs="EPSG:4326"),
        "LOCATIONS": points([(WEST + 40, SOUTH + 220, 0), (WEST, SOUTH + 110, 0)]),
    }
    found = column(run("interpolateatpoints", **slope(), **given).OUTPUT, "value")
    assert found == pytest.approx([53, 30 - 40 / 9], abs=0.1)


def test_an_empty_layer_of_streams_is_reported():
    given = {"STREAMS": layer("LineString", [], name="streams"), "PIXEL_SIZE": 8}
    assert "“streams” has no lines" in run("surfacefrompoints", **slope(), **given).warnings


def test_lines_keep_their_names_beside_spot_heights():
    given = {"SPOT_HEIGHTS": points([(WEST, SOUTH + 60, 17)]), "PIXEL_SIZE": 8}
    assert "“map” feature 5 (at 60" in run("surfacefrompoints", **slope(160), **given).warnings


def test_spot_heights_need_heights():
    flat = layer("Point", [f"Point ({WEST} {SOUTH})"], name="spots")
    assert "“spots” has no heights" in refusal("surfacefrompoints", **slope(), SPOT_HEIGHTS=flat)


def test_streams_must_be_lines():
    assert "lines" in refusal("surfacefrompoints", **slope(), STREAMS=points([(WEST, SOUTH, 0)]))
