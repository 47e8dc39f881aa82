"""Carries a raster's slopes one cell past its data, so that a plane stays a plane to its edge.

Between the last cell's centre and its outer edge there is nothing to interpolate towards. Holding
the centre's height there would put a level terrace, half a cell wide, around all data. So each
void beside data is given the height that its row or column is heading for:

    third   second   first   void
      1       2        3     → 4

Of the two steps before the void the gentler is taken, and none if they go opposite ways, so a
wall or a ridge at the edge is not carried on.
"""

from __future__ import annotations

import numpy as np

from .arrays import Floats, ratio

#: Cells that are needed on each side of those to be filled.
MARGIN = 3
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0))
_CORNERS = ((1, 1), (1, -1), (-1, 1), (-1, -1))


def with_fringe(heights: Floats) -> Floats:
    """All but the `MARGIN` of some cells, with a height in each void that touches data.

    Examples
    --------
    >>> row = np.full((7, 11), np.nan)
    >>> row[3, 3:6] = 1, 2, 3
    >>> with_fringe(row).tolist()
    [[1.0, 2.0, 3.0, 4.0, nan]]
    """
    inner = heights[MARGIN:-MARGIN, MARGIN:-MARGIN].astype(float)
    rows, columns = np.nonzero(np.isnan(inner))

    def beside(down: int, across: int) -> Floats:
        return heights[rows + MARGIN + down, columns + MARGIN + across].astype(float)

    def ahead(down: int, across: int) -> Floats:
        first, second, third = (beside(n * down, n * across) for n in (1, 2, 3))
        return first + _gentler(first - second, second - third)

    # From the surest guess to the least: each fills what those before it could not.
    guesses = (
        [ahead(*side) for side in _SIDES],
        [beside(down, 0) + beside(0, across) - beside(down, across) for down, across in _CORNERS],
        [ahead(*corner) for corner in _CORNERS],
        [beside(*place) for place in (*_SIDES, *_CORNERS)],
    )
    filled = np.full(len(rows), np.nan)
    for guess in guesses:
        mean = ratio(np.nansum(guess, axis=0), np.isfinite(guess).sum(axis=0), np.nan)
        filled = np.where(np.isnan(filled), mean, filled)
    inner[rows, columns] = filled
    return inner


def _gentler(last: Floats, before: Floats) -> Floats:
    """The smaller of two steps, or 0 if they differ in sign; the last if it is the only one."""
    before = np.where(np.isnan(before), last, before)
    return np.clip(last, np.minimum(before, 0), np.maximum(before, 0))
