"""The dock: watches the form and the layers, and shows the newest preview."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import QgsApplication, QgsMapLayer, QgsVectorLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QShowEvent
from qgis.PyQt.QtWidgets import QLabel, QPushButton, QVBoxLayout, QWidget

from ...core.errors import TerrainFitError
from .form import ALGORITHM, Form
from .task import PreviewTask
from .views import HillshadeView, SectionView

_SETTLE_MS = 25  # one edit sends several signals
_LONGEST_MESSAGE = 260


class PreviewPanel(QgsDockWidget):
    updated = pyqtSignal()

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__("TerrainFit preview", parent)
        self.setObjectName("TerrainFitPreview")
        self.form, self.hillshade, self.section = Form(), HillshadeView(), SectionView()
        self.totals, self.message = QLabel(), QLabel()
        self.totals.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.message.setWordWrap(True)
        self.message.setTextFormat(Qt.TextFormat.PlainText)
        self.button = QPushButton("Open Correct terrain with these settings…")
        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        for widget in (
            self.form,
            self.hillshade,
            self.section,
            self.totals,
            self.message,
            self.button,
        ):
            layout.addWidget(widget)

        self._tasks: list[PreviewTask] = []
        self._watched: list[QgsMapLayer] = []
        self._section_at: float | None = None  # as a share of the rows, once the user has chosen
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._start)
        self.form.changed.connect(self.refresh)
        self.hillshade.rowChosen.connect(self._choose_row)
        self.button.clicked.connect(self._open_algorithm)

    def refresh(self, *_: object) -> None:
        """Drop any preview under way, and start a new one shortly."""
        for task in self._tasks:
            task.is_stale = True
        if not self._timer.isActive():
            self._timer.start(_SETTLE_MS)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh()

    def shut_down(self) -> None:
        """Leave no task running and no layer watched."""
        self.refresh()
        self._timer.stop()
        self.form.changed.disconnect(self.refresh)
        self._watch([])
        while self._tasks:
            QgsApplication.processEvents()

    def algorithm_parameters(self) -> dict[str, Any]:
        values = self.form.parameters()
        return {name: v.id() if isinstance(v, QgsMapLayer) else v for name, v in values.items()}

    def _start(self) -> None:
        parameters = self.form.parameters()
        layers = [parameters[name] for name in self.form.layers]
        self._watch([layer for layer in layers if layer is not None])
        if not self.isVisible():
            return
        if layers[0] is None or all(layer is None for layer in layers[1:]):
            self._show(None, ["Choose a DEM and at least one layer of targets."])
            return
        try:
            self._tasks.append(PreviewTask(parameters, self._finish))
        except TerrainFitError as error:
            self._show(None, [str(error)])
            return
        self.totals.setEnabled(False)
        QgsApplication.taskManager().addTask(self._tasks[-1])

    def _watch(self, layers: list[QgsMapLayer]) -> None:
        for layer in self._watched:
            for signal in () if sip.isdeleted(layer) else _signals(layer):
                with suppress(TypeError):
                    signal.disconnect(self.refresh)
        self._watched = layers
        for layer in layers:
            for signal in _signals(layer):
                signal.connect(self.refresh)

    def _finish(self, task: PreviewTask) -> None:
        self._tasks.remove(task)
        if not task.is_stale:
            self._show(task.result, task.messages)

    def _show(self, result: Any, messages: list[str]) -> None:
        self.hillshade.shown = result
        tally = result and result[0].tally
        self.totals.setText(
            f"Cut {tally.unit.volume(tally.cut)}     Fill {tally.unit.volume(tally.fill)}"
            if tally
            else ""
        )
        self.totals.setEnabled(True)
        text = " ".join(messages)
        self.message.setText(
            text if len(text) <= _LONGEST_MESSAGE else f"{text[:_LONGEST_MESSAGE]}…"
        )
        self.message.setVisible(bool(text))
        self._draw()
        self.updated.emit()

    def _choose_row(self, row: int) -> None:
        if self.hillshade.shown is not None:
            self._section_at = (row + 0.5) / self.hillshade.shown[0].grid.height
        self._draw()

    def _draw(self) -> None:
        self.section.profiles = None
        if self.hillshade.shown is not None:
            preview = self.hillshade.shown[0]
            row = (
                preview.deepest_row
                if self._section_at is None
                else int(self._section_at * preview.grid.height)
            )
            self.hillshade.row, self.section.profiles = (
                row,
                (preview.before[row], preview.after[row]),
            )
        self.hillshade.update()
        self.section.update()

    def _open_algorithm(self) -> None:
        import processing  # QGIS's own plugin, which may load after this one

        processing.execAlgorithmDialog(ALGORITHM, self.algorithm_parameters())


def _signals(layer: QgsMapLayer) -> list[Any]:
    edits = ("layerModified", "afterRollBack", "subsetStringChanged") * isinstance(
        layer, QgsVectorLayer
    )
    return [getattr(layer, name) for name in ("dataChanged", "crsChanged", *edits)]
