"""The panel changes only what the user means to change, and shows nothing stale as current."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from desktop import run_desktop
from qgis.core import QgsGeometry, QgsProject, QgsVectorLayer, QgsVectorLayerUtils
from qgis.PyQt.QtCore import QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QWheelEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QApplication, QComboBox
from support import column, polygon, run, square, write_raster
from test_whole_site import design, flat, panel, settled, totals_agree, type_in  # noqa: F401

from terrainfit.core.options import Kind
from terrainfit.core.units import METRE
from terrainfit.layers.design_upgrades import upgrade_in_place
from terrainfit.ui.panel.drawing import design_layers, layer_for
from terrainfit.ui.panel.made import made_layers


@pytest.fixture
def dock(panel):  # noqa: F811
    panel.design.targets.setCurrentRow(0)
    panel.resize(420, 760)
    panel.activateWindow()
    QApplication.setActiveWindow(panel)
    settled(panel)
    return panel


def yard(field):
    return next(f for f in design_layers()[Kind.POLYGON].getFeatures() if f["name"] == "Yard")[
        field
    ]


def turn_wheel(widget):
    nothing = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    event = QWheelEvent(QPointF(5, 5), QPointF(5, 5), QPoint(), QPoint(0, -120), *nothing, False)
    QApplication.sendEvent(widget, event)
    return event.isAccepted()


def test_only_a_field_with_the_focus_takes_the_wheel(dock):
    dock.design.settings.more.setChecked(True)
    before = dock.overlay.shown.fingerprint
    dock.design.name.setFocus()
    fields = [*dock.findChildren(QAbstractSpinBox), *dock.findChildren(QComboBox)]
    assert len(fields) > 40 and not any(map(turn_wheel, [*fields, dock.tabs.tabBar()]))
    assert all(field.focusPolicy() != Qt.FocusPolicy.WheelFocus for field in fields)
    settled(dock)
    assert dock.overlay.shown.fingerprint == before and dock.tabs.currentIndex() == 0
    dock.design.settings.widgets["fill_slope"].setFocus()
    turn_wheel(dock.design.settings.widgets["fill_slope"])
    assert yard("fill_slope") == 2.5


@pytest.mark.parametrize(
    ("field", "text", "value"),
    [
        ("fill_slope", "1:1.5", 1.5),
        ("fill_slope", "2,5", 2.5),
        ("fill_slope", "4H:1V", 4),
        ("fill_slope", "2:1", 3),
        ("fill_slope", "-2", 3),
        ("fall", "1:40", 2.5),
        ("fall", "1 in 300", 1 / 3),
        ("fall", "1.25%", 1.25),
        ("fall", "1x5", 2),
        ("pavement", "0.125", 0.125),
    ],
)
@pytest.mark.slow
def test_ratios_are_read_and_other_text_changes_nothing(dock, field, text, value):
    box = dock.design.settings.widgets[field]
    type_in(box, text)
    settled(dock)
    # The yard has no fill slope of its own, which means 3.
    assert [yard(field) or 3, float(box.text())] == pytest.approx([value] * 2, abs=1e-6)


def draw_building():
    pads = layer_for("Pad", METRE)
    shape = QgsGeometry.fromWkt(polygon(square(60, 55, 10)))
    pads.addFeature(QgsVectorLayerUtils.createFeature(pads, shape))


def test_topsoil_is_the_sites_unless_a_target_has_its_own(dock):
    depth = dock.design.settings.widgets["topsoil"]
    type_in(depth, "0.2")
    settled(dock)
    stripped = dock.overlay.shown.tally
    assert stripped.topsoil == pytest.approx(0.2 * stripped.area) and stripped.area > 2400
    draw_building()
    settled(dock)
    assert dock.overlay.shown.tally.topsoil == pytest.approx(stripped.topsoil, rel=1e-3)
    assert depth.value() == 0.2 and not dock.design.own_topsoil.isChecked()

    dock.design.own_topsoil.click()
    type_in(depth, "0")
    settled(dock)
    building = dock.overlay.shown.selected
    assert building.topsoil == 0 and building.area >= 100 and totals_agree(dock)
    made = run("correctterrain", **dock.algorithm_parameters(), TOPSOIL=0.5)
    assert (
        pytest.approx(0.2 * (made.DISTURBED_AREA - building.area), rel=1e-3) == made.TOPSOIL_VOLUME
    )
    assert "do not use TOPSOIL" in made.warnings


def test_the_stored_design_of_version_3_has_its_topsoil(flat, tmp_path):  # noqa: F811
    stored = shutil.copy(Path(__file__).parents[1] / "stored" / "design-3.gpkg", tmp_path)
    table = run("correctterrain", INPUT=flat, DESIGN=stored, TARGET_TABLE="TEMPORARY_OUTPUT")
    rows = {row["name"]: row for row in table.TARGET_TABLE.getFeatures()}
    assert rows["Yard"]["topsoil"] == pytest.approx(0.2 * rows["Yard"]["area"])
    assert rows["Ramp"]["topsoil"] == 0 < rows["Ramp"]["area"]


def test_an_upgrade_gives_the_site_its_commonest_depth_and_changes_no_quantity(flat, design):  # noqa: F811
    pads = QgsVectorLayer(f"{design}|layername=pads")
    pads.dataProvider().changeAttributeValues({2: {pads.fields().indexOf("topsoil"): 0.3}})
    del pads

    def quantities():
        result = run("correctterrain", INPUT=flat, DESIGN=design)
        return result.CUT_VOLUME, result.FILL_VOLUME, result.TOPSOIL_VOLUME

    before = quantities()
    upgrade_in_place(Path(design))
    assert quantities() == before and before[2] > 500
    with closing(sqlite3.connect(design)) as store:
        assert store.execute("select topsoil from terrainfit").fetchall() == [(0.3,)]
        assert store.execute("select topsoil from pads order by fid").fetchall() == [(0,), (None,)]


def make(dock):
    results = []
    dock.made.connect(results.append)
    dock.maker.buttons["corrected"].click()
    for _ in range(6000):
        if results:
            settled(dock)
            return results[0]
        QTest.qWait(10)
    raise AssertionError("nothing was made")


def shown_dems():
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    return [(node.name(), node.isVisible()) for node in nodes if node.layer() in made_layers()]


@pytest.mark.slow
def test_nothing_stale_looks_current(dock):
    make(dock)
    dock.previewer.refresh()
    settled(dock)
    assert "Open the report" in dock.results.news.text() and shown_dems() == [("corrected-1", True)]
    type_in(dock.design.level, "51.5")
    settled(dock)
    assert not dock.results.news.text() and shown_dems() == [("corrected-1 (out of date)", False)]
    design_layers()[Kind.POLYGON].undoStack().undo()
    settled(dock)
    assert shown_dems() == [("corrected-1", True)]

    type_in(dock.design.level, "51.5")
    second = make(dock)  # without waiting for the preview
    assert shown_dems() == [("corrected-2", True), ("corrected-1 (out of date)", False)]
    assert Path(second["REPORT"]).name in dock.results.news.text()

    type_in(dock.design.level, "53")
    settled(dock)
    dock.results.troubles.chosen.emit(dock.results.troubles.troubles[0])
    settled(dock)
    assert "Yard" in dock.results.news.text()
    design_layers()[Kind.POLYGON].undoStack().undo()
    settled(dock)
    assert not dock.results.news.text()


def test_the_form_stands_still_and_keeps_what_is_being_typed(dock):
    dock.design.settings.more.setChecked(True)
    QTest.qWait(20)
    bar = dock.scroll_area.verticalScrollBar()
    bar.setValue(bar.maximum())
    box = dock.design.settings.widgets["max_reach"]
    box.setFocus()
    box.selectAll()
    QTest.keyClicks(box, "12.")
    places = set()
    for step in (lambda: None, lambda: dock.previewer.working.emit(40), dock.previewer.refresh):
        step()
        settled(dock)
        QTest.qWait(20)
        places.add((box.mapTo(dock, QPoint()).y(), box.width()))
    QTest.keyClicks(box, "5")
    QTest.keyClick(box, Qt.Key.Key_Return)
    assert len(places) == 1 and bar.value() > 0 and yard("max_reach") == 12.5


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="Xvfb is not installed")
@pytest.mark.slow
def test_each_project_has_its_own_design_beside_it(tmp_path):
    (first := tmp_path / "desktop" / "first").mkdir(parents=True)
    ground = np.full((300, 300), 200, np.float32)
    dem = write_raster(first / "dem.tif", ground, (5e5, 1, 0, 52e5, 0, -1))
    found = run_desktop(tmp_path / "desktop", dem, JOB="save as")
    assert found["errors"] == []
    assert found["first files"] == [
        "corrected-1.html",
        "corrected-1.tif",
        "dem.tif",
        "design-1.gpkg",
        "site.qgz",
    ]
    assert found["left in the profile"] == [] and found["bytes kept"]
    fills = {step: found[step]["totals"][1] for step in ("saved", "saved-as", "dragged", "second")}
    assert fills["saved"] < fills["saved-as"] < fills["dragged"] == pytest.approx(fills["second"])
    for step in ("first", "copied"):
        assert found[step]["totals"] == pytest.approx(found["saved"]["totals"])
        assert found[step]["list"] == found["saved"]["list"] == ["1. Pad", "2. Road"]
    assert len(found["sources"]) == 6 and all("/elsewhere/" in path for path in found["sources"])
    assert column(f"{tmp_path}/desktop/first/design-2.gpkg|layername=pads", "offset") == [3]
    assert found["without the panel"].endswith("third/design-1.gpkg|layername=pads")


def test_a_target_shows_the_area_of_its_walls(dock):
    for field in ("cut_slope", "fill_slope"):
        dock.design.settings.widgets[field].setValue(0)
    settled(dock)
    outcome = dock.overlay.shown.selected
    assert outcome.wall_area > 1.2 * outcome.wall_length > 0
    assert f"Walls {outcome.wall_area:,.0f} m²" in dock.design.figures.text()
