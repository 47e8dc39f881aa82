"""The drawing tools, and the settings of the target that is selected on the map."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...core.options import Blend, Kind, Level
from ...layers.compat import is_null
from ...layers.design_file import NAME, OFFSET
from ..translation import tr
from .drawing import OFFSET_LABEL, TOOLS, design_layers
from .fields import SettingsForm, compact, spin_box


class DesignForm(QWidget):
    """Every change is an edit of the target's layer, which QGIS can undo."""

    toolChosen = pyqtSignal(str)

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface, self._rows = iface, list[tuple[Kind, int]]()
        self.tools = {name: QToolButton() for name in TOOLS}
        self.targets, self.settings = compact(QComboBox()), SettingsForm()
        self.offset, self.balance = spin_box(-99_999), QPushButton(tr("Balance"))
        self.balance.setToolTip(tr("Level the pad so that its cut pays for its fill."))
        self.figures, self._details = plain_label(), QWidget()

        layout, tools, height = QVBoxLayout(self), QHBoxLayout(), QHBoxLayout()
        for name, button in self.tools.items():
            button.setText(tr(name))
            button.setToolTip(tr("Click on the map to draw, and right-click to finish."))
            button.clicked.connect(lambda _=False, name=name: self.toolChosen.emit(name))
            tools.addWidget(button)
        for widget in (QLabel(tr(OFFSET_LABEL)), self.offset, self.balance):
            height.addWidget(widget)
        details = QVBoxLayout(self._details)
        details.setContentsMargins(0, 0, 0, 0)
        details.addWidget(self.targets)
        details.addWidget(self.figures)
        details.addLayout(height)
        details.addWidget(self.settings)
        layout.addLayout(tools)
        layout.addWidget(self._details)
        layout.addStretch()

        self.targets.activated.connect(self._choose)
        self.settings.edited.connect(lambda field, value: self._edit({field: value}))
        self.offset.valueChanged.connect(lambda value: self._edit({OFFSET: value}))
        self.balance.clicked.connect(
            lambda: self._edit({"level": int(Level.BALANCED), OFFSET: 0.0})
        )

    def current(self) -> tuple[QgsVectorLayer, Kind, int] | None:
        """The layer, kind and id of the target that is shown."""
        if self.targets.currentIndex() < 0:
            return None
        kind, feature_id = self._rows[self.targets.currentIndex()]
        layer = design_layers().get(kind)
        return None if layer is None else (layer, kind, feature_id)

    def follow(self, blend: Blend) -> None:
        """List the design's targets, and show the newest one, or else the selected one."""
        before, index, layers = self._rows, self.targets.currentIndex(), design_layers()
        features = {(kind, f.id()): f for kind, own in layers.items() for f in own.getFeatures()}
        self._rows = sorted(features, key=lambda row: (row[0], row[1] < 0, abs(row[1])))
        known = set(before)
        new = [row for row in self._rows if row not in known] * (len(features) > len(before))
        selected = [(k, i) for k, own in layers.items() for i in own.selectedFeatureIds()]
        shown = before[index] if index >= 0 else None
        wanted = [
            *new[-1:],
            *[shown] * (shown in selected),
            *selected,
            shown,
            *self._rows[max(index, 0) :],
        ]
        row = next((own for own in (*wanted, *self._rows) if own in features), None)
        if new and selected:
            for layer in layers.values():
                layer.removeSelection()
        self.targets.clear()
        self.targets.addItems(
            f"{n}. {features[own][NAME] or ''}" for n, own in enumerate(self._rows, 1)
        )
        self._details.setVisible(row is not None)
        if row is None:
            return
        self.targets.setCurrentIndex(self._rows.index(row))
        values = dict(zip(features[row].fields().names(), features[row].attributes()))
        self.settings.set_values(values)
        self.settings.show_for([row[0]], blend)
        self.balance.setVisible(row[0] == Kind.POLYGON)
        self.offset.blockSignals(True)
        self.offset.setValue(0 if is_null(values[OFFSET]) else values[OFFSET])
        self.offset.blockSignals(False)

    def with_own_names(self, message: str) -> str:
        """A message with the targets named as in the list, as unsaved ones have odd ids."""
        layers = {kind: layer.name() for kind, layer in design_layers().items()}
        names = {
            f"“{layers.get(kind)}” feature {feature_id}": f"“{self.targets.itemText(number)}”"
            for number, (kind, feature_id) in enumerate(self._rows)
        }
        return re.sub(
            r"“[^”]*” feature -?\d+", lambda found: names.get(found[0], found[0]), message
        )

    def _choose(self, index: int) -> None:
        kind, feature_id = self._rows[index]
        for own, layer in design_layers().items():
            layer.selectByIds([feature_id] * (own == kind))

    def _edit(self, values: dict[str, Any]) -> None:
        if (current := self.current()) is None:
            return
        layer, _, feature_id = current
        layer.startEditing()
        self._iface.setActiveLayer(layer)  # Undo acts on the active layer
        layer.beginEditCommand(tr("Change a target's settings"))
        for field, value in values.items():
            layer.changeAttributeValue(feature_id, layer.fields().indexOf(field), value)
        layer.endEditCommand()


def plain_label() -> QLabel:
    """A label in which users' text stays text."""
    label = QLabel()
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    return label
