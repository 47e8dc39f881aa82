"""No output destroys a table that is being read, or another output's, however either is named."""

import glob
import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qgis.core import (
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsProviderRegistry,
    QgsRemappingSinkDefinition,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from support import column, layer, points, polygon, refusal, run, square, write_raster

SPOTS = [(5, 5, 1), (6, 5, 2), (7, 5, 3)]


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", np.full((40, 40), 50.0))


def sample(dem, source, **more):
    if isinstance(source, QgsVectorLayer):  # one that outlives QGIS crashes it as it exits
        QgsProject.instance().addMapLayer(source)
    return {"algorithm": "gridtopoints", "INPUT": source, "RASTER": dem, **more}


def two_outputs(dem, first, second):
    pad = layer("PolygonZ", [polygon(square(15, 15, 10, 51))])
    job = {"algorithm": "correctterrain", "INPUT": dem, "POLYGONS": pad, "METHOD": 2}
    return {**job, "FOOTPRINT": first, "DAYLIGHT": second}


@pytest.fixture
def lite(tmp_path):
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "SpatiaLite", "spots"
    source, path = points(SPOTS), tmp_path / "site.sqlite"
    QgsVectorFileWriter.writeAsVectorFormatV3(source, str(path), source.transformContext(), options)
    return path


LITE_INPUTS = {
    "ogr": lambda path: f"{path}|layername=spots",
    "the file alone": str,
    "spatialite": lambda p: QgsVectorLayer(
        f"dbname='{p}' table=\"spots\" (geometry)", "", "spatialite"
    ),
    "a query": lambda p: QgsVectorLayer(
        f"dbname='{p}' key='ogc_fid' table=\"(select * from spots)\" (geometry)", "", "spatialite"
    ),
    "virtual": lambda p: QgsVectorLayer(f"?layer=ogr:{p}:a&query=select * from a", "v", "virtual"),
}
LITE_OUTPUTS = [
    "spatialite:dbname='{}' table=\"spots\" (geometry)",
    "spatialite://dbname='{}' table=\"SPOTS\" (geometry)",
    "SpatiaLite:table=spots dbname={}",
    "ogr:dbname='{}' table=\"spots\" (geometry)",
    "ogr://dbname='{}' table=\"spots\" (geometry)",
    "ogr:table=\"spots\" dbname='{}'",
    "ogr:{}|layername=spots",
]


@pytest.mark.parametrize("way", LITE_INPUTS)
def test_a_spatialite_input_is_never_replaced(dem, lite, way):
    source, before = LITE_INPUTS[way](lite), lite.read_bytes()
    (link := lite.with_name("link.sqlite")).symlink_to(lite)
    for output in LITE_OUTPUTS:
        for path in (lite, link):
            assert "would replace" in refusal(**sample(dem, source, OUTPUT=output.format(path)))
    assert lite.read_bytes() == before


def test_a_file_is_not_replaced_under_ogrs_prefix(dem, tmp_path):
    path = run(**sample(dem, points(SPOTS), OUTPUT=tmp_path / "a.gpkg")).OUTPUT
    assert "would replace" in refusal(**sample(dem, path, OUTPUT=f"ogr:{path}"))
    other = run(**sample(dem, path, OUTPUT=f"ogr:{tmp_path / 'b.gpkg'}")).OUTPUT
    assert other == str(tmp_path / "b.gpkg") and column(other, "sample_1") == [50] * 3


def test_spatialite_takes_other_tables_but_each_only_once(dem, lite):
    table = f"spatialite:dbname='{lite}' table=\"{{}}\" (geom)"
    run(**sample(dem, str(lite), OUTPUT=table.format("new")))
    with closing(sqlite3.connect(lite)) as store:
        assert store.execute("SELECT sample_1 FROM new").fetchall() == [(50,)] * 3
    assert len(column(f"{lite}|layername=spots", "ogc_fid")) == 3
    for other in (table.format("Same"), f"{lite}|layername=same"):
        assert "Two outputs" in refusal(**two_outputs(dem, table.format("same"), other))


@pytest.fixture(scope="module")
def server():
    """PostGIS on loopback, with the databases site and archive."""
    programs = glob.glob("/usr/lib/postgresql/*/bin")
    if not glob.glob("/usr/share/postgresql/*/extension/postgis.control"):
        pytest.skip("PostGIS is not installed")
    folder = Path(tempfile.mkdtemp(dir="/tmp"))  # a socket's path must be short
    user = "postgres" if os.getuid() == 0 else None  # it refuses to run as root
    if user:
        shutil.chown(folder, user)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]

    def call(program, *arguments):
        command = [f"{max(programs)}/{program}", *map(str, arguments)]
        subprocess.run(
            command, user=user, cwd=folder, env={}, check=True, stdout=subprocess.DEVNULL
        )

    call("initdb", "-N", "-A", "trust", "-U", "me", "-E", "UTF8", "-D", "data")
    options = f"-p {port} -k {folder} -h 127.0.0.1 -F"
    call("pg_ctl", "-w", "-D", "data", "-l", "log", "-o", options, "start")
    try:
        for database, command in (
            ("postgres", "CREATE DATABASE site"),
            ("site", "CREATE EXTENSION postgis"),
            ("postgres", "CREATE DATABASE archive TEMPLATE site"),
        ):
            call("psql", "-h", folder, "-p", port, "-U", "me", "-c", command, database)
        uri = f"dbname='site' host=127.0.0.1 port={port} user='me' password='secret'"
        yield SimpleNamespace(uri=uri, by_socket=uri.replace("127.0.0.1", str(folder)), port=port)
    finally:
        call("pg_ctl", "-w", "-D", "data", "-m", "immediate", "stop")
        shutil.rmtree(folder)


@pytest.fixture
def site(server):
    postgres = QgsProviderRegistry.instance().providerMetadata("postgres")
    server.sql = postgres.createConnection(server.uri, {}).executeSql
    server.sql(
        "DROP TABLE IF EXISTS spots, other CASCADE; CREATE SCHEMA IF NOT EXISTS second;"
        "CREATE TABLE spots (id serial PRIMARY KEY, geom geometry(Point, 32633));"
        "INSERT INTO spots (geom) SELECT ST_Point(n, 5, 32633) FROM generate_series(5, 7) n;"
        "CREATE VIEW some_spots AS SELECT * FROM spots"
    )
    return server


SERVER_INPUTS = {
    "a table": ('{uri} key=id table="public"."spots" (geom)', "postgres"),
    "without its schema": ('{uri} key=id table="spots" (geom)', "postgres"),
    "a view": ('{uri} key=id table="public"."some_spots" (geom)', "postgres"),
    "a query": ('{uri} key=id table="(SELECT * FROM spots WHERE id > 0)" (geom)', "postgres"),
    "by GDAL": ("PG:{uri}|layername=spots", "ogr"),
    "GDAL's only layer": ("PG:{uri} tables=spots", "ogr"),
    "by a URL": ("PG:postgresql://me@127.0.0.1:{port}/site|layername=public.spots", "ogr"),
}


@pytest.mark.parametrize("way", SERVER_INPUTS)
def test_a_postgis_input_is_never_replaced(dem, site, way):
    source, provider = SERVER_INPUTS[way]
    given = QgsVectorLayer(source.format(**vars(site)), "Spots", provider)
    assert given.featureCount() == 3
    for output in (
        f'postgres:{site.uri} table="public"."spots" (geom)',
        f'postgres://{site.by_socket} table="spots" (geom)',
        f"postgis:{site.uri.replace('127.0.0.1', 'localhost')} table=spots (geom)",
    ):
        message = refusal(**sample(dem, given, OUTPUT=output))
        assert "would replace the input “spots”" in message and "secret" not in message
    assert site.sql("SELECT count(*) FROM some_spots") == [[3]]


def test_a_joined_postgis_table_is_never_replaced(dem, site):
    table = f'{site.uri} key=id table="public"."spots" (geom)'
    source = QgsProject.instance().addMapLayer(QgsVectorLayer(table, "Spots", "postgres"))
    query = QgsVectorLayer(f"?layer_ref={source.id()}:a&query=select * from a", "v", "virtual")
    assert "would replace" in refusal(**sample(dem, query, OUTPUT=f"postgres:{table}"))


def test_postgis_takes_the_same_name_elsewhere_but_each_table_only_once(dem, site):
    given = f'postgres://{site.uri} key=id table="public"."spots" (geom)'
    for place in (
        f'{site.uri} table="public"."other"',
        f'{site.uri} table="second"."spots"',
        f'{site.uri.replace("site", "archive")} table="public"."spots"',
    ):
        run(**sample(dem, given, OUTPUT=f"postgres:{place} (geom)"))
        assert column(QgsVectorLayer(f"{place} (geom)", "", "postgres"), "sample_1") == [50] * 3
    first = f'postgres:{site.uri} table="public"."same" (geom)'
    second = f'postgres://{site.by_socket} table="same" (geom)'
    assert "Two outputs are both the table “same”" in refusal(**two_outputs(dem, first, second))
    run(**two_outputs(dem, first, second.replace("same", "another")))
    assert site.sql("SELECT kind FROM same UNION ALL SELECT kind FROM another") == [["fill"]] * 2


def appending(site, table):
    uri = f'{site.uri} key=id table="public"."{table}" (geom)'
    target, remapping = QgsVectorLayer(uri, "", "postgres"), QgsRemappingSinkDefinition()
    remapping.setDestinationFields(target.fields())
    remapping.setDestinationWkbType(target.wkbType())
    remapping.setDestinationCrs(target.crs())
    remapping.addMappedField("z", QgsProperty.fromField("sample_1"))
    definition = QgsProcessingOutputLayerDefinition(f"postgres://{uri}")
    definition.setRemappingDefinition(remapping)
    return definition


def test_appending_spares_the_input_and_a_rejected_row_is_an_error(dem, site):
    given = f'postgres://{site.uri} key=id table="public"."spots" (geom)'
    assert "would replace" in refusal(**sample(dem, given, OUTPUT=appending(site, "spots")))
    site.sql("CREATE TABLE other (id serial PRIMARY KEY, z real, geom geometry(Point, 32633))")
    run(**sample(dem, given, OUTPUT=appending(site, "other")))
    assert site.sql("SELECT sum(z)::integer FROM other") == [[150]]
    site.sql("ALTER TABLE other ADD CHECK (z < 0) NOT VALID")
    assert "cannot be written" in refusal(**sample(dem, given, OUTPUT=appending(site, "other")))


def test_rows_that_a_new_table_rejects_are_an_error(dem, site):
    mixed = layer("Point", [("Point (5 5)", 7)] * 2, "id:integer")
    output = f'postgres:{site.uri} key=id table="public"."other" (geom)'
    assert "cannot be written" in refusal(**sample(dem, mixed, OUTPUT=output))


def test_a_password_reaches_no_report_and_no_error(dem, site, tmp_path):
    site.sql("CREATE TABLE other AS SELECT id, ST_Force3D(geom, 51) AS geom FROM spots")
    given = QgsVectorLayer(f'{site.uri} key=id table="public"."other" (geom)', "", "postgres")
    report = run("correctterrain", INPUT=dem, POINTS=given, REPORT=tmp_path / "a.html").REPORT
    assert "secret" not in Path(report).read_text("utf-8")
    nowhere = f'postgres:{site.uri} table="no_such_schema"."a" (geom)'
    assert "secret" not in refusal(**sample(dem, given, OUTPUT=nowhere))
