"""Chooses cells that are finer than a DEM's, so that a design shows on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, bounds, norm
from ...errors import InputError
from ...geometry.rings import signed_area
from ...grid import CELL_TOLERANCE, MOST_CELLS, Grid, Window, check_size
from ...metric import Metric
from ...options import Kind
from ...units import round_step
from ..correction import Correction
from ..model.targets import Target
from .terrain import RasterTerrain, dem_of

_FEWEST_ACROSS, _AMPLE_ACROSS = 2, 20  # cells across a target
_FINEST, _FINE = 0.25, 1.0  # metres
_MOST_CELLS = 25_000_000  # over a whole site


def finer_grid(dem: Grid, size: float, extent: tuple[Floats, Floats] | None = None) -> Grid:
    """Square cells over a DEM. One starts at the upper left of the extent, or else of the DEM."""
    shortest = float(norm(dem.axes).min())
    if not 0 < size <= float(norm(dem.axes).max()) * (1 + CELL_TOLERANCE):
        raise InputError(
            f"The pixel size must be above 0, and no larger than the DEM's, {shortest:g} map "
            f"units; it is {size:g}. Give a smaller one, or leave PIXEL_SIZE empty."
        )
    dem_box = dem.box(dem.whole)
    anchor_low, anchor_high = extent or dem_box
    low, high = bounds(np.vstack([*dem_box, anchor_low, anchor_high]))
    west = anchor_low[0]
    north = anchor_high[1]
    west -= size * np.ceil((west - low[0]) / size - CELL_TOLERANCE)
    north += size * np.ceil((high[1] - north) / size - CELL_TOLERANCE)
    sides = np.ceil(np.array([north - low[1], high[0] - west]) / size - CELL_TOLERANCE)
    check_size(sides[0], sides[1], limit=2**60)  # only the cells of the site are ever worked out
    return Grid((float(west), size, 0.0, float(north), 0.0, -size), int(sides[0]), int(sides[1]))


def check_cells_under(targets: Sequence[Target], grid: Grid) -> None:
    """Refuse at once a grid on which one polygon alone would have too many cells."""
    low, high = grid.box(grid.whole)
    rings = (part[0] for t in targets if t.kind == Kind.POLYGON for part in t.parts)
    area = max((abs(signed_area(ring[:, :2].clip(low, high))) for ring in rings), default=0.0)
    check_cells(area / grid.cell_area)


def check_cells(count: float) -> None:
    """Refuse more cells than can be worked on, also if only some are written."""
    if count > MOST_CELLS:
        raise InputError(
            f"The earthworks would have over {count:,.0f} cells, and the limit is {MOST_CELLS:,}; "
            "use a larger pixel size (PIXEL_SIZE)."
        )


def site_window(correction: Correction) -> Window:
    """The cells that a correction may change, and a margin."""
    grid = dem_of(correction.terrain).grid
    site = grid.clip(grid.window_over(*bounds(np.vstack(correction.boxes))))
    return grid.clip(site, margin=10 + max(site.shape) // 10)


def pixel_size_for(dem: RasterTerrain, targets: Sequence[Target]) -> float | None:
    """A size, in map units, that shows the narrowest target; None if the DEM's own will do."""
    drawn = [target for target in targets if target.parts]
    if not drawn:
        return None
    metre = 1 / dem.metric.unit.metres
    narrowest = min(_width(target, dem.metric) or _FEWEST_ACROSS * metre for target in drawn)
    wanted = min(narrowest / _FEWEST_ACROSS, max(_FINE * metre, narrowest / _AMPLE_ACROSS))
    parts = dem.cell_size / max(wanted, _FINEST * metre)
    if parts <= 1.25:  # so little would be gained
        return None

    side = float(norm(dem.grid.axes).min())
    vertices = np.vstack([part[0] for target in drawn for part in target.parts])[:, :2]
    cells = (np.ptp(vertices.clip(*dem.box), axis=0) / side + 1).prod()
    parts = min(round_step(parts), int(np.sqrt(_MOST_CELLS / cells)))
    return side / parts if parts > 1 else None


def _width(target: Target, metric: Metric) -> float:
    """On the ground. For a polygon it is 4 × area ÷ perimeter, which is a square's side."""
    if target.kind != Kind.POLYGON:
        return target.full_width if target.kind == Kind.LINE else 0.0
    ring = target.parts[0][0][:, :2] * metric.scale(target.parts[0][0][0, :2])
    perimeter = norm(ring - np.roll(ring, 1, axis=0)).sum()
    return float(4 * abs(signed_area(ring)) / perimeter) if perimeter else 0.0
