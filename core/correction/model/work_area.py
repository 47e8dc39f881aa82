"""The polygons outside which nothing may change."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Mask, as_points, marked
from ...errors import InputError
from ...geometry.areas import cover
from ...geometry.polygons import tidy_polygons, union_outline
from ...grid import Grid, Window


class WorkArea:
    """The union of some polygons.

    Parameters
    ----------
    polygons
        For each polygon its rings, outer one first, as (n, 2) or (n, 3) arrays.

    Attributes
    ----------
    outline
        The boundary of the union, with the inside on its left.
    repairs
        What had to be done to make the polygons valid.

    Examples
    --------
    >>> site = WorkArea([[[(0, 0), (9, 0), (9, 9), (0, 9)]]])
    >>> site.holds(np.array([[1.0, 1.0], [10.0, 1.0]])).tolist()
    [True, False]
    """

    def __init__(self, polygons: Sequence[Sequence[ArrayLike]]) -> None:
        plans = [[as_points("The work area", ring)[:, :2] for ring in rings] for rings in polygons]
        tidy, self.repairs = tidy_polygons(
            [[np.pad(ring, ((0, 0), (0, 1))) for ring in rings] for rings in plans]
        )
        if not tidy:
            raise InputError("The work area has no area; draw a polygon, or leave it out.")
        self.outline = union_outline(tidy)
        self._triangles = cover(tidy)

    def holds(self, points: Floats) -> Mask:
        """Which (n, 2) points lie in or on it."""
        return marked(self._triangles.holding(points)[0], len(points))

    def on_window(self, grid: Grid, window: Window) -> Mask:
        """Which of a window's cells have their centres in or on it."""
        scan = self._triangles.scan(grid, window)
        inside = np.zeros(window.shape, bool)
        inside[scan.row, scan.column] = True
        return inside

    def is_same(self, other: WorkArea | None) -> bool:
        """Whether another has the very same outline."""
        return other is not None and np.array_equal(self.outline.vertices, other.outline.vertices)
