"""Does work that Qt allows only on the main thread, in steps between which QGIS stays alive."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

from qgis.PyQt.QtCore import QCoreApplication, QObject, pyqtSignal, pyqtSlot

from ..core.work import SILENT, Progress, run_elsewhere


class _Caller(QObject):
    """Calls what it is sent: at once on the main thread, and from any other through its queue."""

    asked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        application: Any = QCoreApplication.instance()
        self.moveToThread(application.thread())
        self.asked.connect(self._call)

    @pyqtSlot(object)
    def _call(self, task: Callable[[], None]) -> None:
        task()


_CALLER = _Caller()


def step_on_main_thread(steps: Generator[float, None, None], progress: Progress) -> None:
    """Run some steps, each of which yields how much is done; they are closed there too."""
    try:
        while done := run_elsewhere(partial(next, steps, 0.0), _CALLER.asked.emit, progress):
            progress.advance(done)
    finally:
        if inspect.getgeneratorstate(steps) != inspect.GEN_CREATED:
            run_elsewhere(steps.close, _CALLER.asked.emit, SILENT)
