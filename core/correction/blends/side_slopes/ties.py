"""Keeps rounding from choosing between faces that are equally good.

Two stretches that meet at a corner have the same face all round it. If the last digit chose between
them, moving a site or cropping its DEM would change which is handed on, and so the result. Each
choice is therefore tilted by far more than rounding and far less than any height that matters.
"""

from __future__ import annotations

from ....arrays import Floats, Indices

#: The share by which a face must be better than another to replace it.
MARGIN = 1e-8
#: A threshold is moved by this much off a round number, on which regular layouts would fall.
OFF_ROUND = 0.0137
_RANKS = 7  # more than the stretches that usually meet at a corner


def by_stretch(score: Floats, stretch: Indices) -> Floats:
    """Scores that differ between neighbouring stretches, by their numbers."""
    return score * (1 + MARGIN * (stretch % _RANKS))


def by_end(score: Floats, foot: Floats) -> Floats:
    """Scores that favour the stretch which ends at a corner over the one which starts there."""
    is_near_end = foot > 0.5 + OFF_ROUND
    return score * (1 + 100 * MARGIN * is_near_end)
