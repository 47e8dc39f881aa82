"""Roads through the algorithm, in the report and in the panel."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsGeometry, QgsProject, QgsRasterLayer, QgsVectorLayerUtils
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication
from support import column, layer, line, polygon, read_raster, run, square, write_raster
from test_panel import preview
from test_report_figures import number, table_under

from terrainfit.core.correction import Blend, Correction, Profile, Target, correct_array
from terrainfit.core.correction.mesh.terrain import TinTerrain
from terrainfit.core.grid import Grid
from terrainfit.core.landxml import read_landxml
from terrainfit.core.metric import PLAIN
from terrainfit.core.road_types import ROAD_TYPES, RoadType, in_unit
from terrainfit.core.units import FOOT, METRE
from terrainfit.ui.panel.drawing import add_design, layer_for
from terrainfit.ui.panel.panel import Panel

BEND = line((20, 30), (220, 30), (220, 110))
LENGTH = 280 - 80 + 20 * np.pi


def test_every_figure_of_a_road_in_the_report(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.full((120, 300), 50.0))
    result = run(
        "correctterrain",
        INPUT=dem,
        LINES=layer("LineString", [(BEND,)]),
        METHOD=2,
        LINE_WIDTH=6,
        LINES_PROFILE=1,
        CURVE_RADIUS=40,
        VERTICAL_CURVE=8,
        PINNED_LEVELS="100 48",
        DITCH_DEPTH=0.5,
        DITCH_WIDTH=1,
        STATIONS="TEMPORARY_OUTPUT",
        REPORT=tmp_path / "report.html",
    )
    html = Path(result.REPORT).read_text(encoding="utf-8")
    (arc,) = table_under("Curves in plan", html)
    assert arc.pop("Turn") == "Left"
    assert len(result.warnings.splitlines()) == 1 and "2.52 m" in result.warnings  # in the sag
    wanted = [1, 160, 160 + 20 * np.pi, 40, 40, 20 * np.pi, 90]
    assert [*map(number, arc.values())] == pytest.approx(wanted, abs=0.011)

    start, sag, end = table_under("Grades and vertical curves", html)
    at, level, length = (number(sag[f"{name} (m)"]) for name in ("Chainage", "Level", "Curve"))
    down, up = (level - 50) / at, (50 - level) / (LENGTH - at)
    assert [number(row["Grade ahead (%)"]) for row in (start, sag)] == pytest.approx(
        [100 * down, 100 * up], abs=0.006
    )
    assert (
        number(sag["K (m)"]) == pytest.approx(length / (up - down) / 100, abs=0.06)
        and sag["Kind"] == "Sag"
    )
    assert number(sag["K (m)"]) >= 8 and number(end["Chainage (m)"]) == pytest.approx(
        LENGTH, abs=0.011
    )
    into = 100 - (at - length / 2)
    assert 50 + 100 * down + (up - down) * into**2 / (2 * length) == pytest.approx(48, abs=0.002)

    def cut_area(depth):
        return 6 * depth + 2 * (1.5 * (depth + 0.25) + (depth + 0.5) + (depth + 0.5) ** 2)

    *rows, total = table_under("End areas", html)
    rows = np.array([[*map(number, row.values())] for row in rows])
    chainage, ground, design, cut, fill, volume, _ = rows[1:-2].T
    assert (np.diff(chainage) == 20).all() and (ground == 50).all() and not fill.any()
    assert design[4] == 48 and cut == pytest.approx(cut_area(50 - design), rel=0.015)
    assert volume[1:] == pytest.approx((cut[1:] + cut[:-1]) / 2 * 20, rel=0.03)  # a sag
    billed = number(table_under("Quantities by target", html)[0]["Cut (m³)"])
    assert number(total["Cut (m³)"]) == rows[:, 5].sum() == billed == round(result.CUT_VOLUME)
    at_pin = column(result.STATIONS, "chainage").index(100)
    assert column(result.STATIONS, "cut_area")[at_pin] == pytest.approx(cut_area(2), rel=0.005)
    assert column(result.STATIONS, "fill_area")[at_pin] == 0
    assert read_raster(result.OUTPUT).values[90, 220] == 50  # the corner that the arc cuts off


def test_a_crest_on_fill_that_turns_right_in_the_report(tmp_path):
    result = run(
        "correctterrain",
        INPUT=write_raster(tmp_path / "dem.tif", np.full((120, 300), 50.0)),
        LINES=layer("LineString", [(line((20, 100), (160, 100), (240, 40)),)]),
        METHOD=2,
        LINE_WIDTH=6,
        LINES_PROFILE=1,
        CURVE_RADIUS=40,
        VERTICAL_CURVE=8,
        PINNED_LEVELS="100 52",
        REPORT=tmp_path / "report.html",
    )
    html = Path(result.REPORT).read_text(encoding="utf-8")
    (arc,) = table_under("Curves in plan", html)
    assert (arc["Turn"], arc["Deflection (°)"], arc["Tangent (m)"]) == ("Right", "36.87", "13.33")
    assert table_under("Grades and vertical curves", html)[1]["Kind"] == "Crest"
    (row,) = (row for row in table_under("End areas", html) if row["Chainage (m)"] == "100.00")
    assert number(row["Fill (m²)"]) == pytest.approx(24, rel=0.005) and row["Cut (m²)"] == "0.00"


def test_the_m3_moves_no_more_earth_than_its_designer(data):
    ground = read_landxml(data("m3_ground.xml")).surfaces[0]
    designed = read_landxml(data("m3_alignment.xml")).alignments[0].vertices
    tin = TinTerrain(ground.vertices, ground.faces, 1, PLAIN)
    grid = Grid.covering((*tin.box[0], *tin.box[1]), 1)
    dem = tin.heights(grid.centres(grid.whole).reshape(-1, 2)).reshape(grid.whole.shape)
    section = {"width": 8, "crown": 3, "ditch_depth": 0.5, "ditch_width": 0.5}
    steepest = 100 * (abs(np.diff(designed[:, 2])) / np.hypot(*np.diff(designed[:, :2].T))).max()
    ours = Target.line(
        designed * (1, 1, 0),
        profile=Profile.LEAST_EARTHWORKS,
        max_grade=steepest,
        vertical_curve=15,
        start_level=designed[0, 2],
        end_level=designed[-1, 2],
        **section,
    )
    theirs, found = (
        correct_array(dem, grid, [road], Blend.SIDE_SLOPES)[1]
        for road in (Target.line(designed, **section), ours)
    )
    assert found.cut + found.fill <= theirs.cut + theirs.fill
    (grades,) = Correction(tin, [ours], Blend.NONE).drawn[0].settled.grades
    assert abs(grades.grade).max() <= steepest / 100 + 1e-6


@pytest.mark.parametrize("name", [name for name in RoadType.labels() if "km/h" in name])
def test_a_road_type_follows_from_its_speed(name):
    speed = int(name.split()[-2])
    friction = {30: 0.28, 50: 0.19, 60: 0.17, 80: 0.14, 100: 0.12}[speed]
    sight = 5 * np.ceil((0.278 * speed * 2.5 + 0.039 * speed**2 / 3.4) / 5)
    per_cent = np.ceil(max(sight**2 / 658, sight**2 / (120 + 3.5 * sight)) - 0.05)
    fields = ROAD_TYPES[RoadType.labels().index(name)]
    assert fields["curve_radius"] == round(speed**2 / 127 / (friction - fields["crown"] / 100))
    assert fields["vertical_curve"] == per_cent
    in_feet = {k: v if k in ("crown", "max_grade") else v / 0.3048 for k, v in fields.items()}
    assert in_unit(fields, FOOT) == pytest.approx(in_feet, abs=0.05)


@pytest.fixture
def panel(qgis_iface, tmp_path):
    """With a road that was drawn with the Road tool."""
    project = QgsProject.instance()
    project.setFileName(str(tmp_path / "site.qgz"))
    ground = 50 + 0.02 * (np.indices((120, 300))[1] + 0.5)
    dem = project.addMapLayer(
        QgsRasterLayer(str(write_raster(tmp_path / "dem.tif", ground)), "DEM")
    )
    add_design(dem.crs(), METRE, Blend.SIDE_SLOPES)
    lines = layer_for("Road", METRE)
    lines.addFeature(QgsVectorLayerUtils.createFeature(lines, QgsGeometry.fromWkt(BEND)))
    dock = Panel(qgis_iface)
    dock.setParent(None)
    dock.lines = lines
    dock.show()
    preview(dock)
    yield dock
    dock.shut_down()
    dock.close()
    lines.rollBack()


def test_the_road_tool_starts_as_an_access_road_and_takes_another_type(panel):
    form = panel.design
    assert form.road_type.currentText() == "Access road" and not preview(panel).warnings()
    assert panel.results.section.profile.along[-1] == pytest.approx(250 + 7.5 * np.pi, abs=0.01)
    labels = [text for *_, text in panel.results.section.grade_labels()]
    assert (labels[0], labels[-1].strip("+-")) == ("+2.0%", "0.0%")
    assert [text for *_, text in form.template.dimensions] == ["6 m", "1.4"]
    assert [text for _, text in form.template.slopes] == ["1:2", "1:3", "2%"]
    assert form.template.outline[1:5].ravel() == pytest.approx(
        [-4.4, -0.36, -3.9, -0.36, -3, -0.06, 0, 0]
    )

    form.road_type.activated.emit(RoadType.RURAL_30)
    preview(panel)
    assert panel.results.section.profile.along[-1] == pytest.approx(
        280 - 54 + 13.5 * np.pi, abs=0.01
    )
    assert form.road_type.currentText() == "Rural road, 30 km/h"
    form.settings.widgets["width"].setValue(5)
    preview(panel)
    assert form.road_type.currentText() == "Your own settings"


def test_a_level_is_pinned_dragged_and_removed_with_the_mouse(panel):
    view = panel.results.section
    left, plain = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier

    def pixel(chainage, level):
        return view.axes_of(view.profile).place(chainage, level).toPoint()

    def pinned():
        preview(panel)
        ((chainage, level),) = view.pins.items()
        assert np.interp(chainage, *view.profile[::2]) == pytest.approx(level, abs=0.003)
        assert next(panel.lines.getFeatures())["pins"] == f"{chainage:g} {level:g}"
        return chainage, level

    QTest.mouseClick(view, left, plain, pixel(100, 53.5))
    chainage, level = pinned()
    assert chainage == pytest.approx(100, abs=1.5) and level == pytest.approx(53.5, abs=0.06)

    there = pixel(130, 51.5)
    QTest.mousePress(view, left, plain, pixel(chainage, level) + QPoint(2, 1))
    moved = QMouseEvent(QEvent.Type.MouseMove, QPointF(there), left, left, plain)
    QApplication.sendEvent(view, moved)
    QTest.mouseRelease(view, left, plain, there)
    chainage, level = pinned()
    assert chainage == pytest.approx(130, abs=1.5) and level == pytest.approx(51.5, abs=0.06)

    QTest.mouseClick(view, Qt.MouseButton.RightButton, plain, pixel(chainage, level))
    preview(panel)
    assert view.pins == {}
    panel.lines.undoStack().undo()
    assert pinned() == (chainage, level)


@pytest.mark.parametrize("profile", [1, 2])
@pytest.mark.parametrize("overlaps", [0, 1])
def test_a_raised_road_keeps_the_level_of_the_pad_that_it_ends_on(tmp_path, profile, overlaps):
    dem = write_raster(tmp_path / "dem.tif", np.full((60, 200), 50.0))
    job = {
        "INPUT": dem,
        "POLYGONS": layer("Polygon", [(polygon(square(150, 10, 40)), 1)], "z:double"),
        "POLYGONS_Z": "z",
        "POLYGONS_LEVEL": 1,
        "LINES": layer("LineString", [(line((10.5, 30.5), (160.5, 30.5)), 0.5)], "z:double"),
        "LINES_Z": "z",
        "RELATIVE": True,
        "METHOD": 2,
        "LINE_WIDTH": 5,
        "OVERLAPS": overlaps,
    }
    result = run("correctterrain", **job, LINES_PROFILE=profile, VERTICAL_CURVE=3)
    along = read_raster(result.OUTPUT).values[29]
    assert along[150:189] == pytest.approx(51, abs=0.002) and "step" not in result.warnings
    assert along[10] == pytest.approx(50.5, abs=0.002)
    levee = run("correctterrain", **{**job, "OVERLAPS": 1}, LINES_PROFILE=1, MODE=2)
    assert read_raster(levee.OUTPUT).values[29, 160] == pytest.approx(51.5, abs=0.002)
