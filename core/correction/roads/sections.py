"""Moves a line to the middle of its cross-section, so that it is as wide on both sides."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, norm
from ...geometry import segments
from ...geometry.chainage import chainage_along, places_at
from ...geometry.polygons import without_repeats
from ..model.section import Section
from ..model.targets import Target
from ..model.terrain import Terrain


def centred(target: Target, terrain: Terrain) -> Target:
    """The same road, with the width of its section and that section's middle at offset 0."""
    section = target.cross_section
    if section is None or not target.parts:
        return target
    middle = float(section.offsets[0] + section.offsets[-1]) / 2
    scale = terrain.metric.scale(target.parts[0][0][0, :2])
    return replace(
        target,
        parts=[[shifted(line, middle, scale) for line in part] for part in target.parts],
        width=float(np.ptp(section.offsets)),
        section=str(Section(section.offsets - middle, section.rises)),
    )


def shifted(line: Floats, right: float, scale: Floats) -> Floats:
    """An (n, 3) line moved to its right, with mitred corners and the same heights."""
    line = without_repeats(line)
    if right == 0 or len(line) < 2:
        return line
    plan = (line[:, :2] - line[0, :2]) * scale
    along = chainage_along(plan)
    is_corner = segments.bends(plan)
    is_corner[[0, -1]] = True
    steps = np.diff(plan[is_corner], axis=0)
    heading = steps / norm(steps)[:, None]
    before = np.vstack([heading[:1], heading])
    after = np.vstack([heading, heading[-1:]])
    at_corners = right * segments.mitres(before, after, longest=2) / scale
    moves = places_at(along, along[is_corner], at_corners)
    return line + np.pad(moves, ((0, 0), (0, 1)))
