"""Moves daylight lines onto the very edge of the earthworks.

They were traced once in each cell or face. Where such a chord cuts across a slope's true toe, the
strip that it leaves would take hundreds of slivers to follow.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Mask
from ...geometry.chains import Chains
from ...geometry.simplifying import across, with_steps_of
from ...work import Progress
from ..correction import Correction
from .bisection import close_in
from .reading import read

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

    def is_inside(points: Floats) -> Mask:
        return read(correction, points, progress).is_earthworks

    starts_inside = is_inside(places)
    moved = places.copy()
    for fourfold, distance in enumerate(_SEARCHED / metres):
        was_inside = starts_inside[sought, None]
        tried = places[sought] + np.where(was_inside, -distance, distance) * left[sought]
        is_across = is_inside(tried) != was_inside[:, 0]
        inner, outer = np.where(was_inside, (places[sought], tried), (tried, places[sought]))
        pair = close_in(is_inside, inner[is_across], outer[is_across], 2 * fourfold)
        moved[sought[is_across]] = np.mean(pair, axis=0)
        sought = sought[~is_across]
    return replace(toes, vertices=np.pad(moved, ((0, 0), (0, 1))))
