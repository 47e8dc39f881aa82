"""Small widgets that fit a narrow panel."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QEvent, QLocale, QObject, Qt, pyqtSignal
from qgis.PyQt.QtGui import QValidator
from qgis.PyQt.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLineEdit,
    QListWidget,
    QSizePolicy,
    QTabBar,
    QTableWidget,
    QTableWidgetItem,
    QToolButton,
    QToolTip,
    QWidget,
)

from ...core.choices import Notation
from ...core.errors import InputError
from ...core.typed import read_number
from ..translation import tr

_MOST = 99_999


class OptionalNumber(QLineEdit):
    """A number that is typed, or None if it is left empty. Emits ``entered`` with a new value."""

    entered = pyqtSignal(object)

    def __init__(
        self, if_empty: str, parent: QWidget | None = None, notation: Notation = Notation.PLAIN
    ) -> None:
        super().__init__(parent)
        self.setPlaceholderText(if_empty)
        self._value: float | None = None
        self._notation = notation
        self.editingFinished.connect(self._read)
        _let_shrink(self)

    def value(self) -> float | None:
        """The last that was entered or set."""
        return self._value

    def setValue(self, value: float | None) -> None:
        """Show a value without a signal, unless another is being typed."""
        self._value = value
        if not self.isModified():
            self.setText("" if value is None else _written(value))

    def _read(self) -> None:
        """Text that is no number gives way to the value that there was, with a word on why."""
        if not self.isModified():
            return
        self.setModified(False)
        before = self._value
        try:
            value = _typed(self.text(), self._notation) if self.text().strip() else None
        except InputError as error:
            _explain(self, error)
            value = before
        self.setValue(value)
        if value != before:
            self.entered.emit(value)


class NumberBox(QDoubleSpinBox):
    """A number in steps of a half, which is read once it has been typed in full.

    Qt's own would drop each key that it does not know, and so take 1:1.5 for 11.5.
    """

    def __init__(
        self, least: float, parent: QWidget | None = None, notation: Notation = Notation.PLAIN
    ) -> None:
        super().__init__(parent)
        self._notation = notation
        self.setDecimals(6)
        self.setRange(least, _MOST)
        self.setSingleStep(0.5)
        self.setKeyboardTracking(False)
        _let_shrink(self)

    def show_value(self, value: float) -> None:
        """Without a signal, and not while another is being typed."""
        is_being_typed = self.lineEdit().isModified() and self.text() != self._shown_text()
        if not is_being_typed and value != self.value():
            self.blockSignals(True)
            self.setValue(value)
            self.blockSignals(False)

    def textFromValue(self, value: float) -> str:
        return _written(value)

    def valueFromText(self, text: Any) -> float:
        """Text that is no such number gives way to the value that there was, with a word on why."""
        if self.specialValueText() and text.strip() in ("", self.specialValueText()):
            return self.minimum()
        try:
            number = _typed(text, self._notation)
            if not self.minimum() <= number <= self.maximum():
                raise InputError(f"It must be from {self.minimum():g} to {self.maximum():,g}.")
        except InputError as error:
            _explain(self, error)
            return self.value()
        return number

    def validate(self, text: Any, position: int) -> Any:
        return QValidator.State.Acceptable, text, position

    def _shown_text(self) -> str:
        is_special = self.specialValueText() and self.value() == self.minimum()
        return self.specialValueText() if is_special else _written(self.value())


def _typed(text: str, notation: Notation) -> float:
    if "." not in text:
        text = text.replace(QLocale().decimalPoint(), ".")
    return read_number(text, tr("What was typed"), notation)


def _written(value: float) -> str:
    return f"{value:.11g}".replace(".", QLocale().decimalPoint())


def _explain(field: QWidget, error: InputError) -> None:
    QToolTip.showText(field.mapToGlobal(field.rect().bottomLeft()), escape(str(error)), field)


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


class FigureTable(QTableWidget):
    """A column of names, and then columns of figures. Only one that is ``editable`` is typed in."""

    def __init__(self, editable: int = -1) -> None:
        super().__init__()
        self._editable = editable
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setWordWrap(False)

    def display(self, headers: Sequence[str], rows: Sequence[Sequence[str]], bold: int) -> None:
        """In place and without a signal, so that nothing that is being typed is lost."""
        self.blockSignals(True)
        self.setColumnCount(len(headers))
        self.setHorizontalHeaderLabels(headers)
        self.setRowCount(len(rows))
        for row, texts in enumerate(rows):
            for column, text in enumerate(texts):
                self._show(row, column, text, is_bold=row == bold)
        self.blockSignals(False)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    def _show(self, row: int, column: int, text: str, is_bold: bool) -> None:
        if self.item(row, column) is None:
            self.setItem(row, column, QTableWidgetItem())
        cell: Any = self.item(row, column)
        flags: Any = Qt.ItemFlag.ItemIsEnabled
        is_typed = column == self._editable and not is_bold
        font = self.font()
        font.setBold(is_bold)
        # Any change to a cell would put its old text back into its editor.
        if cell.data(Qt.ItemDataRole.UserRole) != [text, is_bold] or cell.text() != text:
            cell.setData(Qt.ItemDataRole.UserRole, [text, is_bold])
            cell.setText(text)
            cell.setFont(font)
            cell.setFlags(flags | Qt.ItemFlag.ItemIsEditable if is_typed else flags)
            cell.setBackground(
                self.palette().base() if is_typed or self._editable < 0 else self.palette().window()
            )
            if column:
                cell.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)


def narrow_form(parent: QWidget | None = None) -> QFormLayout:
    """A form that puts a field under its label rather than grow wider than the panel."""
    form = QFormLayout(parent)
    form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    form.setVerticalSpacing(3)
    return form


def side_by_side(*widgets: QWidget) -> QWidget:
    """Several widgets as one field of a form."""
    together = QWidget()
    row = QHBoxLayout(together)
    row.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        row.addWidget(widget)
    return together


def plain_label() -> QLabel:
    """A label in which users' text stays text."""
    label = QLabel()
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    return label


def _let_shrink(widget: QWidget) -> None:
    widget.setMinimumWidth(10 * widget.fontMetrics().averageCharWidth())
    widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)


def wheel_needs_focus(form: QWidget) -> None:
    """Let the wheel scroll a form, and change a field only once that has been clicked."""
    guard = _WheelGuard(form)
    for kind in (QAbstractSpinBox, QComboBox, QTabBar):
        for field in form.findChildren(kind):
            field.installEventFilter(guard)
            if field.focusPolicy() == Qt.FocusPolicy.WheelFocus:
                field.setFocusPolicy(Qt.FocusPolicy.StrongFocus)


class _WheelGuard(QObject):
    def eventFilter(self, field: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Wheel or field.hasFocus():
            return False
        event.ignore()  # which hands it on to the form
        return True


def compact(box: Any) -> Any:
    """A combo box that does not widen the panel to fit its longest entry."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def tool_button(text: str, tip: str, command: Callable[[], object] | None) -> QToolButton:
    """One that shares the width of its row."""
    button = QToolButton()
    button.setText(tr(text))
    button.setToolTip(tr(tip))
    button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    if command is not None:
        button.clicked.connect(lambda: command())
    return button


def icon_button(title: str, icon: str, command: Callable[[], object] | None) -> QToolButton:
    """A small one, with an icon of the theme."""
    button = tool_button(title, title, command)
    button.setIcon(QgsApplication.getThemeIcon(icon))
    button.setAutoRaise(True)
    button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
    return button
