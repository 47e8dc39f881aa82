"""Lays a line along grades and parabolas, and rounds the breaks of a profile that was given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, ratio
from ...geometry import segments
from ...geometry.arcs import SAG
from ...geometry.chainage import chainage_along
from ...geometry.grades import Grades
from ...geometry.polygons import needed_vertices, without_repeats
from ...options import Profile
from ...units import Unit
from ..model.concerns import Concern, Note
from ..model.targets import SettledLine, Target
from .end_levels import lines_of
from .lines import with_vertices_at


def along_curves(line: Floats, profile: Grades, scale: Floats, unit: Unit) -> Floats:
    """A line with just the vertices that its plan and its parabolas need, on any cells."""
    line = line[segments.bends((line[:, :2] - line[0, :2]) * scale)]
    along = chainage_along(line, scale)
    chord_ends = profile.chord_ends(SAG / unit.metres)
    line, along = with_vertices_at(line, along, chord_ends)
    return np.column_stack([line[:, :2], profile.heights(along)])


def with_given_curves(
    drawn: Target, road: Target, index: int, drawn_at: Sequence[Floats], scale: Floats, unit: Unit
) -> tuple[Target, list[Note]]:
    """A ``road`` in plan, with parabolas at the breaks of the heights that it was ``drawn`` with.

    ``drawn_at`` has, for each of its lines, the chainages of the drawn vertices along that.
    """
    if not (drawn.vertical_curve and drawn.profile == Profile.GIVEN and not drawn.relative):
        return road, []
    parts = []
    profiles = []
    notes = []
    before = 0.0
    for given, line, chainage in zip(
        map(without_repeats, lines_of(drawn)), lines_of(road), drawn_at
    ):
        if len(given) < 2:
            parts.append([line])
            continue
        as_drawn = np.column_stack([chainage_along(given, scale), given[:, 2]])
        breaks = needed_vertices(as_drawn, SAG / unit.metres)
        breaks = breaks[np.diff(chainage[breaks], prepend=-1) > 0]
        profile = Grades.through(chainage[breaks], given[breaks, 2], drawn.vertical_curve)
        parts.append([along_curves(line, profile, scale, unit)])
        profiles.append(profile._replace(chainage=profile.chainage + before))
        before += chainage[-1]
        per_cent = ratio(profile.length, 100 * np.abs(profile.change), np.inf)
        if per_cent.min() < 0.99 * drawn.vertical_curve:
            x, y, _ = given[breaks[per_cent.argmin()]].tolist()
            notes.append(Note(index, Concern.NO_ROOM_FOR_A_CURVE, (per_cent.min(),), (x, y)))
    return SettledLine.of(replace(road, parts=parts), grades=tuple(profiles)), notes
