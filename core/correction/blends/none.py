"""No blend: only the targets change."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...grid import Grid, Window
from ...work import Progress
from ..design import Design
from .base import Blender


class NoBlend(Blender):
    """C = 0, which leaves a step at every edge that is off the ground."""

    def __init__(self, design: Design, progress: Progress) -> None:
        super().__init__(design)
        self.low = self.high = np.empty((0, 2))

    def at_points(self, points: Floats, ground: Floats) -> Floats:
        return np.zeros(len(points))

    def on_window(self, grid: Grid, window: Window, ground: Floats) -> None:
        return None
