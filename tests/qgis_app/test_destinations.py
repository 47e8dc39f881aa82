"""Outputs in every format, and into files that hold other data."""

import os
from pathlib import Path

import numpy as np
import processing
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateTransform,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsRasterLayer,
    QgsRemappingSinkDefinition,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.core import QgsPointXY as Point
from support import (
    Log,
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

WEST, NORTH = 500_000.5, 5_200_040.25
SPOTS = [
    (WEST + 5.123, NORTH - 20.456, 1),
    (WEST + 30, NORTH - 30, 2),
    (WEST + 2.5, NORTH - 1.5, 3),
]
UPRIGHT, ROTATED = (WEST, 1, 0, NORTH, 0, -1), (WEST, 0.8, 0.6, NORTH - 10, 0.6, -0.8)


class NoWork(Log):
    worked = False

    def setProgress(self, percent):
        self.worked |= percent > 0


def dem(folder, transform=UPRIGHT, nodata=-3.4028234663852886e38):
    heights = np.random.default_rng(0).uniform(100, 101, (40, 40)).astype(np.float32)
    heights[:3, :6] = nodata
    return write_raster(folder / "dem.tif", heights, transform, nodata=nodata)


def grade(folder, transform=UPRIGHT, **parameters):
    pad = layer("PolygonZ", [polygon(square(WEST + 15, NORTH - 25, 10, 103.25))])
    return {"INPUT": dem(folder, transform), "POLYGONS": pad, **parameters}


def save(source, path, table=""):
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = (
        QgsVectorFileWriter.driverForExtension(path.suffix),
        table,
    )
    if path.exists():
        options.actionOnExistingFile = (
            QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        )
    QgsVectorFileWriter.writeAsVectorFormatV3(source, str(path), source.transformContext(), options)


def counts(path, *tables):
    return [QgsVectorLayer(f"{path}|layername={table}").featureCount() for table in tables]


@pytest.fixture
def package(tmp_path):
    save(points(np.ones((20, 3)), fields="sample_1:double"), tmp_path / "site.gpkg", "log")
    save(points(np.ones((7, 3))), tmp_path / "site.gpkg", "other")
    return tmp_path / "site.gpkg"


def provider():
    return QgsApplication.processingRegistry().providerById("terrainfit")


def written_or_refused(name, path, **parameters):
    """The result, or None if it was refused before any work and left nothing."""
    feedback = NoWork()
    try:
        return run(name, **parameters, OUTPUT=path, feedback=feedback).OUTPUT
    except QgsProcessingException as error:
        assert path.name in str(error) and "Traceback" not in str(error)
        assert not feedback.worked and not list(path.parent.iterdir()), path.name
        return None


@pytest.mark.parametrize("transform", [UPRIGHT, ROTATED], ids=["upright", "rotated"])
def test_every_raster_format_reopens_the_same_or_is_refused(tmp_path, transform):
    parameters, written = grade(tmp_path, transform), set()
    wanted = read_raster(run("correctterrain", **parameters).OUTPUT)
    for suffix in {*provider().supportedOutputRasterLayerExtensions(), "asc", "xyz"}:
        (folder := tmp_path / suffix).mkdir()
        if result := written_or_refused("correctterrain", folder / f"out.{suffix}", **parameters):
            written.add(suffix)
            opened = QgsRasterLayer(result)
            # QGIS shows a rotated raster through a warp, so there GDAL must say.
            for row, col in ((1, 1), (20, 20), (39, 0), (5, 38)) * (transform == UPRIGHT):
                value, _ = opened.dataProvider().sample(
                    Point(wanted.x[row, col], wanted.y[row, col]), 1
                )
                np.testing.assert_allclose(
                    value, wanted.values[row, col], atol=1e-4, err_msg=suffix
                )
            found = read_raster(result)
            np.testing.assert_allclose(
                [found.values, found.x, found.y],
                [wanted.values, wanted.x, wanted.y],
                atol=1e-3,
                rtol=0,
                err_msg=suffix,
            )
            assert opened.isValid(), suffix
    upright_only = {"asc", "sdat", "xyz", "nc", "gpkg"}
    assert {"tif", "img"} <= written
    assert upright_only & written == (upright_only if transform == UPRIGHT else set())


def test_every_vector_format_reopens_the_same_or_is_refused(tmp_path):
    spots, parameters, written = points(SPOTS), {"RASTER": dem(tmp_path)}, set()
    wanted = column(run("gridtopoints", INPUT=spots, **parameters).OUTPUT, "sample_1")
    for suffix in {*provider().supportedOutputVectorLayerExtensions(), "json", "geojsonl"}:
        (folder := tmp_path / suffix).mkdir()
        if result := written_or_refused(
            "gridtopoints", folder / f"out.{suffix}", INPUT=spots, **parameters
        ):
            written.add(suffix)
            opened, rows = QgsVectorLayer(result), []
            back = QgsCoordinateTransform(opened.crs(), spots.crs(), QgsProject.instance())
            for feature in opened.getFeatures():
                place = back.transform(feature.geometry().asPoint())
                rows.append((place.x(), place.y(), float(feature["sample_1"] or "nan")))
            expected = [(*spot[:2], value or np.nan) for spot, value in zip(SPOTS, wanted)]
            np.testing.assert_allclose(
                sorted(rows), sorted(expected), atol=0.02, rtol=0, err_msg=suffix
            )
    assert {"gpkg", "shp", "csv", "geojson", "json", "geojsonl", "fgb", "gml", "sqlite"} <= written


@pytest.mark.parametrize("suffix", ["dbf", "csv", "xlsx", "ods", "gpkg"])
def test_a_table_is_written_as_native_algorithms_do(tmp_path, suffix):
    result = run("correctterrain", **grade(tmp_path), TARGET_TABLE=tmp_path / f"table.{suffix}")
    assert str(tmp_path / f"table.{suffix}") == result.TARGET_TABLE
    assert list(map(float, column(result.TARGET_TABLE, "fill"))) == pytest.approx(
        [result.FILL_VOLUME]
    )


def test_a_name_without_an_extension_gets_the_usual_one(tmp_path):
    result = run(
        "correctterrain", **grade(tmp_path), OUTPUT=tmp_path / "out", FOOTPRINT=tmp_path / "area"
    )
    assert QgsRasterLayer(result.OUTPUT).isValid() and column(result.FOOTPRINT, "kind") == ["fill"]


def appending(target, uri):
    remapping, definition = QgsRemappingSinkDefinition(), QgsProcessingOutputLayerDefinition(uri)
    remapping.setDestinationFields(target.fields())
    remapping.setDestinationWkbType(target.wkbType())
    remapping.setDestinationCrs(target.crs())
    remapping.addMappedField("sample_1", QgsProperty.fromField("sample_1"))
    definition.setRemappingDefinition(remapping)
    return definition


@pytest.mark.parametrize("form", ["{}", "{}|layername=log", "ogr:dbname='{}' table=\"log\" (geom)"])
def test_appending_adds_to_the_table_and_spares_the_others(tmp_path, package, form):
    sink = appending(QgsVectorLayer(f"{package}|layername=log"), form.format(package))
    run("gridtopoints", INPUT=points(SPOTS), RASTER=dem(tmp_path), OUTPUT=sink)
    assert counts(package, "log", "other") == [23, 7]


def test_appending_to_a_shapefile(tmp_path):
    save(points(np.ones((20, 3)), fields="sample_1:double"), path := tmp_path / "log.shp")
    run(
        "gridtopoints",
        INPUT=points(SPOTS),
        RASTER=dem(tmp_path),
        OUTPUT=appending(QgsVectorLayer(str(path)), str(path)),
    )
    assert QgsVectorLayer(str(path)).featureCount() == 23


def test_create_options_are_honoured(tmp_path):
    sink = QgsProcessingOutputLayerDefinition(str(tmp_path / "out.shp"))
    sink.createOptions = {"fileEncoding": "windows-1252"}
    named = layer("Point", [("Point (500010 5200020)", "Zoë")], "name:string")
    run("gridtopoints", INPUT=named, RASTER=dem(tmp_path), OUTPUT=sink)
    assert "Zoë".encode("cp1252") in (tmp_path / "out.dbf").read_bytes()


def test_outputs_join_a_geopackage_and_can_be_made_again(tmp_path, package):
    wanted = read_raster(run("correctterrain", **grade(tmp_path)).OUTPUT).values
    still_open = QgsVectorLayer(f"{package}|layername=other")
    for _ in range(2):
        result = run("correctterrain", **grade(tmp_path), OUTPUT=package)
        vector = run("correctterrain", **grade(tmp_path), FOOTPRINT=package).FOOTPRINT
        np.testing.assert_array_equal(read_raster(result.OUTPUT).values, wanted)
        assert column(vector, "kind") == ["fill"] and counts(package, "log", "other") == [20, 7]
    assert len(list(still_open.getFeatures())) == 7 and not gdal.Open(str(package)).GetSubDatasets()


def test_qgis_loads_the_new_table_and_not_the_whole_file(tmp_path, package):
    context = QgsProcessingContext()
    output = QgsProcessingOutputLayerDefinition(str(package), QgsProject.instance())
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("terrainfit:correctterrain")
    found = processing.run(
        algorithm, grade(tmp_path, OUTPUT=output), lambda *_: None, Log(), context
    )
    assert list(context.layersToLoadOnCompletion()) == [found["OUTPUT"]] == [f"GPKG:{package}:site"]


def test_a_geopackage_is_put_back_if_a_later_output_fails(tmp_path, package, monkeypatch):
    replace, table = os.replace, f"ogr:dbname='{package}' table=\"log\" (geom)"

    def fail_for_the_report(source, target):
        if Path(target).name == "report.html":
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", fail_for_the_report)
    outputs = {"OUTPUT": package, "FOOTPRINT": table, "REPORT": tmp_path / "report.html"}
    assert "cannot be replaced" in refusal("correctterrain", **grade(tmp_path), **outputs)
    assert (
        counts(package, "log", "other") == [20, 7]
        and not QgsRasterLayer(f"GPKG:{package}:site").isValid()
    )


def test_a_file_with_other_data_that_cannot_be_spared_is_refused(tmp_path):
    for sheet in ("prices", "notes"):
        save(layer("None", [(None, 1)], "n:int"), tmp_path / "book.xlsx", sheet)
    save(points(SPOTS), tmp_path / "spots.shp")
    for name, words in (("book.xlsx", "prices"), ("spots.dbf", "shapefile")):
        assert words in refusal("correctterrain", **grade(tmp_path), TARGET_TABLE=tmp_path / name)
    assert counts(tmp_path / "book.xlsx", "prices", "notes") == [1, 1]


def test_files_that_would_misdescribe_the_new_output_are_removed(tmp_path):
    outputs = {"OUTPUT": tmp_path / "out.tif", "FOOTPRINT": tmp_path / "out.shp"}
    run("correctterrain", **grade(tmp_path), **outputs)
    gdal.SetConfigOption("USE_RRD", "YES")
    gdal.Open(str(outputs["OUTPUT"])).BuildOverviews("NEAREST", [2])
    gdal.SetConfigOption("USE_RRD", None)
    assert (tmp_path / "out.aux").exists()
    for suffix in ("cpg", "sbn", "sbx"):
        (tmp_path / f"out.{suffix}").write_text("KOI8-R")
    run("correctterrain", **grade(tmp_path), **outputs)
    assert not [
        path.name
        for path in tmp_path.iterdir()
        if path.suffix == ".aux" or path.read_bytes() == b"KOI8-R"
    ]
