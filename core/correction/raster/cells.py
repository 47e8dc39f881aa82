"""The cells that thin lines cross."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices, expand, norm, run_starts
from ...geometry import segments
from ...geometry.chains import Chains
from ...grid import Grid
from ..design.sampling import Samples

_SOUTH_EAST = np.array([1.0, -0.7])


def crossed_cells(lines: Chains, grid: Grid) -> Samples:
    """The centres of the cells that lines pass through, in order, each joined side to side.

    A lone point has its own cell. Heights are those of the line in the middle of each cell.
    """
    chain, places = _in_each_cell(lines, grid)
    cells = grid.cell_of(places[:, :2])
    fresh = run_starts(chain, *cells.T)
    chain, cells, heights = chain[fresh], cells[fresh], places[fresh, 2]

    # Through a corner exactly, water could pass diagonally: take one of the cells beside it.
    step = np.diff(cells, axis=0)
    before = np.flatnonzero((np.abs(step) == 1).all(axis=1) & (np.diff(chain) == 0))
    sideways = step[before] * (1, 0)
    prefers_other = (sideways - step[before] * (0, 1)) @ grid.axes @ _SOUTH_EAST < 0
    extra = cells[before] + np.where(prefers_other[:, None], step[before] - sideways, sideways)
    cells = np.insert(cells, before + 1, extra, axis=0)
    chain, heights = (np.insert(column, before + 1, column[before]) for column in (chain, heights))

    sizes = np.bincount(chain, minlength=len(lines))
    # A line that leaves the raster and comes back is not joined across the gap.
    jumps = np.cumsum(np.abs(np.diff(cells, axis=0, prepend=cells[:1])).sum(axis=1) > 1)
    number = expand(sizes)[1] + jumps - jumps[np.searchsorted(chain, chain)]
    count = len(chain)
    return Samples(
        np.column_stack([grid.to_map(cells), heights]),
        lines.owner[chain],
        chain,
        number,
        sizes[chain],
        np.ones(count),
        np.zeros((count, 2)),
        np.zeros(count, bool),
    )


def _in_each_cell(lines: Chains, grid: Grid) -> tuple[Indices, Floats]:
    """The middle of every piece into which the cells' borders cut the lines, and its line."""
    first, last = lines.spans()
    start, end = lines.vertices[first], lines.vertices[last]
    enter, leave = segments.clip(start[:, :2], end[:, :2], *grid.box(grid.whole))
    is_on = enter <= leave
    start, end = (segments.lerp(start, end, fraction)[is_on] for fraction in (enter, leave))
    origin, finish = grid.to_cells(start[:, :2]) + 0.5, grid.to_cells(end[:, :2]) + 0.5

    spans, stops = [np.arange(len(start))] * 2, [np.zeros(len(start)), np.ones(len(start))]
    for a, b in zip(origin.T, finish.T):
        lowest = np.floor(np.minimum(a, b)).astype(np.int64) + 1
        span, border = expand((np.ceil(np.maximum(a, b)).astype(np.int64) - lowest).clip(0), lowest)
        spans.append(span)
        stops.append((border - a[span]) / (b - a)[span])
    order = np.lexsort((np.concatenate(stops), np.concatenate(spans)))
    span, stop = np.concatenate(spans)[order], np.concatenate(stops)[order]
    # Merely touching a corner does not count as crossing a cell.
    length = np.maximum(norm(finish - origin)[span[1:]], 1)
    piece = np.flatnonzero(np.diff(stop) * length > 1e-6)
    span = span[piece]
    middles = segments.lerp(start[span], end[span], (stop[piece] + stop[piece + 1]) / 2)
    return lines.chain[first][is_on][span], middles
