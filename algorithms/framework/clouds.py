"""CLOUD and CLASSES: a point cloud in place of an algorithm's INPUT."""

from __future__ import annotations

from qgis.core import QgsProcessingMultiStepFeedback

from ...core.errors import InputError
from ...layers.bulk import LayerFile
from ...layers.clouds import CloudSource
from .paths import is_cloud_file
from .run import Run

_MARGIN = 0.1  # of the extent, from which returns still shape its edge


def cloud_source(run: Run) -> CloudSource | None:
    """The cloud, if one is given; a path to one is taken in INPUT too. Call from ``gather``."""
    if run.has("INPUT") == run.has("CLOUD"):
        raise InputError("Give either points (INPUT) or a point cloud (CLOUD).")
    name = "CLOUD" if run.has("CLOUD") else "INPUT"
    if name == "INPUT" and not is_cloud_file(run.parameters[name]):
        if run.has("CLASSES"):
            raise InputError("The classes are only for a point cloud; leave CLASSES empty.")
        return None
    source = CloudSource.of(run.parameters[name], run.context)
    run.files[name] = LayerFile(source.path, name=source.name)
    return source


def read_cloud(run: Run, source: CloudSource | None) -> None:
    """Have the run take a cloud's returns, if there is one, for the features of INPUT."""
    if source is None:
        return
    classes = run.words("CLASSES")
    if not all(word.isdecimal() and int(word) < 256 for word in classes):
        raise InputError(
            f"The classes “{run.text('CLASSES')}” are not numbers; write them like 2, 9."
        )
    box = None
    if run.has("EXTENT"):
        low, high = run.extent("EXTENT", source.crs)
        box = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
    cell = run.optional_number("PIXEL_SIZE") or 0.0
    scratch = run.outputs.staging.scratch()
    first_tenth = QgsProcessingMultiStepFeedback(10, run.feedback)
    points = source.read(
        [*map(int, classes)], box, cell, scratch, first_tenth, run.progress.part(0, 0.1)
    )
    run.take_features("INPUT", points)
