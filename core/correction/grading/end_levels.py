"""Brings lines to the levels that are given for their ends."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Indices
from ...geometry.chains import Chains
from ...options import Profile
from ...units import Unit
from ..targets import HEIGHT_TOLERANCE, Note, Target, notes_at_worst

_MISSED = (
    "an end misses the level that was given for it; lengthen the line, raise its maximum grade, "
    "or for a channel put its end below its start"
)


def end_levels(targets: Sequence[Target], lines: Chains) -> Floats:
    """The level that is given at each vertex, or NaN. A target's parts count as one line."""
    levels = np.full(len(lines.vertices), np.nan)
    for owner, first in zip(*np.unique(lines.owner, return_index=True)):
        target = targets[owner]
        if target.start_level is not None:
            levels[lines.starts[first]] = target.start_level
        if target.end_level is not None:
            levels[lines.ends[lines.owner == owner][-1]] = target.end_level
    return levels


def with_end_levels(lines: Chains, levels: Floats, profile: Indices, scale: Floats) -> Chains:
    """The lines, each of its ``profile``, with their ends at the given ``levels``.

    A road moves only its ends, as the rest is found later. Any other line is tilted as a whole.
    """
    is_given = np.isfinite(levels)
    heights = lines.vertices[:, 2].copy()
    shift = np.where(is_given, levels - heights, 0)
    along = lines.chainages(scale)
    for chain in np.unique(lines.chain[is_given]).tolist():
        ends = [lines.starts[chain], lines.ends[chain]]
        line = slice(ends[0], ends[1] + 1)
        if profile[chain] == Profile.LEAST_EARTHWORKS:
            heights[line] += shift[line]
        else:
            heights[line] += np.interp(along[line], along[ends], shift[ends])
        if profile[chain] == Profile.DOWNHILL:
            # Tilting must not make it rise, so it runs level once it is down to its end's level.
            heights[line] = np.fmax(np.minimum.accumulate(heights[line]), levels[ends[1]])
    return lines.with_heights(heights)


def missed_levels(lines: Chains, levels: Floats, unit: Unit) -> list[Note]:
    """Name the lines that are not at their given levels."""
    miss = np.abs(lines.vertices[:, 2] - levels)
    is_missed = miss > HEIGHT_TOLERANCE
    return notes_at_worst(
        lines.vertex_owner[is_missed],
        miss[is_missed],
        lines.vertices[is_missed],
        _MISSED,
        lambda most: f"by {unit.length(most)}",
    )
