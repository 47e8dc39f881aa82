"""A row of widgets for each per-target setting, built from the table of settings."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QLineEdit,
    QWidget,
)

from ...core.options import SETTINGS, Blend, Choice, Kind, Notation, Setting
from ...layers.compat import is_null
from ..translation import tr
from .offering import is_everyday
from .widgets import NumberBox, OptionalNumber, compact, narrow_form, side_by_side


class SettingsForm(QWidget):
    """Emits ``edited`` with a setting's field and its new value, which is None if left empty.

    ``beside`` has a widget to stand beside some of the settings, by field.
    """

    edited = pyqtSignal(str, object)

    def __init__(self, beside: Mapping[str, QWidget] | None = None) -> None:
        super().__init__()
        self._layout = narrow_form(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self.more = QCheckBox(tr("Advanced"))
        self.widgets = {setting.field: self._widget(setting) for setting in SETTINGS}
        self._rows = dict(self.widgets)
        for field, other in (beside or {}).items():
            self._rows[field] = side_by_side(self.widgets[field], other)
            self._rows[field].setParent(self)
            self.widgets[field].show()
        self._shown: tuple[Sequence[tuple[str, QWidget]], Sequence[tuple[Setting, bool]], str]
        self._shown = (), (), ""
        self.more.toggled.connect(self._arrange)
        self.set_values({})
        self._arrange()

    def show_for(self, kinds: Sequence[Kind], blend: Blend, unit: str) -> None:
        """Show only the settings that concern these kinds of target in this blend."""
        wanted = [
            s
            for s in SETTINGS
            if (s.kind is None or any(map(s.concerns, kinds))) and blend in (s.blends or Blend)
        ]
        self.offer((), [(setting, is_everyday(setting)) for setting in wanted], unit)

    def offer(
        self,
        first_rows: Sequence[tuple[str, QWidget]],
        settings: Sequence[tuple[Setting, bool]],
        unit: str,
    ) -> None:
        """Show labelled widgets, and then settings, each with whether it is above Advanced."""
        if (first_rows, settings, unit) != self._shown:
            self._shown = first_rows, settings, unit
            self._arrange()

    def _arrange(self, *_: object) -> None:
        first_rows, settings, unit = self._shown
        rows = [*first_rows, *(self._row(s, unit) for s, is_first in settings if is_first)]
        rows.append(("", self.more))
        if self.more.isChecked():
            rows += [self._row(s, unit) for s, is_first in settings if not is_first]
        layout = self._layout
        kept = [widget for _, widget in rows]
        while layout.rowCount():  # hidden rows would leave gaps
            row = layout.takeRow(0)
            if row.fieldItem.widget() not in kept:  # hiding the others would take their focus
                row.fieldItem.widget().hide()
            if row.labelItem:
                row.labelItem.widget().hide()
                row.labelItem.widget().deleteLater()
        for label, widget in rows:
            layout.addRow(*([label, widget] if label else [widget]))
            widget.show()

    def _row(self, setting: Setting, unit: str) -> tuple[str, QWidget]:
        label = tr(setting.label)
        if setting.is_length:
            label = label.replace("(", f"({unit} ") if "(" in label else f"{label} ({unit})"
        elif setting.blends == (Blend.SIDE_SLOPES,):
            label = f"{label} (1:n)"
        return label, self._rows[setting.field]

    def values(self) -> dict[str, Any]:
        """By field."""
        return {setting.field: self._value(setting) for setting in SETTINGS}

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Show these, and the defaults of the others, without a signal."""
        for setting in SETTINGS:
            widget = self.widgets[setting.field]
            value = values.get(setting.field)
            value = setting.default if is_null(value) else value
            widget.blockSignals(True)
            if isinstance(widget, QComboBox):
                widget.setCurrentIndex(int(value))
            elif isinstance(widget, OptionalNumber):
                widget.setValue(value)
            elif isinstance(widget, QLineEdit):
                widget.setText(widget.text() if widget.hasFocus() else value)
            else:
                widget.show_value(value if math.isfinite(value) else 0)
            widget.blockSignals(False)

    def _value(self, setting: Setting) -> Any:
        widget = self.widgets[setting.field]
        if isinstance(widget, QComboBox):
            return widget.currentIndex()
        if isinstance(widget, OptionalNumber):
            return widget.value()
        value = widget.text() if isinstance(widget, QLineEdit) else widget.value()
        return None if setting.is_optional and not value else value

    def _widget(self, setting: Setting) -> Any:
        widget: Any
        if isinstance(setting.default, Choice):
            widget = compact(QComboBox(self))
            widget.addItems(map(tr, type(setting.default).labels()))
            signal = widget.currentIndexChanged
        elif isinstance(setting.default, str):
            widget = QLineEdit(self)
            signal = widget.editingFinished
        elif setting.default is None:
            widget = OptionalNumber(tr(setting.if_empty), self, setting.notation)
            signal = widget.entered
        elif setting.may_be_negative:
            widget = NumberBox(-99_999, self)
            signal = widget.valueChanged
        else:
            least = 0 if setting.may_be_zero or setting.is_optional else 0.01
            widget = NumberBox(least, self, setting.notation)
            if_zero = "Wall" if setting.notation == Notation.SLOPE and not least else ""
            widget.setSpecialValueText(tr(setting.if_empty if setting.is_optional else if_zero))
            signal = widget.valueChanged
        signal.connect(lambda *_: self.edited.emit(setting.field, self._value(setting)))
        widget.setToolTip(tr(setting.help))
        widget.hide()
        return widget
