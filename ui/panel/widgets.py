"""Small widgets that fit a narrow panel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape
from typing import Any

from qgis.PyQt.QtCore import QLocale, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QLabel,
    QLineEdit,
    QListWidget,
    QSizePolicy,
    QToolTip,
    QWidget,
)

from ...core.errors import InputError
from ...core.numbers import parse_number
from ..translation import tr


class OptionalNumber(QLineEdit):
    """A number that is typed, or None if it is left empty. Emits ``entered`` with a new value."""

    entered = pyqtSignal(object)

    def __init__(
        self, if_empty: str, parent: QWidget | None = None, is_whole: bool = False
    ) -> None:
        super().__init__(parent)
        self.setPlaceholderText(if_empty)
        self._value: float | None = None
        self._is_whole = is_whole
        self.editingFinished.connect(self._read)
        _let_shrink(self)

    def value(self) -> float | None:
        """The last that was entered or set."""
        return self._value

    def setValue(self, value: float | None) -> None:
        """Show a value without a signal, unless another is being typed."""
        self._value = value
        if not self.isModified():
            text = "" if value is None else f"{value:.10g}"
            self.setText(text.replace(".", QLocale().decimalPoint()))

    def _read(self) -> None:
        """Text that is no number gives way to the value that there was, with a word on why."""
        if not self.isModified():
            return
        self.setModified(False)
        before = self._value
        try:
            value = self._parsed(self.text().strip())
        except InputError as error:
            QToolTip.showText(self.mapToGlobal(self.rect().bottomLeft()), escape(str(error)), self)
            value = before
        self.setValue(value)
        if value != before:
            self.entered.emit(value)

    def _parsed(self, text: str) -> float | None:
        if not text:
            return None
        if "." not in text:
            text = text.replace(QLocale().decimalPoint(), ".")
        number = parse_number(text, tr("What was typed"))
        if math.isnan(number) or (self._is_whole and number != int(number)):
            raise InputError(f"“{text}” is not a {'whole ' if self._is_whole else ''}number.")
        return int(number) if self._is_whole else number


class ShortList(QListWidget):
    """Lines of plain text, cut short at its width; it is as tall as they are, up to a limit."""

    def __init__(self, most_lines: int) -> None:
        super().__init__()
        self._most_lines = most_lines
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setUniformItemSizes(True)

    def set_lines(self, lines: Sequence[str]) -> None:
        """Change its lines in place, so that it does not scroll."""
        while self.count() > len(lines):
            self.takeItem(self.count() - 1)
        self.addItems(lines[self.count() :])
        for number, line in enumerate(lines):
            self.item(number).setText(line)
        shown = min(len(lines), self._most_lines)
        self.setFixedHeight(shown * self.sizeHintForRow(0) + 2 * self.frameWidth())
        self.setVisible(bool(lines))


def narrow_form(parent: QWidget | None = None) -> QFormLayout:
    """A form that puts a field under its label rather than grow wider than the panel."""
    form = QFormLayout(parent)
    form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    form.setVerticalSpacing(3)
    return form


def plain_label() -> QLabel:
    """A label in which users' text stays text."""
    label = QLabel()
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    return label


def _let_shrink(widget: QWidget) -> None:
    widget.setMinimumWidth(10 * widget.fontMetrics().averageCharWidth())
    widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)


def spin_box(least: float, parent: QWidget | None = None) -> QDoubleSpinBox:
    """A number in steps of a half, which is not sent on while it is being typed."""
    box = QDoubleSpinBox(parent)
    box.setRange(least, 99_999)
    box.setSingleStep(0.5)
    box.setKeyboardTracking(False)
    _let_shrink(box)
    return box


def compact(box: Any) -> Any:
    """A combo box that does not widen the panel to fit its longest entry."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box
