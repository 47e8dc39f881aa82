"""Every output of every algorithm, to every kind of destination.

Each must hold what a temporary output holds. Whatever else is in its file must survive, and
nothing may be left open or lying about. A new output joins by being declared.
"""

import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from jobs import make_job
from matrices import RUNS_ALL, pairwise
from osgeo import gdal, ogr
from qgis.core import QgsDataSourceUri, QgsFeature, QgsGeometry, QgsVectorLayer
from support import column, layer, line, points, read_raster, refusal, run, save_layer

from terrainfit.algorithms.provider import ALGORITHMS

RASTER, FEATURES, FILE = "rasterDestination", "sink", "fileDestination"
SUFFIXES = {"REPORT": ".html", "FINISHED": ".xml", "DRAWING": ".dxf"}
APART = ("WALLS", "PONDS")  # which need a job of their own, or they would be empty
DRAWN = ("SHEETS", "LAYOUT")  # which are slow and no text; test_sheets.py does the same for them
#: Their outputs are written by the same code as those of Correct terrain and Grade pads.
SLOW = ("builddesign", "buildroads", "buildlevees", "correctmesh")
AWKWARD_FOLDER = "Val d'Isère\\server"


def outputs_of(algorithm):
    instance = algorithm()
    instance.initAlgorithm()
    outputs = instance.destinationParameterDefinitions()
    return {output.name(): output.type() for output in outputs if output.name() not in DRAWN}


OUTPUTS = {a.ID: outputs_of(a) for a in ALGORITHMS if RUNS_ALL or a.ID not in SLOW}


def table_uri(path, table):
    """As QGIS's "Save to GeoPackage" spells it."""
    uri = QgsDataSourceUri()
    uri.setDatabase(str(path))
    uri.setDataSource("", table, "geom")
    return f"ogr:{uri.uri()}"


def package(path):
    save_layer(points(np.ones((7, 3))), path, "other")
    return path


#: By kind of output, functions from a folder to a destination in it.
PLACES = {
    FEATURES: {
        **{suffix: lambda f, s=suffix: f / f"out.{s}" for suffix in ("gpkg", "geojson", "csv")},
        "shp": lambda folder: folder / "out.shp",
        "beside others": lambda folder: package(folder / "site.gpkg"),
        "a table of a new file": lambda folder: table_uri(folder / "site.gpkg", "new"),
        "a table beside others": lambda folder: table_uri(package(folder / "site.gpkg"), "new"),
        "by layer name": lambda folder: f"{package(folder / 'site.gpkg')}|layername=new",
    },
    RASTER: {
        **{suffix: lambda f, s=suffix: f / f"out.{s}" for suffix in ("tif", "img", "asc", "gpkg")},
        "beside others": lambda folder: package(folder / "site.gpkg"),
        "a table beside others": lambda folder: f"GPKG:{package(folder / 'site.gpkg')}:new",
    },
    FILE: {"a file": lambda folder: folder / "out"},
}


def walled_and_sunk(name, path):
    """What gives the job of this ``name`` a wall and a pond."""
    edge = line((20, 20), (35, 20)) if name == "gradepads" else line((15, 27), (45, 29))
    if name.startswith("correct"):
        edge = line((21, 18), (41, 28))
    save_layer(layer("LineString", [edge]), path)
    sunk = {"gradepads": {"LEVEL": 9}, "buildroads": {"START_LEVEL": 9, "END_LEVEL": 9}}
    return {"EDGES": path, "EDGE_CUT_SLOPE": 0, "EDGE_FILL_SLOPE": 0, **sunk.get(name, {})}


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    """Each algorithm's inputs, and the contents of its outputs when all are temporary."""
    made = {}

    def job(name, output=None):
        is_walled = output in APART
        if (name, is_walled) not in made:
            _, inputs, path = make_job(name, tmp_path_factory.mktemp(name))
            if name in ("correctterrain", "correctmesh"):
                level = 9 if is_walled else 12
                road = layer("LineStringZ", [line((20, 20, level), (40, 30, level))])
                save_layer(road, path.with_name("road.gpkg"))
                inputs = {"INPUT": inputs["INPUT"], "LINES": path.with_name("road.gpkg")}
                inputs.update(LINE_WIDTH=4, METHOD=2, FINISHED_TOLERANCE=0.2)
            if is_walled and name != "builddesign":
                inputs.update(walled_and_sunk(name, path.with_name("edges.gpkg")))
            if name == "surfacefrompoints":
                inputs["METHOD"] = 11  # one with an uncertainty
            kinds = {k: v for k, v in OUTPUTS[name].items() if (k in APART) == is_walled}
            result = run(name, **inputs, **dict.fromkeys(kinds, "TEMPORARY_OUTPUT"))
            wanted = {key: contents(kind, getattr(result, key)) for key, kind in kinds.items()}
            assert all(map(len, wanted.values())), wanted
            made[name, is_walled] = inputs, wanted, path.suffix
        return made[name, is_walled]

    return job


def contents(kind, result):
    """A raster's values, a file's words, or each feature's numbers and vertices, in order."""
    if kind == RASTER:
        return read_raster(result).values
    if kind == FILE:
        # A report lists the settings of its other outputs too.
        passing = r'(?s)time="[^"]*"|<h2>Inputs and settings.*?</table>'
        return re.sub(passing, "", Path(result).read_text()).split()
    if isinstance(result, str):
        path, _, table = result.partition("|layername=")
        store = ogr.Open(path)  # not a QGIS layer, which would keep the file open
        source = store.GetLayerByName(table) if table else store.GetLayer(0)
        rows = [(row.items(), row.geometry() and row.geometry().ExportToIsoWkt()) for row in source]
    else:
        rows = [
            (dict(zip(result.fields().names(), row.attributes())), row.geometry().asWkt())
            for row in result.getFeatures()
        ]
    return [_numbers(cells, wkt) for cells, wkt in rows]


def _numbers(cells, wkt):
    values = (value for name, value in cells.items() if name.lower() not in ("fid", "wkt"))
    numbers = []
    for value in values:
        with suppress(TypeError, ValueError):
            numbers.append(float(value))
    # Sorted, as a shapefile turns rings round.
    geometry = QgsGeometry.fromWkt(wkt or "")
    vertices = sorted((round(v.x(), 7), v.y(), np.nan_to_num(v.z())) for v in geometry.vertices())
    return [*numbers, *np.ravel(vertices)]


def assert_same(kind, result, wanted):
    found = contents(kind, result)
    if kind == FILE:
        assert found == wanted
    else:
        assert len(found) == len(wanted)
        for ours, theirs in zip(found, wanted):
            np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=2e-6)


def assert_tidy(folder):
    assert not list(folder.rglob(".terrainfit-*"))
    descriptors = (f"/proc/self/fd/{number}" for number in os.listdir("/proc/self/fd"))
    assert [
        path for path in map(os.path.realpath, descriptors) if path.startswith(str(folder))
    ] == []


TABULATING = ("measurevolumes", "comparemethods", "stagestorage")


def count(path, table):
    store = ogr.Open(str(path))
    return store.GetLayerByName(table).GetFeatureCount()


def destinations(is_slow):
    return (
        (name, output, place)
        for name, outputs in OUTPUTS.items()
        for output, kind in outputs.items()
        for place in PLACES[kind]
        if (name in SLOW) == is_slow
        if (output, place) != ("SETTING_OUT", "csv")  # a PNEZD file, which has its own test
    )


@pytest.mark.parametrize(
    ("name", "output", "place"),
    pairwise(destinations(False)) + pairwise(destinations(True), in_whole=False),
)
def test_an_output_alone_and_then_over_itself(jobs, tmp_path, name, output, place):
    inputs, wanted, suffix = jobs(name, output)
    kind = OUTPUTS[name][output]
    (folder := tmp_path / AWKWARD_FOLDER).mkdir()
    destination = PLACES[kind][place](folder)
    if kind == FILE:
        destination = destination.with_suffix(SUFFIXES.get(output, suffix))
    if place == "shp" and output in ("TARGET_TABLE", "BILL", "OUTPUT"):
        is_table = output != "OUTPUT" or name in TABULATING
        destination = destination.with_suffix(".dbf" if is_table else ".shp")
    for _ in range(2):
        result = getattr(run(name, **inputs, **{output: destination}), output)
        assert_tidy(folder)
    assert_same(kind, result, wanted[output])
    assert "others" not in place or count(folder / "site.gpkg", "other") == 7


def layers_of(name):
    return {key: kind for key, kind in OUTPUTS[name].items() if kind != FILE and key not in APART}


def in_one_package(name, path):
    """A table for each output that is a layer, but the first is given only the file."""
    places = {
        output: table_uri(path, output) if kind == FEATURES else f"GPKG:{path}:{output}"
        for output, kind in layers_of(name).items()
    }
    return {**places, next(iter(places)): path}


@pytest.mark.parametrize("before", ["new", "with others", "being edited"])
@pytest.mark.parametrize("name", [name for name in OUTPUTS if layers_of(name)])
@pytest.mark.slow
def test_all_outputs_share_one_geopackage(jobs, tmp_path, name, before):
    inputs, wanted, _ = jobs(name)
    path = tmp_path / "site.gpkg"
    if before != "new":
        package(path)
    if before == "being edited":
        edited = QgsVectorLayer(f"{path}|layername=other")
        assert edited.startEditing() and edited.addFeature(QgsFeature(edited.fields()))
    outputs = in_one_package(name, path)
    rasters = [output for output, kind in layers_of(name).items() if kind == RASTER]
    if before == "being edited" and rasters:
        assert "stop editing" in refusal(name, **inputs, **outputs)
        outputs.update(dict.fromkeys(rasters, "TEMPORARY_OUTPUT"))
    result = run(name, **inputs, **outputs)
    if before == "being edited":
        assert edited.commitChanges()
    else:
        assert_tidy(tmp_path)
    for output, kind in layers_of(name).items():
        assert_same(kind, getattr(result, output), wanted[output])
    assert before == "new" or count(path, "other") == 7 + (before == "being edited")


@pytest.mark.parametrize("name", [name for name in OUTPUTS if layers_of(name)])
def test_outputs_share_a_geopackage_with_the_inputs_but_never_replace_one(jobs, tmp_path, name):
    inputs, wanted, _ = jobs(name)
    path, inputs, tables = package(tmp_path / "site.gpkg"), dict(inputs), {}
    for key, value in list(inputs.items()):
        if str(value).endswith(".gpkg") and key != "DESIGN":
            save_layer(QgsVectorLayer(str(value)), path, f"in_{key}")
            inputs[key], tables[FEATURES] = f"{path}|layername=in_{key}", f"in_{key}"
        elif str(value).endswith(".tif"):
            options = ["APPEND_SUBDATASET=YES", f"RASTER_TABLE=in_{key}"]
            gdal.Translate(str(path), value, outputType=gdal.GDT_Float32, creationOptions=options)
            inputs[key], tables[RASTER] = f"GPKG:{path}:in_{key}", f"in_{key}"
    own_files = run(name, **inputs, **dict.fromkeys(layers_of(name), "TEMPORARY_OUTPUT"))
    wanted = {key: contents(kind, getattr(own_files, key)) for key, kind in layers_of(name).items()}
    result = run(name, **inputs, **in_one_package(name, path))
    for output, kind in layers_of(name).items():
        assert_same(kind, getattr(result, output), wanted[output])
        for table in tables.values():
            place = table_uri(path, table) if kind == FEATURES else f"GPKG:{path}:{table}"
            assert table in refusal(name, **inputs, **{output: place})
    assert len(column(f"{path}|layername=other", "fid")) == 7
