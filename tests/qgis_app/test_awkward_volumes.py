"""Volumes where the rasters are clipped, coarse or in another CRS, and the zones are not simple."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsRasterTransparency
from storing import Storage
from support import column, layer, points, polygon, read_raster, run, square, write_raster


def sampled(file, heights, cell, side=100):
    north, east = (np.indices((round(side / cell),) * 2) + 0.5) * cell
    return write_raster(file, heights(east, side - north), (0, cell, 0, side, 0, -cell))


def circle(x, y, radius):
    angles = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    return np.c_[x + radius * np.cos(angles), y + radius * np.sin(angles)].tolist()


def cone(east, north, x, y, radius, height):
    return (height * (1 - np.hypot(east - x, north - y) / radius)).clip(0)


def test_what_an_alpha_band_hides_is_nodata(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.full((100, 100), 100, np.float32))
    (outline := tmp_path / "outline.csv").write_text(f'WKT,n\n"{polygon(square(10, 10, 80))}",1\n')
    gdal.Warp(
        clipped := str(tmp_path / "clipped.tif"), dem, cutlineDSName=str(outline), dstAlpha=True
    )
    for top, base in ((clipped, dem), (dem, clipped)):
        result = run("measurevolumes", INPUT=top, BASE=base)
        assert (result.CUT_VOLUME, result.FILL_VOLUME, result.UNCOVERED_AREA) == (0, 0, 3600)
    merged = run("correctterrain", INPUT=dem, SURFACE=clipped)
    assert merged.CUT_VOLUME == 0 and (read_raster(merged.OUTPUT).values == 100).all()
    raised = run("correctterrain", INPUT=clipped, POINTS=points([(50, 50, 101)]))
    assert np.isnan(read_raster(raised.OUTPUT).values).sum() == 3600


def test_a_value_that_only_the_style_hides_is_named(tmp_path):
    dem = QgsRasterLayer(write_raster(tmp_path / "dem.tif", np.eye(9)), "dem")
    transparency = QgsRasterTransparency()
    transparency.initializeTransparentPixelList(0)
    dem.renderer().setRasterTransparency(transparency)
    assert "hides 0" in run("measurevolumes", INPUT=dem, BASE_RULE=5, BASE_LEVEL=1).warnings


@pytest.mark.parametrize("crs", ["EPSG:32611", "EPSG:26945", "EPSG:4326"])
@pytest.mark.parametrize("as_mesh", [False, True])
def test_a_small_heap_is_measured_on_its_own_cells(tmp_path, crs, as_mesh):
    coarse = Storage(crs, cell=10, folder=tmp_path).raster_file(lambda east, north: 0 * east)
    fine = Storage(cell=0.25 if as_mesh else 0.5, as_mesh=as_mesh, folder=tmp_path)
    heap = fine.surface(lambda east, north: cone(east, north, 55, 55, 4, 3))
    result = run("measurevolumes", INPUT=coarse, BASE=heap)
    assert pytest.approx(16 * np.pi, rel=0.01) == result.CUT_VOLUME


def test_a_fine_base_under_a_vast_surface_costs_only_its_own_cells(tmp_path):
    vast = write_raster(tmp_path / "vast.tif", np.ones((100, 100)), (0, 1000, 0, 1e5, 0, -1000))
    patch = write_raster(
        tmp_path / "patch.tif", np.zeros((200, 200)), (500, 0.05, 0, 600, 0, -0.05)
    )
    result = run("measurevolumes", INPUT=vast, BASE=patch, DIFFERENCE="TEMPORARY_OUTPUT")
    assert pytest.approx((100, 1e10 - 100), rel=1e-9) == (result.FILL_VOLUME, result.UNCOVERED_AREA)


@pytest.mark.parametrize("has_void", [False, True])
def test_one_plane_on_fine_and_coarse_cells_has_no_volume(tmp_path, has_void):
    def plane(east, north):
        is_void = has_void & (np.abs(east - 50) < 20) & (np.abs(north - 50) < 10)
        return np.where(is_void, np.nan, 100 + 0.1 * east - 0.07 * north)

    fine, coarse = (sampled(tmp_path / f"{cell}.tif", plane, cell) for cell in (0.5, 10))
    for result in (
        run("measurevolumes", INPUT=fine, BASE=coarse),
        run("measurevolumes", INPUT=coarse, BASE=fine),
        run("correctterrain", INPUT=fine, SURFACE=coarse, METHOD=3),
    ):
        assert pytest.approx((0, 0), abs=1e-6) == (result.CUT_VOLUME, result.FILL_VOLUME)


@pytest.mark.parametrize("rule", [1, 2, 3, 4])
def test_a_hole_is_no_toe(tmp_path, rule):
    top = sampled(tmp_path / "cone.tif", lambda east, north: cone(east, north, 50, 50, 20, 6), 0.25)
    zone = layer("Polygon", [polygon(circle(50, 50, 21), square(47, 47, 6))])
    result = run("measurevolumes", INPUT=top, ZONES=zone, BASE_RULE=rule)
    assert pytest.approx((0, 2322), abs=4) == (result.CUT_VOLUME, result.FILL_VOLUME)


@pytest.mark.parametrize("rule", [1, 2, 3, 4])
def test_each_part_of_a_zone_has_its_own_base(tmp_path, rule):
    def benches(east, north):
        return 5 * (east > 50) + cone(east, north, 25, 50, 10, 3) + cone(east, north, 75, 50, 10, 3)

    rings = (polygon(circle(x, 50, 12)).removeprefix("Polygon ") for x in (25, 75))
    zone = layer("MultiPolygon", [f"MultiPolygon ({', '.join(rings)})"])
    top = sampled(tmp_path / "benches.tif", benches, 0.25)
    outputs = {"DIFFERENCE": "TEMPORARY_OUTPUT", "REPORT": tmp_path / "report.html"}
    result = run("measurevolumes", INPUT=top, ZONES=zone, BASE_RULE=rule, **outputs)
    assert column(result.OUTPUT, "fill") == [pytest.approx(200 * np.pi, rel=1e-3)]
    assert pytest.approx(0, abs=1e-6) == result.CUT_VOLUME and not result.warnings
    assert np.nansum(read_raster(result.DIFFERENCE).values) / 16 == pytest.approx(628.3, rel=1e-3)


def test_zones_that_share_an_edge_matter_only_where_it_is_a_toe(tmp_path):
    halves = layer("Polygon", [polygon(square(x, 40, 20)) for x in (30, 50)])
    job = {"INPUT": write_raster(tmp_path / "a.tif", np.ones((100, 100))), "ZONES": halves}
    assert "share an edge" in run("measurevolumes", **job, BASE_RULE=1).warnings
    assert not run("measurevolumes", **job, BASE_RULE=5, BASE_LEVEL=0).warnings
