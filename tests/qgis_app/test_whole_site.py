"""A site in stages: drawn with the mouse, stored in a design, and run from the toolbox."""

import os
import re
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from desktop import build_whole_site
from qgis.core import QgsProject, QgsProperty, QgsRasterLayer, QgsRectangle
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from support import (
    ROOT,
    column,
    layer,
    line,
    polygon,
    read_raster,
    refusal,
    run,
    square,
    write_raster,
)

from terrainfit.core.correction import Blend
from terrainfit.core.meshfiles import read_mesh
from terrainfit.layers.design_file import open_boundary, open_design, site_settings
from terrainfit.ui.panel import annotating, overlay
from terrainfit.ui.panel.drawing import design_layers, design_path
from terrainfit.ui.panel.panel import Panel
from terrainfit.ui.panel.relief import relief_layers

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="Xvfb is not installed")
@pytest.mark.slow
def test_a_whole_site_is_built_with_the_mouse(tmp_path):
    data = os.environ.get("TERRAINFIT_DATA", ROOT.parent / "shared" / "data")
    found = build_whole_site(tmp_path / "desktop", data)
    assert found["errors"] == [] and found["kept its style"] and found["contours"] > 10
    site = found["site"]
    assert site["message"] == "" and site["spare width"] >= 0
    # Inside its bend, the road's bank dams the hillside.
    assert all("Access road”: traps water" in headline for headline, *_ in site["troubles"])
    assert site["troubles"] or "slovenia" not in found["dem"]
    on_yard = ["2. Building", "3. Pond", "4. Ditch", "5. Access road"]
    assert site["list"] == ["1. Yard", *(f"{name}, on 1. Yard" for name in on_yard)]
    assert f"Level {found['level']:.2f} m" in site["figures"]
    assert "“1. Yard”: ends in a wall" in [row[0] for row in found["fenced"]["troubles"]]
    assert found["edited"]["totals"] == pytest.approx(found["fenced"]["totals"])
    assert "Renamed" in str(found["edited"]["list"])

    alone = run("correctterrain", INPUT=found["dem"], DESIGN=found["design"])
    for results in (found["results"], vars(alone)):
        assert site["totals"] == pytest.approx([results["CUT_VOLUME"], results["FILL_VOLUME"]])
    assert alone.warnings.count("traps water") == len(site["troubles"])
    assert all("traps water" in warning for warning in alone.warnings.splitlines())
    exported = (Path(found["results"][name]) for name in ("FINISHED", "DRAWING", "SETTING_OUT"))
    assert [path.suffix for path in exported if path.stat().st_size] == [".xml", ".dxf", ".csv"]

    assert found["priced"]["text"].endswith(f"Cost {found['issued']['COST']:,.0f}")
    assert found["issued"]["COST"] > 100_000 and found["priced"]["spare width"] >= 0
    assert found["pages"] >= 4 and Path(found["issued"]["SHEETS"]).is_file()

    before, after = read_raster(found["dem"]), read_raster(alone.OUTPUT)
    for axis in (0, 1):  # no step: nothing is steeper than the cut slope, unless it was before
        old, new = (np.abs(np.diff(z.values, axis=axis)) for z in (before, after))
        assert np.nanmax(new - np.maximum(old, 0.5)) < 0.001
    east, north = after.x - found["middle"][0], after.y - found["middle"][1]
    bare = (np.abs(east + 15) < 25) & (np.abs(north + 21) < 6)
    terms = np.column_stack([east[bare], north[bare] - 2.5, np.ones(bare.sum())])
    *gradient, at_centroid = np.linalg.lstsq(terms, after.values[bare], rcond=None)[0]
    assert (np.hypot(*gradient), at_centroid) == pytest.approx((0.015, found["level"]), abs=0.005)
    assert np.hypot(*gradient) == pytest.approx(0.015, rel=0.001)


@pytest.fixture
def flat(tmp_path):
    return write_raster(tmp_path / "dem.tif", np.full((100, 100), 50.0))


@pytest.fixture
def design(tmp_path):
    return shutil.copy(STORED / "design-2.gpkg", tmp_path)


def test_the_stored_design_of_version_2_gives_its_ground_by_itself(flat, design):
    result = run("correctterrain", INPUT=flat, DESIGN=design, TARGET_TABLE="TEMPORARY_OUTPUT")
    heights = read_raster(result.OUTPUT).values[::-1].T
    wanted = {
        (25, 75): 52 + 0.02 * 24.5,  # the yard, whose offset is not used
        (39, 59): 52.2 - 1.5,  # the pond's floor
        (32, 59): 52.2 - 1.5 / 2,  # its bank
        (70, 22): (50.2 + 51.6) / 2,  # the ramp, from its start level to the yard
        (49, 81): 52.01 - 1.5 / 3,  # a side slope
        (49, 82): 50,  # beyond the boundary
        (10, 10): 49,
    }
    assert [heights[cell] for cell in wanted] == pytest.approx(list(wanted.values()), abs=0.001)
    assert column(result.TARGET_TABLE, "stage") == [0, 0, 1, 1]
    assert column(result.TARGET_TABLE, "fall_direction")[0] == 90
    assert result.warnings.count("\n") == 0 and result.warnings.startswith(
        "“Yard” (“Pads” feature 2)"
    )


def test_another_blend_is_warned_of_and_a_second_work_area_refused(flat, design):
    other = run("correctterrain", INPUT=flat, DESIGN=design, METHOD=3)
    assert "drawn with the blend “Side slopes”" in other.warnings
    assert read_raster(other.OUTPUT).values[::-1].T[49, 81] == 50
    area = layer("Polygon", [polygon(square(0, 0, 90))])
    assert "boundary of its own" in refusal(
        "correctterrain", INPUT=flat, DESIGN=design, WORK_AREA=area
    )


def test_a_design_without_depths_takes_those_of_the_run(flat, design):
    result = run("correctterrain", INPUT=flat, DESIGN=design, TOPSOIL=0.25, CUT_TO_FILL=0.9)
    assert pytest.approx(0.25 * result.DISTURBED_AREA) == result.TOPSOIL_VOLUME
    assert result.DISTURBED_AREA > 2400 and "do not use CUT_TO_FILL" in result.warnings


def yard_and_pond():
    rows = [
        (polygon(square(20, 20, 60)), 51, None, None),
        (polygon(square(40, 40, 20)), 51, -1, 1),
    ]
    pads = layer("Polygon", rows, "z:double depth:double stage:integer")
    return {
        "POLYGONS": pads,
        "POLYGONS_Z": "z",
        "METHOD": 2,
        "DEPTH": QgsProperty.fromField("depth"),
    }


def test_overlaps_are_built_on_and_the_warning_of_a_step_names_the_remedy(flat, tmp_path):
    road = layer("LineString", [line((30, 2), (30, 25))])
    job = {"INPUT": flat, **yard_and_pond(), "LINES": road, "LINES_PROFILE": 1, "LINE_WIDTH": 2}
    replaced = run("correctterrain", **job, OVERLAPS=0)
    assert "OVERLAPS 1" in replaced.warnings and read_raster(replaced.OUTPUT).values[75, 30] == 50
    built = run("correctterrain", **job, REPORT=tmp_path / "report.html")
    assert read_raster(built.OUTPUT).values[75, 30] == pytest.approx(50 + 22.5 / 23)
    report = re.sub("<[^>]*>", "|", (tmp_path / "report.html").read_text("utf-8"))
    assert (
        not built.warnings and "|1||“layer” feature 2 (No. 2)||“layer” feature 1 (No. 1)|" in report
    )
    ended = run("correctterrain", **job, OVERLAPS=1, START_LEVEL=49, END_LEVEL=51.3)
    assert read_raster(ended.OUTPUT).values[75, 30] == pytest.approx(49 + 2.25)


def test_a_mesh_takes_stages_from_a_field(tmp_path):
    nodes = "".join(f"ND {n} {x} {y} 50\n" for n, (x, y) in enumerate(square(0, 0, 100), 1))
    (tmp_path / "plain.2dm").write_text(f"MESH2D\nE4Q 1 1 2 3 4 1\n{nodes}")
    job = {**yard_and_pond(), "STAGE": QgsProperty.fromField("stage"), "FALL_DIRECTION": -90}
    result = run("correctmesh", INPUT=tmp_path / "plain.2dm", OUTPUT=tmp_path / "out.2dm", **job)
    yard, heap = 3600 + 360 + 3 * np.pi, (400 + 20 * 14 + 196) / 3
    assert pytest.approx(yard + heap, rel=0.005) == result.FILL_VOLUME
    assert read_mesh(result.OUTPUT).mesh.points[:, 2].max() == pytest.approx(52)


@pytest.fixture
def panel(qgis_iface, flat, design, tmp_path):
    project = QgsProject.instance()
    project.setFileName(str(tmp_path / "site.qgz"))
    project.addMapLayer(QgsRasterLayer(flat, "Ground"))
    for drawn in (*open_design(Path(design)).values(), open_boundary(Path(design))):
        drawn.setCustomProperty("terrainfit/design", drawn.name().lower())
        project.addMapLayer(drawn)
    qgis_iface.mapCanvas().setFixedSize(600, 600)
    qgis_iface.mapCanvas().window().show()
    qgis_iface.mapCanvas().setExtent(QgsRectangle(0, 0, 100, 100))
    dock = Panel(qgis_iface)
    dock.setParent(None)
    dock.show()
    settled(dock)
    yield dock
    dock.shut_down()
    dock.close()
    qgis_iface.mapCanvas().window().hide()


def settled(panel):
    """The lines of the list, once the preview is up to date."""
    deadline = time.monotonic() + 60
    while panel.previewer.is_busy:
        assert time.monotonic() < deadline, "the panel never updated"
        QTest.qWait(5)
    targets = panel.design.targets
    return [targets.item(number).text() for number in range(targets.count())]


def type_in(widget, text):
    widget.selectAll()
    QTest.keyClick(widget, Qt.Key.Key_Delete)
    QTest.keyClicks(widget, text)
    QTest.keyClick(widget, Qt.Key.Key_Return)


def totals_agree(panel):
    for drawn in design_layers().values():
        assert not drawn.isEditable() or drawn.commitChanges()
    settled(panel)
    tally, made = panel.overlay.shown.tally, run("correctterrain", **panel.algorithm_parameters())
    return (tally.cut, tally.fill) == pytest.approx((made.CUT_VOLUME, made.FILL_VOLUME), rel=2e-3)


@pytest.mark.slow
def test_targets_are_renamed_reordered_duplicated_and_deleted(panel):
    form = panel.design
    assert settled(panel) == ["1. Yard", "2. Pond, on 1. Yard", "3. Ramp, on 1. Yard", "4. Peg"]
    assert (
        totals_agree(panel)
        and panel.results.troubles.troubles[0].headline == "“1. Yard”: ends in a wall"
    )
    assert panel.results.troubles.troubles[0].place == pytest.approx((20, 82), abs=1)
    form.targets.setCurrentRow(1)
    type_in(form.name, "<b>Basin")
    form.buttons["Build it earlier"].click()
    assert settled(panel)[:2] == ["1. <b>Basin", "2. Yard, on 1. <b>Basin"] and totals_agree(panel)
    form.buttons["Build it later"].click()
    form.buttons["Duplicate"].click()
    assert settled(panel)[2].startswith("3. <b>Basin copy") and form.name.text() == "<b>Basin copy"
    assert totals_agree(panel) and column(design_layers()[0], "depth").count(1.5) == 2
    form.buttons["Delete"].click()
    assert len(settled(panel)) == 4
    design_layers()[0].undoStack().undo()
    assert len(settled(panel)) == 5 and totals_agree(panel)


def test_a_typed_level_is_the_level_until_it_is_cleared(panel):
    form = panel.design
    form.targets.setCurrentRow(0)
    for text, level in (
        ("51,5", 51.5),
        ("51.25", 51.25),
        ("high", 51.25),
        ("nan", 51.25),
        ("", 53),
    ):
        type_in(form.level, text)
        settled(panel)
        assert f"Falls to 90°    Level {level:.2f} m" in form.figures.text()
        assert form.offset.isVisibleTo(form) == (text == "")
    assert totals_agree(panel)


def test_the_blend_is_kept_in_the_design(panel):
    panel.blend.setCurrentIndex(Blend.NONE)
    assert site_settings(design_path()).blend == Blend.NONE and totals_agree(panel)


def test_selected_features_are_taken_from_any_layer(panel):
    corners = [(x + 10.5112560, y, 7) for x, y in square(0.00076, 0.0001, 0.0001)]
    rows = [
        (line(*corners, corners[0]), "Shed"),
        (line(*corners[:2]), "Fence"),
        (line(*corners), ""),
    ]
    drawing = layer("LineStringZ", rows, "NAME:string", crs="EPSG:4326")
    QgsProject.instance().addMapLayer(drawing)
    panel.design.takeChosen.emit("Pad")
    assert "none is selected" in panel.results.message.text()
    drawing.selectByIds([1, 2])
    panel.design.takeChosen.emit("Pad")
    assert settled(panel)[2] == "3. Shed" and totals_agree(panel)
    shed = next(f for f in design_layers()[0].getFeatures() if f["name"] == "Shed")
    assert shed.geometry().area() == pytest.approx(11.16 * 11.09, rel=0.01)
    assert (
        "Left out 1" in panel.results.news.text() and "Z was not taken" in panel.results.news.text()
    )


@pytest.mark.parametrize("attempt", range(4))
def test_an_edit_that_starts_while_the_map_draws_loses_no_target(panel, qgis_iface, attempt):
    before = len(settled(panel))
    canvas = qgis_iface.mapCanvas()
    canvas.refreshAllLayers()
    deadline = time.monotonic() + 1
    while not canvas.isDrawing() and time.monotonic() < deadline:
        QTest.qWait(0)
    drawing = QgsProject.instance().addMapLayer(layer("Polygon", [polygon(square(85, 10, 8))]))
    drawing.selectAll()
    panel.design.takeChosen.emit("Pad")
    assert len(settled(panel)) == before + 1


def test_the_preview_draws_the_proposed_contours_and_the_levels(panel, monkeypatch):
    shown = panel.overlay.shown
    vertices = np.vstack([line for picture in shown.pictures for line in picture.contours])
    on_yard = vertices[(np.abs(vertices[:, 0] - 50) < 29) & (np.abs(vertices[:, 1] - 76) < 3)]
    assert shown.interval == 0.5 and set(on_yard[:, 0].round(1)) == {25, 50, 75}
    labels = []
    for module in (overlay, annotating):
        monkeypatch.setattr(module, "draw_label", lambda _, text, *__: labels.append(text))
    panel.overlay.redraw()
    assert labels[:2] == ["52.20", "52.00"] and labels[-1] == "Proposed contours every 0.5 m"
    assert labels[2:-1] and all(50 <= float(text) <= 53 for text in labels[2:-1]), labels
    assert all(float(text) % 0.5 == 0 for text in labels[2:-1])


def test_relief_comes_and_goes(panel):
    project = QgsProject.instance()
    for count in (7, 5, 7):
        panel.relief.click()
        settled(panel)
        assert (len(project.mapLayers()), panel.dem.count()) == (count, 1)
    project.removeMapLayers([added.id() for added in relief_layers()])
    settled(panel)
    assert not panel.relief.isChecked() and panel.dem.currentLayer().name() == "Ground"


def test_end_levels_are_heights_in_the_targets_unit_and_need_no_others(flat):
    ramp = {"LINES": layer("LineString", [line((10, 50.5), (90, 50.5))]), "LINE_WIDTH": 3}
    levels = {"START_LEVEL": 170, "END_LEVEL": 166, "TARGET_UNIT": 2, "METHOD": 2}
    heights = read_raster(run("correctterrain", INPUT=flat, **ramp, **levels).OUTPUT).values
    assert heights[49, 50] == pytest.approx(0.3048 * (170 - 4 * 40.5 / 80))


def test_the_panel_gives_layers_a_surplus_and_what_a_pond_holds(panel):
    form = panel.design
    form.targets.setCurrentRow(0)
    for field, value in (("fall", 0), ("topsoil", 0.2), ("pavement", 0.3)):
        settled(panel)
        form.settings.widgets[field].setValue(value)
    assert totals_agree(panel)
    made = run("correctterrain", **panel.algorithm_parameters())
    numbers = -made.SURPLUS, made.DISTURBED_AREA, made.TOPSOIL_VOLUME, made.PAVEMENT_VOLUME
    words = "To bring in {:,.0f} m³    Area {:,.0f} m²\nTopsoil {:,.0f} m³    Pavement {:,.0f} m³"
    first, second = panel.results.details.text().splitlines()[:2]
    assert first.startswith(words.format(*numbers).splitlines()[0])
    assert second.startswith(words.format(*numbers).splitlines()[1])
    assert f"Walls {made.WALL_AREA:,.1f} m²" in panel.results.details.text()  # at the boundary
    assert "Holds" not in form.figures.text()

    form.targets.setCurrentRow(1)
    settled(panel)
    pond = panel.overlay.shown.selected.target
    top = np.ptp(pond.parts[0][0][:, :2], axis=0) - 2 * pond.crest_width
    frustum = 1.5 / 6 * (top.prod() + 4 * (top - 3).prod() + (top - 6).prod())
    holds = re.search(r"Holds ([\d,]+) m³", form.figures.text())[1]
    assert float(holds) == pytest.approx(frustum, rel=0.005)
    assert "Topsoil 80 m³" in form.figures.text() and "Pavement" not in form.figures.text()
    form.settings.widgets["fall"].setValue(5)
    settled(panel)
    assert panel.overlay.shown.capacity < 0.75 * frustum  # it spills on its low side


def test_a_coarse_dem_is_shown_and_made_on_finer_cells(panel, tmp_path):
    fine = panel.overlay.shown.tally
    coarse = write_raster(tmp_path / "10.tif", np.full((10, 10), 50.0), (0, 10, 0, 100, 0, -10))
    assert (
        "finer" not in panel.results.details.text()
        and "PIXEL_SIZE" not in panel.algorithm_parameters()
    )
    panel.dem.setLayer(QgsProject.instance().addMapLayer(QgsRasterLayer(coarse, "Coarse")))
    assert totals_agree(panel) and panel.results.details.text().endswith("finer cells, of 1 m")
    tally = panel.overlay.shown.tally
    assert (tally.cut, tally.fill) == pytest.approx((fine.cut, fine.fill), rel=1e-4)
    assert panel.algorithm_parameters()["PIXEL_SIZE"] == 1


@pytest.mark.slow
def test_one_undo_covers_every_layer_and_the_sites_settings(panel):
    def state():
        settled(panel)
        tally = panel.overlay.shown.tally
        return round(tally.cut), round(tally.fill), round(tally.topsoil)

    form, states = panel.design, [state()]
    for row, field, value in ((0, "fall", 1), (2, "width", 8), (0, "topsoil", 0.2)):
        form.targets.setCurrentRow(row)
        settled(panel)
        form.settings.widgets[field].setValue(value)
        states.append(state())
    assert len(set(states)) == 4
    for button, wanted in ((form.undo, states[-2::-1]), (form.redo, states[1:])):
        assert [button.click() or state() for _ in wanted] == wanted


@pytest.mark.slow
def test_the_whole_site_is_balanced_from_the_panel(panel):
    form = panel.design
    form.targets.setCurrentRow(0)
    type_in(form.level, "")
    settled(panel)
    form.balance.click()
    settled(panel)
    form.whole_site.click()
    assert totals_agree(panel)
    tally = panel.overlay.shown.tally
    assert tally.cut == pytest.approx(tally.fill, rel=0.005) and tally.cut > 100
