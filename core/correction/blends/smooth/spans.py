"""How far the weight of each place on an edge extends."""

from __future__ import annotations

import numpy as np

from ....arrays import Floats
from ....geometry.boxes import quick_tree

_COVERED = 4  # spreads from its top, where a hill is down to 10⁻⁷
_SHARE = 0.75  # of a neighbour's spread: enough to outweigh that, which is further off


def spans(points: Floats, spread: Floats, scale: Floats, least: float) -> Floats:
    """As far as its own hill, or nearly as far as any hill that covers it; and at ``least`` so far.

    So a target that sits on the ground still pushes back on a neighbour's hill. A hill of spread s
    gives its neighbours at a distance d a share of √(s² − (d / `_COVERED`)²). With each hill lifted
    the higher the narrower it is, the one that gives most is the nearest in space.
    """
    span = np.maximum(spread, least)
    octave = np.ceil(np.log2(_SHARE * span / least))
    for level in np.unique(octave[octave > 0])[::-1]:
        widest = least * 2**level / _SHARE
        hills = np.flatnonzero(octave == level)
        own_scale = np.median(scale[hills], axis=0)
        lift = _COVERED * np.sqrt((widest**2 - spread[hills] ** 2).clip(0))
        tree = quick_tree(np.column_stack([points[hills] * own_scale, lift]))
        waiting = np.flatnonzero(span < _SHARE * spread[hills].max())
        places = np.pad(points[waiting] * own_scale, ((0, 0), (0, 1)))
        distance, _ = tree.query(places, distance_upper_bound=_COVERED * widest, workers=-1)
        given = _SHARE * np.sqrt((widest**2 - (distance / _COVERED) ** 2).clip(0))
        span[waiting] = np.maximum(span[waiting], given)
    return span
