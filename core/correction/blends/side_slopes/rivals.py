"""The faces that may win between nodes, though none of the four around holds them.

Where ditches meet or bend, a face can be the deepest in a wedge that passes between two nodes.
Unless the cells along that wedge try it too, it ends in a step at a cell's side. So each node also
offers its *rivals*: the faces of nearby nodes that come from another part of the edge.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....arrays import Indices
from .daylighting import Nodes, distinct_pairs, stretches_at
from .faces import Faces
from .spreading import Candidates

_SLIDE = 3  # stretches; a face finds one that is nearer than this by `sliding`
_RINGS = 3  # of nodes around the last that holds it, by when most wedges have thinned out
_MOST_RINGS = 10


class Rivals(NamedTuple):
    """Rows of a node's key and a stretch, in the order of the keys."""

    keys: Indices
    stretch: Indices

    @classmethod
    def among(cls, nodes: Nodes, faces: Faces, held: Indices, deepest: Indices) -> Rivals:
        """From the stretch that a search left at each node, or -1; and its ``deepest`` face."""
        found = _handed_on(nodes, faces, held, np.where(held >= 0, held, deepest))
        node, stretch = map(np.concatenate, zip(*found))
        return cls(*distinct_pairs(nodes.keys[node], stretch))

    def at(self, keys: Indices) -> Candidates:
        """Those of the nodes with these keys, as candidates for the keys' indices."""
        return stretches_at(keys, self.keys, self.stretch)


def _handed_on(
    nodes: Nodes, faces: Faces, held: Indices, usual: Indices
) -> Iterator[tuple[Indices, Indices]]:
    """Ring by ring, nodes and the stretches that rival their ``usual`` one."""
    node = np.flatnonzero(held >= 0)
    stretch = held[node]
    for ring in range(_MOST_RINGS):
        neighbour = nodes.around(node)
        offered = np.broadcast_to(stretch, neighbour.shape)
        is_rival = (neighbour >= 0) & (np.abs(usual[neighbour] - offered) > _SLIDE)
        node, stretch = distinct_pairs(neighbour[is_rival], offered[is_rival])
        yield node, stretch
        if ring >= _RINGS - 1:
            # Another target's face can run on for long, just under the best at every node.
            x, y = nodes.places(nodes.keys[node])
            best = faces.at_points(x, y, usual[node]).height
            within_a_cell = 2 * nodes.pace / faces.slope[stretch]
            is_close = faces.at_points(x, y, stretch).height + within_a_cell > best
            goes_on = is_close & (faces.target[stretch] != faces.target[usual[node]])
            node = node[goes_on]
            stretch = stretch[goes_on]
        if len(node) == 0:
            return
