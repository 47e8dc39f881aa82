"""Makes a project of a design's sheets, and prints its layout page by page."""

from __future__ import annotations

from collections.abc import Generator
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsLayoutExporter, QgsPrintLayout, QgsProject
from qgis.PyQt.QtCore import QMarginsF, QSizeF
from qgis.PyQt.QtGui import QPageSize, QPainter, QPdfWriter

from ...core.correction.drawings import SheetKind, SheetSet
from ...layers.crs import Crs
from ...layers.writing.failures import require_room, unwritable
from ..title import Title
from .layers import STYLES, write_layers
from .layout import Page

_DOTS_PER_INCH = 600
_GROUPS = {SheetKind.PLAN: "Plan", SheetKind.DEPTHS: "Cut and fill", SheetKind.LONG: "Sections"}


def write_sheets(
    found: SheetSet, title: Title, crs: Crs, pdf: Path | None, project_file: Path | None
) -> Generator[float, None, None]:
    """Steps for the main thread. The project holds its layers, so that it is one file."""
    project = QgsProject()
    try:
        project.setCrs(crs)
        project.setTitle(title.job)
        groups = {kind: project.layerTreeRoot().addGroup(name) for kind, name in _GROUPS.items()}
        layers = {}
        for mark, layer in write_layers(found, crs, _attached(project)):
            project.addMapLayer(layer, False)
            layers[mark] = layer
            groups[STYLES[mark].sheets[0]].addLayer(layer)
        for kind, group in groups.items():
            group.setItemVisibilityChecked(kind == SheetKind.PLAN)
            group.setExpanded(False)
        yield 0.2

        layout = QgsPrintLayout(project)
        layout.setName("Sheets")
        project.layoutManager().addLayout(layout)
        layout.undoStack().blockCommands(True)
        for number, _ in enumerate(found.sheets, 1):
            Page(layout, found, layers, title)
            yield 0.2 + 0.2 * number / len(found.sheets)
        layout.undoStack().blockCommands(False)
        if project_file is not None and not project.write(str(project_file)):
            raise unwritable(project_file.name, project.error())
        if pdf is not None:
            yield from _print(layout, found, title, pdf)
    finally:
        project.clear()


def _attached(project: QgsProject) -> Path:
    path = Path(project.createAttachedFile("sheets.gpkg"))
    path.unlink()  # it is empty, and so no GeoPackage
    return path


def _print(
    layout: QgsPrintLayout, found: SheetSet, title: Title, pdf: Path
) -> Generator[float, None, None]:
    """QGIS's own export would do it in one step, which nothing could cancel."""
    writer = QPdfWriter(str(pdf))
    writer.setTitle(title.job)
    writer.setCreator("TerrainFit")
    writer.setResolution(_DOTS_PER_INCH)
    size = QSizeF(found.paper.width, found.paper.height)
    writer.setPageSize(
        QPageSize(size, QPageSize.Unit.Millimeter, "", QPageSize.SizeMatchPolicy.ExactMatch)
    )
    writer.setPageMargins(QMarginsF())
    context: Any = layout.renderContext()
    context.setTextRenderFormat(Qgis.TextRenderFormat.AlwaysText)
    context.setDpi(_DOTS_PER_INCH)
    painter = QPainter()
    if not painter.begin(writer):
        raise unwritable(pdf.name, "it cannot be opened")
    try:
        for number in range(len(found.sheets)):
            if number:
                writer.newPage()
            QgsLayoutExporter(layout).renderPage(painter, number)
            yield 0.4 + 0.6 * (number + 1) / len(found.sheets)
    finally:
        painter.end()
    require_room(pdf, pdf.name)
