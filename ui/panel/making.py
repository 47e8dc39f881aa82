"""The buttons that run Correct terrain in the background, and the links to what that makes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsProcessingUtils, QgsProject
from qgis.PyQt.QtCore import QObject, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

from ..translation import tr
from .drawing import free_path
from .made import add_dem, add_sheets
from .running import Running
from .view3d import action_for_3d, show_in_3d

_IN_3D, _LAYOUT = "#3d", "#layout"  # the addresses of the links that stay in QGIS
_SAVES = "It saves the design, which cannot be undone beyond that."


class Product(NamedTuple):
    """A button, the stem of its files, and their suffixes by output besides the DEM and report."""

    label: str
    help: str
    stem: str
    suffixes: Mapping[str, str]


DEM = Product("DEM and report", "Make the corrected DEM and the priced report.", "corrected", {})
SHEETS = Product(
    "Sheets",
    "Make the plans and sections as a PDF and as a print layout, with the DEM and the report.",
    "sheets",
    {"SHEETS": ".pdf"},
)
FOR_CAD = Product(
    "Export",
    "Make a LandXML, a DXF and a CSV of points to set out, with the DEM and the report.",
    "export",
    {"FINISHED": ".xml", "DRAWING": ".dxf", "SETTING_OUT": ".csv"},
)


class Maker(QObject):
    """A click emits ``asked``; the panel then previews once more, and calls `start`.

    ``made`` sends a run's results, which are empty if it has failed; ``linked`` its links as HTML,
    with the fingerprint of its design; and ``said`` anything else that there is to say.
    """

    asked = pyqtSignal()
    made = pyqtSignal(dict)
    linked = pyqtSignal(str, str)
    said = pyqtSignal(str)

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface = iface
        self._asked_for: Product | None = None
        self._running: Running | None = None
        self._dem_id = self._layout = ""
        self.buttons = {}
        for product in (DEM, SHEETS, FOR_CAD):
            button = self.buttons[product.stem] = QPushButton(tr(product.label))
            button.setToolTip(f"{tr(product.help)} {tr(_SAVES)}")
            button.clicked.connect(partial(self._ask, product))

    def take_request(self) -> Product | None:
        """What was last asked for, once."""
        product, self._asked_for = self._asked_for, None
        return product

    def allow(self, is_allowed: bool) -> None:
        """Never while a run is under way."""
        for button in self.buttons.values():
            button.setEnabled(is_allowed and not (self._running and self._running.is_running))

    def start(self, product: Product, parameters: Mapping[str, Any], fingerprint: str) -> None:
        """With the parameters of Correct terrain, and the fingerprint of that design."""
        suffixes = {"OUTPUT": ".tif", "REPORT": ".html", **product.suffixes}
        path = free_path(product.stem, *suffixes.values(), ".gpkg")
        outputs = {name: str(path.with_suffix(suffix)) for name, suffix in suffixes.items()}
        if product is SHEETS:
            outputs["LAYOUT"] = QgsProcessingUtils.generateTempFilename("sheets.qgz")
        finish = partial(self._finish, parameters["INPUT"], fingerprint)
        self._running = Running("correctterrain", {**parameters, **outputs}, finish)
        self.allow(False)

    def cancel(self) -> None:
        """Stop any run, and wait for that."""
        if self._running is not None:
            self._running.cancel()

    def follow_link(self, address: str) -> None:
        """One of those that were ``linked``."""
        project = QgsProject.instance()
        if address == _IN_3D and (dem := project.mapLayer(self._dem_id)):
            self.linked.emit(escape(show_in_3d(self._iface, dem)), "")
        elif address == _LAYOUT and (layout := project.layoutManager().layoutByName(self._layout)):
            self._iface.openLayoutDesigner(layout)
        elif not address.startswith("#"):
            QDesktopServices.openUrl(QUrl(address))

    def _ask(self, product: Product, *_: object) -> None:
        self._asked_for = product
        self.allow(False)
        self.asked.emit()

    def _finish(self, ground_id: str, fingerprint: str, results: dict[str, Any]) -> None:
        self.allow(True)
        if results:
            dem = Path(results["OUTPUT"])
            self._dem_id = add_dem(dem, ground_id, fingerprint).id()
            if "LAYOUT" in results:
                self._layout = add_sheets(results["LAYOUT"], dem.with_suffix(".gpkg"), fingerprint)
            self.linked.emit(self._links_to(results), fingerprint)
        elif self._running is not None:
            self.said.emit(" ".join(self._running.feedback.errors))
        self.made.emit(results)

    def _links_to(self, results: Mapping[str, Any]) -> str:
        def address(path: str) -> str:
            return bytes(QUrl.fromLocalFile(path).toEncoded()).decode()

        links = {tr("Open the report"): address(results["REPORT"])}
        if "SHEETS" in results:
            links[tr("Open the sheets")] = address(results["SHEETS"])
            links[tr("Edit them")] = _LAYOUT
        if "FINISHED" in results:
            finished = Path(results["FINISHED"])
            links[f"{finished.name}, .dxf, .csv"] = address(str(finished.parent))
        if action_for_3d(self._iface) is not None:
            links[tr("Show in 3D")] = _IN_3D
        return " · ".join(
            f'<a href="{escape(to)}">{escape(text)}</a>' for text, to in links.items()
        )
