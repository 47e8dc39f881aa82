"""The tab with the design's bill and rates, its strata, its options and the title of its sheets."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer, QgsMeshLayer, QgsProcessingUtils, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QLineEdit, QMenu, QToolButton, QVBoxLayout, QWidget

from ...core.choices import ITEMS
from ...core.correction.drawings import PAPERS
from ...core.correction.quantities.bill import Row, read_rates, rounded_amounts
from ...core.errors import TerrainFitError
from ...core.units import METRE, Unit
from ...layers.design_file import SiteSettings
from ...layers.strata import StratumFile
from ..translation import tr
from .comparing import OptionChooser
from .drawing import free_path
from .made import made_layers
from .relief import relief_layers
from .widgets import FigureTable, narrow_form, plain_label, tool_button

_RATE = 2  # its column


class PriceForm(QWidget):
    """It emits ``siteChanged`` with some of the `SiteSettings`, and ``failed`` with a message."""

    siteChanged = pyqtSignal(dict)
    failed = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self._site = SiteSettings(None)
        self._bill: Sequence[Row] = ()
        self._unit = METRE
        self._ground_id = ""
        self.table = FigureTable(editable=_RATE)
        self.table.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.hint = plain_label()
        self.strata = tool_button(
            "", "Rasters or meshes of the tops of rock and other materials.", None
        )
        self.strata.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.strata.setMenu(QMenu(self.strata))
        self.options = OptionChooser()
        self.texts = {"job": QLineEdit(), "revision": QLineEdit()}
        self.paper = QComboBox()
        self.paper.addItems(paper.name for paper in PAPERS)
        self._lay_out()
        self.table.cellChanged.connect(self._set_rate)
        self.strata.menu().aboutToShow.connect(self._list_strata)
        for name, field in self.texts.items():
            field.editingFinished.connect(partial(self._set_text, name))

    def follow(self, site: SiteSettings, ground: QgsMapLayer | None) -> None:
        """Show a design's settings."""
        self._site = site
        self._ground_id = ground.id() if ground else ""
        count = len(site.strata)
        self.strata.setText(tr("None") if not count else f"{count} {tr('chosen')}")
        for name, field in self.texts.items():
            if not field.isModified():
                field.setText(getattr(site, name))
        self.options.follow(site.option, self._ground_id)

    def show_bill(self, bill: Sequence[Row], unit: Unit) -> None:
        """With each rate as it was typed."""
        self._bill, self._unit = bill, unit
        typed = {item.lower(): rate for item, rate in self._site.rates}
        *amounts, cost = rounded_amounts([row.amount for row in bill])
        rows = [
            (
                tr(row.item.title()) if row.item in ITEMS else row.item,
                f"{row.quantity:,.2f} {row.unit}",
                typed.get(row.item.lower(), ""),
                amount,
            )
            for row, amount in zip(bill, amounts)
        ]
        headers = [*map(tr, ("Item", "Quantity", "Rate", "Amount"))]
        self.table.display(headers, [*rows, (tr("Total"), "", "", cost)], bold=len(rows))
        heights = (
            self.table.verticalHeader().length(),
            self.table.horizontalHeader().sizeHint().height(),
        )
        self.table.setFixedHeight(sum(heights) + 2 * self.table.frameWidth())
        per_yard = f" {tr('For a cubic yard, type such as 12/yd3.')}" * (unit.symbol == "ft")
        self.hint.setText(tr("Type the price of one unit under Rate, in any currency.") + per_yard)

    def _lay_out(self) -> None:
        form = narrow_form()
        form.addRow(tr("Rock and strata"), self.strata)
        form.addRow(tr("Option"), self.options)
        form.addRow(tr("Job"), self.texts["job"])
        form.addRow(tr("Revision"), self.texts["revision"])
        form.addRow(tr("Sheets"), self.paper)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addWidget(self.hint)
        layout.addWidget(self.table)
        layout.addLayout(form)
        layout.addStretch()

    def _set_rate(self, row: int, column: int) -> None:
        item, text = self._bill[row].item, self.table.item(row, column).text().strip()
        try:
            read_rates([(item, text)], [item], self._unit)
        except TerrainFitError as error:
            self.show_bill(self._bill, self._unit)
            self.failed.emit(str(error))
            return
        rates = [rate for rate in self._site.rates if rate[0].lower() != item.lower()]
        self.siteChanged.emit({"rates": (*rates, (item, text)) if text else tuple(rates)})

    def _set_text(self, name: str) -> None:
        field = self.texts[name]
        if field.isModified():
            field.setModified(False)
            self.siteChanged.emit({name: field.text().strip()})

    def _list_strata(self) -> None:
        """The design's own, ticked; and then the project's other rasters and meshes."""
        menu: Any = self.strata.menu()
        menu.clear()
        chosen = self._site.strata
        ours = {self._ground_id, *(layer.id() for layer in (*made_layers(), *relief_layers()))}
        layers = [
            layer
            for layer in QgsProject.instance().mapLayers().values()
            if isinstance(layer, (QgsRasterLayer, QgsMeshLayer)) and layer.id() not in ours
            if layer.providerType() in ("gdal", "mdal")
            and layer.name() not in (s.name for s in chosen)
        ]
        for stratum in chosen:
            action = menu.addAction(stratum.name.replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(True)
            others = tuple(other for other in chosen if other is not stratum)
            action.triggered.connect(lambda _, left=others: self.siteChanged.emit({"strata": left}))
        for layer in layers:
            action = menu.addAction(layer.name().replace("&", "&&"))
            action.setCheckable(True)
            action.triggered.connect(partial(self._add_stratum, layer))
        if menu.isEmpty():
            menu.addAction(
                tr("Add a raster or a mesh of the rock's top to the project.")
            ).setEnabled(False)

    def _add_stratum(self, layer: QgsMapLayer, *_: object) -> None:
        try:
            stratum = StratumFile.of(layer)
            file = Path(stratum.path)
            if Path(QgsProcessingUtils.tempFolder()) in file.parents:  # which QGIS will empty
                stratum = stratum._replace(
                    path=shutil.copy(file, str(free_path("strata", file.suffix)))
                )
        except (TerrainFitError, OSError) as error:
            self.failed.emit(str(error))
            return
        self.siteChanged.emit({"strata": (*self._site.strata, stratum)})
