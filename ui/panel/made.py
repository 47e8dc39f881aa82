"""What the panel adds to the project: corrected DEMs and sheets, which know when they are stale."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer, QgsPrintLayout, QgsProject, QgsRasterLayer, QgsReadWriteContext
from qgis.PyQt.QtXml import QDomDocument

from ...layers.writing.containers import copy_database
from ..styles import shaded_relief
from ..translation import tr
from .drawing import file_of, point_at
from .relief import add_above, relief_layers

_MARK = "terrainfit/made"  # holds the fingerprint of the design that a layer was made from
_OUT_OF_DATE = " (out of date)"


def made_layers() -> list[QgsMapLayer]:
    """Those that the panel has added to the project."""
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if layer.customProperty(_MARK)]


def add_dem(path: Path, ground_id: str, fingerprint: str) -> QgsRasterLayer:
    """Over the ground, its relief and any that was made before."""
    layer = QgsRasterLayer(str(path), path.stem)
    shaded_relief(layer)
    layer.setCustomProperty(_MARK, fingerprint)
    shading = [other for other in relief_layers() if other.renderer().type() == "hillshade"]
    earlier = [other for other in made_layers() if isinstance(other, QgsRasterLayer)]
    covering = {ground_id, *(other.id() for other in (*shading, *earlier))}
    from_the_top = QgsProject.instance().layerTreeRoot().findLayerIds()
    add_above(next((other for other in from_the_top if other in covering), ""), layer)
    return layer


def add_sheets(made: str, path: Path, fingerprint: str) -> str:
    """Take the layers and the layout of the project ``made``; returns the layout's name.

    The layers' features go to a GeoPackage at ``path``.
    """
    project, source = QgsProject.instance(), QgsProject()
    source.read(made)
    document, context = QDomDocument(), QgsReadWriteContext()
    stored = source.layoutManager().printLayouts()[0].writeXml(document, context)
    copy_database(file_of(next(iter(source.mapLayers().values()))), path)
    whole: Any = project.layerTreeRoot().insertGroup(0, path.stem)
    whole.setExpanded(False)
    for group in source.layerTreeRoot().findGroups():
        same = whole.addGroup(group.name())
        same.setItemVisibilityChecked(group.itemVisibilityChecked())
        for layer in [node.layer() for node in group.findLayers()]:
            source.takeMapLayer(layer)
            point_at(layer, path)
            layer.setCustomProperty(_MARK, fingerprint)
            same.addLayer(project.addMapLayer(layer, False))
    source.clear()

    layout = QgsPrintLayout(project)
    layout.readXml(stored, document, context)
    name = path.stem
    while project.layoutManager().layoutByName(name) is not None:
        name += "'"
    layout.setName(name)
    project.layoutManager().addLayout(layout)
    return name


def mark_out_of_date(fingerprint: str, ground: QgsMapLayer) -> None:
    """Hide and label those of another design than this one; an undo may bring one back."""
    tree = QgsProject.instance().layerTreeRoot()
    label = tr(_OUT_OF_DATE)
    for layer in made_layers():
        is_stale = layer.customProperty(_MARK) != fingerprint and layer != ground
        if is_stale != layer.name().endswith(label):
            layer.setName(layer.name() + label if is_stale else layer.name().removesuffix(label))
            if (node := tree.findLayer(layer.id())) is not None:
                node.setItemVisibilityChecked(not is_stale)
