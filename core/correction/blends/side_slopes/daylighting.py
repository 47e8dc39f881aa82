"""Follows the faces over a lattice until they meet the ground."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....arrays import (
    CACHE_ELEMENTS,
    Floats,
    Indices,
    Mask,
    expand,
    marked,
    positions_in,
    run_starts,
    slices,
)
from ....geometry.segments import project
from ....grid import CELL_TOLERANCE, Grid
from ....raster import OUTWARD, Raster
from ....work import Progress, in_chunks, in_parallel
from ...design import Design, Edges
from ...model.targets import HEIGHT_TOLERANCE
from . import ditches
from .faces import FILL, Faces, Stretches
from .lattice import OPEN, VOID, Lattice
from .spreading import BestFaces, Candidates, Locate, Score, Scores, sliding, spread

_AROUND = np.indices((3, 3)).reshape(2, -1).T - 1
_PACE = 0.7  # of a cell: the speed of a front that runs diagonally


class Spread(NamedTuple):
    """The nodes that the faces of one sign change, in the order of their keys.

    Attributes
    ----------
    depth, stretch
        Of the face at each node.
    cut_short
        Those of the nodes that have a neighbour without ground.
    is_live
        Which stretches have such a face.
    """

    keys: Indices
    ground: Floats
    depth: Floats
    stretch: Indices
    cut_short: Indices
    is_live: Mask


class Nodes(NamedTuple):
    """The nodes that any face changes, in the order of their keys: row × width + column.

    Attributes
    ----------
    seed_keys, seed_stretches
        The stretches within a cell of each node, changed or not, in the order of the keys.
    pace
        For `spread`.
    """

    grid: Grid
    keys: Indices
    seed_keys: Indices
    seed_stretches: Indices
    pace: float

    def key(self, cells: Indices) -> Indices:
        """The keys of some (column, row) cells; -1 off the grid."""
        return _keys(self.grid, cells[..., 0], cells[..., 1])

    def places(self, keys: Indices) -> tuple[Floats, Floats]:
        """The x and the y of the nodes with these keys."""
        row, column = np.divmod(keys, self.grid.width)
        return _places(self.grid, column, row)

    def around(self, node: Indices) -> Indices:
        """The (4, n) changed neighbours of some nodes, or -1."""
        order = np.argsort(node)
        found = np.empty((4, len(node)), np.int64)
        row, column = np.divmod(self.keys[node[order]], self.grid.width)
        keys = _keys(self.grid, column + OUTWARD[:, :1], row + OUTWARD[:, 1:])
        found[:, order] = positions_in(self.keys, keys)  # far quicker in order
        return found

    def seeds_at(self, keys: Indices) -> Candidates:
        """The stretches beside the nodes with these keys, as candidates for the keys' indices."""
        return stretches_at(keys, self.seed_keys, self.seed_stretches)


def stretches_at(keys: Indices, row_keys: Indices, row_stretches: Indices) -> Candidates:
    """From rows in the order of their keys, those of some ``keys``, for these keys' indices."""
    first = positions_in(row_keys, keys)
    beside = np.flatnonzero(first >= 0)
    last = np.searchsorted(row_keys, keys[beside], side="right")
    index, row = expand(last - first[beside], first[beside])
    return Candidates(beside[index], row_stretches[row])


def daylight(
    design: Design,
    faces: Mapping[int, Faces],
    chosen: Mask,
    raster: Raster,
    most_nodes: int,
    progress: Progress,
) -> tuple[Nodes, dict[int, Spread]]:
    """Spread the ``chosen`` stretches' cut and fill faces, each as if the other were absent."""
    grid = raster.grid
    lattice = Lattice(design, raster, most_nodes, progress.quiet())
    pace = _PACE * cell_side(design, grid)
    stretches = faces[FILL].stretches
    seed_keys, seed_stretches = _seeds(grid, design.edges, stretches, chosen, progress.part(0, 0.1))
    if stretches.has_ditch.any():
        keys, stretch = _seeds_in_ditches(grid, design, stretches, chosen, pace)
        keys = np.append(seed_keys, keys)
        seed_keys, seed_stretches = distinct_pairs(keys, np.append(seed_stretches, stretch))
    row, column = np.divmod(seed_keys, grid.width)
    seeds = Candidates(lattice.nodes(column, row), seed_stretches)
    seeds = seeds.where(lattice.state[seeds.place] == OPEN)

    def follow(of_one_sign: Faces) -> Spread:
        return _follow(of_one_sign, design.edges, lattice.fork(), seeds, pace, progress.quiet())

    spreads = dict(zip(faces, in_parallel(follow, faces.values(), progress.part(0.3, 0.8))))
    keys = np.concatenate([found.keys for found in spreads.values()])
    keys.sort(kind="stable")  # which merges the two runs
    return Nodes(grid, keys[run_starts(keys)], seed_keys, seed_stretches, pace), spreads


def cell_side(design: Design, grid: Grid) -> float:
    """The shorter side of a lattice's cells, on the ground."""
    scale = design.terrain.metric.scale(design.edges.points[0])
    return float(np.hypot(*(grid.axes * scale).T).min())


def _follow(
    faces: Faces, edges: Edges, lattice: Lattice, seeds: Candidates, pace: float, progress: Progress
) -> Spread:
    grid = lattice.grid
    beside_a_void = [seeds.place[:0]]

    def locate(node: Indices) -> tuple[Floats, Floats, Floats]:
        return *_places(grid, *lattice.cells(node)), lattice.ground[node]

    def neighbours(node: Indices) -> Indices:
        found = lattice.around(node)
        state = lattice.state[found]
        beside_a_void.append(node[(state == VOID).any(axis=0)])
        found[state != OPEN] = -1
        return found

    def keys_of(node: Indices) -> Indices:
        return _keys(grid, *lattice.cells(node))

    is_live = _live(faces, edges)
    seeds = seeds.where(is_live[seeds.stretch])
    score = depth_score(faces, is_live, locate)
    best = spread(BestFaces.none(len(lattice)), seeds, score, neighbours, pace, progress)

    node = np.flatnonzero(best.stretch >= 0)
    keys = in_chunks(keys_of, node, CACHE_ELEMENTS)
    node = node[np.argsort(keys, kind="stable")]
    keys.sort(kind="stable")
    cut_short = np.searchsorted(keys, keys_of(np.concatenate(beside_a_void)))
    return Spread(
        keys, lattice.ground[node], best.value[node], best.stretch[node], cut_short, is_live
    )


def _live(faces: Faces, edges: Edges) -> Mask:
    """Which stretches have these faces: an edge in cut has no fill face, and the other way round.

    One whose face has met the ground at the edge itself may not come out of it further off.
    """
    stretches = faces.stretches
    rise = faces.sign * edges.correction[stretches.links].T
    is_live = marked(stretches.of_link[(rise > -HEIGHT_TOLERANCE).any(axis=0)], len(faces.target))
    return is_live if faces.sign == FILL else is_live | stretches.has_ditch


def depth_score(faces: Faces, is_live: Mask | None, locate: Locate) -> Score:
    """How deep a face cuts or fills."""

    def score(place: Indices, stretch: Indices) -> Scores:
        x, y, ground = locate(place)
        face = faces.at_points(x, y, stretch)
        depth = np.where(faces.may_change_ground[stretch], face.height - faces.sign * ground, 0)
        return Scores(stretch, depth, face.distance, face.foot)

    return sliding(score, faces.stretches, is_live)


def _seeds(
    grid: Grid, edges: Edges, stretches: Stretches, chosen: Mask, progress: Progress
) -> tuple[Indices, Indices]:
    """The key of every node within a cell of a chosen stretch, and that stretch, in order."""
    start = grid.to_cells(edges.points[stretches.first])
    end = grid.to_cells(edges.points[stretches.last])
    # The first sample of each link, and the last of each stretch.
    samples = np.append(stretches.links[:, 0], stretches.last)
    of_sample = np.append(stretches.of_link, np.arange(len(stretches.last)))
    samples = samples[chosen[of_sample]]
    of_sample = of_sample[chosen[of_sample]]

    def beside(part: slice) -> tuple[Indices, Indices]:
        nodes = grid.cell_of(edges.points[samples[part]]) + _AROUND[:, None]
        stretch = of_sample[part]
        distance = project(nodes, start[stretch], end[stretch])[1]
        keys = _keys(grid, nodes[..., 0], nodes[..., 1])
        is_near = (distance <= 1 + CELL_TOLERANCE) & (keys >= 0)
        return distinct_pairs(keys[is_near], np.broadcast_to(stretch, keys.shape)[is_near])

    parts = in_parallel(beside, slices(max(1, len(samples)), CACHE_ELEMENTS // 4), progress)
    return distinct_pairs(*map(np.concatenate, zip(*parts)))


def _seeds_in_ditches(
    grid: Grid, design: Design, stretches: Stretches, chosen: Mask, pace: float
) -> tuple[Indices, Indices]:
    """The same across the ditches, as their faces may cut there without cutting at the edge."""
    link = np.flatnonzero((chosen & stretches.has_ditch)[stretches.of_link])
    row, places = ditches.across(design, stretches.links[link].ravel(), pace)
    cells = grid.cell_of(places)
    keys = _keys(grid, cells[:, 0], cells[:, 1])
    return keys[keys >= 0], stretches.of_link[link[row // 2]][keys >= 0]


def distinct_pairs(keys: Indices, stretch: Indices) -> tuple[Indices, Indices]:
    """Each pair of a key and a stretch once, in order."""
    count = int(stretch.max(initial=0)) + 1
    return np.divmod(np.unique(keys * count + stretch), count)


def _places(grid: Grid, column: Indices, row: Indices) -> tuple[Floats, Floats]:
    x, y = grid.to_map(np.array([column, row]).T).T
    return x, y


def _keys(grid: Grid, column: Indices, row: Indices) -> Indices:
    is_on = (column >= 0) & (column < grid.width) & (row >= 0) & (row < grid.height)
    return np.where(is_on, row.astype(np.int64) * grid.width + column, -1)
