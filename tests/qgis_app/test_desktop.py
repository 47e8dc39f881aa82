"""The example, its models, the styles and the preview panel."""

import time

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsGeometry,
    QgsMeshLayer,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest
from support import Log, column, layer, polygon, read_raster, run, square, write_raster

from terrainfit.ui.example import write_example_project
from terrainfit.ui.menu import MODELS
from terrainfit.ui.preview.panel import PreviewPanel


@pytest.fixture
def example(tmp_path):
    assert QgsProject.instance().read(str(write_example_project(tmp_path)))
    return {found.name(): found for found in QgsProject.instance().mapLayers().values()}


def run_model(title, example, tmp_path):
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(MODELS[title])) and model.validate() == (True, [])
    suffixes = {"Terrain": "tif", "Contours": "gpkg", "Mesh": "ply"}
    outputs = {
        p.name(): str(tmp_path / f"out.{suffixes[p.description()]}")
        for p in model.destinationParameterDefinitions()
    }
    # Outside a dialog, QGIS 3.22 does not fill in a model's defaults.
    defaults = {p.name(): p.defaultValue() for p in model.parameterDefinitions()}
    processing.run(
        model,
        {
            **defaults,
            "SURVEY": example["Survey"],
            "PADS": example["Pads"],
            "ROADS": example["Road"],
            **outputs,
        },
    )


def test_the_model_from_survey_to_contours(example, tmp_path):
    run_model("Survey to contours", example, tmp_path)
    assert (read_raster(tmp_path / "out.tif").values == 213).sum() > 5700
    assert {205, 215, 220} < set(column(str(tmp_path / "out.gpkg"), "ELEV"))


def test_the_model_from_survey_to_mesh(example, tmp_path):
    run_model("Survey to corrected mesh", example, tmp_path)
    mesh = QgsMeshLayer(str(tmp_path / "out.ply"), "mesh", "mdal")
    assert mesh.dataProvider().faceCount() > 5000 and mesh.crs() == example["Ground"].crs()


def test_outputs_load_named_and_styled(example):
    import processing

    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    loaded = {
        name: QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", context.project())
        for name in ("OUTPUT", "DIFFERENCE", "FOOTPRINT")
    }
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("terrainfit:correctterrain")
    parameters = {"INPUT": example["Ground"], "POLYGONS": example["Pads"], **loaded}
    processing.run(algorithm, parameters, onFinish=lambda *_: None, context=context, feedback=Log())
    renderers = {}
    for source, details in context.layersToLoadOnCompletion().items():
        output = QgsProcessingUtils.mapLayerFromString(source, context)
        details.postProcessor().postProcessLayer(output, context, None)
        renderers[details.name] = output.renderer()
    assert {name: renderer.type() for name, renderer in renderers.items()} == {
        "Corrected terrain": "hillshade",
        "Cut and fill": "singlebandpseudocolor",
        "Footprint": "categorizedSymbol",
    }
    ramp = renderers["Cut and fill"]
    assert ramp.classificationMax() == -ramp.classificationMin() > 5


@pytest.fixture
def panel(example):
    dock = PreviewPanel()
    dock.shown = []
    dock.updated.connect(lambda: dock.shown.append(dock.hillshade.shown))
    for name, chosen in zip(dock.form.layers, ("Ground", "Pads", "Road", "Spots")):
        dock.form.layers[name].setLayer(example[chosen])
    dock.form.line_width.setValue(8)
    dock.show()
    yield dock
    dock.shut_down()
    dock.close()


def next_preview(panel):
    count, deadline = len(panel.shown), time.monotonic() + 60
    while len(panel.shown) == count:
        assert time.monotonic() < deadline, "the panel never updated"
        QTest.qWait(5)
    return panel.shown[-1] and panel.shown[-1][0]


@pytest.mark.parametrize("blend", [0, 1, 2])
def test_the_panel_shows_the_algorithms_totals(panel, blend):
    panel.form.choices["METHOD"].setCurrentIndex(blend)
    panel.form.sliders["K"].setValue(25)
    panel.form.sliders["FILL_SLOPE"].setValue(40)
    tally, result = next_preview(panel).tally, run("correctterrain", **panel.algorithm_parameters())
    assert (tally.cut, tally.fill) == pytest.approx((result.CUT_VOLUME, result.FILL_VOLUME))
    assert f"Fill {result.FILL_VOLUME:,.0f}" in panel.totals.text()
    assert panel.form.sliders["K"].isVisible() == (blend != 2)


def test_the_panel_follows_unsaved_edits_and_their_undoing(panel, example):
    first, pads = next_preview(panel).tally.fill, example["Pads"]
    pads.startEditing()
    pads.changeGeometry(1, QgsGeometry.fromWkt(polygon(square(500_080, 5_200_200, 60, 222))))
    edited = next_preview(panel)
    assert (edited.after == 222).sum() == 3600 and edited.tally.fill > first
    pads.rollBack()
    assert next_preview(panel).tally.fill == first


def test_the_panel_drops_stale_runs(panel):
    next_preview(panel)
    panel.form.sliders["K"].setValue(120)
    panel._start()  # this run is now under way
    panel.form.sliders["K"].setValue(10)
    newest = next_preview(panel)
    QTest.qWait(400)
    assert len(panel.shown) == 2
    assert newest.tally.fill == pytest.approx(
        run("correctterrain", **panel.algorithm_parameters()).FILL_VOLUME
    )


def test_the_panel_works_on_the_affected_window_only(panel, tmp_path):
    project = QgsProject.instance()
    dem = write_raster(tmp_path / "wide.tif", np.zeros((2000, 2000), np.float32))
    tall = layer("PolygonZ", [polygon(square(900, 900, 20, 40))])
    for name, chosen in zip(panel.form.layers, (QgsRasterLayer(dem, "wide"), tall, None, None)):
        panel.form.layers[name].setLayer(chosen and project.addMapLayer(chosen))
    panel.form.choices["METHOD"].setCurrentIndex(2)
    preview = next_preview(panel)
    assert preview.grid.width < 500 and preview.grid.transform[1] == 1
    assert preview.tally.fill == pytest.approx(16_000 + 192_000 + np.pi * 192_000, rel=1e-3)


def test_a_click_moves_the_section(panel):
    preview = next_preview(panel)
    QTest.mouseClick(
        panel.hillshade, Qt.MouseButton.LeftButton, pos=QPoint(50, panel.hillshade.height() - 1)
    )
    assert panel.hillshade.row > 0.95 * preview.grid.height
    np.testing.assert_array_equal(panel.section.profiles[1], preview.after[panel.hillshade.row])
    assert not panel.grab().isNull()


def test_the_panel_explains_bad_input_and_survives_losing_its_layers(panel):
    flat = QgsProject.instance().addMapLayer(QgsVectorLayer("Polygon", "<b>plan", "memory"))
    panel.form.layers["POLYGONS"].setLayer(flat)
    assert next_preview(panel) is None and "“<b>plan” has no heights" in panel.message.text()
    assert panel.message.textFormat() == Qt.TextFormat.PlainText
    panel._start()
    QgsProject.instance().clear()
    assert next_preview(panel) is None and "Choose a DEM" in panel.message.text()
