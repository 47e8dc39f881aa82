"""The cells that thin lines cross."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices, expand, norm, run_starts
from ...geometry import segments
from ...geometry.chains import Chains
from ...grid import Grid

_SOUTH_EAST = np.array([1.0, -0.7])


def crossed_cells(lines: Chains, grid: Grid) -> tuple[Floats, Indices]:
    """The centres of the cells that lines pass through, in order, each joined side to side.

    A lone point has its own cell. Each (n, 3) place has the height of the line in the middle of
    its cell, and comes with that line's owner.
    """
    chain, places = _in_each_cell(lines, grid)
    cells = grid.cell_of(places[:, :2])
    fresh = run_starts(chain, *cells.T)
    chain = chain[fresh]
    cells = cells[fresh]
    heights = places[fresh, 2]

    # Through a corner exactly, water could pass diagonally: take one of the cells beside it.
    step = np.diff(cells, axis=0)
    is_diagonal = (np.abs(step) == 1).all(axis=1) & (np.diff(chain) == 0)
    before = np.flatnonzero(is_diagonal)
    along_row = step[before] * (1, 0)
    along_column = step[before] * (0, 1)
    # The one further south-east on the map, however the grid is stored.
    takes_column = (along_row - along_column) @ grid.axes @ _SOUTH_EAST < 0
    extra = cells[before] + np.where(takes_column[:, None], along_column, along_row)
    cells = np.insert(cells, before + 1, extra, axis=0)
    chain = np.insert(chain, before + 1, chain[before])
    heights = np.insert(heights, before + 1, heights[before])

    return np.column_stack([grid.to_map(cells), heights]), lines.owner[chain]


def _in_each_cell(lines: Chains, grid: Grid) -> tuple[Indices, Floats]:
    """The middle of every piece into which the cells' borders cut the lines, and its line."""
    first, last = lines.spans()
    start, end = lines.vertices[first], lines.vertices[last]
    enter, leave = segments.clip(start[:, :2], end[:, :2], *grid.box(grid.whole))
    is_on = enter <= leave
    start, end = (segments.lerp(start, end, fraction)[is_on] for fraction in (enter, leave))
    origin = grid.to_cells(start[:, :2]) + 0.5
    finish = grid.to_cells(end[:, :2]) + 0.5

    # Each span is cut at its two ends, and wherever it passes a whole column or row.
    every = np.arange(len(start))
    spans = [every, every]
    stops = [np.zeros(len(start)), np.ones(len(start))]
    for begins, ends in zip(origin.T, finish.T):
        first_border = np.floor(np.minimum(begins, ends)).astype(np.int64) + 1
        past_borders = np.ceil(np.maximum(begins, ends)).astype(np.int64)
        span, border = expand((past_borders - first_border).clip(0), first_border)
        spans.append(span)
        stops.append((border - begins[span]) / (ends - begins)[span])
    order = np.lexsort((np.concatenate(stops), np.concatenate(spans)))
    span = np.concatenate(spans)[order]
    stop = np.concatenate(stops)[order]
    # Merely touching a corner does not count as crossing a cell.
    length = np.maximum(norm(finish - origin)[span[1:]], 1)
    piece = np.flatnonzero(np.diff(stop) * length > 1e-6)
    span = span[piece]
    middles = segments.lerp(start[span], end[span], (stop[piece] + stop[piece + 1]) / 2)
    return lines.chain[first][is_on][span], middles
