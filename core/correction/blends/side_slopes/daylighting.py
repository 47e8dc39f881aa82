"""Follows the faces over a lattice until they meet the ground."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import (
    CACHE_ELEMENTS,
    Floats,
    Indices,
    Mask,
    expand,
    marked,
    norm,
    positions_in,
    slices,
)
from ....geometry.segments import project
from ....grid import CELL_TOLERANCE, Grid
from ....raster import Raster
from ....work import Progress, in_parallel
from ...design import Design, Edges
from .faces import FILL, Faces, Stretches
from .lattice import Lattice
from .spreading import Offers, Score, Scores, Winners, sliding, spread

_AROUND = np.indices((3, 3)).reshape(2, -1).T - 1
_PACE = 0.7  # of a cell: the speed of a front that runs diagonally


@dataclass(frozen=True)
class Daylighted:
    """The nodes that faces change, in the order of their keys: row × width + column.

    Attributes
    ----------
    winners
        By sign, the depth of the face at each node, and its stretch.
    is_cut_short
        Which nodes have a neighbour without ground.
    is_live
        By sign, which stretches have a face that changes a node beside them.
    seed_keys, seed_stretches
        The stretches within a cell of each node, changed or not, in the order of the keys.
    pace
        For `spread`.
    """

    grid: Grid
    keys: Indices
    ground: Floats
    winners: Mapping[int, Winners]
    is_cut_short: Mask
    is_live: Mapping[int, Mask]
    seed_keys: Indices
    seed_stretches: Indices
    pace: float

    @cached_property
    def cells(self) -> Indices:
        """The (column, row) of each node."""
        return np.column_stack(np.divmod(self.keys, self.grid.width)[::-1])

    def key(self, cells: Indices) -> Indices:
        """The keys of some (column, row) cells; -1 off the grid."""
        return _keys(self.grid, cells)

    def find(self, cells: Indices) -> Indices:
        """The changed nodes at some cells, or -1."""
        return positions_in(self.keys, self.key(cells))

    def seeds_at(self, place: Indices, keys: Indices) -> Offers:
        """The stretches beside the nodes with these keys, offered to the places."""
        first, last = np.searchsorted(self.seed_keys, [keys, keys + 1])
        own, seed = expand(last - first, first)
        return Offers(place[own], self.seed_stretches[seed])


def daylight(
    design: Design, faces: Mapping[int, Faces], raster: Raster, most_nodes: int, progress: Progress
) -> Daylighted:
    """Spread the cut and the fill faces over a raster's cells, each as if the other were absent."""
    grid, lattice = raster.grid, Lattice(design, raster, most_nodes, progress.quiet())
    seed_keys, seed_stretches = _seeds(
        grid, design.edges, faces[FILL].stretches, progress.part(0, 0.1)
    )
    seeds = Offers(lattice.nodes(*np.divmod(seed_keys, grid.width)[::-1]), seed_stretches)
    seeds = seeds.where(lattice.is_open(seeds.place))
    scale = design.terrain.metric.scale(design.edges.points[0])
    pace = _PACE * float(np.hypot(*(grid.axes * scale).T).min())

    def site(node: Indices) -> tuple[Floats, Floats, Floats]:
        x, y = grid.to_map(np.column_stack(lattice.cells(node))).T
        return x, y, lattice.ground[node]

    def neighbours(node: Indices) -> Indices:
        found = lattice.around(node)
        return np.where(lattice.is_open(found), found, -1)

    winners, is_live = {}, {}
    for number, (sign, own) in enumerate(faces.items()):
        progress.advance(0.3 + 0.3 * number)
        nowhere = np.zeros(len(own.target), bool)
        changes = depth_score(own, nowhere, site)(*seeds).value > 0
        is_live[sign] = marked(seeds.stretch[changes], len(own.target))
        score = depth_score(own, is_live[sign], site)
        winners[sign] = spread(seeds.where(changes), score, neighbours, pace, progress)

    node = np.union1d(*(np.flatnonzero(own.stretch >= 0) for own in winners.values()))
    keys = _keys(grid, np.column_stack(lattice.cells(node)))
    order = np.argsort(keys)
    node = node[order]
    winners = {sign: found.at(node) for sign, found in winners.items()}

    def borders_a_void(part: slice) -> Mask:
        beside = lattice.around(node[part])
        return (np.isnan(lattice.ground[beside]) & ~lattice.is_blocked[beside]).any(axis=0)

    is_cut_short = np.concatenate(
        [np.empty(0, bool), *map(borders_a_void, slices(len(node), CACHE_ELEMENTS))]
    )
    ground = lattice.ground[node].astype(float)
    return Daylighted(
        grid, keys[order], ground, winners, is_cut_short, is_live, seed_keys, seed_stretches, pace
    )


def depth_score(
    faces: Faces, is_live: Mask, site: Callable[[Indices], tuple[Floats, Floats, Floats]]
) -> Score:
    """How deep a face cuts or fills, at places whose x, y and ground ``site`` gives."""

    def score(place: Indices, stretch: Indices) -> Scores:
        x, y, ground = site(place)
        face = faces.at_points(x, y, stretch)
        depth = np.where(faces.may_change_ground[stretch], face.height - faces.sign * ground, 0)
        return Scores(stretch, depth, face.distance, face.foot)

    return sliding(score, faces.stretches, is_live)


def _seeds(
    grid: Grid, edges: Edges, stretches: Stretches, progress: Progress
) -> tuple[Indices, Indices]:
    """The key of every node within a cell of a stretch, and that stretch, in the keys' order."""
    cells, is_trace = grid.to_cells(edges.points), norm(edges.samples.outward) == 0
    ends = cells[stretches.first], cells[stretches.last]

    samples = np.append(stretches.links[:, 0], stretches.last)
    of_sample = np.append(stretches.of_link, np.arange(len(stretches.last)))

    def beside(part: slice) -> tuple[Indices, Indices]:
        nodes = grid.cell_of(edges.points[samples[part]]) + _AROUND[:, None]
        stretch = of_sample[part]
        distance = project(nodes, ends[0][stretch], ends[1][stretch])[1]
        keys = _keys(grid, nodes)
        # A thin line blocks its nearest nodes, so the next ones are beside it however far.
        is_next = is_trace[samples[part]] & (np.abs(_AROUND).sum(axis=1) == 1)[:, None]
        is_near = ((distance <= 1 + CELL_TOLERANCE) | is_next) & (keys >= 0)
        return _distinct(keys[is_near], np.broadcast_to(stretch, keys.shape)[is_near])

    parts = in_parallel(beside, slices(len(samples), CACHE_ELEMENTS // 4), progress)
    return _distinct(*map(np.concatenate, zip(*parts)))


def _distinct(keys: Indices, stretch: Indices) -> tuple[Indices, Indices]:
    count = int(stretch.max(initial=0)) + 1
    return np.divmod(np.unique(keys * count + stretch), count)


def _keys(grid: Grid, cells: Indices) -> Indices:
    column, row = cells[..., 0], cells[..., 1]
    is_on = (column >= 0) & (column < grid.width) & (row >= 0) & (row < grid.height)
    return np.where(is_on, row.astype(np.int64) * grid.width + column, -1)
