"""Changes to the design's features. Each is one step that QGIS can undo."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerUtils,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.options import Choice, Kind
from ...layers.compat import QgsCsException, is_null
from ...layers.design_file import NAME, OFFSET, RANK
from ...layers.entities import LINES, POINTS, POLYGONS, kind_of
from ...layers.targets import in_order
from ..translation import tr
from .drawing import TOOLS, all_design_layers, start_editing

_SHAPES = {Kind.POLYGON: POLYGONS, Kind.LINE: LINES, Kind.POINT: POINTS}


@contextmanager
def _one_step(layer: QgsVectorLayer, title: str) -> Iterator[None]:
    start_editing(layer)
    layer.beginEditCommand(tr(title))
    try:
        yield
    finally:
        layer.endEditCommand()


def change(layer: QgsVectorLayer, feature_id: int, values: Mapping[str, Any]) -> None:
    """Set some of a target's fields."""
    change_all(layer, {feature_id: values}, "Change a target's settings")


def change_all(layer: QgsVectorLayer, changes: Mapping[Any, Mapping[str, Any]], title: str) -> None:
    """The same for several, by their ids."""
    with _one_step(layer, title):
        for feature_id, values in changes.items():
            for field, value in values.items():
                layer.changeAttributeValue(feature_id, layer.fields().indexOf(field), value)


def add(layer: QgsVectorLayer, geometry: QgsGeometry, crs: Any, values: Mapping[str, Any]) -> None:
    """Add a target that is drawn in a ``crs``, with these fields and no others but its name."""
    geometry.transform(QgsCoordinateTransform(crs, layer.crs(), QgsProject.instance()))
    made = QgsFeature(layer.fields())
    made.setGeometry(geometry)
    for field, value in {NAME: tr("Road"), OFFSET: 0.0, **values}.items():
        made[field] = int(value) if isinstance(value, Choice) else value
    with _one_step(layer, "Find a route"):
        layer.addFeature(made)


def delete(layer: QgsVectorLayer, feature_id: int) -> None:
    """Remove a target."""
    with _one_step(layer, "Delete a target"):
        layer.deleteFeature(feature_id)


def duplicate(layer: QgsVectorLayer, feature_id: int, gap: float) -> None:
    """Add a copy of a target, a ``gap`` to the east, so that it is not built on the original."""
    original = layer.getFeature(feature_id)
    copy = QgsFeature(original)
    geometry = original.geometry()
    geometry.translate(geometry.boundingBox().width() + gap, 0)
    copy.setGeometry(geometry)
    for index in (*layer.primaryKeyAttributes(), layer.fields().indexOf(RANK)):
        copy.setAttribute(index, None)
    copy[NAME] = f"{original[NAME] or ''} {tr('copy')}".strip()
    with _one_step(layer, "Duplicate a target"):
        layer.addFeature(copy)


def move(layer: QgsVectorLayer, feature_id: int, by: int) -> None:
    """Swap a target with the one so many places after it in its layer, if there is one."""
    ids = [feature.id() for feature in in_order(layer.getFeatures(), RANK)]
    place = ids.index(feature_id)
    if not 0 <= place + by < len(ids):
        return
    ids[place], ids[place + by] = ids[place + by], ids[place]
    with _one_step(layer, "Reorder the targets"):
        for rank, each in enumerate(ids, 1):
            layer.changeAttributeValue(each, layer.fields().indexOf(RANK), rank)


def selected_elsewhere() -> list[QgsVectorLayer]:
    """The layers with selected features, other than the design's own."""
    layers = QgsProject.instance().mapLayers().values()
    vectors = [layer for layer in layers if isinstance(layer, QgsVectorLayer)]
    design = all_design_layers()
    return [layer for layer in vectors if layer.selectedFeatureCount() and layer not in design]


def take(sources: list[QgsVectorLayer], tool: str, layer: QgsVectorLayer) -> str:
    """Copy selected features into the ``layer`` of a tool, in plan; returns what was done."""
    wanted = _SHAPES[TOOLS[tool].kind]
    taken = []
    left_out = 0
    has_heights = False
    for source in sources:
        name_index = source.fields().lookupField(NAME)
        for feature in in_order(source.getSelectedFeatures()):
            parts = _in_plan(feature.geometry(), wanted, source, layer)
            left_out += not parts
            has_heights |= bool(parts) and QgsWkbTypes.hasZ(feature.geometry().wkbType())
            name = feature.attribute(name_index) if name_index >= 0 else None
            named = {} if is_null(name) else {layer.fields().indexOf(NAME): str(name)}
            taken += [QgsVectorLayerUtils.createFeature(layer, part, named) for part in parts]
    if not taken:
        raise InputError(f"“{tr(tool)}” needs {wanted}, and none is selected; select some first.")
    with _one_step(layer, "Take selected features"):
        layer.addFeatures(taken)
    done = [f"Took {len(taken):,} as “{tr(tool)}”."]
    if left_out:
        done.append(f"Left out {left_out:,} that are not {wanted}.")
    if has_heights:
        done.append("Their Z was not taken; type a level, or use “Your layers”.")
    return " ".join(done)


def _in_plan(
    geometry: QgsGeometry, wanted: str, source: QgsVectorLayer, layer: QgsVectorLayer
) -> list[QgsGeometry]:
    """Its parts of the ``wanted`` shape, without curves or Z, in the CRS of ``layer``."""
    if geometry.isEmpty():
        return []
    flat: Any = geometry.constGet().segmentize()
    flat.dropZValue()
    flat.dropMValue()
    geometry = QgsGeometry(flat)
    try:
        geometry.transform(QgsCoordinateTransform(source.crs(), layer.crs(), QgsProject.instance()))
    except QgsCsException as error:
        raise InputError(f"“{source.name()}” cannot be reprojected; check its CRS.") from error
    parts = []
    for part in geometry.asGeometryCollection():
        shape = kind_of(part.wkbType())
        if shape == wanted:
            parts.append(part)
        elif (shape, wanted) == (LINES, POLYGONS):  # CAD draws a polygon as a closed line
            ring = part.asPolyline()
            if len(ring) > 3 and ring[0] == ring[-1]:
                parts.append(QgsGeometry.fromPolygonXY([ring]))
    return parts
