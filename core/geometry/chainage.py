"""Distances along a line, and the places at them."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, norm


def chainage_along(line: Floats, scale: Floats | float = 1.0) -> Floats:
    """The distance in plan to each vertex of a line; ``scale`` is the length of a map unit.

    Examples
    --------
    >>> chainage_along(np.array([(0, 0), (3, 4), (3, 10)])).tolist()
    [0.0, 5.0, 11.0]
    """
    steps = norm(np.diff(line[:, :2], axis=0) * scale)
    return np.append(0, np.cumsum(steps))


def places_at(wanted: Floats, chainage: Floats, line: Floats) -> Floats:
    """The places at some chainages of a line, whose vertices are at ``chainage``."""
    return np.column_stack([np.interp(wanted, chainage, values) for values in line.T])
