"""Whatever goes wrong, on every algorithm: inputs stay, and outputs are whole or absent."""

import os
import re
import resource
import sys
from pathlib import Path

import numpy as np
import pytest
from jobs import make_job
from qgis.core import QgsApplication, QgsVectorLayer
from support import Log, layer, line, points, read_raster, refusal, run, write_raster

from terrainfit.algorithms.provider import ALGORITHMS

every_algorithm = pytest.mark.parametrize("job", [a.ID for a in ALGORITHMS], indirect=True)


@pytest.fixture
def job(request, tmp_path):
    return make_job(request.param, tmp_path)


def contents(folder):
    files = (
        path for path in folder.rglob("*") if not path.name.endswith(("-wal", "-shm", ".aux.xml"))
    )
    return {path.name: path.is_file() and path.read_bytes() for path in files}


@every_algorithm
def test_inputs_are_never_changed(job):
    name, inputs, output = job
    before = contents(output.parents[1])
    assert Path(run(name, **inputs, OUTPUT=output).OUTPUT) == output
    after = contents(output.parents[1])
    assert after.pop(output.name) and after == before
    for source in (
        Path(v) for v in inputs.values() if isinstance(v, (str, Path)) and Path(v).is_file()
    ):
        if source.suffix == output.suffix:
            link = output.with_stem("link")
            link.unlink(missing_ok=True)
            link.symlink_to(source)
            for alias in (source, link):
                assert "would replace the input" in refusal(name, **inputs, OUTPUT=alias)
            assert source.read_bytes() == before[source.name]


@every_algorithm
def test_the_thread_count_makes_no_difference(job, monkeypatch):
    name, inputs, output = job
    found = []
    for threads in "13":
        monkeypatch.setenv("TERRAINFIT_THREADS", threads)
        run(name, **inputs, OUTPUT=output)
        if output.suffix == ".gpkg":
            rows = QgsVectorLayer(str(output)).getFeatures()
            found.append([(row.attributes(), row.geometry().asWkt()) for row in rows])
        elif output.suffix == ".tif":
            found.append(read_raster(output).values.tobytes())
        else:
            # LandXML must say when it was written.
            found.append(re.sub(rb'date="[\d-]+" time="[\d:]+"', b"", output.read_bytes()))
    assert found[0] and found[0] == found[1]


class CancelAt(Log):
    def __init__(self, percent):
        super().__init__()
        self.percent, self.reports_after = percent, 0

    def setProgress(self, percent):
        self.reports_after += self.isCanceled()
        if percent >= self.percent:
            self.cancel()


@every_algorithm
def test_cancelling_leaves_an_earlier_file_alone(job):
    name, inputs, output = job
    output.write_bytes(b"earlier")
    for percent in (0, 30, 60, 90, 100):
        feedback = CancelAt(percent)
        assert "Cancelled" in refusal(name, **inputs, OUTPUT=output, feedback=feedback)
        assert contents(output.parent) == {output.name: b"earlier"} and feedback.reports_after == 0


@every_algorithm
def test_no_input_stays_open_after_a_run_that_fails(job):
    name, inputs, output = job
    assert "Cancelled" in refusal(name, **inputs, OUTPUT=output, feedback=CancelAt(90))
    for source in (Path(value) for value in inputs.values() if str(value).endswith(".tif")):
        source.unlink()  # which Windows's rule would forbid


@every_algorithm
def test_an_unwritable_place_is_refused(job):
    name, inputs, output = job
    for folder in (output.parent / "missing", Path("/proc")):  # read-only even for root
        assert "cannot be written" in refusal(name, **inputs, OUTPUT=folder / output.name)
    output.mkdir()
    assert "not a file" in refusal(name, **inputs, OUTPUT=output)


@every_algorithm
@pytest.mark.parametrize("share", [0.1, 0.95])
@pytest.mark.slow
def test_a_full_disk_leaves_an_earlier_file_alone(job, share):
    name, inputs, output = job
    run(name, **inputs, OUTPUT=output)
    earlier, limits = contents(output.parent), resource.getrlimit(resource.RLIMIT_FSIZE)
    layers = [k for k, v in inputs.items() if str(v).endswith("gpkg") and k != "DESIGN"]
    opened = {**inputs, **{k: QgsVectorLayer(inputs[k]) for k in layers}}
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * output.stat().st_size), limits[1]))
    try:
        message = refusal(name, **opened, OUTPUT=output)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "free space" in message and contents(output.parent) == earlier


def test_a_table_is_added_to_a_geopackage_but_never_over_an_input(tmp_path):
    package = run(
        "deformlayer",
        INPUT=points([(1, 1, 1)]),
        CONTROL=layer("LineString", [line((0, 0), (1, 0))]),
        OUTPUT=tmp_path / "a.gpkg",
    ).OUTPUT
    settings = {"INPUT": package, "RASTER": write_raster(tmp_path / "r.tif", np.ones((5, 5)))}
    table = f"ogr:dbname='{package}' table=\"{{}}\" (geom)"
    assert "would replace the input" in refusal(
        "gridtopoints", **settings, OUTPUT=table.format("a")
    )
    run("gridtopoints", **settings, OUTPUT=table.format("b"))
    assert [QgsVectorLayer(f"{package}|layername={n}").featureCount() for n in "ab"] == [1, 1]


@pytest.mark.parametrize("name", ["surfacefrompoints", "pointstogrid"])
@pytest.mark.parametrize("extent", [None, "0,1000,0,1000"])
def test_a_trillion_cells_are_refused_under_a_memory_cap(name, extent):
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    limits = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**29, limits[1]))
    try:
        message = refusal(
            name, INPUT=points([(0, 0, 1), (1000, 1000, 2)]), PIXEL_SIZE=1e-3, EXTENT=extent
        )
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
    assert "1,000,000,000,000 cells" in message and "4,000,000,000" in message


@pytest.mark.parametrize(
    "job",
    [
        "correctterrain",
        "correctmesh",
        "comparemethods",
        "deformmesh",
        "fitmeshtoterrain",
        "meshquality",
    ],
    indirect=True,
)
def test_markup_stays_text_in_reports_and_the_log(job):
    name, inputs, output = job
    attack, feedback = "<script>alert(1)", Log()
    if "INPUT_FILE" in inputs:
        inputs["INPUT_FILE"] = inputs["INPUT_FILE"].rename(output.with_name(f"{attack}.su2"))
    else:
        rows = [
            (f"Point ({20 + 3 * i} {25 + i * i % 7})", z) for i, z in enumerate([*"123456", attack])
        ]
        role, field = ("INPUT", "Z_FIELD") if name == "comparemethods" else ("POINTS", "POINTS_Z")
        inputs.update({role: layer("Point", rows, "z:string", name=attack), field: "z"})
    report = Path(
        run(
            name, **inputs, OUTPUT=output, REPORT=output.with_name("r.html"), feedback=feedback
        ).REPORT
    )
    assert "&lt;script&gt;" in report.read_text()
    assert "<script" not in report.read_text() + feedback.htmlLog()


@pytest.mark.parametrize("job", ["deformmesh", "fitmeshtoterrain", "meshquality"], indirect=True)
def test_damaged_mesh_files_are_named_and_windows_ones_work(job):
    name, inputs, output = job
    file = inputs["INPUT_FILE"]
    text = file.read_text()
    for damaged in (text[: len(text) // 2], text.replace("NPOIN= ", "NPOIN= 1000000000")):
        file.write_text(damaged)
        assert f"{file.name}”, line " in refusal(name, **inputs, OUTPUT=output)
    file.write_text(text, "utf-8-sig", newline="\r\n")
    assert run(name, **inputs, OUTPUT=output).INVERTED_CELLS == 0


def test_a_missing_package_is_named(monkeypatch):
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("terrainfit:buildtin")
    assert algorithm.canExecute()[0]
    monkeypatch.setitem(sys.modules, "scipy", None)
    assert algorithm.canExecute()[0] is False and "python3-scipy" in algorithm.canExecute()[1]
    assert "python3-scipy" in refusal("buildtin", INPUT=points([(0, 0, 0)]))


@pytest.mark.parametrize(
    ("module", "version"), [("numpy", "1.20.1"), ("scipy", "1.5.1"), ("shapely", "1.7.1")]
)
@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_a_package_that_is_too_old_gets_advice(monkeypatch, module, version, platform):
    spots = points([(0, 0, 0)])
    monkeypatch.setattr(f"{module}.__version__", version)
    monkeypatch.setattr(sys, "platform", platform)
    message = refusal("buildtin", INPUT=spots)
    assert f"needs {module}" in message and version in message
    assert ("macOS" in message) == (platform == "darwin")


@every_algorithm
def test_a_destination_that_windows_holds_open_is_found_before_the_work(job, monkeypatch):
    name, inputs, output = job
    run(name, **inputs, OUTPUT=output)
    earlier, replace, feedback = contents(output.parent), os.replace, CancelAt(200)

    def replace_as_windows_does(source, target):
        if output in (Path(source), Path(target)):
            raise PermissionError(13, "it is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_as_windows_does)
    monkeypatch.setattr(feedback, "setProgress", pytest.fail)
    assert "close it in QGIS" in refusal(name, **inputs, OUTPUT=output, feedback=feedback)
    assert contents(output.parent) == earlier


def test_outputs_are_staged_in_a_folder_with_ordinary_rights(tmp_path):
    modes = []

    class Look(Log):
        def setProgress(self, _):
            modes.extend(
                folder.stat().st_mode for folder in tmp_path.glob(".terrainfit-" + "?" * 12)
            )

    run("buildtin", INPUT=points(np.eye(3)), OUTPUT=tmp_path / "tin.ply", feedback=Look())
    (tmp_path / "plain").mkdir()
    assert set(modes) == {(tmp_path / "plain").stat().st_mode}
