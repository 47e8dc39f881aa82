"""Runs one of the algorithms in the background."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)


class _Feedback(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def reportError(self, error: Any, fatalError: bool = False) -> None:
        self.errors.append(error)

    def pushWarning(self, warning: Any) -> None:
        self.warnings.append(warning)


class Running:
    """One run, which starts at once. ``when_done`` gets its results; none if it has failed.

    Attributes
    ----------
    context, feedback
        They hold its temporary layers, and its ``errors`` and ``warnings``.
    """

    def __init__(
        self, name: str, parameters: Mapping[str, Any], when_done: Callable[[dict[str, Any]], None]
    ) -> None:
        self.is_running = True
        self.feedback = _Feedback()
        self.context = QgsProcessingContext()
        self.context.setProject(QgsProject.instance())
        self._when_done = when_done
        algorithm = QgsApplication.processingRegistry().algorithmById(f"terrainfit:{name}")
        self._task = QgsProcessingAlgRunnerTask(
            algorithm, dict(parameters), self.context, self.feedback
        )
        self._task.executed.connect(self._finish)
        QgsApplication.taskManager().addTask(self._task)

    def cancel(self) -> None:
        """Stop it, and wait for that."""
        self.feedback.cancel()
        while self.is_running:
            QgsApplication.processEvents()

    def _finish(self, succeeded: bool, results: dict[str, Any]) -> None:
        self.is_running = False
        self._when_done(results if succeeded and not self.feedback.isCanceled() else {})
