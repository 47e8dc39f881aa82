"""The user's own layers of targets, with one set of settings for all."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsProject, QgsVectorLayer
from qgis.gui import QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QHBoxLayout, QWidget

from ...core.options import SETTINGS, Kind
from ..translation import tr
from .fields import SettingsForm
from .widgets import compact, narrow_form

_LAYERS = {
    Kind.POLYGON: ("Target polygons", QgsMapLayerProxyModel.Filter.PolygonLayer),
    Kind.LINE: ("Target lines", QgsMapLayerProxyModel.Filter.LineLayer),
    Kind.POINT: ("Target points", QgsMapLayerProxyModel.Filter.PointLayer),
}


class LayersForm(QWidget):
    """Gives the parameters of ``terrainfit:correctterrain`` that say what the targets are."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes = {kind: compact(QgsMapLayerComboBox()) for kind in _LAYERS}
        self.fields = {kind: compact(QgsFieldComboBox()) for kind in _LAYERS}
        self.relative = QCheckBox(tr("Heights are offsets"))
        self.relative.setToolTip(tr("They are measured from the ground."))
        self.settings = SettingsForm()
        layout = narrow_form(self)
        for kind, (label, layer_filter) in _LAYERS.items():
            box = self.boxes[kind]
            field = self.fields[kind]
            row = QHBoxLayout()
            box.setFilters(layer_filter)
            box.setAllowEmptyLayer(True)
            box.setLayer(None)
            field.setAllowEmptyFieldName(True)
            field.setToolTip(
                tr("The field that holds each height. Leave it empty to use the geometry's Z.")
            )
            box.layerChanged.connect(field.setLayer)
            box.layerChanged.connect(self.changed)
            field.fieldChanged.connect(self.changed)
            row.addWidget(box, 3)
            row.addWidget(field, 2)
            layout.addRow(tr(label), row)
        layout.addRow(self.relative)
        layout.addRow(self.settings)
        self.relative.toggled.connect(self.changed)
        self.settings.edited.connect(self.changed)

    def layers(self) -> dict[Kind, QgsVectorLayer]:
        """Those that are chosen."""
        return {kind: box.currentLayer() for kind, box in self.boxes.items() if box.currentLayer()}

    def parameters(self) -> dict[str, Any]:
        """With layers by their ids."""
        values = self.settings.values()
        return {
            **{f"{kind.name}S": layer.id() for kind, layer in self.layers().items()},
            **{f"{kind.name}S_Z": box.currentField() for kind, box in self.fields.items()},
            **{setting.parameter: values[setting.field] for setting in SETTINGS},
            "RELATIVE": self.relative.isChecked(),
        }

    def restore(self, parameters: Mapping[str, Any]) -> None:
        """Show what `parameters` gave."""
        for kind, box in self.boxes.items():
            box.setLayer(QgsProject.instance().mapLayer(parameters.get(f"{kind.name}S", "")))
            self.fields[kind].setField(parameters.get(f"{kind.name}S_Z", ""))
        self.relative.setChecked(parameters.get("RELATIVE", False))
        self.settings.set_values({s.field: parameters.get(s.parameter) for s in SETTINGS})
