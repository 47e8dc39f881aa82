"""The unit of a raster's heights, its nodata and its place, in every algorithm that reads one."""

import numpy as np
import pytest
from meshes import box, su2_text
from osgeo import gdal
from qgis.core import QgsProject, QgsRasterLayer, QgsRasterRange
from support import (
    UTM,
    column,
    layer,
    points,
    polygon,
    read_raster,
    refusal,
    run,
    square,
    write_raster,
)

from terrainfit.core.meshfiles import read_mesh

COMPOUND, LOWEST = "EPSG:26913+6360", float(np.finfo(np.float32).min)
PLACE = (500_000, 1, 0, 4_400_100, 0, -1)


def in_feet(path, declared_by):
    write_raster(
        path,
        np.full((100, 100), 1000, np.float32),
        PLACE,
        COMPOUND if declared_by == "crs" else "EPSG:26913",
    )
    dataset = gdal.Open(str(path), gdal.GA_Update)
    if declared_by == "band":
        dataset.GetRasterBand(1).SetUnitType("ft")
    return str(path)


def pad(height=1010):
    return layer("PolygonZ", [polygon(square(500_035, 4_400_035, 30, height))], crs="EPSG:26913")


@pytest.mark.parametrize("declared_by", ["crs", "band"])
def test_heights_in_feet_on_a_grid_in_metres(tmp_path, declared_by):
    dem = in_feet(tmp_path / "dem.tif", declared_by)
    result = run("correctterrain", INPUT=dem, POLYGONS=pad(), METHOD=2, REPORT=tmp_path / "r.html")
    assert pytest.approx(165_355, rel=1e-3) == result.FILL_VOLUME and result.VOLUME_UNIT == "ft³"
    yards = f"{result.FILL_VOLUME:,.0f} ft³ ({result.FILL_VOLUME / 27:,.0f} yd³)"
    rounded = f"{result.FILL_VOLUME:,.0f} ft³ ({result.FILL_VOLUME / 27:,.1f}"
    assert yards in result.log and f"{rounded} yd³)" in (tmp_path / "r.html").read_text()
    assert "are in ft, as its" in result.log and not result.warnings

    overridden = run("correctterrain", INPUT=dem, POLYGONS=pad(), METHOD=2, Z_UNIT=1)
    assert pytest.approx(36_425, rel=1e-3) == overridden.FILL_VOLUME
    assert overridden.VOLUME_UNIT == "m³" and "but are in ft" in overridden.warnings


@pytest.mark.parametrize("declared_by", ["crs", "band"])
def test_feet_become_metres_under_a_mesh_and_in_a_design_surface(tmp_path, declared_by):
    dem = in_feet(tmp_path / "dem.tif", declared_by)
    (tmp_path / "box.su2").write_text(su2_text(*box(range(9), range(9), [0, 5, 30]), 12))
    lifted = run(
        "fitmeshtoterrain", INPUT_FILE=tmp_path / "box.su2", DEM=dem, ORIGIN="500020,4400020"
    )
    points_ = read_mesh(lifted.OUTPUT).mesh.points
    assert points_[:, 2].min() == pytest.approx(304.8, abs=1e-3) and points_[:, 0].max() == 8
    metres = write_raster(tmp_path / "m.tif", np.zeros((100, 100)), PLACE, "EPSG:26913")
    patched = read_raster(run("correctterrain", INPUT=metres, SURFACE=dem).OUTPUT)
    np.testing.assert_allclose(patched.values, 304.8, atol=1e-3)


def test_the_vertical_crs_the_unit_and_pixel_is_point_are_kept(tmp_path):
    dataset = gdal.Open(in_feet(tmp_path / "dem.tif", "crs"), gdal.GA_Update)
    dataset.SetMetadataItem("AREA_OR_POINT", "Point")
    dataset.GetRasterBand(1).SetUnitType("US survey foot")
    del dataset
    result = run("correctterrain", INPUT=tmp_path / "dem.tif", POLYGONS=pad())
    before, after = gdal.Open(str(tmp_path / "dem.tif")), gdal.Open(result.OUTPUT)
    assert after.GetSpatialRef().IsCompound() and after.GetSpatialRef().IsSame(
        before.GetSpatialRef()
    )
    assert (
        after.GetMetadataItem("AREA_OR_POINT") == "Point"
        and after.GetGeoTransform() == before.GetGeoTransform()
    )
    assert after.GetRasterBand(1).GetUnitType() == "US survey foot"


@pytest.mark.parametrize(
    ("void", "declared"),
    [(-9999, None), (-32768, None), (LOWEST, None), (LOWEST, -3.402823e38), (-9999, 0)],
)
def test_undeclared_nodata_is_nodata(tmp_path, void, declared):
    heights = np.full((100, 100), 100, np.float32)
    heights[:, :40] = void
    dem = write_raster(tmp_path / "dem.tif", heights, nodata=declared)
    result = run(
        "correctterrain", INPUT=dem, POLYGONS=layer("PolygonZ", [polygon(square(35, 35, 30, 101))])
    )
    out = read_raster(result.OUTPUT)
    assert (np.isnan(out.values) == (heights != 100)).all() and np.nanmax(out.values) == 101
    sampled = run("gridtopoints", INPUT=points([(40.4, 50, 0), (70, 50, 0)]), RASTER=dem)
    assert [value or None for value in column(sampled.OUTPUT, "sample_1")] == [None, 100]
    dataset = gdal.Open(dem)
    is_declared = not dataset.GetRasterBand(1).GetMaskBand().ReadAsArray()[0, 0]
    assert out.nodata is not None
    assert all(("without declaring it" in r.warnings) != is_declared for r in (result, sampled))


def test_the_floor_of_a_trench_is_not_nodata(tmp_path):
    dem = write_raster(
        tmp_path / "sea.tif", np.tile(np.arange(-10_004, -9_994, dtype=np.int16), (9, 1))
    )
    assert column(
        run("gridtopoints", INPUT=points([(5.5, 4, 0)]), RASTER=dem).OUTPUT, "sample_1"
    ) == [-9999]


@pytest.mark.parametrize("value", [0, -9999])
def test_nodata_that_is_unticked_is_read_as_qgis_reads_it(tmp_path, value):
    dem = QgsRasterLayer(
        write_raster(tmp_path / "dem.tif", np.full((9, 9), value, np.float32), nodata=value)
    )
    dem.dataProvider().setUseSourceNoDataValue(1, False)
    assert column(
        run("gridtopoints", INPUT=points([(4, 4, 0)]), RASTER=dem).OUTPUT, "sample_1"
    ) == [value]


def test_a_raster_with_only_control_points_is_refused_by_name(tmp_path):
    corners = [gdal.GCP(500_000 + c, 5e6 - r, 0, c, r) for c, r in ((0, 0), (9, 0), (0, 9), (9, 9))]
    plain = write_raster(tmp_path / "plain.tif", np.ones((9, 9)))
    gdal.Translate(str(tmp_path / "scan.tif"), plain, GCPs=corners, outputSRS=UTM)
    message = refusal(
        "gridtopoints", INPUT=points([(500_004, 5e6 - 4, 0)]), RASTER=tmp_path / "scan.tif"
    )
    assert "control points" in message and "Warp" in message


@pytest.mark.parametrize("east", [0, 60, 3000])
def test_a_pad_at_the_pole_has_its_true_volume(tmp_path, east):
    dem = write_raster(
        tmp_path / "ice.tif", np.zeros((100, 100)), (east - 50, 1, 0, 50, 0, -1), "EPSG:3031"
    )
    camp = layer("PolygonZ", [polygon(square(east - 20, -20, 40, 1))], crs="EPSG:3031")
    scale = 0.97276901  # of this projection at its pole
    assert (
        pytest.approx(1600 / scale**2, rel=5e-4)
        == run("correctterrain", INPUT=dem, POLYGONS=camp, METHOD=3).FILL_VOLUME
    )


def test_a_path_is_not_scanned_for_a_style_but_a_loaded_layers_settings_count(tmp_path):
    dem, place = write_raster(tmp_path / "dem.tif", np.full((9, 9), 7.0)), [(4, 4, 0)]
    sampled = run("gridtopoints", INPUT=points(place), RASTER=dem).OUTPUT
    assert column(sampled, "sample_1") == [7] and not list(tmp_path.glob("*.aux.xml"))
    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(dem, "dem"))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(7, 7)])
    assert not column(run("gridtopoints", INPUT=points(place), RASTER=dem).OUTPUT, "sample_1")[0]
