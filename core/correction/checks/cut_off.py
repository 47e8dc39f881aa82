"""Finds the hills that the terrain's edge cuts off."""

from __future__ import annotations

import numpy as np

from ...work import Progress
from ..blends import BLENDS
from ..correction import Correction
from ..model.concerns import Concern, Note, notes_at_worst

_NOTABLE, _NOTABLE_SHARE = 0.1, 0.1  # metres, and of the correction
_PLACES_PER_SIDE = 250


def cut_off_hills(correction: Correction, progress: Progress) -> list[Note]:
    """Name the targets whose hills are still high at the terrain's edge."""
    if not BLENDS[correction.blend].fades:
        return []
    corners = correction.terrain.corners
    unit = correction.terrain.metric.unit
    just_inside = corners + 1e-6 * (corners.mean(axis=0) - corners)
    edge = np.linspace(just_inside, np.roll(just_inside, -1, 0), _PLACES_PER_SIDE, axis=1)
    notes = []
    for stage in correction.stages:
        places = np.vstack([side[stage.blender.reaches(side, side)] for side in edge])
        if len(places) == 0:
            continue
        fit = stage.at_points(places, stage.terrain.heights(places, progress))
        height = np.where(fit.owner < 0, np.abs(fit.heights - fit.ground), 0)
        target = stage.blender.target_at(places)
        share = _NOTABLE_SHARE * np.abs(stage.design.screening.correction[target])
        is_high = height > np.maximum(share, _NOTABLE / unit.metres)
        found = notes_at_worst(
            target[is_high], height[is_high], places[is_high], Concern.HILLS_CUT_OFF
        )
        notes += stage.renumbered(found)
    return notes
