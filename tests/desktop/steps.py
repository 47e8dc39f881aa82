"""Works the panel in a real QGIS Desktop, with mouse events. QGIS runs this with --code.

The environment gives DEM, a FOLDER for the project, the screenshots and the result, a JOB and a
THEME.
"""

import faulthandler
import json
import os
import shutil
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path

import numpy as np
import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayerUtils,
)
from qgis.PyQt.QtCore import QEvent, QEventLoop, QPoint, Qt, QTimer
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QDockWidget, QToolBar
from qgis.utils import iface

FOLDER, LEFT, RIGHT = (
    Path(os.environ["FOLDER"]),
    Qt.MouseButton.LeftButton,
    Qt.MouseButton.RightButton,
)
project, canvas, window = QgsProject.instance(), iface.mapCanvas(), iface.mainWindow()
found = {"errors": []}
_PASSING = ("-wal", "-shm", ".xml")  # the ends of SQLite's and GDAL's own files


def open_panel():
    menu = qgis.utils.plugins["terrainfit"].menu
    QTest.mouseClick(iface.pluginToolBar().widgetForAction(menu.actions[0]), LEFT)
    return menu.panel


def wait_until(is_done, pause=20):
    deadline = time.monotonic() + 120
    while not is_done():
        assert time.monotonic() < deadline, "it never finished"
        QTest.qWait(pause)


def settle(panel, name):
    """Wait for the preview, record its totals, and take a screenshot."""
    QTest.qWait(150)
    wait_until(lambda: not (panel.previewer.is_busy or canvas.isDrawing()))
    QTest.qWait(50)  # for the widgets to be laid out and painted
    tally = panel.overlay.shown and panel.overlay.shown.tally
    found[name] = tally and {
        "totals": [tally.cut, tally.fill],
        "own": sorted([o.target.kind, o.cut, o.fill] for o in tally.outcomes),
        "modes": sorted([o.target.kind, o.target.mode, o.cut, o.fill] for o in tally.outcomes),
        "message": panel.results.message.text(),
        "troubles": [[t.headline, t.sentence, t.place] for t in panel.results.troubles.troubles],
        "list": [panel.design.targets.item(n).text() for n in range(panel.design.targets.count())],
        "spare width": panel.scroll_area.viewport().width() - panel.tabs.width(),
        "text": panel.results.totals.text(),
        "figures": panel.design.figures.text(),
        "section": panel.results.section.profile and panel.results.section.profile.along[-1],
    }
    window.grab().save(str(FOLDER / f"{len(found) - 1:02}-{name}.png"))


def click(middle, east, north, button=LEFT):
    place = canvas.getCoordinateTransform().transform(
        QgsPointXY(middle.x() + east, middle.y() + north)
    )
    pixel, none = QPoint(round(place.x()), round(place.y())), Qt.KeyboardModifier.NoModifier
    for near in (pixel + QPoint(1, 1), pixel):
        moved = QMouseEvent(
            QEvent.Type.MouseMove, near, Qt.MouseButton.NoButton, Qt.MouseButton.NoButton, none
        )
        QApplication.sendEvent(canvas.viewport(), moved)
        QTest.qWait(30)
    QTest.mouseClick(canvas.viewport(), button, none, pixel)


def draw(panel, tool, middle, corners):
    QTest.mouseClick(panel.design.tools[tool], LEFT)
    QTest.qWait(100)
    for corner in corners:
        click(middle, *corner)
    click(middle, *corners[-1], RIGHT)


def grade_a_site():
    dem = iface.addRasterLayer(os.environ["DEM"], "Ground")
    import_module("terrainfit.ui.styles").shaded_relief(dem)
    project.setFileName(str(FOLDER / "site.qgz"))
    panel, middle = open_panel(), dem.extent().center()
    QTest.qWait(300)
    view = dem.extent()
    view.scale(260 / view.width())
    canvas.setExtent(view)
    canvas.refresh()
    settle(panel, "bare")
    draw(panel, "Pad", middle, [(-60, 20), (-10, 20), (-10, 60), (-60, 60)])
    settle(panel, "pad")
    pads = iface.activeLayer()
    draw(panel, "Road", middle, [(-110, -70), (-40, -45), (30, -60), (105, -15)])
    settle(panel, "road")

    iface.setActiveLayer(pads)
    iface.actionVertexToolActiveLayer().trigger()
    click(middle, -10, 60)
    click(middle, 15, 75)
    iface.actionSelect().trigger()
    click(middle, -35, 40)
    settle(panel, "dragged")
    for _ in range(4):
        QTest.mouseClick(panel.design.offset, LEFT, pos=QPoint(panel.design.offset.width() - 7, 6))
    settle(panel, "raised")
    QTest.mouseClick(panel.design.balance, LEFT)
    QTest.mouseClick(panel.section_button, LEFT)
    click(middle, -100, 40)
    click(middle, 50, 40)
    settle(panel, "balanced")
    window.findChild(QAction, "mActionUndo").trigger()
    settle(panel, "undone")

    for layer in iface.editableLayers():
        layer.commitChanges()
    panel.layers.settings.widgets["width"].setValue(7)
    iface.actionSaveProject().trigger()
    iface.newProject(False)
    panel.blend.setCurrentIndex(0)
    settle(panel, "closed")
    found["widths"] = [panel.layers.parameters()["LINE_WIDTH"]]
    iface.addProject(str(FOLDER / "site.qgz"))
    settle(panel, "reopened")
    found["widths"].append(panel.layers.parameters()["LINE_WIDTH"])
    panel.made.connect(lambda results: found.update(results=results))
    QTest.mouseClick(panel.maker.buttons["corrected"], LEFT)
    wait_until(lambda: "results" in found)
    settle(panel, "made")
    found["layers"] = sorted(layer.name() for layer in project.mapLayers().values())
    return panel


def use_the_other_tools(panel):
    middle = project.mapLayersByName("Ground")[0].extent().center()
    draw(panel, "Levee", middle, [(45, 30), (70, 70), (105, 75)])
    draw(panel, "Channel", middle, [(-115, -15), (-50, -5), (30, -15)])
    QTest.mouseClick(panel.design.tools["Spot"], LEFT)
    click(middle, 80, 15)
    settle(panel, "others")
    panel.design.offset.setValue(4)
    panel.design.settings.widgets["fill_slope"].setValue(50)
    settle(panel, "warned")
    line = panel.results.troubles.visualItemRect(panel.results.troubles.item(0))
    QTest.mouseClick(panel.results.troubles.viewport(), LEFT, pos=line.center())
    settle(panel, "zoomed")
    found["centre"] = canvas.center().x(), canvas.center().y()
    for layer in iface.editableLayers():
        layer.rollBack()


def upset_it(panel):
    """Each of these comes while a preview is under way."""

    def start_preview():
        panel.blend.setCurrentIndex(2 - panel.blend.currentIndex())
        wait_until(lambda: QgsApplication.taskManager().countActiveTasks(), 0)

    start_preview()
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    settle(panel, "reprojected")
    start_preview()
    project.removeMapLayer(project.mapLayersByName("Lines")[0])
    canvas.refresh()  # as QGIS's own Remove Layer does
    settle(panel, "no-road")
    start_preview()
    iface.newProject(False)
    settle(panel, "closed-again")
    iface.addProject(str(FOLDER / "site.qgz"))
    settle(panel, "last-blend")
    found["blend"] = panel.blend.currentIndex()
    panel.blend.setCurrentIndex(2)
    settle(panel, "reopened-again")
    use_the_other_tools(panel)
    start_preview()
    qgis.utils.unloadPlugin("terrainfit")
    QTest.qWait(300)
    found["left"] = sorted(layer.name() for layer in project.mapLayers().values())
    found["overlays"] = sum(type(item).__name__ == "Overlay" for item in canvas.scene().items())


def time_edits():
    """Seconds from moving a corner of one of 200 pads to the map showing it."""
    dem = iface.addRasterLayer(os.environ["DEM"], "Ground")
    project.setFileName(str(FOLDER / "site.qgz"))
    panel, box = open_panel(), dem.extent()
    QTest.mouseClick(panel.design.tools["Pad"], LEFT)
    pads, rng = iface.activeLayer(), np.random.default_rng(0)
    for cell in rng.permutation(15 * 15)[:200]:
        x, y = (np.array(divmod(cell, 15)) + 0.5) * box.width() / 15 + (
            box.xMinimum(),
            box.yMinimum(),
        )
        ring = [QgsPointXY(x + a, y + b) for a, b in ((0, 0), (40, 0), (40, 30), (0, 30))]
        pads.addFeature(QgsVectorLayerUtils.createFeature(pads, QgsGeometry.fromPolygonXY([ring])))
    beats, heart, shown = [], QTimer(), QEventLoop()
    panel.updated.connect(shown.quit)
    heart.timeout.connect(lambda: beats.append(time.perf_counter()))
    for view, width in (("whole", box.width()), ("near", 400)):
        box.set(x - width / 2, y - width / 2, x + width / 2, y + width / 2)
        canvas.setExtent(dem.extent() if view == "whole" else box)
        canvas.refresh()
        start = time.perf_counter()
        settle(panel, view)
        first = time.perf_counter() - start
        heart.start(5)
        delays, beats[:] = [], []
        for number in range(100):
            start = time.perf_counter()
            pads.moveVertex(x + 41 + number / 5, y + 31, min(pads.allFeatureIds()), 2)
            shown.exec()
            canvas.viewport().repaint()
            delays.append(time.perf_counter() - start)
        heart.stop()
        found[view] = {
            "first": first,
            "median": np.median(delays),
            "slowest": max(delays),
            "pause": np.diff(beats).max(),
        }


def type_in(widget, text):
    widget.setFocus()
    widget.selectAll()
    QTest.keyClicks(widget, text)
    QTest.keyClick(widget, Qt.Key.Key_Return)


def build_a_whole_site():
    """The tutorial's, with its yard at the typed LEVEL, around the MIDDLE."""
    dem = iface.addRasterLayer(os.environ["DEM"], "Ground")
    project.setFileName(str(FOLDER / "site.qgz"))
    panel, middle = open_panel(), QgsPointXY(*json.loads(os.environ["MIDDLE"]))
    form, style = panel.design, dem.renderer().type()
    QTest.qWait(300)
    canvas.setExtent(
        QgsRectangle.fromCenterAndSize(QgsPointXY(middle.x(), middle.y() - 18), 200, 150)
    )
    settle(panel, "grey")
    QTest.mouseClick(panel.relief, LEFT)

    def add(tool, name, corners):
        draw(panel, tool, middle, corners)
        wait_until(lambda: not panel.previewer.is_busy)
        type_in(form.name, name)

    add("Pad", "Yard", [(-50, -30), (50, -30), (50, 35), (-50, 35)])
    type_in(form.level, os.environ["LEVEL"])
    type_in(form.settings.widgets["fall"], "1.5")
    settle(panel, "yard")
    add("Pad", "Building", [(5, 8), (40, 8), (40, 28), (5, 28)])
    type_in(form.offset, "0.5")
    add("Pond", "Pond", [(-42, 6), (-22, 4), (-14, 16), (-22, 29), (-42, 28)])
    add("Channel", "Ditch", [(42, -5), (-20, -7), (-75, -12)])
    add("Road", "Access road", [(80, -78), (35, -70), (20, -52), (20, -29)])
    for row in range(5):
        form.targets.setCurrentRow(row)
        wait_until(lambda: not panel.previewer.is_busy)
        form.settings.widgets["topsoil"].setValue(0.2)
        form.settings.widgets["pavement"].setValue(0.4 if row in (0, 1, 4) else 0)
    form.targets.setCurrentRow(0)
    wait_until(lambda: not panel.previewer.is_busy)
    panel.section_dock.close()
    settle(panel, "site")
    found["kept its style"] = dem.renderer().type() == style and panel.dem.currentLayer() is dem
    found["contours"] = sum(len(picture.contours) for picture in panel.overlay.shown.pictures)
    if os.environ.get("TIMING"):
        return time_site_edits(panel)
    panel.made.connect(lambda results: found.update(results=results))
    QTest.mouseClick(panel.maker.buttons["export"], LEFT)
    wait_until(lambda: "results" in found)
    settle(panel, "made")
    found["design"] = str(FOLDER / "made.gpkg")
    copy = import_module("terrainfit.layers.writing.containers").copy_database
    copy(Path(panel.algorithm_parameters()["DESIGN"]), Path(found["design"]))
    price_it(panel)
    fence_it(panel, middle)


def price_it(panel):
    """Type the rates, and make the sheets."""
    bar, table = panel.tabs.tabBar(), panel.prices.table
    QTest.mouseClick(bar, LEFT, pos=bar.tabRect(2).center())
    settle(panel, "unpriced")
    for row, rate in enumerate(("3", "5", "6.5", "20", "12", "40", "350")):
        QTest.mouseClick(
            table.viewport(), LEFT, pos=table.visualItemRect(table.item(row, 2)).center()
        )
        type_in(table.indexWidget(table.currentIndex()), rate)
        QTest.qWait(20)
    type_in(panel.prices.texts["job"], "Hill Farm yard")
    type_in(panel.prices.texts["revision"], "A")
    settle(panel, "priced")
    panel.made.connect(lambda results: found.update(issued=results))
    exported = found["results"]
    QTest.mouseClick(panel.maker.buttons["sheets"], LEFT)
    wait_until(lambda: "issued" in found)
    found["results"] = exported
    settle(panel, "sheets")
    panel.maker.follow_link("#layout")
    QTest.qWait(1500)
    (designer,) = iface.openLayoutDesigners()
    designer.window().grab().save(str(FOLDER / "layout.png"))
    found["pages"] = designer.layout().pageCollection().pageCount()
    designer.close()
    QTest.mouseClick(bar, LEFT, pos=bar.tabRect(0).center())


def build_on_a_hillside():
    """A substation with a wall uphill, two terraced lots, a car park, and a track that forks."""
    iface.addRasterLayer(os.environ["DEM"], "Ground")
    project.setFileName(str(FOLDER / "site.qgz"))
    panel, middle = open_panel(), QgsPointXY(*json.loads(os.environ["MIDDLE"]))
    form, part = panel.design, panel.part_tool.form
    QTest.qWait(300)
    canvas.setExtent(QgsRectangle.fromCenterAndSize(middle, 190, 140))
    settle(panel, "grey")

    def add(tool, name, corners, level=None):
        draw(panel, tool, middle, corners)
        wait_until(lambda: not panel.previewer.is_busy)
        type_in(form.name, name)
        if level:
            type_in(form.level, level)
        wait_until(lambda: not panel.previewer.is_busy)

    def pick(place):
        if canvas.mapTool() is not panel.part_tool:
            QTest.mouseClick(form.edges, LEFT)
        click(middle, *place)
        assert part.isVisible(), place

    add("Pad", "Substation", [(-75, 10), (-35, 10), (-35, 45), (-75, 45)], "266.4")
    pick((-55, 45))
    QTest.mouseClick(part.wall, LEFT)
    settle(panel, "wall")
    add("Pad", "Lower lot", [(-10, 5), (20, 5), (20, 25), (-10, 25)], "268.2")
    add("Pad", "Upper lot", [(-10, 25), (20, 25), (20, 45), (-10, 45)], "269.7")
    pick((5, 25))
    QTest.mouseClick(part.wall, LEFT)
    corners = [(40, 10), (75, 10), (75, 40), (40, 40)]
    add("Pad", "Car park", corners)
    for corner, level in zip(corners, ("269.5", "270", "270.8", "270.4")):
        pick(corner)
        type_in(part.level, level)
    settle(panel, "corners")
    for name, line in (
        ("Track", [(-80, -45), (0, -40), (80, -45)]),
        ("Spur", [(0, -40), (3, -10)]),
    ):
        add("Road", name, line)
        form.road_type.setCurrentIndex(form.road_type.findText("Track", Qt.MatchFlag.MatchContains))
        form.road_type.activated.emit(form.road_type.currentIndex())
    settle(panel, "site")
    tally = panel.overlay.shown.tally
    found["wall area"], found["details"] = tally.wall_area, panel.results.details.text()
    found["walls"] = [wall.area for outcome in tally.outcomes for wall in outcome.walls]
    found["ponds"] = [pond.volume for pond in tally.ponds]
    if os.environ.get("TIMING"):
        return time_site_edits(panel, 3)
    panel.made.connect(lambda results: found.update(results=results))
    QTest.mouseClick(panel.maker.buttons["export"], LEFT)
    wait_until(lambda: "results" in found)
    found["design"] = str(FOLDER / "made.gpkg")
    copy = import_module("terrainfit.layers.writing.containers").copy_database
    copy(Path(panel.algorithm_parameters()["DESIGN"]), Path(found["design"]))
    QTest.mouseClick(panel.section_button, LEFT)
    click(middle, 5, -5)
    click(middle, 5, 55)
    settle(panel, "section")


def fence_it(panel, middle):
    """A saved boundary must hold once another layer of the design's file is edited."""
    draw(panel, "Boundary", middle, [(-90, -88), (95, -88), (95, 37), (-90, 37)])
    for layer in iface.editableLayers():
        layer.commitChanges()
    iface.actionSaveProject().trigger()
    iface.addProject(str(FOLDER / "site.qgz"))
    settle(panel, "fenced")
    type_in(panel.design.name, "Renamed")
    settle(panel, "edited")


def time_site_edits(panel, rounds=5):
    """Seconds from moving a corner of each target in turn to its ground, and then its figures."""
    shown, painted, delays = QEventLoop(), [], []

    def paint():
        canvas.viewport().repaint()
        painted.append(time.perf_counter())

    panel.previewer.sketched.connect(paint)
    panel.updated.connect(shown.quit)
    layers = project.mapLayersByName("Pads") + project.mapLayersByName("Lines")
    for step in [0.2, -0.2] * rounds:
        for layer in layers:
            for feature in list(layer.getFeatures()):
                corner, start = feature.geometry().vertexAt(1), time.perf_counter()
                layer.moveVertex(corner.x() + step, corner.y(), feature.id(), 1)
                shown.exec()
                paint()
                delays.append(np.subtract(painted[-2:], start))
    for name, seconds in zip(("ground", "figures"), np.transpose(delays)):
        found[name] = {"median": np.median(seconds), "slowest": max(seconds)}


def time_road_edits():
    """Those of a road of 500 m, as the Road tool draws it."""
    iface.addRasterLayer(os.environ["DEM"], "Ground")
    project.setFileName(str(FOLDER / "site.qgz"))
    panel, middle = open_panel(), QgsPointXY(*json.loads(os.environ["MIDDLE"]))
    QTest.qWait(300)
    canvas.setExtent(QgsRectangle.fromCenterAndSize(middle, 520, 300))
    settle(panel, "grey")
    draw(panel, "Road", middle, [(-220, -60), (-110, -10), (0, -70), (110, -20), (220, -70)])
    settle(panel, "road")
    time_site_edits(panel, 20)


def save_as(path):
    """As QGIS's own Save As does, once its file dialog has closed."""
    path.parent.mkdir(exist_ok=True)
    project.setFileName(str(path))
    iface.actionSaveProject().trigger()


def keep_designs_apart():
    """The DEM is in the folder of the first project, which has no name until it is drawn."""
    first = FOLDER / "first"
    dem = iface.addRasterLayer(os.environ["DEM"], "Ground")
    panel, middle = open_panel(), dem.extent().center()
    QTest.qWait(300)
    canvas.setExtent(QgsRectangle.fromCenterAndSize(middle, 260, 200))
    settle(panel, "bare")
    draw(panel, "Pad", middle, [(-60, 20), (-10, 20), (-10, 60), (-60, 60)])
    settle(panel, "pad")
    type_in(panel.design.offset, "1")
    panel.made.connect(lambda results: found.update(results=results))
    QTest.mouseClick(panel.maker.buttons["corrected"], LEFT)
    wait_until(lambda: "results" in found)
    draw(panel, "Road", middle, [(-110, -70), (-40, -45), (105, -15)])
    settle(panel, "road")
    save_as(first / "site.qgz")
    settle(panel, "saved")
    found["first files"] = sorted(f.name for f in first.iterdir() if f.suffix[-4:] not in _PASSING)
    found["left in the profile"] = [f.name for f in (FOLDER / "profiles").rglob("design-*.gpkg")]
    stored = (first / "site.qgz").read_bytes()

    def choose_the_pad():
        targets = panel.design.targets
        QTest.mouseClick(
            targets.viewport(), LEFT, pos=targets.visualItemRect(targets.item(0)).center()
        )
        wait_until(lambda: not panel.previewer.is_busy)

    choose_the_pad()
    type_in(panel.design.offset, "2")  # which is not saved yet
    save_as(first / "other.qgz")
    settle(panel, "saved-as")
    type_in(panel.design.offset, "3")
    iface.actionSaveProject().trigger()
    iface.addProject(str(first / "other.qgz"))
    iface.setActiveLayer(project.mapLayersByName("Ground")[0])
    settle(panel, "reopened")
    choose_the_pad()
    iface.actionVertexToolActiveLayer().trigger()
    click(middle, -10, 60)
    click(middle, 15, 75)
    iface.actionSelect().trigger()
    settle(panel, "dragged")
    assert found["dragged"]["totals"][1] > 1.1 * found["reopened"]["totals"][1]
    iface.actionSaveProject().trigger()
    iface.addProject(str(first / "other.qgz"))
    settle(panel, "second")

    iface.addProject(str(first / "site.qgz"))
    settle(panel, "first")
    found["bytes kept"] = (first / "site.qgz").read_bytes() == stored
    iface.newProject(False)
    shutil.copytree(first, FOLDER / "elsewhere")
    iface.addProject(str(FOLDER / "elsewhere" / "site.qgz"))
    settle(panel, "copied")
    found["sources"] = [layer.source() for layer in project.mapLayers().values() if layer.isValid()]

    qgis.utils.unloadPlugin("terrainfit")
    assert qgis.utils.loadPlugin("terrainfit") and qgis.utils.startPlugin("terrainfit")
    save_as(FOLDER / "third" / "site.qgz")
    iface.addProject(str(FOLDER / "third" / "site.qgz"))
    found["without the panel"] = project.mapLayersByName("Pads")[0].source()


JOBS = {
    "save as": keep_designs_apart,
    "road": time_road_edits,
    "pad and road": lambda: upset_it(grade_a_site()),
    "200 pads": time_edits,
    "whole site": build_a_whole_site,
    "hillside": build_on_a_hillside,
}


def main():
    sys.excepthook = lambda *error: found["errors"].append(
        "".join(traceback.format_exception(*error))
    )
    try:
        QgsApplication.setUITheme(os.environ.get("THEME", "default"))
        for widget in [*window.findChildren(QDockWidget), *window.findChildren(QToolBar)]:
            if widget.objectName() in ("Browser", "mLabelToolBar", "mDataSourceManagerToolBar"):
                widget.hide()
        window.setGeometry(QApplication.primaryScreen().geometry())
        assert qgis.utils.loadPlugin("terrainfit") and qgis.utils.startPlugin("terrainfit")
        JOBS[os.environ.get("JOB", "pad and road")]()
    except Exception:
        found["errors"].append(traceback.format_exc())
        window.grab().save(str(FOLDER / "failure.png"))
        with (FOLDER / "threads.txt").open("w") as file:
            faulthandler.dump_traceback(file)
    (FOLDER / "found.json").write_text(json.dumps(found, default=float))
    os._exit(0)


QTimer.singleShot(500, main)
