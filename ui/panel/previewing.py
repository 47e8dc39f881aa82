"""Watches the layers and the map, and runs a preview after each change, one at a time."""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, cast

from qgis.core import QgsApplication, QgsMapLayer, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt, QTimer, pyqtSignal

from ...core.errors import TerrainFitError
from ...core.options import Kind
from .task import Memory, PreviewTask, Request

_SLOW_MS, _LONG_MS = 400, 2000
_SETTLE_MS = 2  # one edit sends several signals
_CHANGES = ("dataChanged", "crsChanged")
_EDITS = (
    "layerModified",
    "afterRollBack",
    "afterCommitChanges",
    "subsetStringChanged",
    "selectionChanged",
)


class Previewer(QObject):
    """``ask`` gives the request and its layers, or None; ``shown`` sends a result and messages.

    While a preview is slow, ``working`` sends the percentage that is done. ``sketched`` is the
    task's.
    """

    shown = pyqtSignal(object, list)
    working = pyqtSignal(float)
    sketched = pyqtSignal(object, object)
    _ended = pyqtSignal(int)  # with the milliseconds that the task took

    def __init__(
        self, ask: Callable[[], tuple[Request, Mapping[Kind, QgsVectorLayer]] | None]
    ) -> None:
        super().__init__()
        self._ask = ask
        self._memory = Memory()
        self._task: PreviewTask | None = None
        self._modules = 0
        self._connections: list[tuple[Any, Any, Callable[..., None]]] = []
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._start)
        self._clock = QTimer(self)
        self._clock.timeout.connect(self._report)
        self.shown.connect(self._clock.stop)
        # Queued, as a run may start from there: QGIS can lose a task added while it ends another.
        self._ended.connect(self._finish, Qt.ConnectionType.QueuedConnection)

    @property
    def is_busy(self) -> bool:
        """Whether a preview is under way or about to be."""
        return self._task is not None or self._timer.isActive()

    def refresh(self, *_: object) -> None:
        """Drop any preview under way, and start a new one shortly."""
        if self._task is not None:
            self._task.is_stale = True
        elif not self._timer.isActive():
            self._timer.start(_SETTLE_MS)

    def watch(self, layers: Sequence[QgsMapLayer]) -> None:
        """Refresh when any of these layers changes, and no other."""
        for layer, signal, slot in self._connections:
            if not sip.isdeleted(layer):
                with suppress(TypeError):
                    signal.disconnect(slot)
        self._connections = []
        for layer in layers:
            if isinstance(layer, QgsVectorLayer):
                self._connect(layer, _CHANGES + _EDITS, self.refresh)
            else:  # the DEM, on which all that is remembered rests
                self._connect(layer, _CHANGES, self._forget)

    def shut_down(self) -> None:
        """Leave no task running, no layer watched and no file open."""
        self._ask = lambda: None
        self.watch([])
        self.refresh()
        while self._task is not None:
            QgsApplication.processEvents()
        self._timer.stop()
        self._clock.stop()
        self._memory = Memory()  # which closes the DEM while GDAL is still there

    def _connect(self, layer: QgsMapLayer, names: Sequence[str], slot: Callable[..., None]) -> None:
        for name in names:
            signal = getattr(layer, name)
            signal.connect(slot)
            self._connections.append((layer, signal, slot))

    def _report(self) -> None:
        task = self._task
        self.working.emit(0.0 if task is None or sip.isdeleted(task) else task.progress())

    def _forget(self, *_: object) -> None:
        self._memory = Memory()
        self.refresh()

    def _start(self) -> None:
        try:
            wanted = self._ask()
            self._task = wanted and PreviewTask(*wanted, self._memory, self._ended.emit)
        except TerrainFitError as error:
            self.shown.emit(None, [str(error)])
            return
        if self._task is None:
            self._memory = Memory()  # which closes the DEM
            self.shown.emit(None, [])
        else:
            self._timer.stop()
            if not self._clock.isActive():
                self._clock.start(_SLOW_MS)
            self._task.sketched.connect(self.sketched)
            QgsApplication.taskManager().addTask(self._task)

    def _finish(self, elapsed: int) -> None:
        task, self._task = cast(PreviewTask, self._task), None
        if task.is_stale:
            self._timer.start(0)
        else:
            has_imported = len(sys.modules) > self._modules
            self._modules = len(sys.modules)
            if has_imported or elapsed > _LONG_MS:
                # Python would otherwise sweep all that it made during some later edit, for 0.1 s.
                gc.collect()
            self.shown.emit(task.result, task.messages)
