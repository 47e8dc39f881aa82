"""Ground on which targets act exactly where they are drawn, rather than in cells."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..geometry.chains import Chains
from ..geometry.triangles import Triangles
from ..grid import Grid
from .design.sampling import Samples, follow
from .model.terrain import Terrain


class Continuous(Terrain):
    """What a TIN and a DEM's bilinear surface have in common."""

    def heights_outside(self, outline: Floats, area: Triangles) -> Floats:
        return self.heights(outline)

    def place(self, points: Floats) -> Floats:
        return points

    def is_too_thin(self, width: Floats, scale: Floats) -> Mask:
        return width == 0

    def trace(self, lines: Chains, scale: Floats) -> Samples:
        return follow(lines, lines.vertex_owner, scale, self, bound_areas=False)

    def would_miss(self, facets: Floats, group: Indices) -> Indices:
        return np.empty(0, np.int64)

    def grid_for(self, surface: Grid) -> Grid | None:
        window = surface.clip(surface.window_over(*self.box), margin=1)
        return surface.crop(window) if window.height and window.width else None
