"""The TerrainFit menu and toolbar button."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ..core.errors import TerrainFitError
from .icons import icon_path
from .requirements import unmet_requirements
from .translation import tr

if TYPE_CHECKING:
    from .panel.panel import Panel

_TITLE = "&TerrainFit"
MODELS = {
    "Survey to contours": Path(__file__).parents[1] / "examples" / "survey_to_contours.model3",
    "Survey to corrected mesh": Path(__file__).parents[1] / "examples" / "survey_to_mesh.model3",
    "River bed into a DEM": Path(__file__).parents[1] / "examples" / "river_bed.model3",
}


class Menu:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.panel: Panel | None = None
        self.actions: list[QAction] = []
        self._add("Draw and grade", self.show_panel).setIcon(QIcon(icon_path()))
        self._add("Open example project", self.open_example)
        for title, path in MODELS.items():
            self._add(
                f"Example model: {title[0].lower() + title[1:]}…", partial(self.open_model, path)
            )
        iface.addToolBarIcon(self.actions[0])

        # Here and not in the panel, as a project may be saved without that ever being opened.
        project = QgsProject.instance()
        self._project_file = project.fileName()
        self._connections: list[tuple[Any, Callable[..., None]]] = [
            (project.cleared, self._note_project),
            (project.readProject, self._note_project),
            (project.writeProject, self._save_design),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)

    def remove(self) -> None:
        for signal, slot in self._connections:
            signal.disconnect(slot)
        self._iface.removeToolBarIcon(self.actions[0])
        for action in self.actions:
            self._iface.removePluginMenu(_TITLE, action)
            action.deleteLater()
        if self.panel is not None:
            self.panel.shut_down()
            self._iface.removeDockWidget(self.panel)
            self.panel.setParent(None)
            self.panel.deleteLater()

    def show_panel(self) -> Panel:
        from .panel.panel import Panel

        if self.panel is None:
            self.panel = Panel(self._iface)
            self._iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.panel.setUserVisible(True)
        return self.panel

    def open_example(self) -> None:
        from .example import write_example_project

        path = write_example_project(
            Path(QgsApplication.qgisSettingsDirPath(), "terrainfit-example")
        )
        # newProject asks about unsaved work, and lets the user think again.
        if self._iface.newProject(True) and self._iface.addProject(str(path)):
            panel = self.show_panel()
            found = {own.name(): own for own in QgsProject.instance().mapLayers().values()}
            names = {"POLYGONS": "Pads", "LINES": "Road", "POINTS": "Spots"}
            panel.dem.setLayer(found["Ground"])
            panel.layers.restore(
                {"LINE_WIDTH": 8, **{k: found[name].id() for k, name in names.items()}}
            )
            panel.tabs.setCurrentWidget(panel.layers)

    def open_model(self, path: Path) -> None:
        import processing  # QGIS's own plugin, which may load after this one

        model = QgsProcessingModelAlgorithm()
        model.fromFile(str(path))
        model.setProvider(QgsApplication.processingRegistry().providerById("model"))
        processing.execAlgorithmDialog(model)

    def _note_project(self, *_: object) -> None:
        self._project_file = QgsProject.instance().fileName()

    def _save_design(self, *_: object) -> None:
        """QGIS writes its layers' sources after this signal."""
        layers = QgsProject.instance().mapLayers().values()
        keys = (key for layer in layers for key in layer.customPropertyKeys())
        if any(key.startswith("terrainfit/") for key in keys) and not unmet_requirements():
            from .panel.keeping import save_with_project

            try:
                save_with_project(self._project_file)
            except (TerrainFitError, OSError) as error:
                problem = f"{tr('The design was not saved with the project.')} {error}"
                self._iface.messageBar().pushCritical("TerrainFit", escape(problem))
                return
        self._note_project()

    def _add(self, text: str, command: Callable[[], object]) -> QAction:
        def guarded(*_: object) -> None:
            try:
                if advice := unmet_requirements():
                    raise TerrainFitError(advice)
                command()
            except (TerrainFitError, OSError) as error:
                self._iface.messageBar().pushWarning("TerrainFit", escape(str(error)))

        action = QAction(tr(text), self._iface.mainWindow())
        action.triggered.connect(guarded)
        self._iface.addPluginToMenu(_TITLE, action)
        self.actions.append(action)
        return action
