"""Gives heights to the targets whose shape comes from the ground."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...options import Kind, Level
from ...work import Progress
from ..stage import Stage
from ..targets import Note, Target
from ..terrain import Terrain
from .profiles import profiled
from .sections import centred
from .spanning import spanned


class Graded(NamedTuple):
    """Targets in their given order, and what there is to say of their grading.

    Attributes
    ----------
    drawn
        With their profiles, along the lines that were drawn.
    targets
        The same, each moved to the middle of its section.
    """

    drawn: list[Target]
    targets: list[Target]
    notes: list[Note]


def grade(
    targets: Sequence[Target], terrain: Terrain, earlier: Sequence[Stage], progress: Progress
) -> Graded:
    """Give heights to each target that is only a sketch, on the ``earlier`` stages."""
    drawn, notes = profiled(targets, terrain, earlier, progress.part(0, 0.7))
    for index, target in enumerate(drawn):
        if target.kind == Kind.POLYGON and target.level == Level.SPANNED:
            progress.advance(0.7 + 0.3 * index / len(drawn))
            drawn[index] = spanned(target, terrain, progress.quiet())
    return Graded(drawn, [centred(target, terrain) for target in drawn], notes)
