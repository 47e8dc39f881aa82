"""Moves daylight lines onto the very edge of the earthworks.

They were traced once in each cell or face. Where such a chord cuts across a slope's true toe, the
strip that it leaves would take hundreds of slivers to follow.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...geometry.chains import Chains
from ...geometry.simplifying import across, with_steps_of
from ...work import Progress
from ..correction import Correction
from ..handover.probing import read

_PRECISION = 0.004  # metres
_SEARCHED = _PRECISION * 4.0 ** np.arange(6)  # metres from a line
_BUILT_UP = 0.01  # metres off the old ground


def on_true_toes(
    correction: Correction, toes: Chains, step: Floats, scale: Floats, progress: Progress
) -> Chains:
    """The lines in plan, with a vertex at every ``step``, each moved sideways onto that edge."""
    metres = correction.terrain.metric.unit.metres
    # A toe on an earlier stage has earthworks on both sides, and must stay where it is.
    ground = correction.terrain.heights(toes.vertices[:, :2], progress.quiet())
    toes = with_steps_of(toes.with_heights(np.abs(toes.vertices[:, 2] - ground)), step)
    sought = np.flatnonzero(toes.vertices[:, 2] < _BUILT_UP / metres)
    places = toes.vertices[:, :2]
    left = across(toes, scale)

    def is_inside(rows: Indices, offset: Floats) -> Mask:
        return read(correction, places[rows] + offset[:, None] * left[rows], progress).is_earthworks

    # How far to the left of each vertex are a place in the earthworks, and one outside them.
    inner = np.zeros(len(places))
    outer = np.zeros(len(places))
    starts_inside = is_inside(np.arange(len(places)), inner)
    for distance in _SEARCHED / metres:
        offset = np.where(starts_inside[sought], -distance, distance)
        is_across = is_inside(sought, offset) != starts_inside[sought]
        inner[sought[is_across]] = offset[is_across].clip(min=0)
        outer[sought[is_across]] = offset[is_across].clip(max=0)
        sought = sought[~is_across]

    while len(rows := np.flatnonzero(inner - outer > _PRECISION / metres)):
        middle = (inner[rows] + outer[rows]) / 2
        is_in = is_inside(rows, middle)
        inner[rows[is_in]] = middle[is_in]
        outer[rows[~is_in]] = middle[~is_in]
    moved = places + (inner + outer)[:, None] / 2 * left
    return replace(toes, vertices=np.pad(moved, ((0, 0), (0, 1))))
