"""Brings lines to the levels that are given for their ends."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, least_per_group
from ...geometry.chains import Chains
from ...options import Kind, Profile
from ..model.concerns import Concern, Note, notes_for
from ..model.modes import allowed
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..model.terrain import Terrain


class Climb(NamedTuple):
    """A rise, the length that it needs at a grade in %, and the length that there is."""

    rise: float
    needed: float
    grade: float
    length: float


def lines_of(target: Target) -> list[Floats]:
    """Its parts; with a level or a curve, those that go on from each other are one line."""
    lines: list[Floats] = []
    has_level = (target.start_level, target.end_level) != (None, None)
    is_one = has_level or target.is_road or bool(target.pins.strip())
    is_one |= target.kind == Kind.LINE and target.profile == Profile.FROM_POINTS
    for line in (line for part in target.parts for line in part):
        if is_one and lines and (lines[-1][-1, :2] == line[0, :2]).all():
            lines[-1] = np.vstack([lines[-1], line[1:]])
        else:
            lines.append(line)
    return lines


def end_levels(targets: Sequence[Target], lines: Chains) -> Floats:
    """The level that is given at each vertex, or NaN."""
    levels = np.full(len(lines.vertices), np.nan)
    for owner, first in zip(*np.unique(lines.owner, return_index=True)):
        target = targets[owner]
        if target.start_level is not None:
            levels[lines.starts[first]] = target.start_level
        if target.end_level is not None:
            levels[lines.ends[lines.owner == owner][-1]] = target.end_level
    return levels


def with_end_levels(lines: Chains, levels: Floats, profile: Indices, scale: Floats) -> Chains:
    """The lines, each of its ``profile``, at the given ``levels`` of their ends and pins.

    A road moves only its ends, as the rest is found later. Any other line is tilted between them.
    """
    is_given = np.isfinite(levels)
    heights = lines.vertices[:, 2].copy()
    shift = np.where(is_given, levels - heights, 0)
    along = lines.chainages(scale)
    for chain in np.unique(lines.chain[is_given]).tolist():
        ends = [lines.starts[chain], lines.ends[chain]]
        line = slice(ends[0], ends[1] + 1)
        if profile[chain] == Profile.LEAST_EARTHWORKS:
            heights[ends] += shift[ends]
        else:
            stops = np.union1d(ends, ends[0] + np.flatnonzero(is_given[line]))
            heights[line] += np.interp(along[line], along[stops], shift[stops])
        if profile[chain] == Profile.DOWNHILL:
            # Tilting must not make it rise, so it runs level once it is down to its end's level.
            heights[line] = np.fmax(np.minimum.accumulate(heights[line]), levels[ends[1]])
    return lines.with_heights(heights)


def missed_levels(
    targets: Sequence[Target],
    lines: Chains,
    levels: Floats,
    terrain: Terrain,
    needs: Mapping[int, Climb],
) -> list[Note]:
    """Name the lines that will not be built at their given levels, or only in part.

    ``needs`` says, for some vertices, how long a line would reach them.
    """
    given = np.flatnonzero(np.isfinite(levels))
    ends = lines.vertices[given]
    owner = lines.vertex_owner[given]
    mode = np.array([targets[index].mode for index in owner])
    ground = terrain.heights(ends[:, :2])
    miss = np.abs(allowed(ends[:, 2], ground, mode) - levels[given])
    missed = np.flatnonzero(miss > HEIGHT_TOLERANCE)
    notes = []
    for row in missed[least_per_group(-miss[missed], owner[missed])].tolist():
        sizes = (miss[row], *needs.get(given[row], ()))
        x, y = ends[row, :2].tolist()
        notes.append(Note(int(owner[row]), Concern.END_MISSED, sizes, (x, y)))
    return notes + notes_for(owner[np.bincount(lines.owner)[owner] > 1], Concern.IN_PARTS)
