"""Eases a face back to the nodes around it, so that it does not end in a step at a cell's side.

Between nodes, a face can come out of the ground again after it has met it, or stand above a gully
that no node sees. The next cell does not hold that face. So what it gains in those ways is taken
off, wholly at the nodes that lack it and not at all at the others.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask, expand, marked, run_starts
from ....raster import Raster
from ...design import Design
from .faces import Faces
from .spreading import Candidates, Score, Scores


class Corners(NamedTuple):
    """Rows of a point, the key of one of the nodes around it, and that node's bilinear weight.

    Attributes
    ----------
    held
        The stretch whose face is deepest at the node, or -1.
    """

    point: Indices
    key: Indices
    weight: Floats
    held: Indices

    def where(self, keep: Mask) -> Corners:
        """Some of the rows."""
        return Corners._make(column[keep] for column in self)


def excess(
    design: Design,
    lattice: Raster,
    faces: Faces,
    corners: Corners,
    stretch: Indices,
    ground: Floats,
) -> Floats:
    """What to take off the depth at each point, which has a ``stretch`` or -1, and its ground."""
    count = len(stretch)
    is_odd = (stretch[corners.point] >= 0) & (corners.held != stretch[corners.point])
    if not is_odd.any():
        return np.zeros(count)
    point, key, weight, held = corners.where(marked(corners.point[is_odd], count)[corners.point])
    # The rows are in the order of the keys, and many in turn ask the same of the same node.
    asked = run_starts(key, stretch[point])
    of_row = expand(np.diff(asked, append=len(key)))[0]
    tried = stretch[point[asked]]
    held = held[asked]
    nodes = key[asked].astype(np.int64)
    places = lattice.grid.centres_of(lattice.grid.whole, nodes)
    x, y = places.T

    is_bare = held < 0
    is_by_bare = marked(point[is_bare[of_row]], count)
    is_needed = marked(of_row[is_by_bare[point]], len(asked))
    at_nodes = np.zeros(len(asked))
    at_nodes[is_needed] = faces.sign * lattice.at_cells(nodes[is_needed])
    is_free = is_bare & np.isfinite(at_nodes)
    is_free[is_free] = is_open(design, places[is_free])
    surface = np.where(is_free, at_nodes, np.inf)
    other = np.flatnonzero(~is_bare & (held != tried))
    surface[other] = faces.at_points(x[other], y[other], held[other]).height

    row = np.flatnonzero(surface < np.inf)
    height = faces.at_points(x[row], y[row], tried[row]).height
    gain = np.zeros(len(asked))
    gain[row] = np.subtract(height, surface[row], where=height > surface[row], out=gain[row])
    past_daylight, between_nodes, share_free = (
        np.bincount(point, weight * values[of_row], count) for values in (gain, at_nodes, is_free)
    )
    return past_daylight + np.nan_to_num(between_nodes - faces.sign * ground).clip(0) * share_free


def fading(
    score: Score, point: Indices, weight: Floats, seeds: Candidates, held: Candidates
) -> Score:
    """The score of a face that is narrower than a cell fades out past the last node to seed it.

    The candidates' places are corners, each with its ``point`` and its ``weight``.
    """
    offered = Candidates.joined(seeds, held)
    share = np.append(weight[seeds.place], np.ones(len(held.place)))
    pairs, pair = np.unique(_packed(point[offered.place], offered.stretch), return_inverse=True)
    shares = np.minimum(4 * np.bincount(pair, share), 1)  # the nearest corner counts in full

    def faded(place: Indices, stretch: Indices) -> Scores:
        # Backwards, or `sliding` would leave a neighbour to its own row, where it may be faded.
        found = Scores._make(column[::-1] for column in score(place[::-1], stretch[::-1]))
        share = shares[np.searchsorted(pairs, _packed(place, stretch))]
        return found._replace(value=found.value * share)

    return faded


def _packed(point: Indices, stretch: Indices) -> Indices:
    return point.astype(np.int64) << 32 | stretch


def is_open(design: Design, places: Floats) -> Mask:
    """Which places a face may change."""
    is_free = ~marked(design.index.at_points(places).place, len(places))
    return is_free if design.work_area is None else is_free & design.work_area.holds(places)
