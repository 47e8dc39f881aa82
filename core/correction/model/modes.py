"""The one rule by which a target's mode holds the ground, on any kind of terrain."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices
from ...options import Mode


def allowed(height: Floats, ground: Floats, mode: Indices) -> Floats:
    """The heights, or the ground where a `Mode` forbids the move.

    Examples
    --------
    >>> allowed(np.array([1.0, 3.0]), np.full(2, 2.0), np.full(2, Mode.FILL_ONLY)).tolist()
    [2.0, 3.0]
    """
    if not mode.any():
        return height
    is_forbidden = np.where(height > ground, mode == Mode.CUT_ONLY, mode == Mode.FILL_ONLY)
    return np.where(is_forbidden & np.isfinite(ground), ground, height)
