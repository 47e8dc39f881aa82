"""A section through the ground, with axes, and the map tool that draws its line."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsPointXY
from qgis.gui import QgsDockWidget, QgsMapCanvas, QgsMapTool
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ...core.arrays import Floats
from ...core.correction.raster.live import Profile
from ...core.units import round_step
from ..styles import CUT_COLOUR, FILL_COLOUR
from ..translation import tr

# A paper of its own, as QGIS's dark themes leave the palette's ink too dim to read.
PAPER, INK = QColor(250, 250, 250), QColor(30, 30, 30)
_LINES = 12  # of text, as high as a section opens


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


class Axes(NamedTuple):
    """The frame of a plot on the screen, and the distances and heights that it spans."""

    frame: QRectF
    length: float
    low: float
    high: float

    def place(self, distance: float, height: float) -> QPointF:
        across = distance / self.length * self.frame.width()
        up = (height - self.low) / (self.high - self.low) * self.frame.height()
        return QPointF(self.frame.left() + across, self.frame.bottom() - up)

    def value(self, place: QPointF) -> tuple[float, float]:
        """The distance and the height at a place on the screen."""
        across = (place.x() - self.frame.left()) / self.frame.width()
        up = (self.frame.bottom() - place.y()) / self.frame.height()
        return across * self.length, self.low + up * (self.high - self.low)


class SectionView(QWidget):
    """The ground dashed and the design solid, with the cut and the fill between them."""

    def __init__(self) -> None:
        super().__init__()
        self.profile: Profile | None = None
        self._unit = ""
        self.setMinimumHeight(_LINES * self.fontMetrics().height())

    def display(self, profile: Profile | None, unit: str) -> None:
        """Show a profile, if it has any ground."""
        has_ground = (
            profile is not None and np.isfinite(profile.before).any() and profile.along[-1] > 0
        )
        self.profile = profile if has_ground else None
        self._unit = unit
        self.update()

    def paintEvent(self, _event: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), PAPER)
        if self.profile is None:
            painter.setPen(INK)
            hint = tr("Choose a line in the panel, or draw a section.")
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, hint)
            painter.end()
            return
        along, before, after = self.profile
        axes = self.axes_of(self.profile)
        width = max(1, math.ceil(axes.frame.width() / len(along)))
        for distance, ground, design in zip(along, before, after):
            if abs(design - ground) > 1e-3:
                colour = QColor(*(FILL_COLOUR if design > ground else CUT_COLOUR))
                painter.setPen(QPen(colour, width, cap=Qt.PenCapStyle.FlatCap))
                painter.drawLine(axes.place(distance, ground), axes.place(distance, design))
        self._draw_axes(painter, axes)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for heights, style in ((before, Qt.PenStyle.DotLine), (after, Qt.PenStyle.SolidLine)):
            painter.setPen(QPen(INK, 1.3, style))
            _draw_between_voids(painter, axes, along, heights)
        self._draw_over(painter, axes)
        painter.end()

    def axes_of(self, profile: Profile) -> Axes:
        """Those in which it shows a profile."""
        low, high = self._heights(profile)
        line = self.fontMetrics().height()
        left = self.fontMetrics().horizontalAdvance(f"{high:.0f}.0 ")
        frame = QRectF(self.rect()).adjusted(left, 1.3 * line, -line, -2.1 * line)
        return Axes(frame, profile.along[-1], low, high)

    def _heights(self, profile: Profile) -> tuple[float, float]:
        """The lowest and the highest that it shows."""
        heights = [profile.before, profile.after]
        return np.nanmin(heights) - 0.25, np.nanmax(heights) + 0.25

    def _draw_over(self, painter: QPainter, axes: Axes) -> None:
        """Whatever a subclass adds."""

    def _draw_axes(self, painter: QPainter, axes: Axes) -> None:
        frame = axes.frame
        line = self.fontMetrics().height()
        centred = Qt.AlignmentFlag.AlignCenter
        right = Qt.AlignmentFlag.AlignRight
        painter.setPen(INK)
        painter.drawRect(frame)
        painter.drawText(QPointF(0, 0.8 * line), f"{tr('Height')} ({self._unit})")
        caption = QRectF(frame.left(), self.height() - line, frame.width(), line)
        painter.drawText(caption, centred, f"{tr('Distance')} ({self._unit})")
        for distance in _ticks(0, axes.length, max(5, int(frame.width() / 90))):
            tick = axes.place(distance, axes.low)
            painter.drawLine(tick, tick - QPointF(0, 4))
            painter.drawText(QRectF(tick.x() - 40, tick.y(), 80, line), centred, f"{distance:g}")
        for height in _ticks(axes.low, axes.high, 5):
            tick = axes.place(0, height)
            painter.drawLine(tick, tick + QPointF(4, 0))
            painter.drawText(
                QRectF(0, tick.y() - line / 2, tick.x() - 3, line), right, f"{height:g}"
            )


class SectionDock(QgsDockWidget):
    """Holds a section under the map. It stays once it is open, so that the map does not jump."""

    def __init__(self, window: Any, view: SectionView) -> None:
        super().__init__(tr("TerrainFit section"), window)
        self.setObjectName("TerrainFitSection")
        self._view = view
        self._had_a_profile = False
        self.setWidget(view)
        window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self)
        self.hide()

    def follow(self, is_wanted: bool) -> None:
        """Open it if there is newly something to show; close it unless it ``is_wanted``."""
        has_a_profile = self._view.profile is not None
        if not is_wanted or (has_a_profile and not self._had_a_profile):
            self.setVisible(is_wanted)
        self._had_a_profile = has_a_profile


def _draw_between_voids(painter: QPainter, axes: Axes, along: Floats, heights: Floats) -> None:
    voids = np.flatnonzero(np.isnan(heights))
    for run in np.split(np.arange(len(along)), voids):
        known = run[np.isfinite(heights[run])]
        painter.drawPolyline(QPolygonF([axes.place(along[i], heights[i]) for i in known]))


def _ticks(low: float, high: float, most: int) -> Floats:
    step = round_step((high - low) / most)
    return np.arange(np.ceil(low / step), high / step) * step + 0.0
