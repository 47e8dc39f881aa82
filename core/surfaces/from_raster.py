"""A light TIN that is within a tolerance of a DEM at the centre of every cell.

The work is done in cell coordinates, where the centres are at whole numbers. The outline of the
data, the boundary and the breaklines are the first edges, and `GrowingTin` adds the worst cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Indices, Mask, as_heights, norm, require_positive
from ..errors import InputError
from ..geometry import segments
from ..geometry.areas import cover
from ..geometry.chains import Chains
from ..geometry.growing import GrowingTin, Worst, without_unused
from ..geometry.polygons import Rings, union_outline
from ..geometry.simplifying import with_steps_of, within
from ..geometry.triangles import turned_anticlockwise
from ..geometry.triangulation import triangulate
from ..grid import CELL_TOLERANCE, Grid
from ..raster import Raster
from ..transfer import sample_raster
from ..work import SILENT, Progress
from .worst_cells import worst_cells

MOST_VERTICES = 10_000_000
_PATIENCE = 0.4


def tin_from_raster(
    heights: ArrayLike,
    grid: Grid,
    tolerance: float,
    breaklines: Sequence[Floats] = (),
    boundary: Sequence[Rings] = (),
    progress: Progress = SILENT,
) -> tuple[Floats, Indices]:
    """The (n, 3) vertices and the anticlockwise triangles of a DEM's TIN.

    Parameters
    ----------
    heights
        Of the ``grid``'s shape, with NaN for nodata, which the TIN leaves open.
    breaklines
        (n, 3) lines that become edges. One with NaN for its heights lies on the DEM.
    boundary
        Tidy polygons, to which the TIN is cut.

    Examples
    --------
    >>> ridge = np.tile(np.r_[0:5.0, 5:-1:-1], (11, 1))
    >>> len(tin_from_raster(ridge, Grid.covering((0, 0, 11, 11), 1), 0.01)[1]) < 12
    True
    """
    require_positive("The tolerance", tolerance)
    values = np.ascontiguousarray(as_heights(heights))
    is_full = _full_squares(values, progress)
    dem = Raster.from_array(values, Grid((-0.5, 1, 0, -0.5, 0, 1), *values.shape))

    def in_cells(lines: Chains) -> Chains:
        plan = grid.to_cells(lines.vertices[:, :2])
        return replace(lines, vertices=np.column_stack([plan, lines.vertices[:, 2]]))

    given = in_cells(Chains.of(breaklines, range(len(breaklines))))
    has_heights = np.bincount(given.chain, np.isnan(given.vertices[:, 2]), len(given)) == 0
    flat = [given.take(~has_heights), *([in_cells(union_outline(boundary))] if boundary else [])]
    draped = _draped(Chains.joined(*flat), dem, tolerance)
    tin = _first_tin(_outline(is_full), draped, given.take(has_heights), dem, tolerance, progress)
    values = _without_cells_on(given.take(has_heights), values, tolerance, progress)
    inside = cover(boundary) if boundary else None

    def is_covered(triangles: Indices) -> Mask:
        centres = tin.points[triangles, :2].mean(axis=1)
        column, row = (np.floor(centres).astype(np.int64) + 1).clip(0, values.shape[::-1]).T
        found = is_full[row, column]
        return found if inside is None else found & (inside.locate(grid.to_map(centres))[0] >= 0)

    def worst_in(chosen: Indices) -> Worst:
        triangles = tin.triangles[chosen]
        return worst_cells(
            values, tin.points[triangles], is_covered(triangles), tolerance, progress
        )

    tin.grow(worst_in, tolerance, _PATIENCE, MOST_VERTICES, progress)
    points, triangles = without_unused(tin.points, tin.triangles[is_covered(tin.triangles)])
    if len(triangles) == 0:
        raise InputError("The boundary holds none of the DEM's data; check its place and its CRS.")
    triangles = turned_anticlockwise(triangles, np.full(len(triangles), np.linalg.det(grid.axes)))
    return np.column_stack([grid.to_map(points[:, :2]), points[:, 2]]), triangles


def _full_squares(values: Floats, progress: Progress) -> Mask:
    """Which squares between four centres have data at all of them, with an empty row all round."""
    has_data = np.isfinite(values)
    is_full = np.zeros(np.add(values.shape, 1), bool)
    in_rows = has_data[:, :-1] & has_data[:, 1:]
    np.logical_and(in_rows[:-1], in_rows[1:], out=is_full[1:-1, 1:-1])
    if not is_full.any():
        raise InputError(
            "The DEM has no four cells with data side by side; check its nodata value."
        )
    in_rows = is_full[:, :-1] | is_full[:, 1:]
    if lone := np.count_nonzero(has_data) - np.count_nonzero(in_rows[:-1] | in_rows[1:]):
        progress.warn(
            f"{lone:,} cells lie alone or in single file among nodata, so the TIN leaves them out."
        )
    return is_full


def _outline(is_full: Mask) -> Chains:
    """The straight runs between full squares and others, as lines of two vertices."""
    runs = []
    for axes, squares in (([0, 1], is_full), ([1, 0], is_full.T)):
        row, column = np.nonzero(squares[:-1] != squares[1:])
        starts = (np.diff(row, prepend=-1) != 0) | (np.diff(column, prepend=-1) != 1)
        ends = np.roll(starts, -1)
        first = np.column_stack([column[starts] - 1, row[starts]])
        last = np.column_stack([column[ends], row[ends]])
        runs.append(np.stack([first[:, axes], last[:, axes]], axis=1))
    plan = np.vstack(runs).astype(float)
    return Chains.of_equal_size(
        np.pad(plan, ((0, 0), (0, 0), (0, 1))), np.zeros(len(plan), np.int64)
    )


def _draped(lines: Chains, dem: Raster, tolerance: float) -> Chains:
    """Lines with the vertices that they need to follow the ground."""
    first = lines.links
    start = lines.vertices[first]
    end = lines.vertices[first + 1]
    enter, leave = segments.clip(start[:, :2], end[:, :2], *dem.grid.box(dem.grid.whole))
    ends = np.stack([segments.lerp(start, end, share) for share in (enter, leave)], axis=1)
    pieces = Chains.of_equal_size(ends[enter < leave], lines.vertex_owner[first][enter < leave])
    dense = with_steps_of(pieces, 0.5)
    return within(
        dense.with_heights(np.nan_to_num(_ground(dem, dense.vertices))), 1.0, tolerance / 2
    )


def _ground(dem: Raster, points: Floats) -> Floats:
    return sample_raster(dem.grid, dem.read, points[:, :2], fill_gaps=True)


def _first_tin(
    outline: Chains,
    draped: Chains,
    given: Chains,
    dem: Raster,
    tolerance: float,
    progress: Progress,
) -> GrowingTin:
    """The lines alone; those that are ``given`` keep their own heights."""
    lines = Chains.joined(given, outline, draped)
    links = np.column_stack([lines.links, lines.links + 1])
    found = triangulate(lines.vertices[:, :2], links, CELL_TOLERANCE, progress.quiet())
    whole = np.rint(found.points)
    plan = np.where(np.abs(found.points - whole) < CELL_TOLERANCE, whole, found.points)
    heights = np.nan_to_num(_ground(dem, plan))
    vertex, height = found.along_segments(links, lines.vertices[:, 2])
    is_given = (found.parent < len(given.links)).repeat(2)
    vertex = vertex[is_given]
    height = height[is_given]
    off_the_dem = np.nan_to_num(np.abs(height - _ground(dem, plan[vertex]))).max(initial=0)
    if off_the_dem > tolerance:
        progress.warn(
            f"The breaklines are up to {off_the_dem:.3g} off the DEM's heights; the TIN follows "
            "them, and is back on the DEM at the next cells."
        )
    heights[vertex] = height
    disagreement = np.abs(heights[vertex] - height).max(initial=0)
    if disagreement > tolerance:
        progress.warn(
            f"Breaklines cross at heights up to {disagreement:.3g} apart, and the TIN can have "
            "only one of those; give them one height there."
        )
    return GrowingTin(
        np.column_stack([plan, heights]), found.triangles, found.segments, found.parent
    )


def _without_cells_on(
    lines: Chains, values: Floats, tolerance: float, progress: Progress
) -> Floats:
    """A centre that lies on a line with heights of its own gives way to that."""
    if len(lines) == 0:
        return values
    start = lines.vertices[lines.links]
    end = lines.vertices[lines.links + 1]
    enter, leave = segments.clip(
        start[:, :2], end[:, :2], np.zeros(2), np.array(values.shape[::-1]) - 1
    )
    start, end = (segments.lerp(start, end, share)[enter <= leave] for share in (enter, leave))
    link, first, last = segments.divide(start, end, 2 * norm((end - start)[:, :2]) + 1)
    link = np.tile(link, 2)
    cells = np.rint(np.vstack([first, last])[:, :2])
    share, aside = segments.project(cells, start[link, :2], end[link, :2])
    is_on = aside <= 4 * CELL_TOLERANCE
    column, row = cells[is_on].astype(np.int64).T
    is_off = (
        np.abs(segments.lerp(start[link], end[link], share)[is_on, 2] - values[row, column])
        > tolerance
    )
    if not is_off.any():
        return values
    count = len(np.unique(cells[is_on][is_off], axis=0))
    progress.warn(
        f"The breaklines pass through {count:,} cells whose heights differ from theirs by more "
        "than the tolerance; the TIN follows the breaklines there."
    )
    values = values.copy()
    values[row[is_off], column[is_off]] = np.nan
    return values
