"""The faces that may win between nodes, though none of the four around holds them.

Where ditches meet or bend, a face can be the deepest in a wedge that passes between two nodes.
Unless the cells along that wedge try it too, it ends in a step at a cell's side. So each node also
offers its *rivals*: the faces of nearby nodes that come from another part of the edge.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ....arrays import Indices
from .daylighting import Nodes, distinct_pairs, stretches_at
from .faces import Faces
from .spreading import Candidates

_SLIDE = 3  # stretches; a face finds one that is nearer than this by `sliding`
_RINGS = 3  # of nodes around the last that holds it, by when most wedges have thinned out
_MOST_RINGS = 10
_NEARBY = np.indices((5, 5)).reshape(2, -1).T - 2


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


def seeded_where_faces_turn(
    nodes: Nodes, faces: Mapping[int, Faces], deepest: Mapping[int, Indices]
) -> Nodes:
    """Let places near a change of slope try the stretches there, whose faces bulge between nodes.

    ``deepest`` is the stretch at each node, or -1, by sign.
    """
    found = [(nodes.seed_keys, nodes.seed_stretches)]
    for sign, of_sign in faces.items():
        if of_sign.turns is None:
            continue
        held = deepest[sign]
        node = np.flatnonzero((held >= 0) & of_sign.turns.is_varied[held])
        beside = np.append(held, -1)[nodes.around(node)]
        is_at_a_change = (beside < 0) | (of_sign.slope[beside] != of_sign.slope[held[node]])
        node = node[is_at_a_change.any(axis=0)]
        cells = nodes.grid.cell_of(np.column_stack(nodes.places(nodes.keys[node])))
        keys = nodes.key(cells + _NEARBY[:, None])
        own = held[node]
        for stretch in (own, of_sign.stretches.before[own], of_sign.stretches.after[own]):
            exists = (keys >= 0) & (stretch >= 0)
            found.append((keys[exists], np.broadcast_to(stretch, keys.shape)[exists]))
    if len(found) == 1:
        return nodes
    keys, stretches = distinct_pairs(*map(np.concatenate, zip(*found)))
    return nodes._replace(seed_keys=keys, seed_stretches=stretches)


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
