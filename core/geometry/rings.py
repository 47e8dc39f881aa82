"""The area of a ring, and which way it turns."""

from __future__ import annotations

from ..arrays import Floats, cross


def signed_area(ring: Floats) -> float:
    """The area in plan of a ring, closed or not; negative if it runs clockwise.

    Examples
    --------
    >>> import numpy as np
    >>> signed_area(np.array([(0, 0), (0, 3), (4, 0)]))
    -6.0
    """
    # From its first vertex, as map coordinates would lose digits in the products.
    local = ring[:, :2] - ring[0, :2]
    return float(cross(local[:-1], local[1:]).sum()) / 2
