"""Runs Correct terrain in the background, and adds what it makes to the project."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
)

from ..styles import shaded_relief
from .drawing import free_path
from .relief import add_above, relief_layers

ALGORITHM = "terrainfit:correctterrain"


class _Errors(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []

    def reportError(self, error: Any, fatalError: bool = False) -> None:
        self.errors.append(error)


class Making:
    """One run. ``when_done`` gets its results, which are empty if it failed, and its errors."""

    def __init__(
        self, parameters: Mapping[str, Any], when_done: Callable[[dict[str, Any], list[str]], None]
    ) -> None:
        path = free_path("corrected", ".tif", ".html")
        outputs = {"OUTPUT": str(path), "REPORT": str(path.with_suffix(".html"))}
        self.is_running = True
        self._name = path.stem
        self._dem = parameters["INPUT"]
        self._when_done = when_done
        self._feedback = _Errors()
        self._context = QgsProcessingContext()
        self._context.setProject(QgsProject.instance())
        algorithm = QgsApplication.processingRegistry().algorithmById(ALGORITHM)
        self._task = QgsProcessingAlgRunnerTask(
            algorithm, {**parameters, **outputs}, self._context, self._feedback
        )
        self._task.executed.connect(self._finish)
        QgsApplication.taskManager().addTask(self._task)

    def cancel(self) -> None:
        """Stop it, and wait for that."""
        self._feedback.cancel()
        while self.is_running:
            QgsApplication.processEvents()

    def _finish(self, succeeded: bool, results: dict[str, Any]) -> None:
        self.is_running = False
        if succeeded and not self._feedback.isCanceled():
            layer = QgsRasterLayer(results["OUTPUT"], self._name)
            shaded_relief(layer)
            covering = [
                relief.id() for relief in relief_layers() if relief.renderer().type() == "hillshade"
            ]
            add_above([*covering, self._dem][0], layer)
        self._when_done(results if succeeded else {}, self._feedback.errors)
