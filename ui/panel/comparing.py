"""Chooses among a design's options, and shows their bills side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QDialog, QInputDialog, QVBoxLayout, QWidget

from ...core.choices import ITEMS
from ...core.correction.quantities.bill import rounded_amounts
from ...core.errors import TerrainFitError
from ...layers.compat import is_null
from ..translation import tr
from .drawing import file_of
from .options import FIRST_OPTION, copy_as, other_options, saved, switch_to
from .running import Running
from .widgets import FigureTable, compact, plain_label, side_by_side, tool_button

_SIZE = 760, 380


class OptionChooser(QWidget):
    """Emits ``switched`` when the design's layers show another file, or ``failed`` with why not."""

    switched = pyqtSignal()
    failed = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self._dem = ""
        self.comparison: Comparison | None = None
        self.names = compact(QComboBox())
        self.names.activated.connect(self._choose)
        self.copy = tool_button("Copy…", "Save this option, and go on with a copy.", self._copy)
        self.compare = tool_button("Compare", "Show the bills of all the options.", self._compare)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.names)
        layout.addWidget(side_by_side(self.copy, self.compare))

    def follow(self, own: str, dem: str) -> None:
        """With the name of the option that is shown, and the id of the ground."""
        self._dem = dem
        own = own or tr(FIRST_OPTION)
        names = sorted([own, *(other.name() for other in other_options())], key=str.lower)
        if names != [self.names.itemText(row) for row in range(self.names.count())]:
            self.names.clear()
            self.names.addItems(names)
        self.names.setCurrentIndex(names.index(own))
        self.compare.setEnabled(len(names) > 1 and bool(dem))

    def shut_down(self) -> None:
        """Leave nothing running."""
        if self.comparison is not None:
            self.comparison.reject()

    def _choose(self, row: int) -> None:
        for other in other_options():
            if other.name() == self.names.itemText(row):
                self._switch(partial(switch_to, other))
                return

    def _copy(self) -> None:
        name, is_given = QInputDialog.getText(self, tr("Copy this option"), tr("The copy's name"))
        if is_given and name.strip():
            self._switch(partial(copy_as, name.strip()))

    def _switch(self, command: Callable[[], None]) -> None:
        try:
            command()
        except (TerrainFitError, OSError) as error:
            self.failed.emit(str(error))
        else:
            self.switched.emit()

    def _compare(self) -> None:
        try:
            designs = {other.name(): file_of(other) for other in other_options()}
            designs[self.names.currentText()] = saved()
        except TerrainFitError as error:
            self.failed.emit(str(error))
            return
        self.comparison = Comparison(self, self._dem, dict(sorted(designs.items())))
        self.comparison.open()


class Comparison(QDialog):
    """Builds each of some designs, given by name, and fills in its columns as it ends."""

    def __init__(self, parent: QWidget, dem: str, designs: Mapping[str, Path]) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Options"))
        self.resize(*_SIZE)
        self.table = FigureTable()
        self.message = plain_label()
        layout = QVBoxLayout(self)
        layout.addWidget(self.table)
        layout.addWidget(self.message)
        self._bills: dict[str, dict[str, Any]] = {}
        self._costs: dict[str, float] = {}
        self._runs: dict[str, Running] = {}
        outputs = dict.fromkeys(("OUTPUT", "BILL"), "TEMPORARY_OUTPUT")
        for name, path in designs.items():
            parameters = {"INPUT": dem, "DESIGN": str(path), **outputs}
            self._runs[name] = Running("builddesign", parameters, partial(self._take, name))
        self.finished.connect(self.cancel)
        self._fill()

    @property
    def is_running(self) -> bool:
        """Whether any bill is still to come."""
        return any(run.is_running for run in self._runs.values())

    def cancel(self, *_: object) -> None:
        """Stop the runs, and wait for that."""
        for run in self._runs.values():
            run.cancel()

    def _take(self, name: str, results: dict[str, Any]) -> None:
        if results:
            bill: Any = QgsProcessingUtils.mapLayerFromString(
                results["BILL"], self._runs[name].context
            )
            self._bills[name] = {row["item"]: row for row in bill.getFeatures()}
            self._costs[name] = results["COST"]
        self._fill()

    def _fill(self) -> None:
        units = {item: row["unit"] for bill in self._bills.values() for item, row in bill.items()}
        titles = (tr(ITEMS[item]) if item in ITEMS else f"{tr('Cut in')} {item}" for item in units)
        blank = [""] * len(units)
        columns = [
            (tr("Item"), [*titles, tr("Total"), tr("Over the cheapest"), tr("Warnings")]),
            (tr("Unit"), [*units.values(), "", "", ""]),
        ]
        for name, run in self._runs.items():
            if name not in self._bills:
                columns.append((name, [*blank, tr("Working…") if run.is_running else "–", "", ""]))
                continue
            rows = [self._bills[name].get(item) for item in units]
            quantities = [f"{row['quantity']:,.2f}" if row else "–" for row in rows]
            amounts = rounded_amounts(
                [None if not row or is_null(row["amount"]) else row["amount"] for row in rows]
            )
            over = round(self._costs[name]) - round(min(self._costs.values()))
            last = f"{over:,}", str(len(run.feedback.warnings))
            columns.append((f"{name}\n{tr('Quantity')}", [*quantities, "", "", ""]))
            columns.append((f"{name}\n{tr('Amount')}", [*amounts, *last]))
        headers, cells = zip(*columns)
        self.table.display(headers, [*zip(*cells)], bold=len(units))
        errors = (f"{name}: {e}" for name, run in self._runs.items() for e in run.feedback.errors)
        self.message.setText(" ".join(errors))
