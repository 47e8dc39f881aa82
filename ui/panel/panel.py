"""The dock: joins the forms, the preview, the map and the project."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsMapLayerProxyModel, QgsPointXY, QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget, QgsMapLayerComboBox, QgsScrollArea
from qgis.PyQt.QtCore import Qt, QUrl, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...core.arrays import Floats
from ...core.correction import Blend, Kind, Outcome
from ...core.errors import InputError, TerrainFitError
from ...core.units import METRE, Unit
from ...layers.compat import QgsCsException
from ...layers.crs import Crs
from ...layers.design_file import unit_warning
from ...layers.rasters import RasterSource
from ..translation import tr
from .drawing import design_layers, design_path, save_design, start_drawing, upgrade_design
from .fields import compact
from .form import LayersForm
from .making import Making
from .overlay import Overlay
from .previewing import Previewer
from .section import SectionTool, SectionView
from .selected import DesignForm, plain_label
from .task import Request, Shown

_ENTRY = ("TerrainFit", "panel")  # in the project file
_LONGEST_MESSAGE = 260


class Panel(QgsDockWidget):
    """Emits ``updated`` when the map shows a new preview, and ``made`` with a run's results."""

    updated = pyqtSignal()
    made = pyqtSignal(dict)

    def __init__(self, iface: Any) -> None:
        super().__init__("TerrainFit", iface.mainWindow())
        self.setObjectName("TerrainFitPanel")
        self._iface = iface
        self._canvas = iface.mapCanvas()
        self._unit = METRE
        self._section_line: Floats | None = None
        self._known_design: Path | None = None
        self._unit_warnings: dict[tuple[Path, Unit], str] = {}
        self._making: Making | None = None
        self.overlay = Overlay(self._canvas)
        self._section_tool = SectionTool(self._canvas)
        self.previewer = Previewer(self._request)
        self._lay_out()
        self.restore()

        project = QgsProject.instance()
        refresh = self.previewer.refresh
        self._connections: list[tuple[Any, Callable[..., Any]]] = [
            (project.layersAdded, refresh),
            (project.layersRemoved, refresh),
            (project.cleared, self.restore),
            (project.readProject, self.restore),
            (project.writeProject, self._store),
            (self._canvas.extentsChanged, refresh),
            (self._canvas.destinationCrsChanged, refresh),
            (self.visibilityChanged, refresh),
            (self.dem.layerChanged, self._forget_section),
            (self.blend.currentIndexChanged, refresh),
            (self.tabs.currentChanged, refresh),
            (self.own.changed, refresh),
            (self.design.targets.activated, self._forget_section),
            (self.design.toolChosen, self._draw),
            (self.previewer.shown, self._show),
            (self.previewer.working, self._show_working),
            (self._section_tool.drawn, self._set_section),
            (self.section_button.clicked, lambda: self._canvas.setMapTool(self._section_tool)),
            (self.make_button.clicked, self._make),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)

    def shut_down(self) -> None:
        """Leave nothing running, connected, or on the map."""
        for signal, slot in self._connections:
            signal.disconnect(slot)
        self.previewer.shut_down()
        if self._making is not None:
            self._making.cancel()
        self._canvas.unsetMapTool(self._section_tool)
        self._canvas.scene().removeItem(self.overlay)

    def algorithm_parameters(self) -> dict[str, Any]:
        """What makes Correct terrain do as the preview does, once the design is saved."""
        dem = self.dem.currentLayer()
        targets = {"DESIGN": str(design_path())} if self._is_drawn else self.own.parameters()
        return {"INPUT": dem and dem.id(), "METHOD": self.blend.currentIndex(), **targets}

    def restore(self, *_: object) -> None:
        """Show the state that is saved with the project."""
        project = QgsProject.instance()
        state = {}
        with suppress(ValueError):
            state = json.loads(project.readEntry(*_ENTRY)[0])
        if (dem := project.mapLayer(state.get("INPUT") or "")) is not None:
            self.dem.setLayer(dem)
        self.blend.setCurrentIndex(state.get("METHOD", int(Blend.SIDE_SLOPES)))
        self.tabs.setCurrentIndex(state.get("tab", 0))
        self.own.restore(state)
        self._link.clear()
        self._forget_section()

    @property
    def _is_drawn(self) -> bool:
        return self.tabs.currentWidget() is self.design

    def _lay_out(self) -> None:
        self.dem = compact(QgsMapLayerComboBox())
        self.blend = QComboBox()
        self.dem.setFilters(QgsMapLayerProxyModel.Filter.RasterLayer)
        self.dem.setExcludedProviders(["wms", "arcgismapserver"])
        self.blend.addItems(map(tr, Blend.labels()))
        self.design = DesignForm(self._iface)
        self.own = LayersForm()
        self.tabs = QTabWidget()
        self.tabs.addTab(self.design, tr("Draw"))
        self.tabs.addTab(self.own, tr("Your layers"))
        self.section = SectionView()
        self.totals = plain_label()
        self.message = plain_label()
        self.totals.setStyleSheet("font-weight: bold")
        self.section_button = QPushButton(tr("Section"))
        self.section_button.setToolTip(tr("Click both ends of a line on the map."))
        self.make_button = QPushButton(tr("Make the DEM and report"))
        self._link = QLabel()
        self._link.setOpenExternalLinks(True)
        self._link.setTextFormat(Qt.TextFormat.RichText)
        self._link.setWordWrap(True)

        scroll = QgsScrollArea()
        top = QFormLayout()
        buttons = QHBoxLayout()
        scroll.setWidget(self.tabs)
        scroll.setWidgetResizable(True)
        scroll.setFrameStyle(0)
        scroll.setMinimumWidth(42 * self.fontMetrics().averageCharWidth() + 40)
        top.addRow(tr("DEM"), self.dem)
        top.addRow(tr("Blend"), self.blend)
        buttons.addWidget(self.section_button)
        buttons.addWidget(self.make_button, 1)
        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        layout.addLayout(top)
        layout.addWidget(scroll, 1)
        for widget in (self.section, self.totals, self.message, self._link):
            layout.addWidget(widget)
        layout.addLayout(buttons)

    def _store(self, document: Any) -> None:
        """QGIS writes its properties after this signal."""
        state = {
            **self.own.parameters(),
            **self.algorithm_parameters(),
            "tab": self.tabs.currentIndex(),
        }
        state.pop("DESIGN", None)
        QgsProject.instance().writeEntry(*_ENTRY, json.dumps(state))

    def _request(self) -> tuple[Request, dict[Kind, QgsVectorLayer]] | None:
        dem = self.dem.currentLayer()
        blend = Blend(self.blend.currentIndex())
        layers = design_layers() if self._is_drawn else self.own.layers()
        self.previewer.watch([layer for layer in (*layers.values(), dem) if layer is not None])
        self.design.follow(blend)
        self.own.settings.show_for(list(self.own.layers()), blend)
        if not self.isVisible():
            return None
        if dem is None or not (layers or self._is_drawn):
            raise InputError(
                tr("Add a DEM to the project." if dem is None else "Choose a layer of targets.")
            )
        if self._is_drawn and (path := design_path()) and path != self._known_design:
            self._link.setText(escape(upgrade_design()))
            self._known_design = path
        settings = self._canvas.mapSettings()
        box = settings.outputExtentToLayerExtent(dem, settings.visibleExtent())
        view = (
            np.array([box.xMinimum(), box.yMinimum()]),
            np.array([box.xMaximum(), box.yMaximum()]),
        )
        current = self.design.current() if self._is_drawn else None
        request = Request(
            RasterSource.of(dem),
            blend,
            None if self._is_drawn else self.own.parameters(),
            view,
            box.width() / max(1, settings.outputSize().width()),
            current and (current[0].name(), current[2]),
            self._section_line,
        )
        return request, layers

    def _show(self, shown: Shown | None, messages: list[str]) -> None:
        dem = self.dem.currentLayer()
        has_targets = bool(shown and shown.tally.outcomes)
        self.overlay.display(shown, dem.crs() if dem else Crs(), self._section_line)
        unit = self._unit = shown.tally.unit if shown else self._unit
        self.section.display(shown and shown.profile, unit.symbol)
        hint = tr("Choose a tool, click on the map, and right-click to finish.") if shown else ""
        self.totals.setText(_volumes(shown.tally, unit) if shown and has_targets else hint)
        self.design.figures.setText(
            _figures(shown.selected, unit) if shown and shown.selected else ""
        )
        self.make_button.setEnabled(has_targets and not (self._making and self._making.is_running))
        if shown and has_targets and self._is_drawn:
            messages = [self._unit_warning(unit), *messages]
        message = " ".join(filter(None, messages))
        self._say(self.design.with_own_names(message) if self._is_drawn and message else message)
        self.updated.emit()

    def _unit_warning(self, unit: Unit) -> str:
        """Whether the design fits this unit; its file is asked once, and not after each edit."""
        path = design_path()
        if path is not None and (path, unit) not in self._unit_warnings:
            self._unit_warnings[path, unit] = unit_warning(path, unit)
        return "" if path is None else self._unit_warnings[path, unit]

    def _show_working(self, percentage: float) -> None:
        """The figures are those from before the edit, so they must not stay."""
        self.totals.setText(f"{tr('Working…')} {percentage:.0f}%")
        self.design.figures.clear()

    def _say(self, text: str) -> None:
        self.message.setText(
            text if len(text) <= _LONGEST_MESSAGE else f"{text[:_LONGEST_MESSAGE]}…"
        )
        self.message.setToolTip(f"<p>{escape(text)}</p>")
        self.message.setVisible(bool(text))

    def _draw(self, tool: str) -> None:
        try:
            if (dem := self.dem.currentLayer()) is not None:
                start_drawing(self._iface, tool, dem.crs(), self._unit)
                self._forget_section()
        except (TerrainFitError, OSError) as error:
            self._say(str(error))

    def _set_section(self, *ends: QgsPointXY) -> None:
        dem = self.dem.currentLayer()
        settings = self._canvas.mapSettings()
        with suppress(QgsCsException):
            places = (settings.mapToLayerCoordinates(dem, end) for end in ends)
            self._section_line = np.array([(place.x(), place.y()) for place in places])
        self.previewer.refresh()

    def _forget_section(self, *_: object) -> None:
        self._section_line = None
        self.previewer.refresh()

    def _make(self) -> None:
        try:
            if self._is_drawn:
                save_design()
            self._making = Making(self.algorithm_parameters(), self._finish_making)
            self.make_button.setEnabled(False)
        except (TerrainFitError, OSError) as error:
            self._say(str(error))

    def _finish_making(self, results: dict[str, Any], errors: list[str]) -> None:
        self.make_button.setEnabled(True)
        if results:
            address = escape(bytes(QUrl.fromLocalFile(results["REPORT"]).toEncoded()).decode())
            self._link.setText(f'<a href="{address}">{tr("Open the report")}</a>')
        else:
            self._say(" ".join(errors))
        self.made.emit(results)


def _volumes(owner: Any, unit: Unit) -> str:
    return f"{tr('Cut')} {unit.volume(owner.cut)}    {tr('Fill')} {unit.volume(owner.fill)}"


def _figures(outcome: Outcome, unit: Unit) -> str:
    """A target's own volumes, and the height of a level pad."""
    if outcome.level is None:
        return _volumes(outcome, unit)
    return f"{_volumes(outcome, unit)}    {tr('Level')} {outcome.level:,.2f} {unit.symbol}"
