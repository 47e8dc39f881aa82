"""Gives heights to the targets whose shape comes from the ground."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import bounds
from ...geometry.boxes import touching
from ...options import Blend, Kind
from ...work import Progress
from ..design import NothingApplies, build_design
from ..design.heights import LEVELS
from ..model.concerns import Note
from ..model.targets import Target
from ..model.terrain import Terrain
from ..roads.sections import centred
from ..staging.stage import Stage
from ..water.along_channel import along_channels
from ..water.low_ground import snapped
from .profiles import profiled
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
    pads = _pads_under_roads(targets, terrain, progress.quiet())
    targets = [snapped(target, terrain) for target in targets]
    drawn, notes = profiled(targets, terrain, [*earlier, *pads], progress.part(0, 0.7))
    drawn, of_roofs = spanned(drawn, terrain, progress.part(0.7, 0.8))
    drawn, of_bridges = along_channels(drawn, terrain, progress.part(0.8, 1))
    notes += of_roofs + of_bridges
    return Graded(drawn, [centred(target, terrain) for target in drawn], notes)


def _pads_under_roads(
    targets: Sequence[Target], terrain: Terrain, progress: Progress
) -> list[Stage]:
    """The pads of their own stage on which roads may end, built ahead so that those meet them."""
    ends = [part[0][[0, -1], :2] for target in targets if target.is_road for part in target.parts]
    if not ends:
        return []
    places = np.vstack(ends)
    margin = terrain.spacing / terrain.metric.scale(places)

    def has_an_end(pad: Target) -> bool:
        box = bounds(np.vstack([part[0][:, :2] for part in pad.parts]))
        return len(touching(places - margin, places + margin, box)) > 0

    polygons = [t for t in targets if t.kind == Kind.POLYGON and t.level in LEVELS and t.parts]
    pads = [*filter(has_an_end, polygons)]
    if not pads:
        return []
    try:
        design = build_design(pads, terrain, terrain.spacing, None, None, False, progress)
    except NothingApplies:
        return []
    return [Stage(design, 0, Blend.NONE, progress)]
