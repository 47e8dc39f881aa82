"""The example, its models and the styles."""

import pytest
from qgis.core import (
    QgsApplication,
    QgsMeshLayer,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
)
from support import Log, column, read_raster

from terrainfit.ui.example import write_example_project
from terrainfit.ui.menu import MODELS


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


@pytest.mark.slow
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
