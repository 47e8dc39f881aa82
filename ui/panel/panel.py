"""The dock: joins the forms, the preview, the map and the project."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from html import escape
from typing import Any

import numpy as np
from qgis.core import QgsMapLayerProxyModel, QgsPointXY, QgsProject, QgsRectangle, QgsVectorLayer
from qgis.gui import QgsDockWidget, QgsMapLayerComboBox, QgsScrollArea
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QTabWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...core.arrays import Floats
from ...core.correction import Blend, Kind
from ...core.correction.roads.pins import pins_of
from ...core.errors import InputError, TerrainFitError
from ...core.units import METRE
from ...layers.compat import QgsCsException
from ...layers.crs import Crs
from ...layers.design_file import SiteSettings
from ...layers.rasters import RasterSource
from ...layers.sources import snapshot
from ..translation import tr
from . import arranging
from .drawing import (
    add_design,
    all_design_layers,
    boundary_layer,
    design_layers,
    design_path,
    layer_for,
    save_design,
)
from .figures import site_details, site_totals, target_figures
from .finding import EndsTool, Finder
from .form import LayersForm
from .made import mark_out_of_date
from .making import Maker, Product
from .open_design import OpenDesign
from .overlay import Overlay
from .parts import PartTool
from .previewing import Previewer
from .pricing import PriceForm
from .relief import ReliefButton
from .results import Results
from .section import SectionDock, SectionTool
from .selected import DesignForm
from .task import Request, Shown
from .troubles import Trouble
from .widgets import compact, narrow_form, side_by_side, wheel_needs_focus

_ENTRY = ("TerrainFit", "panel")  # in the project file
_ZOOMED_CELLS = 80  # across the map, around a warning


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
        self._open = OpenDesign()
        self.maker = Maker(iface)
        self.overlay = Overlay(self._canvas)
        self._section_tool = SectionTool(self._canvas)
        self.part_tool = PartTool(self._canvas)
        self.ends_tool = EndsTool(self._canvas)
        self.finder = Finder()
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
            (self.blend.currentIndexChanged, self._keep_blend),
            (self.relief.clicked, self._toggle_relief),
            (self.results.troubles.chosen, self._zoom_to),
            (self.tabs.currentChanged, refresh),
            (self.tabs.currentChanged, self.results.let_shrink),
            (self.layers.changed, refresh),
            (self.design.targets.chosen, self._forget_section),
            (self.design.targets.chosen, self.results.let_shrink),
            (self.design.siteChanged, self._change_site),
            (self.design.undo.clicked, lambda: self._step(self._open.history.undo)),
            (self.design.redo.clicked, lambda: self._step(self._open.history.redo)),
            (self.design.edges.clicked, self._pick_parts),
            (self.design.find_route.clicked, self._pick_ends),
            (self.ends_tool.chosen, self._find_route),
            (self.design.optimise.clicked, self._optimise),
            (self.finder.told, self._tell),
            (self.finder.failed, self._tell),
            (self._canvas.mapToolSet, self._show_tool),
            (self.part_tool.picked, self._select),
            (self.part_tool.failed, self.results.say),
            (self.design.toolChosen, self._draw),
            (self.design.takeChosen, self._take),
            (self.design.failed, self.results.say),
            (self.previewer.shown, self._show),
            (self.previewer.sketched, self.overlay.sketch),
            (self.previewer.working, self._show_working),
            (self.results.section.pinned, self.design.pin),
            (self._section_tool.drawn, self._set_section),
            (self.section_button.clicked, lambda: self._canvas.setMapTool(self._section_tool)),
            (self.prices.siteChanged, self._change_prices),
            (self.prices.failed, self.results.say),
            (self.prices.options.switched, self._take_up_option),
            (self.prices.options.failed, self._tell),
            (self.maker.asked, self._prepare_to_make),
            (self.maker.said, self.results.say),
            (self.maker.linked, self.results.tell),
            (self.maker.linked, refresh),  # as the design may have changed meanwhile
            (self.maker.made, self.made.emit),
            (self.results.news.linkActivated, self.maker.follow_link),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)

    def shut_down(self) -> None:
        """Leave nothing running, connected, or on the map."""
        for signal, slot in self._connections:
            signal.disconnect(slot)
        self.previewer.shut_down()
        self.finder.shut_down()
        self.ends_tool.shut_down()
        self.maker.cancel()
        self.prices.options.shut_down()
        self._canvas.unsetMapTool(self._section_tool)
        self.part_tool.shut_down()
        self._iface.mainWindow().removeDockWidget(self.section_dock)
        self.section_dock.deleteLater()
        self._canvas.scene().removeItem(self.overlay)

    def algorithm_parameters(self) -> dict[str, Any]:
        """What makes Correct terrain do as the preview does, once the design is saved."""
        dem = self.dem.currentLayer()
        targets: dict[str, Any] = {"DESIGN": str(design_path())}
        if not self._is_drawn:
            targets = self.layers.parameters()
        shown = self.overlay.shown
        if shown is not None and shown.finer is not None:
            targets["PIXEL_SIZE"] = shown.finer.pixel_size
        targets["SHEET_SIZE"] = self.prices.paper.currentIndex()
        return {"INPUT": dem and dem.id(), "METHOD": self.blend.currentIndex(), **targets}

    def restore(self, *_: object) -> None:
        """Show the state that is saved with the project."""
        project = QgsProject.instance()
        self._open = OpenDesign()
        state = {}
        with suppress(ValueError):
            state = json.loads(project.readEntry(*_ENTRY)[0])
        if (dem := project.mapLayer(state.get("INPUT") or "")) is not None:
            self.dem.setLayer(dem)
        self.blend.setCurrentIndex(state.get("METHOD", int(Blend.SIDE_SLOPES)))
        self.tabs.setCurrentIndex(state.get("tab", 0))
        self.prices.paper.setCurrentIndex(state.get("SHEET_SIZE", 0))
        self.layers.restore(state)
        self._tell("")
        self._forget_section()

    @property
    def _is_drawn(self) -> bool:
        return self.tabs.currentWidget() is not self.layers

    def _lay_out(self) -> None:
        self.dem = compact(QgsMapLayerComboBox())
        self.blend = QComboBox()
        self.dem.setFilters(QgsMapLayerProxyModel.Filter.RasterLayer)
        self.dem.setExcludedProviders(["wms", "arcgismapserver"])
        self.blend.addItems(map(tr, Blend.labels()))
        self.design = DesignForm(self._iface)
        self.layers = LayersForm()
        self.tabs = QTabWidget()
        self.tabs.addTab(self.design, tr("Draw"))
        self.tabs.addTab(self.layers, tr("Your layers"))
        self.prices = PriceForm()
        self.tabs.addTab(self.prices, tr("Price"))
        self.tabs.setCornerWidget(side_by_side(self.design.undo, self.design.redo))
        self.relief = ReliefButton(self.dem)
        self.results = Results()
        self.section_dock = SectionDock(self._iface.mainWindow(), self.results.section)
        self.section_button = QToolButton()
        self.section_button.setText(tr("Section"))
        self.section_button.setToolTip(tr("Click both ends of a line on the map."))

        self.scroll_area = scroll = QgsScrollArea()
        top = narrow_form()
        buttons = QHBoxLayout()
        scroll.setWidget(self.tabs)
        scroll.setWidgetResizable(True)
        scroll.setFrameStyle(0)
        scroll.setVerticalScrollBarPolicy(
            Qt.ScrollBarPolicy.ScrollBarAlwaysOn
        )  # or fields would jump
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        forms = max(42 * self.fontMetrics().averageCharWidth(), self.tabs.minimumSizeHint().width())
        scroll.setMinimumWidth(forms + scroll.verticalScrollBar().sizeHint().width() + 8)
        top.addRow(tr("DEM"), side_by_side(self.dem, self.relief))
        top.addRow(tr("Blend"), side_by_side(self.blend, self.section_button))
        for button in self.maker.buttons.values():
            buttons.addWidget(button)
        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        layout.addLayout(top)
        layout.addWidget(scroll, 1)
        layout.addWidget(self.results)
        layout.addWidget(self.finder.bar)
        layout.addLayout(buttons)
        wheel_needs_focus(self)

    def _store(self, document: Any) -> None:
        """QGIS writes its properties after this signal."""
        state = {
            **self.layers.parameters(),
            **self.algorithm_parameters(),
            "tab": self.tabs.currentIndex(),
        }
        state.pop("DESIGN", None)
        QgsProject.instance().writeEntry(*_ENTRY, json.dumps(state))

    def _request(self) -> tuple[Request, dict[Kind, QgsVectorLayer]] | None:
        dem = self.dem.currentLayer()
        layers = design_layers() if self._is_drawn else self.layers.layers()
        boundary = boundary_layer() if self._is_drawn else None
        watched = (*layers.values(), boundary, dem)
        self.previewer.watch([layer for layer in watched if layer is not None])
        self.relief.follow()
        if self._is_drawn and self.isVisible():
            self._open_design()
        blend = Blend(self.blend.currentIndex())
        site = self._open.settings
        self.design.follow(blend, site, self._unit)
        self.prices.follow(site, dem)
        self.layers.settings.show_for(list(self.layers.layers()), blend, self._unit.symbol)
        self._follow_history()
        self.part_tool.unit = self._unit.symbol
        self.part_tool.follow()
        if not self.isVisible():
            return None
        if dem is None or not (layers or self._is_drawn):
            raise InputError(
                tr("Add a DEM to the project." if dem is None else "Choose a layer of targets.")
            )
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
            None if self._is_drawn else self.layers.parameters(),
            view,
            box.width() / max(1, settings.outputSize().width()),
            current and (current[0].name(), current[1]),
            self._section_line,
            None if boundary is None else snapshot(boundary),
            site if self._is_drawn else SiteSettings(blend),
        )
        return request, layers

    def _show(self, shown: Shown | None, messages: list[str]) -> None:
        dem = self.dem.currentLayer()
        has_targets = bool(shown and shown.tally.outcomes)
        self.overlay.display(shown, dem.crs() if dem else Crs(), self._section_line)
        unit = self._unit = shown.tally.unit if shown else self._unit
        self.results.section.display(shown and shown.profile, unit.symbol)
        self.section_dock.follow(self.isVisible())
        road = shown.road if shown and self._section_line is None else None
        pins = pins_of(shown.selected.target) if road and shown and shown.selected else None
        self.results.section.show_road(
            road.settled.grades if road else (), pins if self._is_drawn else None
        )
        hint = tr("Choose a tool, click on the map, and right-click to finish.") if shown else ""
        self.results.totals.setText(site_totals(shown) if shown and has_targets else hint)
        self.results.details.setText(site_details(shown) if shown and has_targets else "")
        self.design.figures.setText(target_figures(shown) if shown else "")
        self.maker.allow(has_targets)
        if shown and self._is_drawn:
            self.prices.show_bill(shown.bill, unit)
        if shown and has_targets and self._is_drawn:
            messages = [self._open.unit_warning(unit), *messages]
        renamed = self.design.targets.with_own_names if self._is_drawn else str
        self.results.say(renamed(" ".join(filter(None, messages))))
        self.results.troubles.display(shown.troubles if shown else [], renamed)
        self.design.targets.show_stages(shown.tally.outcomes if shown else [])
        product = self.maker.take_request()
        if shown is not None:
            self.results.follow(shown.fingerprint)
            mark_out_of_date(shown.fingerprint, dem)
            if product is not None:
                self._start_making(product, shown.fingerprint)
        elif messages:
            self.results.tell("")
        self.updated.emit()

    def _open_design(self) -> None:
        """Take up the project's design if it is new to the panel, and show its blend."""
        if news := self._open.follow():
            self._tell(news)
        if self._open.settings.blend is not None:
            self.blend.blockSignals(True)
            self.blend.setCurrentIndex(self._open.settings.blend)
            self.blend.blockSignals(False)

    def _keep_blend(self, *_: object) -> None:
        if self._is_drawn:
            with self._saying_errors():
                self._open.keep(blend=Blend(self.blend.currentIndex()))

    def _change_site(self, settings: dict[str, Any]) -> None:
        self._step(partial(self._open.change, **settings))

    def _change_prices(self, settings: dict[str, Any]) -> None:
        """They may come before anything is drawn; and any report that is linked is stale."""
        with self._saying_errors():
            self._complete_design()
            self._open.change(**settings)
            # At once, as the next rate may be typed before the next preview starts.
            self.prices.follow(self._open.settings, self.dem.currentLayer())
            self._tell("")

    def _take_up_option(self) -> None:
        self._open = OpenDesign()
        self._tell("")

    def _step(self, command: Callable[[], None]) -> None:
        with self._saying_errors():
            command()
            self.previewer.refresh()

    def _follow_history(self) -> None:
        """QGIS's own Undo acts on the active layer, so that follows the steps back."""
        layer = self._open.history.follow()
        if layer is not None and self._iface.activeLayer() in all_design_layers():
            self._iface.setActiveLayer(layer)
        self.design.undo.setEnabled(self._open.history.can_undo)
        self.design.redo.setEnabled(self._open.history.can_redo)

    def _pick_parts(self, is_on: bool) -> None:
        (self._canvas.setMapTool if is_on else self._canvas.unsetMapTool)(self.part_tool)
        self._tell(tr("Click an edge or a corner on the map.") if is_on else "")

    def _show_tool(self, *_: object) -> None:
        self.design.edges.setChecked(self._canvas.mapTool() is self.part_tool)
        self.design.find_route.setChecked(self._canvas.mapTool() is self.ends_tool)

    def _pick_ends(self, is_on: bool) -> None:
        (self._canvas.setMapTool if is_on else self._canvas.unsetMapTool)(self.ends_tool)
        self._tell(tr("Click the road's start on the map, and then its end.") if is_on else "")

    def _find_route(self, *ends: QgsPointXY) -> None:
        self._canvas.unsetMapTool(self.ends_tool)
        with self._saying_errors(), suppress(QgsCsException):
            settings = self.design.road_settings()
            self._complete_design()
            to_dem = partial(
                self._canvas.mapSettings().mapToLayerCoordinates, self.dem.currentLayer()
            )
            if wanted := self._request():
                self.finder.find_route(wanted[0], [*map(to_dem, ends)], settings)

    def _optimise(self, *_: object) -> None:
        with self._saying_errors():
            if wanted := self._request():
                self.finder.optimise(wanted[0])

    def _select(self, layer: QgsVectorLayer, feature_id: int) -> None:
        for other in design_layers().values():
            other.selectByIds([feature_id] if other is layer else [])
        self._iface.setActiveLayer(layer)

    def _toggle_relief(self) -> None:
        shown = self.overlay.shown
        self.relief.switch(shown and shown.cell_size, self._unit.symbol)
        self._canvas.refresh()

    def _zoom_to(self, trouble: Trouble) -> None:
        dem = self.dem.currentLayer()
        self._tell(trouble.sentence)
        if trouble.place is None or dem is None:
            return
        x, y = trouble.place
        half = _ZOOMED_CELLS / 2 * dem.rasterUnitsPerPixelX()
        around = QgsRectangle(x - half, y - half, x + half, y + half)
        self._canvas.setExtent(self._canvas.mapSettings().layerExtentToOutputExtent(dem, around))
        self._canvas.refresh()

    def _show_working(self, percentage: float) -> None:
        """The figures are those from before the edit, so they must not stay."""
        self.results.totals.setText(f"{tr('Working…')} {percentage:.0f}%")
        self.results.details.clear()
        self.design.figures.clear()

    def _tell(self, text: str) -> None:
        """Show something until the design next changes."""
        self.results.tell(escape(text))
        self.previewer.refresh()

    @contextmanager
    def _saying_errors(self) -> Iterator[None]:
        try:
            yield
        except (TerrainFitError, OSError) as error:
            self.results.say(str(error))

    def _complete_design(self) -> None:
        """Make sure that the project has a design, with all of its layers."""
        dem = self.dem.currentLayer()
        if dem is None:
            raise InputError(tr("Add a DEM to the project."))
        self._open_design()
        add_design(dem.crs(), self._unit, Blend(self.blend.currentIndex()))
        self._open_design()

    def _draw(self, tool: str) -> None:
        """Hand over to QGIS's own digitising."""
        with self._saying_errors():
            self._complete_design()
            self._iface.setActiveLayer(layer_for(tool, self._unit))
            self._iface.actionAddFeature().trigger()
            self._tell("")
            self.results.let_shrink()
            self._forget_section()

    def _take(self, tool: str) -> None:
        with self._saying_errors():
            self._complete_design()
            layer = layer_for(tool, self._unit)
            self._tell(arranging.take(arranging.selected_elsewhere(), tool, layer))
            self._iface.setActiveLayer(layer)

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

    def _prepare_to_make(self) -> None:
        """It starts after one more preview, which tells what design it is of."""
        with self._saying_errors():
            if self._is_drawn:
                # The run reads the whole file, so the preview must show the whole file too.
                self._complete_design()
        self.previewer.refresh()

    def _start_making(self, product: Product, fingerprint: str) -> None:
        with self._saying_errors():
            if self._is_drawn:
                save_design()
                self._keep_blend()
            self.maker.start(product, self.algorithm_parameters(), fingerprint)
