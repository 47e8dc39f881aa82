r"""The ticks that show a batter on a plan: long and short in turn, from its top downhill.

::

    ======================  top: the edge of a fill, or the daylight line of a cut
     |  '  |  '  |  '  |
     |     |     |     |
    - - - - - - - - - - -   foot
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, norm, unit_vectors
from ...geometry.boxes import quick_tree
from ..blends import BLENDS
from ..staging.stage import Stage
from .figure import Line, Mark
from .site import Site

#: Millimetres on paper.
_APART, _STEP, _SHORTEST = 2.0, 0.25, 0.9
_LONG = 7.0  # each doubling of a tick beyond this doubles the room between them
_STEPS_AT_ONCE, _MOST_ROUNDS = 16, 40
_STILL_NEAREST = 0.85  # of the way that a tick has gone: any nearer edge has the slope from there


def batter_ticks(site: Site) -> list[Line]:
    """Those of every stage, where its slopes still show."""
    if not BLENDS[site.correction.blend].has_faces:
        return []
    return [tick for stage in site.correction.stages for tick in _of_stage(site, stage)]


def _of_stage(site: Site, stage: Stage) -> list[Line]:
    edges = stage.design.edges
    first, last = edges.links().T
    if len(first) == 0:
        return []
    start, end = (site.plot.to_paper(edges.points[at]) for at in (first, last))
    along = np.append(0, np.cumsum(norm(end - start)))
    stops = np.arange(_APART / 2, along[-1], _APART)
    link = np.searchsorted(along, stops, side="right") - 1
    heading = unit_vectors(end - start)[link]
    origin = start[link] + heading * (stops - along[link])[:, None]
    outward = heading[:, ::-1] * (1, -1)
    heights = _walk(site, origin, outward, np.vstack([origin, start]))

    has_slope = np.isfinite(heights[:, 0])
    top = np.nan_to_num(heights, nan=-np.inf).argmax(axis=1)
    foot = np.nan_to_num(heights, nan=np.inf).argmin(axis=1)
    length = np.abs(foot - top) * _STEP
    every = 2 ** np.log2(np.maximum(length / _LONG, 1)).astype(np.int64)
    number, skipped = np.divmod(np.arange(len(stops)), every)
    share = np.where(number % 2, 0.45, 0.95)
    distances = _STEP * (np.array([top, top + share * (foot - top)]) + 0.5)
    ticks = (origin + distances[..., None] * outward).swapaxes(0, 1)
    is_drawn = has_slope & (length >= _SHORTEST) & (skipped == 0)
    return [Line(Mark.BATTER, tick) for tick in ticks[is_drawn]]


def _walk(site: Site, origin: Floats, outward: Floats, edge: Floats) -> Floats:
    """The heights at each step out from some places on an ``edge``; NaN past their slope's end."""
    nearest_edge = quick_tree(edge)
    rounds: list[Floats] = []
    going = np.arange(len(origin))
    while len(rounds) == 0 or (len(going) and len(rounds) < _MOST_ROUNDS):
        distance = _STEP * (len(rounds) * _STEPS_AT_ONCE + np.arange(_STEPS_AT_ONCE) + 0.5)
        places = origin[going, None] + distance[:, None] * outward[going, None]
        found = site.read(places.reshape(-1, 2))
        is_slope = (found.is_earthworks & (found.owner < 0)).reshape(places.shape[:2])
        is_slope &= nearest_edge.query(places)[0] > _STILL_NEAREST * distance
        is_slope = np.logical_and.accumulate(is_slope, axis=1)
        heights = np.full((len(origin), _STEPS_AT_ONCE), np.nan)
        heights[going] = np.where(is_slope, found.height.reshape(is_slope.shape), np.nan)
        rounds.append(heights)
        going = going[is_slope[:, -1]]
    return np.hstack(rounds)
