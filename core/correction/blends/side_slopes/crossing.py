"""The surface where cut and fill faces cannot both be met.

It passes between them and leans to the nearer edge, so that it still meets every target.
It never leaves the range that the faces span on their own, so no further ground changes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask, ratio
from ....work import SILENT, Progress, in_parallel
from .faces import CUT, FILL, Faces, OnFace
from .spreading import Score, Scores, Site, Winners, sliding

#: The questions asked of the faces, in order.
DEPTH, EXPOSED, PULL = range(3)
#: Finds the best score of one sign's faces for one question, at the marked places.
Search = Callable[[int, int, Score, Mask], Winners]


class Crossing(NamedTuple):
    """The correction at each place; and where faces cross, by how much, and whose they are."""

    amount: Floats
    gap: Floats
    stretch: Mapping[int, Indices]


def resolve(
    faces: Mapping[int, Faces],
    site: Site,
    depth: Mapping[int, Floats],
    search: Search,
    progress: Progress = SILENT,
) -> Crossing:
    """Join the fill and the cut at some places, given the ``depth`` of each on its own."""

    def over_ground(sign: int, place: Indices, stretch: Indices, square: bool = False) -> OnFace:
        x, y, ground = site(place)
        face = faces[sign].at_points(x, y, stretch, square)
        return face._replace(height=face.height - sign * ground)

    def allowed(sign: int) -> Floats:
        """The least height that the fill allows, or the most that the cut does, times its sign.

        A cut can lay bare a fill face that ran under the old ground, and the reverse.
        """

        def score(place: Indices, stretch: Indices) -> Scores:
            face = over_ground(sign, place, stretch)
            return Scores(stretch, face.height + depth[-sign][place], face.distance, face.foot)

        slid = sliding(score, faces[sign].stretches)
        height = search(sign, EXPOSED, slid, depth[-sign] > 0).value
        height -= depth[-sign]  # in place: there may be millions
        np.minimum(height, 0, out=height)
        np.copyto(height, depth[sign], where=depth[sign] > 0)
        return height

    limit = dict(zip((FILL, CUT), in_parallel(allowed, (FILL, CUT), progress)))
    is_crossed = limit[FILL] > -limit[CUT]
    crossed = np.flatnonzero(is_crossed)
    if len(crossed) == 0:
        return Crossing(-limit[CUT], np.empty(0), {})

    def gap(place: Indices) -> Floats:
        return limit[FILL][place] + limit[CUT][place]

    def pull(sign: int) -> Winners:
        """How steeply a face rises above the opposite limit: without bound at its own edge."""

        def score(place: Indices, stretch: Indices) -> Scores:
            # Along an edge that is steeper than its face, only the square face meets the edge.
            steepest = np.zeros(len(place))
            for square in (False, True):
                face = over_ground(sign, place, stretch, square)
                excess = np.minimum(face.height + limit[-sign][place], gap(place))
                steepest = np.maximum(steepest, excess / (face.run + 1e-12))
            # Around a corner two stretches pull alike, and rounding must not choose.
            steepest *= 1 + 1e-6 * (face.foot > 0.5137)
            return Scores(stretch, steepest, face.distance, face.foot)

        found = search(sign, PULL, score, is_crossed)
        return Winners(found.value[crossed], found.stretch[crossed])

    up, down = in_parallel(pull, (FILL, CUT), progress)
    amount = -limit[CUT]
    amount[crossed] += ratio(up.value, up.value + down.value, 0.5) * gap(crossed)
    return Crossing(amount, gap(crossed), {FILL: up.stretch, CUT: down.stretch})
