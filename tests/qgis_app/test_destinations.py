"""Outputs in every format, and into files that hold other data."""

import os
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateTransform,
    QgsFeature,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsRasterLayer,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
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
    save_layer,
    square,
    write_raster,
)

from terrainfit.algorithms.framework import Algorithm
from terrainfit.layers.compat import save_default_style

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


def counts(path, *tables):
    return [QgsVectorLayer(f"{path}|layername={table}").featureCount() for table in tables]


@pytest.fixture
def package(tmp_path):
    save_layer(points(np.ones((20, 3)), fields="sample_1:double"), tmp_path / "site.gpkg", "log")
    save_layer(points(np.ones((7, 3))), tmp_path / "site.gpkg", "other")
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
@pytest.mark.slow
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


@pytest.mark.parametrize(
    "form",
    [
        "{}",
        "{}|layername=log",
        "{}|layername=log|subset=fid>2",
        "{}|layerid=0",
        "ogr:dbname='{}' table=\"log\" (geom)",
    ],
)
def test_appending_adds_to_the_table_and_spares_the_others(tmp_path, package, form):
    sink = appending(QgsVectorLayer(f"{package}|layername=log"), form.format(package))
    run("gridtopoints", INPUT=points(SPOTS), RASTER=dem(tmp_path), OUTPUT=sink)
    assert counts(package, "log", "other") == [23, 7]
    assert all(100 < z < 101 for z in column(f"{package}|layername=log", "sample_1")[20:22])


def test_appending_to_a_shapefile(tmp_path):
    save_layer(points(np.ones((20, 3)), fields="sample_1:double"), path := tmp_path / "log.shp")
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


@pytest.mark.parametrize("name", ["site.gpkg", "new.gpkg", "no extension"])
def test_qgis_loads_each_output_also_where_two_were_given_the_same_text(
    tmp_path, package, name, monkeypatch
):
    import processing

    # QGIS 3.44 would hand pytest-qgis's stand-in for the layer tree's view to C++.
    monkeypatch.setattr("processing.gui.Postprocessing.iface", None, raising=False)
    outputs = dict.fromkeys(("OUTPUT", "FOOTPRINT"), str(tmp_path / name))
    found = processing.runAndLoadResults("terrainfit:correctterrain", grade(tmp_path, **outputs))
    loaded = {type(layer): layer.source() for layer in QgsProject.instance().mapLayers().values()}
    assert loaded[QgsRasterLayer] == found["OUTPUT"]
    assert loaded[QgsVectorLayer].startswith(found["FOOTPRINT"])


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
        save_layer(layer("None", [(None, 1)], "n:int"), tmp_path / "book.xlsx", sheet)
    save_layer(points(SPOTS), tmp_path / "spots.shp")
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


def test_the_tests_run_under_windows_rule_on_open_files(tmp_path):
    with (tmp_path / "held").open("w"):
        for step in (os.remove, lambda path: os.replace(path, tmp_path / "moved")):
            with pytest.raises(PermissionError):
                step(tmp_path / "held")
    os.remove(tmp_path / "held")


def test_a_raster_and_features_may_both_be_given_the_same_geopackage(tmp_path):
    path = tmp_path / "site.gpkg"
    result = run("correctterrain", **grade(tmp_path), METHOD=3, OUTPUT=path, FOOTPRINT=path)
    assert np.nanmax(read_raster(result.OUTPUT).values) == 103.25
    assert column(result.FOOTPRINT, "kind") == ["fill"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("a.gpkg", "a.gpkg"),
        ("a.shp", "a.dbf"),
        ("a.csv", "a.csv"),
        ("a.gpkg", "a.gpkg|layername=A"),
    ],
)
def test_two_outputs_never_replace_each_other(tmp_path, first, second):
    (out := tmp_path / "out").mkdir()
    outputs = {"FOOTPRINT": out / first, "TARGET_TABLE": out / second}
    assert "Two outputs" in refusal("correctterrain", **grade(tmp_path), **outputs)
    assert not list(out.iterdir())


def test_a_mesh_shares_a_prj_only_with_the_same_crs(tmp_path):
    outputs = {"OUTPUT": tmp_path / "tin.2dm", "TRIANGLES": tmp_path / "tin.shp"}
    run("buildtin", INPUT=points(SPOTS), **outputs)
    run("buildtin", INPUT=points(SPOTS), OUTPUT=outputs["OUTPUT"])
    for crs in ("EPSG:32634", ""):
        assert "tin.shp" in refusal(
            "buildtin", INPUT=points(SPOTS, crs=crs), OUTPUT=outputs["OUTPUT"]
        )
    assert QgsVectorLayer(str(outputs["TRIANGLES"])).crs().authid() == "EPSG:32633"


@pytest.mark.parametrize("reached", ["nested", "warped", "linked", "hard linked"])
def test_no_file_that_a_raster_reads_is_replaced(tmp_path, reached):
    job = grade(tmp_path)
    source = named = Path(job["INPUT"])
    before = source.read_bytes()
    if "linked" in reached:
        named = tmp_path / "alias.tif"
        (os.symlink if reached == "linked" else os.link)(source, named)
    inner, outer = str(tmp_path / "a.vrt"), str(tmp_path / "b.vrt")
    (gdal.Warp if reached == "warped" else gdal.Translate)(inner, str(named), format="VRT")
    gdal.BuildVRT(outer, [inner])
    for output in (source, inner):
        message = refusal("correctterrain", **{**job, "INPUT": outer}, OUTPUT=output)
        assert "would replace the input" in message and source.read_bytes() == before


def test_no_table_or_archive_that_an_input_reads_is_replaced(tmp_path, package):
    job = grade(tmp_path)
    table = run("correctterrain", **job, OUTPUT=package).OUTPUT
    gdal.BuildVRT(virtual := str(tmp_path / "a.vrt"), [table])
    assert "“site”" in refusal("correctterrain", **{**job, "INPUT": virtual}, OUTPUT=package)

    with zipfile.ZipFile(archive := tmp_path / "tiles.zip", "w") as packed:
        packed.write(job["INPUT"], "dem.tif")
    zipped = {**job, "INPUT": QgsRasterLayer(f"/vsizip/{archive}/dem.tif")}
    assert "would replace the input" in refusal("correctterrain", **zipped, REPORT=archive)

    save_layer(points(SPOTS), spots := tmp_path / "spots.gpkg")
    (tmp_path / "spots.vrt").write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="spots"><SrcDataSource relativeToVRT="1">spots.gpkg'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    sampling = {"INPUT": tmp_path / "spots.vrt", "RASTER": job["INPUT"]}
    assert "would replace the input" in refusal("gridtopoints", **sampling, OUTPUT=spots)


def test_neither_a_joined_table_nor_a_drawn_design_is_replaced(tmp_path):
    (levels := tmp_path / "levels.csv").write_text("n,level\n1,103\n")
    job, join = grade(tmp_path), QgsVectorLayerJoinInfo()
    join.setJoinLayer(QgsProject.instance().addMapLayer(QgsVectorLayer(str(levels))))
    assert job["POLYGONS"].addJoin(join)
    assert "would replace the input" in refusal("correctterrain", **job, TARGET_TABLE=levels)
    design = shutil.copy(Path(__file__).parents[1] / "stored" / "design-1.gpkg", tmp_path)
    outputs = {"DAYLIGHT": f"{design}|layername=lines"}
    assert "“lines”" in refusal("correctterrain", **job, DESIGN=design, **outputs)


@pytest.mark.parametrize("table", ["log", "site"])
def test_qgis_keeps_its_lock_on_a_geopackage_that_it_is_editing(tmp_path, table):
    path = tmp_path / "site.gpkg"
    save_layer(points(SPOTS), path, table)
    edited = QgsVectorLayer(f"{path}|layername={table}")
    assert edited.startEditing() and edited.addFeature(QgsFeature(edited.fields()))
    assert "stop editing" in refusal("correctterrain", **grade(tmp_path), OUTPUT=path)
    run("correctterrain", **grade(tmp_path), TARGET_TABLE=f"{path}|layername=targets")
    # A reader that finds no lock thinks itself the last, and deletes the write-ahead log.
    reader = (
        "import sqlite3, sys; store = sqlite3.connect(sys.argv[1]);"
        "store.execute('select * from gpkg_contents').fetchall(); store.close()"
    )
    subprocess.run([sys.executable, "-c", reader, path], check=True)
    assert Path(f"{path}-wal").exists()
    assert edited.addFeature(QgsFeature(edited.fields())) and edited.commitChanges()
    assert counts(path, table, "targets") == [5, 1]


def test_a_project_in_a_geopackage_is_kept(tmp_path):
    path = tmp_path / "site.gpkg"
    run("correctterrain", **grade(tmp_path), FOOTPRINT=path)
    with closing(sqlite3.connect(path)) as store:
        store.executescript(
            "create table qgis_projects (name); insert into qgis_projects values (1)"
        )
    run("correctterrain", **grade(tmp_path), FOOTPRINT=path)
    with closing(sqlite3.connect(path)) as store:
        assert store.execute("select name from qgis_projects").fetchall() == [(1,)]


@pytest.mark.parametrize("ids", [("7", "8"), ("7", "7"), ("A", "1.5")])
@pytest.mark.parametrize("place", ["new.gpkg", "site.gpkg", "new.sqlite"])
def test_columns_named_like_a_databases_own_are_kept(tmp_path, package, place, ids):
    rows = [f"{name},k,{x},{y},{z}" for name, (x, y, z) in zip(ids, SPOTS)]
    (survey := tmp_path / "survey.csv").write_text("\n".join(["fid,geom,x,y,z", *rows]))
    written = run("importpoints", INPUT=survey, OUTPUT=tmp_path / place).OUTPUT
    assert [str(value).removesuffix(".0") for value in column(written, "fid")] == list(ids)
    assert column(written, "geom") == ["k", "k"]


def test_a_geopackages_own_ids_stay_its_ids(tmp_path):
    spots = layer("Point", [(f"Point ({WEST + 9} {NORTH - 9})", 41)], "fid:long")
    save_layer(spots, source := tmp_path / "spots.gpkg")
    result = run("gridtopoints", INPUT=source, RASTER=dem(tmp_path), OUTPUT=tmp_path / "a.gpkg")
    written = QgsVectorLayer(result.OUTPUT)
    assert [row.id() for row in written.getFeatures()] == [41]
    assert written.fields().names() == ["fid", "sample_1"]


def test_a_failure_that_is_not_the_folders_gives_no_advice_about_folders(tmp_path):
    sink = QgsProcessingOutputLayerDefinition(str(tmp_path / "out.gpkg"))
    sink.createOptions = {"layerOptions": ["FID=name"]}
    named = layer("Point", [("Point (500010 5200020)", "a")], "name:string")
    message = refusal("gridtopoints", INPUT=named, RASTER=dem(tmp_path), OUTPUT=sink)
    assert "cannot be written" in message and "folder" not in message


def test_a_classic_tiff_without_room_to_grow_is_written_afresh(tmp_path):
    source = str(tmp_path / "large.tif")
    options = ["TILED=YES", "SPARSE_OK=TRUE", "COMPRESS=DEFLATE", "BIGTIFF=NO"]
    raster = gdal.GetDriverByName("GTiff").Create(source, 1100, 1100, 1, gdal.GDT_Float32, options)
    raster.SetGeoTransform(UPRIGHT)
    del raster
    os.truncate(source, 2**32 - 1000)  # a hole, which takes no room on the disk
    result = run("correctterrain", **{**grade(tmp_path), "INPUT": source}, METHOD=3)
    assert result.FILL_VOLUME == 10_325 and np.max(read_raster(result.OUTPUT).values) == 103.25
    assert os.path.getsize(result.OUTPUT) < 1e6


def test_a_cog_is_written_where_qgis_4_asks_for_one(tmp_path, monkeypatch):
    """QGIS 4 cannot be run here, so its one new call is added to the algorithm."""
    job = {
        **grade(tmp_path),
        "INPUT": write_raster(tmp_path / "big.tif", np.ones((1100, 1100)), UPRIGHT),
    }
    wanted = run("correctterrain", **job, METHOD=3, DIFFERENCE="TEMPORARY_OUTPUT")
    monkeypatch.setattr(Algorithm, "parameterAsOutputRasterFormat", lambda *_: "COG", raising=False)
    result = run("correctterrain", **job, METHOD=3, DIFFERENCE="TEMPORARY_OUTPUT")
    for name in ("OUTPUT", "DIFFERENCE"):
        path = getattr(result, name)
        assert gdal.Open(path).GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == "COG"
        np.testing.assert_array_equal(
            read_raster(path).values, read_raster(getattr(wanted, name)).values
        )


def test_a_style_is_saved_by_the_newer_call_where_there_is_one(package):
    styled, calls = QgsVectorLayer(f"{package}|layername=log"), []
    save_default_style(styled, "ours")
    assert "ours" in styled.listStylesInDatabase()[2]
    styled.saveStyleToDatabaseV2 = lambda *arguments: calls.append(arguments)
    save_default_style(styled, "newer")
    assert calls == [("newer", "", True, "")] and "newer" not in styled.listStylesInDatabase()[2]


def test_a_layer_without_a_name_is_named_by_its_source(tmp_path):
    save_layer(layer("Point", ["Point (1 1)"]), flat := tmp_path / "flat.gpkg")
    nameless = QgsVectorLayer(str(flat), "")
    assert "“flat" in refusal("buildtin", INPUT=nameless)
    assert "“unnamed memory layer”" in refusal("buildtin", INPUT=layer("Point", [], name=""))
    ground = QgsRasterLayer(dem(tmp_path), "")
    assert "“dem.tif”" in refusal("correctterrain", **{**grade(tmp_path), "INPUT": ground}, BAND=2)


@pytest.mark.parametrize(
    "way", ["|layerid=2", "|subset=SELECT * FROM survey", "view", "vrt", "sql"]
)
def test_an_input_table_is_known_however_it_is_named(tmp_path, package, way):
    save_layer(points(SPOTS), package, "survey")
    source = f"{package}{way}"
    if way == "view":
        store = gdal.OpenEx(str(package), gdal.OF_UPDATE)
        store.ExecuteSQL("CREATE VIEW seen AS SELECT * FROM survey")
        store.ExecuteSQL(
            "INSERT INTO gpkg_contents (table_name, data_type, srs_id) "
            "VALUES ('seen', 'features', 32633)"
        )
        store.ExecuteSQL(
            "INSERT INTO gpkg_geometry_columns VALUES ('seen', 'geom', 'POINT', 32633, 1, 0)"
        )
        del store
        source = f"{package}|layername=seen"
    elif way in ("vrt", "sql"):
        query = "<SrcSQL>SELECT * FROM survey</SrcSQL>" if way == "sql" else ""
        (source := tmp_path / "a.vrt").write_text(
            f'<OGRVRTDataSource><OGRVRTLayer name="survey"><SrcDataSource>{package}'
            f"</SrcDataSource>{query}</OGRVRTLayer></OGRVRTDataSource>"
        )
    job = grade(tmp_path, POINTS=QgsVectorLayer(str(source)))
    assert "would replace" in refusal(
        "correctterrain", **job, FOOTPRINT=f"{package}|layername=survey"
    )
    assert counts(package, "survey") == [3]


def test_a_shapefile_is_known_through_its_folder(tmp_path):
    save_layer(points(SPOTS), tmp_path / "spots.shp")
    job = grade(tmp_path, POINTS=QgsVectorLayer(f"{tmp_path}|layername=spots"))
    assert "would replace the input" in refusal(
        "correctterrain", **job, FOOTPRINT=tmp_path / "spots.shp"
    )


def test_a_table_is_not_both_appended_to_and_replaced(tmp_path):
    path = Path(run("correctterrain", **grade(tmp_path), FOOTPRINT=tmp_path / "a.gpkg").FOOTPRINT)
    outputs = {"FOOTPRINT": appending(QgsVectorLayer(str(path)), str(path)), "TARGET_TABLE": path}
    assert "Two outputs" in refusal("correctterrain", **grade(tmp_path), **outputs)


def test_a_second_raster_beside_an_input_is_warned_of_and_our_vrt_still_opens(tmp_path):
    ground = run("correctterrain", **grade(tmp_path), OUTPUT=tmp_path / "ground.gpkg").OUTPUT
    outputs = {"OUTPUT": tmp_path / "out.vrt", "DIFFERENCE": f"GPKG:{ground}:change"}
    result = run("correctterrain", **{**grade(tmp_path), "INPUT": ground}, **outputs)
    assert read_raster(result.OUTPUT).values[20, 20] == 103.25
    assert "several rasters" in result.warnings


@pytest.mark.parametrize("suffix", ["shp", "csv", "geojson"])
def test_a_table_in_a_format_of_one_layer_is_refused_before_the_work(tmp_path, suffix):
    feedback, place = NoWork(), f"{tmp_path}/a.{suffix}|layername=toes"
    message = refusal("correctterrain", **grade(tmp_path), FOOTPRINT=place, feedback=feedback)
    assert "use a .gpkg" in message and not feedback.worked
