"""Closes in on the edge between two kinds of place, for `daylight`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Floats, Mask
from ...geometry.segments import lerp

_AT_ONCE = 2  # halvings, as each call of the design has a cost of its own


def close_in(
    is_inside: Callable[[Floats], Mask], inner: Floats, outer: Floats, halvings: int
) -> tuple[Floats, Floats]:
    """Pairs of (n, 2) points on either side of the edge, brought so many halvings nearer to it.

    Examples
    --------
    >>> inner, outer = close_in(lambda at: at[:, 0] < 0.3, np.zeros((1, 2)), np.ones((1, 2)), 4)
    >>> inner[:, 0].tolist(), outer[:, 0].tolist()
    ([0.25], [0.3125])
    """
    every = np.arange(len(inner))
    shares = np.linspace(0, 1, 2**_AT_ONCE + 1)[:, None]
    for _ in range(0, halvings if len(inner) else 0, _AT_ONCE):
        places = lerp(inner, outer, shares)
        inside = is_inside(places[1:-1].reshape(-1, 2)).reshape(-1, len(inner))
        last = np.logical_and.accumulate(inside).sum(axis=0)
        inner, outer = places[last, every], places[last + 1, every]
    return inner, outer
