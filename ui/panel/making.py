"""Runs Correct terrain in the background, and adds what it makes to the project."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QUrl

from ..styles import shaded_relief
from ..translation import tr
from .drawing import free_path
from .relief import add_above, relief_layers

ALGORITHM = "terrainfit:correctterrain"
IN_3D = "#3d"  # the address of the link that opens the 3D view
_MARK = "terrainfit/made"  # holds the fingerprint of the design that a DEM was made from
_OUT_OF_DATE = " (out of date)"
_FOR_CAD = {"FINISHED": ".xml", "DRAWING": ".dxf", "SETTING_OUT": ".csv"}


class _Errors(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []

    def reportError(self, error: Any, fatalError: bool = False) -> None:
        self.errors.append(error)


class Making:
    """One run. ``when_done`` gets its results, which are empty if it failed, and its errors.

    With ``for_cad`` it also writes the files that are handed over.

    Attributes
    ----------
    layer_id
        That of the corrected DEM, once it is in the project.
    fingerprint
        That of the design which it makes.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        fingerprint: str,
        when_done: Callable[[dict[str, Any], list[str]], None],
        for_cad: bool = False,
    ) -> None:
        suffixes = {"OUTPUT": ".tif", "REPORT": ".html", **(_FOR_CAD if for_cad else {})}
        path = free_path("export" if for_cad else "corrected", *suffixes.values())
        outputs = {name: str(path.with_suffix(suffix)) for name, suffix in suffixes.items()}
        self.layer_id = ""
        self.fingerprint = fingerprint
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
            layer.setCustomProperty(_MARK, self.fingerprint)
            shading = [other for other in relief_layers() if other.renderer().type() == "hillshade"]
            covering = {self._dem, *(other.id() for other in (*shading, *made_layers()))}
            from_the_top = QgsProject.instance().layerTreeRoot().findLayerIds()
            add_above(next((other for other in from_the_top if other in covering), ""), layer)
            self.layer_id = layer.id()
        self._when_done(results if succeeded else {}, self._feedback.errors)


def made_layers() -> list[QgsMapLayer]:
    """The corrected DEMs that the panel has added to the project."""
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if layer.customProperty(_MARK)]


def mark_out_of_date(fingerprint: str, ground: QgsMapLayer) -> None:
    """Hide and label those of another design than this one; an undo may bring one back."""
    tree = QgsProject.instance().layerTreeRoot()
    label = tr(_OUT_OF_DATE)
    for layer in made_layers():
        is_stale = layer.customProperty(_MARK) != fingerprint and layer != ground
        if is_stale != layer.name().endswith(label):
            layer.setName(layer.name() + label if is_stale else layer.name().removesuffix(label))
            if (node := tree.findLayer(layer.id())) is not None:
                node.setItemVisibilityChecked(not is_stale)


def links_to(results: Mapping[str, Any], has_3d: bool) -> str:
    """As HTML: the report, the folder of any exported files, and the 3D view."""

    def address(path: str) -> str:
        return bytes(QUrl.fromLocalFile(path).toEncoded()).decode()

    links = {tr("Open the report"): address(results["REPORT"])}
    if "FINISHED" in results:
        finished = Path(results["FINISHED"])
        links[f"{finished.name}, .dxf, .csv"] = address(str(finished.parent))
    if has_3d:
        links[tr("Show in 3D")] = IN_3D
    return " · ".join(f'<a href="{escape(to)}">{escape(text)}</a>' for text, to in links.items())
