"""Find route and Optimise: each runs in the background, and changes the design in one step."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsPointXY
from qgis.gui import QgsMapCanvas, QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QHBoxLayout, QProgressBar, QWidget

from ...core.correction import Tally, Target
from ...core.correction.improving import better_levels, further_road
from ...core.correction.quantities.bill import bill_of, cost_of
from ...core.errors import InputError, TerrainFitError
from ...core.options import Kind, Level
from ...core.work import Progress
from ...layers import wkb
from ...layers.design_file import OFFSET
from ..styles import ORANGE
from ..translation import tr
from . import arranging
from .drawing import design_layers
from .search_task import SearchTask, Setup
from .task import Memory, Request
from .widgets import tool_button

#: Changes the design, on the main thread, and says what it did.
Outcome = Callable[[], str]


class EndsTool(QgsMapTool):
    """Emits ``chosen`` with the places of two clicks; a right-click starts again."""

    chosen = pyqtSignal(QgsPointXY, QgsPointXY)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._start: QgsPointXY | None = None
        self._band = QgsRubberBand(canvas)
        self._band.setColor(QColor(*ORANGE))
        self._band.setLineStyle(Qt.PenStyle.DashLine)

    def shut_down(self) -> None:
        """Leave nothing on the map."""
        self.canvas().unsetMapTool(self)
        self.canvas().scene().removeItem(self._band)

    def deactivate(self) -> None:
        self._start = None
        self._band.reset()
        super().deactivate()

    def canvasMoveEvent(self, event: Any) -> None:
        if self._start is not None:
            self._band.reset()
            self._band.addPoint(self._start)
            self._band.addPoint(event.mapPoint())

    def canvasReleaseEvent(self, event: Any) -> None:
        start = self._start
        is_left = event.button() == Qt.MouseButton.LeftButton
        self._start = event.mapPoint() if is_left and start is None else None
        self._band.reset()
        if is_left and start is not None:
            self.chosen.emit(start, event.mapPoint())


class Finder(QObject):
    """Runs one search at a time, with a ``bar`` that shows its progress and cancels it.

    It emits ``told`` with what a search did, and ``failed`` with why it did nothing.
    """

    told = pyqtSignal(str)
    failed = pyqtSignal(str)
    _ended = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self._task: SearchTask | None = None
        self._progress = QProgressBar()
        self.stop = tool_button("Cancel", "Stop the search, and change nothing.", self.cancel)
        self.bar = QWidget()
        row = QHBoxLayout(self.bar)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self._progress, 3)
        row.addWidget(self.stop, 1)
        self.bar.hide()
        self._ended.connect(self._finish, Qt.ConnectionType.QueuedConnection)

    @property
    def is_busy(self) -> bool:
        """Whether a search is under way."""
        return self._task is not None

    def find_route(
        self, request: Request, ends: list[QgsPointXY], settings: dict[str, Any]
    ) -> None:
        """Add a road with some ``settings``; its ``ends`` are in the DEM's CRS."""
        self._start("Finding the route", request, partial(_route, ends, settings))

    def optimise(self, request: Request) -> None:
        """Give the pads their levels of least cost."""
        self._start("Finding the levels", request, _levels)

    def cancel(self) -> None:
        """Stop any search."""
        if self._task is not None:
            self._task.is_stale = True

    def shut_down(self) -> None:
        """Stop any search, and wait until it has ended."""
        self.cancel()
        while self._task is not None:
            QgsApplication.processEvents()

    def _start(
        self, title: str, request: Request, search: Callable[[Setup, Progress], Outcome]
    ) -> None:
        if self._task is not None:
            self.failed.emit(tr("A search is under way; wait for it, or cancel it."))
            return
        layers = design_layers()
        self._task = SearchTask(request, layers, Memory(), self._ended.emit, search)
        self._task.progressChanged.connect(self._show_progress)
        for layer in layers.values():
            layer.layerModified.connect(self.cancel)  # what it finds would be for another design
            layer.willBeDeleted.connect(self.cancel)
        self._progress.setFormat(f"{tr(title)}… %p%")
        self._progress.setValue(0)
        self.bar.show()
        QgsApplication.taskManager().addTask(self._task)

    def _show_progress(self, percentage: float) -> None:
        self._progress.setValue(int(percentage))

    def _finish(self, _elapsed: int) -> None:
        task, self._task = self._task, None
        self.bar.hide()
        for layer in design_layers().values():
            for signal in (layer.layerModified, layer.willBeDeleted):
                with suppress(TypeError):
                    signal.disconnect(self.cancel)
        if task is None or task.is_stale:
            self.told.emit(tr("The search was stopped, and changed nothing."))
        elif task.result is None:
            self.failed.emit(" ".join(task.messages))
        else:
            try:
                self.told.emit(task.result())
            except TerrainFitError as error:
                self.failed.emit(str(error))


def _route(
    ends: list[QgsPointXY],
    settings: dict[str, Any],
    setup: Setup,
    progress: Progress,
) -> Outcome:
    line = [(end.x(), end.y(), 0) for end in ends]
    road = Target.line(line, name=tr("The route"), **{"topsoil": setup.topsoil, **settings})
    design = setup.built(progress.part(0, 0.05))
    found = further_road(
        setup.terrain, design, road, setup.rates, setup.work_area, progress.part(0.05, 1)
    )

    def add() -> str:
        arranging.add(design_layers()[Kind.LINE], wkb.line(found.corners), setup.crs, settings)
        length = found.tally.unit.length(found.length)
        return tr("Found a road of {}. Move its corners as you like, or undo it.").format(length)

    return add


def _levels(setup: Setup, progress: Progress) -> Outcome:
    design = setup.built(progress.part(0, 0.05))
    if design is None:
        raise InputError(tr("There is nothing to optimise; draw a pad first."))
    rise, before, after = better_levels(design, setup.rates, progress.part(0.05, 1))
    changes = {
        setup.found.origin[pad][1]: {"level": int(Level.MEAN_GROUND), OFFSET: round(by, 3)}
        for pad, by in rise.items()
    }

    def change() -> str:
        if not changes:
            return tr("No better levels were found than these.")
        arranging.change_all(design_layers()[Kind.POLYGON], changes, "Optimise the levels")
        return f"{_saving(before, after, setup)} {tr('Undo takes the levels back.')}"

    return change


def _saving(before: Tally, after: Tally, setup: Setup) -> str:
    unit = after.unit
    if setup.rates:
        names = [stratum.name for stratum in setup.strata]
        costs = (cost_of(bill_of(tally, names, setup.rates, unit)) for tally in (before, after))
        return tr("The cost was {:,.0f}, and is now {:,.0f}.").format(*costs)
    earth = (unit.volume(tally.cut + tally.fill) for tally in (before, after))
    surplus = (unit.volume(round(tally.surplus)) for tally in (before, after))
    words = (
        "Cut and fill were {}, and are now {}; the surplus was {}, and is now {}. For the least "
        "cost, type rates under Price."
    )
    return tr(words).format(*earth, *surplus)
