"""The drawing tools, and the settings of the target that is selected on the map."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from qgis.core import QgsFeature, QgsVectorLayer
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


class Row(NamedTuple):
    """A target in the list."""

    kind: Kind
    feature_id: int

    def order(self) -> tuple[Kind, bool, int]:
        """As they were drawn: unsaved features come last, and count down from -1."""
        return self.kind, self.feature_id < 0, abs(self.feature_id)


class DesignForm(QWidget):
    """Every change is an edit of the target's layer, which QGIS can undo."""

    toolChosen = pyqtSignal(str)

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface = iface
        self._rows: list[Row] = []
        self.tools = {name: self._tool_button(name) for name in TOOLS}
        self.targets = compact(QComboBox())
        self.figures = plain_label()
        self.offset = spin_box(-99_999)
        self.balance = QPushButton(tr("Balance"))
        self.balance.setToolTip(tr("Level the pad so that its cut pays for its fill."))
        self.settings = SettingsForm()
        self._details = QWidget()
        self._lay_out()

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
        """List the design's targets, and show the settings of one."""
        layers = design_layers()
        features = {}
        selected = []
        for kind, layer in layers.items():
            features.update({Row(kind, row.id()): row for row in layer.getFeatures()})
            selected += [Row(kind, feature_id) for feature_id in layer.selectedFeatureIds()]
        rows = sorted(features, key=Row.order)
        # Saving gives features new ids, but no more of them.
        drawn = set(rows) - set(self._rows) if len(rows) > len(self._rows) else set()
        shown = self._to_show(rows, drawn, selected)
        if drawn and selected:
            for layer in layers.values():
                layer.removeSelection()

        self._rows = rows
        self.targets.clear()
        for number, row in enumerate(rows, 1):
            self.targets.addItem(f"{number}. {features[row][NAME] or ''}")
        self._details.setVisible(shown is not None)
        if shown is not None:
            self.targets.setCurrentIndex(rows.index(shown))
            self._show_settings(features[shown], shown.kind, blend)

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

    def _tool_button(self, name: str) -> QToolButton:
        button = QToolButton()
        button.setText(tr(name))
        button.setToolTip(tr("Click on the map to draw, and right-click to finish."))
        button.clicked.connect(lambda: self.toolChosen.emit(name))
        return button

    def _lay_out(self) -> None:
        tools = QHBoxLayout()
        for button in self.tools.values():
            tools.addWidget(button)
        height = QHBoxLayout()
        for widget in (QLabel(tr(OFFSET_LABEL)), self.offset, self.balance):
            height.addWidget(widget)

        details = QVBoxLayout(self._details)
        details.setContentsMargins(0, 0, 0, 0)
        details.addWidget(self.targets)
        details.addWidget(self.figures)
        details.addLayout(height)
        details.addWidget(self.settings)

        layout = QVBoxLayout(self)
        layout.addLayout(tools)
        layout.addWidget(self._details)
        layout.addStretch()

    def _to_show(self, rows: list[Row], drawn: set[Row], selected: list[Row]) -> Row | None:
        """A target that was just drawn, or else a selected one, or else the same as before."""
        if drawn:
            return max(drawn, key=Row.order)
        index = self.targets.currentIndex()
        before = self._rows[index] if index >= 0 else None
        present = set(rows)
        selected = [row for row in selected if row in present]
        if selected and before not in selected:
            return selected[0]
        if before in present:
            return before
        # It was deleted, or saved under a new id: show the one that is now in its place.
        if 0 <= index < len(rows):
            return rows[index]
        return rows[0] if rows else None

    def _show_settings(self, feature: QgsFeature, kind: Kind, blend: Blend) -> None:
        values = dict(zip(feature.fields().names(), feature.attributes()))
        self.settings.set_values(values)
        self.settings.show_for([kind], blend)
        self.balance.setVisible(kind == Kind.POLYGON)
        self.offset.blockSignals(True)
        self.offset.setValue(0 if is_null(values[OFFSET]) else values[OFFSET])
        self.offset.blockSignals(False)

    def _choose(self, index: int) -> None:
        chosen = self._rows[index]
        for kind, layer in design_layers().items():
            layer.selectByIds([chosen.feature_id] if kind == chosen.kind else [])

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
