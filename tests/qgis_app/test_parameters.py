"""Whatever is given is read as it was meant, or refused by its name."""

import re

import numpy as np
import pytest
from jobs import make_job
from qgis.core import QgsProperty
from support import (
    ROOT,
    layer,
    line,
    polygon,
    qgis_process,
    refusal,
    run,
    save_layer,
    square,
    write_raster,
)

from terrainfit.algorithms.provider import ALGORITHMS

#: A pond 40 m square and 1.5 m deep, with banks of 1:2.
POND = 1.5 / 6 * (40**2 + 4 * 37**2 + 34**2)


@pytest.fixture
def job(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.full((80, 80), 50.0))
    rows = [(polygon(square(20, 20, 40, 50)), "1,5", "1:1.5", "0.3 m")]
    pads = layer("PolygonZ", rows, "d:string s:string bad:string", name="Pads")
    return {"algorithm": "correctterrain", "INPUT": dem, "POLYGONS": pads, "METHOD": 2}


@pytest.mark.parametrize(
    "depth",
    [
        "1,5",
        " 1.5 ",
        ["1.5"],
        np.float32(1.5),
        QgsProperty.fromValue("1,5"),
        QgsProperty.fromField("d"),
        QgsProperty.fromExpression("3 / 2"),
    ],
    ids=repr,
)
def test_a_depth_is_read_however_it_is_written(job, depth):
    result = run(**job, DEPTH=depth)
    assert pytest.approx(POND, rel=0.002) == result.CUT_VOLUME and not result.warnings


@pytest.mark.parametrize(
    ("name", "written", "plain"),
    [
        ("FALL", ["2%", "2 %", "1:50", "1 in 50", "2,0"], 2),
        ("CUT_SLOPE", ["1:1.5", "1,5", "1.5H:1V", "2v:3h", QgsProperty.fromField("s")], 1.5),
        ("CUT_SLOPE", ["25%"], 4),
        ("MODE", ["Fill only", "fill_only", "2", 2.0], 2),
        ("RELATIVE", ["no", "FALSE", "0", "off"], False),
    ],
)
def test_other_notations_give_what_the_plain_value_does(job, name, written, plain):
    def volumes(value):
        result = run(**job, DEPTH=1.5, FALL_DIRECTION=90, **{name: value})
        return result.CUT_VOLUME, result.FILL_VOLUME

    wanted = volumes(plain)
    assert name == "RELATIVE" or wanted != volumes(None)
    assert [volumes(value) for value in written] == [wanted] * len(written)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("PAVEMENT", "0.3 m", "without a unit"),
        ("DEPTH", "1,500", "ambiguous"),
        ("DEPTH", "2%", "without a unit"),
        ("DEPTH", float("nan"), "cannot be read"),
        ("DEPTH", ["1", "2"], "2 values"),
        ("CUT_SLOPE", "2:1", "1.5H:1V"),
        ("FALL", "1:0", "1:40"),
        ("TOPSOIL", "-0,2", "0 or more"),
        ("STAGE", "1.5", "whole number"),
        ("BAND", "first", "whole number"),
        ("MODE", 7, "2 (Fill only)"),
        ("METHOD", "slopes", "2 (Side slopes)"),
        ("FILL_VOIDS", "maybe", "true or false"),
        ("EXTENT", "0,5,80,5,0,5,80,5", "decimal points"),
        ("EXTENT", "0,80,0,80 [EPSG:999999]", "no CRS"),
        ("DEPHT", 1.5, "write DEPTH"),
        ("depth_of_pond", 1.5, "no parameter"),
        ("DEPTH", QgsProperty.fromField("deep"), "“deep”, which is not in “Pads”"),
        ("DEPTH", QgsProperty.fromExpression('"deep" * 2'), "“deep”, which is not in “Pads”"),
        ("DEPTH", QgsProperty.fromExpression("1 +"), "expression fails"),
        ("DEPTH", QgsProperty.fromExpression('"bad" * 2'), "fails for “Pads” feature 1"),
        ("LINE_WIDTH", QgsProperty.fromField("d"), "no layer that it concerns"),
        ("MAX_CORRECTION", QgsProperty.fromField("d"), "cannot be taken from a field"),
    ],
    ids=str,
)
def test_what_cannot_be_read_is_refused_by_its_name(job, name, value, words):
    message = refusal(**{**job, name: value})
    assert name in message and words in message


def test_text_in_a_field_that_is_no_number_is_refused_by_its_feature(job):
    message = refusal(**job, PAVEMENT=QgsProperty.fromField("bad"))
    assert message.startswith("“Pads” feature 1, pavement depth: “0.3 m” cannot be read")


def test_a_field_that_only_one_layer_has_is_named_for_the_other(job):
    lines = layer("LineStringZ", [line((5, 5, 49), (70, 5, 49))], name="Ditch")
    result = run(**job, LINES=lines, LINE_WIDTH=2, CUT_SLOPE=QgsProperty.fromField("s"))
    assert result.warnings.startswith("“Ditch” has no field “s”, so its cut slope is 2;")


def test_an_expression_reaches_a_design_surface(job, tmp_path):
    surface = write_raster(tmp_path / "s.tif", np.full((20, 20), 51.0), (30, 1, 0, 50, 0, -1))
    job.update(POLYGONS=None, SURFACE=surface)
    by_expression = run(**job, FILL_SLOPE=QgsProperty.fromExpression("2 + 3")).FILL_VOLUME
    assert by_expression == run(**job, FILL_SLOPE=5).FILL_VOLUME > run(**job).FILL_VOLUME + 50


def test_a_seed_with_decimal_commas_is_refused(job):
    assert "SEED" in refusal("stagestorage", INPUT=job["INPUT"], SEED="40,5,40,5")


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=lambda algorithm: algorithm.ID)
def test_no_parameter_of_any_algorithm_takes_nonsense(algorithm, tmp_path):
    name, inputs, output = make_job(algorithm.ID, tmp_path)
    instance = algorithm()
    instance.initAlgorithm()
    for definition in instance.parameterDefinitions():
        if definition.type() in ("number", "enum", "band", "boolean", "point"):
            given = {**inputs, "OUTPUT": output, definition.name(): "two or so"}
            assert f"({definition.name()})" in refusal(name, **given)


def test_the_command_line_reads_and_refuses_the_same(job, tmp_path):
    save_layer(job["POLYGONS"], tmp_path / "pads.gpkg")
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins" / "terrainfit").symlink_to(ROOT)

    def call(*arguments):
        return qgis_process(tmp_path, *arguments, plugins=tmp_path / "plugins")

    call("plugins", "enable", "terrainfit")
    command = ["run", "terrainfit:correctterrain", "--", f"INPUT={job['INPUT']}", "METHOD=2"]
    command += [f"POLYGONS={tmp_path}/pads.gpkg", f"OUTPUT={tmp_path}/out.tif"]
    done = call(*command, "DEPTH=1,5", "CUT_SLOPE=1:2", "FALL=0%")
    assert float(re.search(r"CUT_VOLUME:\s*(\S+)", done.stdout)[1]) == pytest.approx(
        POND, rel=0.002
    )
    refused = call(*command, "PAVEMENT=0.3 m")
    assert refused.returncode and "(PAVEMENT): “0.3 m” cannot be read" in refused.stderr
