"""The levels that are pinned along lines."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...geometry.chains import Chains
from ...options import Kind
from ...units import Unit
from ..model.concerns import Concern, Note
from ..model.section import parse_pins
from ..model.targets import Target
from .lines import ROAD_PROFILES, start_chainages, with_vertices_at

_AT_AN_END = 0.01  # metres past an end, as when its length was rounded


def pinned(
    targets: Sequence[Target], lines: Chains, scale: Floats, unit: Unit
) -> tuple[Chains, Floats, list[Note]]:
    """The lines with a vertex at each pin; the level at each vertex, or NaN; and notes."""
    pins = {
        index: parse_pins(targets[index].pins)
        for index in np.unique(lines.owner).tolist()
        if targets[index].pins.strip() and targets[index].profile in ROAD_PROFILES
    }
    if not pins:
        return lines, np.full(len(lines.vertices), np.nan), []
    along = lines.chainages(scale)
    first = start_chainages(along[lines.ends], lines.owner)
    slack = _AT_AN_END / unit.metres
    vertices = []
    levels = []
    for number, (line, chainage) in enumerate(
        zip(lines.split(), np.split(along, lines.starts[1:]))
    ):
        waiting = pins.get(lines.owner[number], {})
        on_line = [at for at in waiting if -slack <= at - first[number] <= chainage[-1] + slack]
        places = np.array(on_line) - first[number]
        line, chainage = with_vertices_at(line, chainage, places)
        vertices.append(line)
        levels.append(np.full(len(line), np.nan))
        for at, place in zip(on_line, places):
            levels[-1][np.abs(chainage - place).argmin()] = waiting.pop(at)
    notes = [Note(index, Concern.PIN_BEYOND, (max(left),)) for index, left in pins.items() if left]
    return Chains.of(vertices, lines.owner), np.concatenate(levels), notes


def pins_of(target: Target) -> dict[float, float] | None:
    """A line's level at each pinned chainage; None if its profile can have no pins."""
    return parse_pins(target.pins) if target.profile in ROAD_PROFILES else None


def unused_notes(targets: Sequence[Target]) -> list[Note]:
    """Name the lines whose profile takes no pins and no vertical curves."""
    return [
        Note(index, Concern.PINS_UNUSED)
        for index, target in enumerate(targets)
        if target.kind == Kind.LINE and target.profile not in ROAD_PROFILES
        if (target.vertical_curve and not target.settled.grades) or target.pins.strip()
    ]
