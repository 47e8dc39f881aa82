"""The panel in a real QGIS Desktop, with the user's own layers, and the design file."""

import re
import shutil
import sqlite3
import time
from pathlib import Path

import numpy as np
import pytest
from desktop import run_desktop
from qgis.core import QgsApplication, QgsGeometry, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from support import column, polygon, refusal, run, square, write_raster

from terrainfit.core.correction import Blend, Kind, RasterTerrain, Target, correct_array
from terrainfit.core.correction.raster.live import LiveDesign
from terrainfit.core.grid import Grid
from terrainfit.layers.design_file import VERSION
from terrainfit.ui.example import write_example_project
from terrainfit.ui.panel.panel import Panel

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="Xvfb is not installed")
@pytest.mark.slow
def test_a_site_is_graded_with_the_mouse(tmp_path):
    row, across = np.indices((400, 400))
    hills = 200 + 0.03 * across + 3 * np.sin(row / 25) * np.cos(across / 30)
    dem = write_raster(tmp_path / "dem.tif", hills.astype(np.float32), (5e5, 1, 0, 52e5, 0, -1))
    found = run_desktop(tmp_path / "desktop", dem)
    assert found["errors"] == [] and "Choose a tool" in found["bare"]["text"]
    pad = {
        step: found[step]["own"][0][1:] for step in ("pad", "road", "dragged", "raised", "balanced")
    }
    assert pad["pad"] == pad["road"] and sum(pad["dragged"]) > 1.1 * sum(pad["pad"])
    before, after = (float(found[s]["figures"].split()[-2]) for s in ("dragged", "raised"))
    assert (
        after - before == pytest.approx(2, abs=0.011) and pad["raised"][1] > 2 * pad["dragged"][1]
    )
    assert pad["balanced"][0] == pytest.approx(pad["balanced"][1], rel=1e-3)
    assert f"Cut {pad['balanced'][0]:,.0f} m³" in found["balanced"]["figures"]
    assert [found[s]["section"] for s in ("road", "balanced")] == pytest.approx([233, 150], abs=2)

    totals = found["results"]["CUT_VOLUME"], found["results"]["FILL_VOLUME"]
    for step in ("raised", "undone", "reopened", "made", "reopened-again"):
        assert found[step]["totals"] == pytest.approx(totals, rel=1e-3)
    made = found["made"]
    assert f"Fill {made['totals'][1]:,.0f} m³" in made["text"] and found["widths"] == [0, 7]
    assert found["layers"] == ["Boundary", "Ground", "Lines", "Pads", "Spots", "corrected-1"]
    assert Path(found["results"]["REPORT"]).is_file()

    _, _, channel, levee, spot = (row[2:] for row in found["others"]["modes"])
    assert levee[0] == channel[1] == spot[0] == 0 and min(levee[1], channel[0]) > 100
    assert spot[1] == pytest.approx(3 * np.pi, rel=0.3)
    (headline, sentence, place), *ponds = found["others"]["troubles"]
    assert [pond[0].split(" at ")[0] for pond in ponds] == [
        "“1. Pad”: traps water",
        "“2. Road”: traps water",
    ]
    assert headline == "“4. Channel”: drawn uphill" and "reverse the line" in sentence
    assert place == pytest.approx((5e5 + 230, 52e5 - 215), abs=1)
    assert "“5. Spot”" in str(found["warned"]["troubles"]) and "Fill" in found["warned"]["figures"]
    assert found["centre"] == pytest.approx(found["warned"]["troubles"][0][2], abs=0.01)
    assert found["blend"] == 0  # the design's, which was changed after the project was saved

    assert len(found["reprojected"]["own"]) == 2 and len(found["no-road"]["own"]) == 1
    assert found["closed"] is found["closed-again"] is None
    assert found["left"] == found["layers"][:-1] and found["overlays"] == 0


def test_a_stored_design_still_runs_and_a_newer_one_is_refused(tmp_path):
    design = shutil.copy(STORED / "design-1.gpkg", tmp_path)
    job = {"INPUT": write_raster(tmp_path / "dem.tif", np.full((100, 100), 50.0)), "DESIGN": design}
    result = run("correctterrain", **job, METHOD=2, TARGET_TABLE="TEMPORARY_OUTPUT")
    fills = [800 + 320 + 32 * np.pi / 3, 0, 81 * np.pi]
    assert column(result.TARGET_TABLE, "fill") == pytest.approx(fills, rel=0.01)
    assert (
        pytest.approx(80 * 5 + 19 * np.pi / 3, rel=0.01) == result.CUT_VOLUME
        and not result.warnings
    )
    with sqlite3.connect(design) as store:
        store.execute("update terrainfit set version = ?", [VERSION + 1])
    store.close()
    assert f"version {VERSION + 1}" in refusal("correctterrain", **job)


def test_an_edit_corrects_only_its_own_group_again():
    grid, ground = Grid.covering((0, 0, 300, 100), 1), np.zeros((100, 300))
    live = LiveDesign(RasterTerrain.from_array(ground, grid), Blend.SIDE_SLOPES)
    far, fixed = (Target.polygon(square(x, 40, 20, 2)) for x in (250, 20))
    for x, count in ((140, 3), (44, 2), (140, 3)):
        earlier, targets = list(live.groups), [far, fixed, Target.polygon(square(x, 40, 20, -2))]
        tally, whole = (
            live.update(targets),
            correct_array(ground, grid, targets, Blend.SIDE_SLOPES)[1],
        )
        assert (tally.cut, tally.fill) == pytest.approx((whole.cut, whole.fill), rel=1e-3)
        assert len(live.groups) == count and live.groups[0] in (earlier or live.groups)
    along, before, after = live.profile(np.array([(0, 50), (300, 50.0)]), 301)
    assert (along[-1], before.any()) == (300, False) and after[[30, 43, 150]] == pytest.approx(
        [2, 1, -2]
    )


@pytest.fixture
def panel(qgis_iface, tmp_path):
    assert QgsProject.instance().read(str(write_example_project(tmp_path)))
    dock = Panel(qgis_iface)
    dock.setParent(None)
    dock.named = {own.name(): own for own in QgsProject.instance().mapLayers().values()}
    for kind, name in zip(Kind, ("Pads", "Road", "Spots")):
        dock.layers.boxes[kind].setLayer(dock.named[name])
    dock.layers.settings.widgets["width"].setValue(8)
    dock.tabs.setCurrentWidget(dock.layers)
    dock.show()
    yield dock
    dock.shut_down()
    dock.close()


def preview(panel):
    deadline = time.monotonic() + 60
    while panel.previewer.is_busy:
        assert time.monotonic() < deadline, "the panel never updated"
        QTest.qWait(5)
    return panel.overlay.shown and panel.overlay.shown.tally


@pytest.mark.parametrize("blend", list(Blend))
def test_own_layers_show_the_algorithms_totals(panel, blend):
    panel.blend.setCurrentIndex(blend)
    panel.layers.settings.widgets["k"].setValue(2.5)
    panel.layers.settings.widgets["fill_slope"].setValue(4)
    tally, result = preview(panel), run("correctterrain", **panel.algorithm_parameters())
    totals = result.CUT_VOLUME, result.FILL_VOLUME
    assert (tally.cut, tally.fill) == pytest.approx(totals, rel=1e-3)
    assert panel.layers.settings.widgets["k"].isVisible() == (blend < 2)


def test_cut_and_fill_stand_under_their_own_labels(panel):
    preview(panel)
    result = run("correctterrain", **panel.algorithm_parameters())
    shown = dict(
        re.findall(r"(Cut|Fill) ([\d,.]+) m³", panel.results.totals.text().replace(",", ""))
    )
    assert abs(result.CUT_VOLUME - result.FILL_VOLUME) > 100
    assert float(shown["Cut"]) == pytest.approx(result.CUT_VOLUME, abs=0.5)
    assert float(shown["Fill"]) == pytest.approx(result.FILL_VOLUME, abs=0.5)


def test_a_changed_setting_is_read_again(panel):
    first = preview(panel).fill
    panel.layers.settings.widgets["width"].setValue(12)
    wider = preview(panel).fill
    assert wider != pytest.approx(first, rel=0.01)
    assert wider == pytest.approx(run("correctterrain", **panel.algorithm_parameters()).FILL_VOLUME)


def test_the_panel_refuses_a_newer_design_that_is_in_the_project(panel, tmp_path):
    design = shutil.copy(STORED / "design-1.gpkg", tmp_path)
    with sqlite3.connect(design) as store:
        store.execute("update terrainfit set version = ?", [VERSION + 1])
    store.close()
    pads = QgsVectorLayer(f"{design}|layername=pads", "Pads")
    pads.setCustomProperty("terrainfit/design", "pads")
    QgsProject.instance().addMapLayer(pads)
    panel.tabs.setCurrentWidget(panel.design)
    assert preview(panel) is None and f"version {VERSION + 1}" in panel.results.message.text()


def test_old_totals_give_way_during_a_slow_preview(panel):
    preview(panel)
    panel.previewer.working.emit(40)
    assert panel.results.totals.text() == "Working… 40%"


def test_unsaved_edits_are_followed_and_bad_input_is_explained(panel):
    first, pads = preview(panel).fill, panel.named["Pads"]
    pads.startEditing()
    pads.changeGeometry(1, QgsGeometry.fromWkt(polygon(square(500_080, 5_200_200, 60, 222))))
    assert preview(panel).fill > first
    pads.rollBack()
    assert preview(panel).fill == pytest.approx(first)
    flat = QgsProject.instance().addMapLayer(QgsVectorLayer("Polygon", "<b>plan", "memory"))
    panel.layers.boxes[Kind.POLYGON].setLayer(flat)
    assert preview(panel) is None and "“<b>plan” has no heights" in panel.results.message.text()
    assert panel.results.message.textFormat() == Qt.TextFormat.PlainText


def test_a_preview_is_shown_once_qgis_has_let_go_of_its_task(panel):
    """A run starts from there, and QGIS may lose a task that is added as another one ends."""
    held = []
    panel.updated.connect(lambda: held.append(QgsApplication.taskManager().count()))
    preview(panel)
    assert held and not any(held)
