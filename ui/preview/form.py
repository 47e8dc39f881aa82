"""The panel's choices, as parameters of ``terrainfit:correctterrain``."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsMapLayerProxyModel
from qgis.gui import QgsCollapsibleGroupBox, QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from ...core.correction import Blend

ALGORITHM = "terrainfit:correctterrain"
_LAYERS = {
    "INPUT": ("DEM", QgsMapLayerProxyModel.Filter.RasterLayer),
    "POLYGONS": ("Polygons", QgsMapLayerProxyModel.Filter.PolygonLayer),
    "LINES": ("Lines", QgsMapLayerProxyModel.Filter.LineLayer),
    "POINTS": ("Points", QgsMapLayerProxyModel.Filter.PointLayer),
}
_SLOPES = {"K": "Gentleness k", "CUT_SLOPE": "Cut slope", "FILL_SLOPE": "Fill slope"}
_TICKS = 10  # slider steps to a unit


class Form(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        # Options, defaults and help come from the algorithm, so the two cannot drift apart.
        self._algorithm: Any = QgsApplication.processingRegistry().createAlgorithmById(ALGORITHM)
        self.layers: dict[str, QgsMapLayerComboBox] = {}
        self.fields: dict[str, QgsFieldComboBox] = {}
        self.choices: dict[str, QComboBox] = {}
        self.sliders: dict[str, QSlider] = {}
        self._slope_rows: dict[str, tuple[QLabel, QLabel]] = {}
        self.line_width, self.relative = QDoubleSpinBox(), QCheckBox("Heights are offsets")
        self.line_width.setMaximum(10_000)

        inputs = QgsCollapsibleGroupBox("Terrain and targets")
        inputs.setSaveCollapsedState(False)
        upper, lower, outer = QFormLayout(inputs), QFormLayout(), QVBoxLayout(self)
        for name, (label, kind) in _LAYERS.items():
            upper.addRow(label, self._layer_row(name, kind))
        upper.addRow("Level", self._choice("POLYGONS_LEVEL"))
        upper.addRow(
            "Line width",
            _row(
                self._helped("LINE_WIDTH", self.line_width), self._helped("RELATIVE", self.relative)
            ),
        )
        lower.addRow("Blend", self._choice("METHOD"))
        for name, label in _SLOPES.items():
            self._add_slider(lower, name, label)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(inputs)
        outer.addLayout(lower)

        self.line_width.valueChanged.connect(self._on_change)
        self.relative.toggled.connect(self._on_change)
        self._on_change()

    def parameters(self) -> dict[str, Any]:
        return {
            **{name: box.currentLayer() for name, box in self.layers.items()},
            **{f"{name}_Z": box.currentField() for name, box in self.fields.items()},
            **{name: box.currentIndex() for name, box in self.choices.items()},
            **{name: slider.value() / _TICKS for name, slider in self.sliders.items()},
            "LINE_WIDTH": self.line_width.value(),
            "RELATIVE": self.relative.isChecked(),
        }

    def _on_change(self, *_: object) -> None:
        has_slopes = self.choices["METHOD"].currentIndex() == Blend.SIDE_SLOPES
        for name, (label, value) in self._slope_rows.items():
            value.setText(f"{'' if name == 'K' else '1:'}{self.sliders[name].value() / _TICKS:g}")
            for widget in (label, self.sliders[name].parentWidget()):
                widget.setVisible(has_slopes == (name != "K"))
        self.changed.emit()

    def _helped(self, name: str, widget: Any) -> Any:
        widget.setToolTip(self._algorithm.parameterDefinition(name).help())
        return widget

    def _layer_row(self, name: str, kind: Any) -> QWidget:
        box = self.layers[name] = self._helped(name, QgsMapLayerComboBox())
        box.setFilters(kind)
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        if name != "INPUT":
            box.setAllowEmptyLayer(True)
            box.setLayer(None)
            field = self.fields[name] = self._helped(f"{name}_Z", QgsFieldComboBox())
            field.setAllowEmptyFieldName(True)
            box.layerChanged.connect(field.setLayer)
            field.fieldChanged.connect(self._on_change)
        box.layerChanged.connect(self._on_change)
        return box if name == "INPUT" else _row(box, QLabel("height"), self.fields[name])

    def _choice(self, name: str) -> QComboBox:
        box = self.choices[name] = self._helped(name, QComboBox())
        box.addItems(self._algorithm.parameterDefinition(name).options())
        box.currentIndexChanged.connect(self._on_change)
        return box

    def _add_slider(self, form: QFormLayout, name: str, label: str) -> None:
        slider = self.sliders[name] = self._helped(name, QSlider(Qt.Orientation.Horizontal))
        slider.setRange(_TICKS // 2, 12 * _TICKS)
        slider.setValue(round(self._algorithm.parameterDefinition(name).defaultValue() * _TICKS))
        slider.valueChanged.connect(self._on_change)
        caption, value = self._slope_rows[name] = QLabel(label), QLabel()
        value.setMinimumWidth(value.fontMetrics().horizontalAdvance("1:10.5"))
        form.addRow(caption, _row(slider, value))


def _row(*widgets: QWidget) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget, int(not isinstance(widget, QLabel)))
    return row
