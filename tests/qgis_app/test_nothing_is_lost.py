"""Full disks, killed runs, formulas, and sizes that could never be worked out."""

import csv
import resource
import signal
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from support import ROOT, Log, layer, points, polygon, refusal, run, square, write_raster

from terrainfit.core.correction.blends.side_slopes import blend

HOLDER = """
import sys
sys.path.insert(0, sys.argv[1])
import conftest
from pathlib import Path
from terrainfit.layers.writing.staging import Staging
staging = Staging()
staging.reserve(Path(sys.argv[2]))
staging.path_for(Path(sys.argv[2])).write_text("half")
print("working", flush=True)
sys.stdin.read()
"""


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", np.full((300, 300), 100.0))


def pad(dem, side=100, name="Pad"):
    pads = layer("PolygonZ", [(polygon(square(100, 100, side, 102)), name)], "name:string")
    return {"algorithm": "correctterrain", "INPUT": dem, "POLYGONS": pads}


@pytest.mark.parametrize("short_by", [1, 100, 3000])
@pytest.mark.parametrize("suffix", ["shp", "csv", "geojson", "gml"])
def test_a_disk_that_fills_just_before_the_end_leaves_no_file(dem, tmp_path, suffix, short_by):
    spots = points(np.random.default_rng(0).uniform(1, 299, (200, 3)), fields="a:string b:string")
    job = {"algorithm": "gridtopoints", "INPUT": spots, "RASTER": dem}
    for folder in ("whole", "short"):
        (tmp_path / folder).mkdir()
    run(**job, OUTPUT=tmp_path / "whole" / f"out.{suffix}")
    largest = max(file.stat().st_size for file in (tmp_path / "whole").iterdir())
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest - short_by, limits[1]))
    try:
        message = refusal(**job, OUTPUT=tmp_path / "short" / f"out.{suffix}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "disk with free space" in message and not list((tmp_path / "short").iterdir())


def test_a_killed_runs_folder_is_cleared_and_a_living_ones_is_not(dem, tmp_path):
    (folder := tmp_path / "out").mkdir()
    (folder / ".terrainfit-notes").mkdir()
    command = [sys.executable, "-c", HOLDER, str(ROOT / "tests"), str(folder / "other.tif")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline() == b"working\n"
        run(**pad(dem, 10), OUTPUT=folder / "a.tif")
        assert [file.read_text() for file in folder.rglob("other.tif")] == ["half"]
        other.send_signal(signal.SIGKILL)
    run(**pad(dem, 10), OUTPUT=folder / "a.tif")
    assert sorted(file.name for file in folder.iterdir()) == [".terrainfit-notes", "a.tif"]


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("=1+1", "'=1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("-2+3", "'-2+3"),
        ("+cmd|x", "'+cmd|x"),
        ("-2.5", "-2.5"),
        ("Lot 1=2", "Lot 1=2"),
    ],
)
def test_a_name_stays_text_in_a_csv(dem, tmp_path, name, written):
    outputs = {"TARGET_TABLE": tmp_path / "t.csv", "SETTING_OUT": tmp_path / "p.csv"}
    run(**pad(dem, 10, name), **outputs, METHOD=2)
    (row,) = csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines())
    assert (row["name"], float(row["level"])) == (written, 102)
    pegs = csv.DictReader((tmp_path / "p.csv").read_text("utf-8-sig").splitlines())
    assert next(pegs)["description"] == f"COR {name} 1"


def test_headings_and_copied_fields_stay_text_too(dem, tmp_path):
    (survey := tmp_path / "survey.csv").write_text("x,y,z,=A1\n1,2,-3,of:=1+1\n")
    run("importpoints", INPUT=survey, OUTPUT=tmp_path / "out.csv")
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert float(row["z"]) == -3 and "'=A1" in row
    run(**pad(dem, 10, "of:=1+1"), TARGET_TABLE=tmp_path / "out.ods")
    with zipfile.ZipFile(tmp_path / "out.ods") as book:
        assert b"table:formula" not in book.read("content.xml")


class Watched(Log):
    reached = 0

    def setProgress(self, percent):
        self.reached = max(self.reached, percent)


@pytest.mark.parametrize("extent", [None, "99,101,99,101"])
@pytest.mark.parametrize("method", [0, 2])
def test_a_pixel_far_too_small_is_refused_before_anything_is_built(dem, method, extent):
    feedback = Watched()
    message = refusal(**pad(dem), PIXEL_SIZE=0.001, METHOD=method, EXTENT=extent, feedback=feedback)
    assert "over 10,000,000,000 cells" in message and "PIXEL_SIZE" in message
    assert feedback.reached <= 5


def test_slopes_far_past_the_limit_are_refused_without_following_them(dem, monkeypatch):
    monkeypatch.delattr(blend, "follow_in_bands")
    assert "larger cells" in refusal(**pad(dem), PIXEL_SIZE=0.003, METHOD=2)


def test_a_tolerance_far_too_small_is_refused_before_anything_is_built(dem):
    tin = run("tinfromraster", INPUT=dem).OUTPUT
    on_mesh = {**pad(tin, 20), "algorithm": "correctmesh", "TOLERANCE": 1e-5}
    for job in (on_mesh, {**pad(dem), "FINISHED_TOLERANCE": 1e-5, "FINISHED": "TEMPORARY_OUTPUT"}):
        feedback = Watched()
        assert "is 1e-05, and the limit is 0.001" in refusal(**job, feedback=feedback)
        assert feedback.reached <= 5
