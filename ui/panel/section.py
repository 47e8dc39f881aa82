"""A section through the ground, with axes, and the map tool that draws its line."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsPointXY
from qgis.gui import QgsMapCanvas, QgsMapTool
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ...core.arrays import Floats
from ...core.correction.raster.live import Profile
from ...core.units import round_step
from ..styles import CUT_COLOUR, FILL_COLOUR
from ..translation import tr


class SectionTool(QgsMapTool):
    """Two clicks on the map; emits ``drawn`` with both places."""

    drawn = pyqtSignal(QgsPointXY, QgsPointXY)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._start: QgsPointXY | None = None
        self.setCursor(Qt.CursorShape.CrossCursor)

    def canvasMoveEvent(self, event: Any) -> None:
        if self._start is not None:
            self.drawn.emit(self._start, event.mapPoint())

    def canvasReleaseEvent(self, event: Any) -> None:
        self.canvasMoveEvent(event)
        self._start = event.mapPoint() if self._start is None else None


class SectionView(QWidget):
    """The ground dashed and the design solid, with the cut and the fill between them."""

    def __init__(self) -> None:
        super().__init__()
        self.profile: Profile | None = None
        self._unit = ""
        self.setFixedHeight(9 * self.fontMetrics().height())

    def display(self, profile: Profile | None, unit: str) -> None:
        """Show a profile, or hide if there is none with any ground."""
        has_ground = (
            profile is not None and np.isfinite(profile.before).any() and profile.along[-1] > 0
        )
        self.profile, self._unit = profile if has_ground else None, unit
        self.setVisible(bool(has_ground))
        self.update()

    def paintEvent(self, _event: Any) -> None:
        if self.profile is None:
            return
        (along, before, after), line = self.profile, self.fontMetrics().height()
        low, high = np.nanmin([before, after]) - 0.25, np.nanmax([before, after]) + 0.25
        left = self.fontMetrics().horizontalAdvance(f"{high:.0f}.0 ")
        plot = QRectF(self.rect()).adjusted(left, 1.3 * line, -line, -2.1 * line)

        def place(x: float, z: float) -> QPointF:
            share = (z - low) / (high - low)
            return QPointF(
                plot.left() + x / along[-1] * plot.width(), plot.bottom() - share * plot.height()
            )

        # On paper of its own, as QGIS's dark themes leave the palette's ink too dim to read.
        painter, ink = QPainter(self), QColor(30, 30, 30)
        painter.fillRect(self.rect(), QColor(250, 250, 250))
        for x, ground, design in zip(along, before, after):
            if abs(design - ground) > 1e-3:
                painter.setPen(QColor(*(FILL_COLOUR if design > ground else CUT_COLOUR)))
                painter.drawLine(place(x, ground), place(x, design))
        painter.setPen(ink)
        painter.drawRect(plot)
        painter.drawText(QPointF(0, 0.8 * line), f"{tr('Height')} ({self._unit})")
        centred, right = Qt.AlignmentFlag.AlignCenter, Qt.AlignmentFlag.AlignRight
        caption = QRectF(left, self.height() - line, plot.width(), line)
        painter.drawText(caption, centred, f"{tr('Distance')} ({self._unit})")
        for x in _ticks(0, along[-1], 5):
            painter.drawLine(place(x, low), place(x, low) - QPointF(0, 4))
            painter.drawText(
                QRectF(place(x, low).x() - 40, plot.bottom(), 80, line), centred, f"{x:g}"
            )
        for z in _ticks(low, high, 5):
            painter.drawLine(place(0, z), place(0, z) + QPointF(4, 0))
            painter.drawText(QRectF(0, place(0, z).y() - line / 2, left - 3, line), right, f"{z:g}")
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for heights, style in ((before, Qt.PenStyle.DotLine), (after, Qt.PenStyle.SolidLine)):
            painter.setPen(QPen(ink, 1.3, style))
            for run in np.split(np.arange(len(along)), np.flatnonzero(np.isnan(heights))):
                known = run[np.isfinite(heights[run])]
                painter.drawPolyline(QPolygonF([place(along[i], heights[i]) for i in known]))
        painter.end()


def _ticks(low: float, high: float, most: int) -> Floats:
    step = round_step((high - low) / most)
    return np.arange(np.ceil(low / step), high / step) * step + 0.0
