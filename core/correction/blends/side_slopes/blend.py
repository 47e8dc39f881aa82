"""Side slopes, z + d/cut and z − d/fill, that end where they first meet the ground.

Each stretch of edge offers its face to the nodes of a lattice beside it. A node takes the face
that changes it most and offers that to its neighbours, so a face gets only as far as it changes
the ground without a break. On a raster the nodes are its cells. Any other place takes the
best of the faces held by the nodes around it, worked out exactly at that place.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ....arrays import (
    CACHE_ELEMENTS,
    Floats,
    Indices,
    Mask,
    expand,
    positions_in,
    run_starts,
    slices,
)
from ....errors import InputError, name_some
from ....grid import CELL_TOLERANCE, Grid, Window
from ....work import Progress, in_chunks, in_parallel
from ...design import Design
from ..base import Blender, without_negligible
from .crossing import DEPTH, PULL, resolve
from .daylighting import Nodes, Spread, daylight, depth_score
from .faces import CUT, FILL, Faces, straight_stretches
from .findings import crossing_notes, runaway_notes
from .lattice import TooManyNodes
from .spreading import Offers, Score, Winners, spread

_SIGNS = (FILL, CUT)
_BOX = 16  # nodes along the side of the boxes that cover the changes
_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


class SideSlopes(Blender):
    """Engineered faces; see the module's description."""

    def __init__(self, design: Design, progress: Progress) -> None:
        super().__init__(design)
        edges, stretches = design.edges, straight_stretches(design)
        self._faces = {s: Faces(design, stretches, edges.samples.vertices[:, 2], s) for s in _SIGNS}
        # Where its mode keeps a target on the ground, a neighbour's face must meet it there.
        self._edge_faces = {s: Faces(design, stretches, edges.height, s) for s in _SIGNS}
        self._nodes, spreads = self._daylight(progress)
        self._is_live = {sign: spreads[sign].is_live for sign in _SIGNS}
        self.notes = []
        for sign, faces in self._faces.items():
            self.notes += runaway_notes(design, faces, self._nodes, spreads[sign], progress.quiet())
        self._held: dict[tuple[int, int], Indices] = {}
        ground, depth = self._gather(spreads)

        def site(node: Indices) -> tuple[Floats, Floats, Floats]:
            return *self._nodes.places(self._nodes.keys[node]), ground[node]

        crossing = resolve(
            self._edge_faces, site, depth, partial(self._on_nodes, progress), progress.quiet()
        )
        self._amount = without_negligible(crossing.amount)
        self.notes += crossing_notes(design, self._faces, crossing)
        self.low, self.high = self._boxes()

    def on_window(self, grid: Grid, window: Window, ground: Floats) -> Floats | None:
        if grid != self._nodes.grid:
            centres = grid.centres(window).reshape(-1, 2)
            return self.at_points(centres, ground.ravel()).reshape(window.shape)
        west = (
            np.arange(window.row, window.row + window.height, dtype=np.int64) * grid.width
            + window.column
        )
        first, last = np.searchsorted(self._nodes.keys, [west, west + window.width])
        row, node = expand(last - first, first)
        if len(node) == 0:
            return None
        amount = np.zeros(window.shape)
        amount[row, self._nodes.keys[node] - west[row]] = self._amount[node]
        return amount

    def at_points(self, points: Floats, ground: Floats) -> Floats:
        point, keys, weight = self._corners(points)
        node = positions_in(self._nodes.keys, keys)
        changed = np.flatnonzero(node >= 0)
        seeds = self._nodes.seeds_at(keys)

        def site(place: Indices) -> tuple[Floats, Floats, Floats]:
            return points[place, 0], points[place, 1], ground[place]

        def search(sign: int, question: int, score: Score, is_asked: Mask) -> Winners:
            offers = Offers.joined(seeds, *self._held_at(sign, question, changed, node[changed]))
            offers, winners = offers.where(is_asked[point[offers.place]]), Winners.none(len(points))
            if question != PULL:
                winners.take(score, offers._replace(place=point[offers.place]))
                return winners
            # Pulls are only weights, so they can be interpolated, which leaves no seam.
            corners = Winners.none(len(keys))
            corners.take(lambda corner, stretch: score(point[corner], stretch), offers)
            winners.value[:] = np.bincount(point, weight * corners.value, len(points))
            return winners

        depth = {}
        for sign, faces in self._faces.items():
            score = depth_score(faces, self._is_live[sign], site)
            depth[sign] = search(sign, DEPTH, score, np.isfinite(ground)).value
        return without_negligible(resolve(self._edge_faces, site, depth, search).amount)

    def target_at(self, points: Floats) -> Indices:
        """The target whose face is at each point, or else the one with the nearest edge."""
        place, keys, _ = self._corners(points)
        node = positions_in(self._nodes.keys, keys)
        place, node = place[node >= 0], node[node >= 0]
        fill, cut = (self._held[sign, DEPTH][node] for sign in _SIGNS)
        is_fill = (fill >= 0) & ((cut < 0) | (self._amount[node] > 0))
        target = np.full(len(points), -1)
        target[place] = self._faces[FILL].target[np.where(is_fill, fill, cut)]
        if (target < 0).any():
            target[target < 0] = super().target_at(points[target < 0])
        return target

    def _daylight(self, progress: Progress) -> tuple[Nodes, dict[int, Spread]]:
        design = self.design
        run = np.maximum(design.at_edges("cut_slope"), design.at_edges("fill_slope"))
        level_reach = np.minimum(
            np.abs(design.edges.correction) * run, design.at_edges("max_reach")
        )
        for raster, most_nodes in design.terrain.lattices(float(np.quantile(level_reach, 0.9))):
            try:
                return daylight(design, self._faces, raster, most_nodes, progress)
            except TooManyNodes:
                continue
        furthest = dict.fromkeys(design.edges.target[np.argsort(-level_reach)].tolist())
        names = name_some([design.layout.targets[target].name for target in furthest], 3)
        raise InputError(
            f"The side slopes run on over more than {most_nodes:,} cells, which is the limit "
            f"({names}); check the heights, use steeper slopes, or set a maximum reach (MAX_REACH)."
        )

    def _gather(self, spreads: dict[int, Spread]) -> tuple[Floats, dict[int, Floats]]:
        """The ground and each sign's depth at all the nodes; the spreads are used up, for room."""
        count, depth = len(self._nodes.keys), {}
        ground = np.empty(count, np.result_type(*(own.ground for own in spreads.values())))
        for sign in _SIGNS:
            own, found = spreads.pop(sign), Winners.none(count)
            node = np.searchsorted(self._nodes.keys, own.keys)
            ground[node] = own.ground
            found.value[node], found.stretch[node] = own.depth, own.stretch
            depth[sign], self._held[sign, DEPTH] = found
        return ground, depth

    def _on_nodes(
        self, progress: Progress, sign: int, question: int, score: Score, is_asked: Mask
    ) -> Winners:
        """Spread over the nodes that are asked, from the edges and from the earlier winners."""
        nodes = self._nodes

        def neighbours(place: Indices) -> Indices:
            found = nodes.around(place)
            return np.where(is_asked[found], found, -1)

        def offers_to(part: slice) -> Offers:
            asked = part.start + np.flatnonzero(is_asked[part])
            seeds = nodes.seeds_at(nodes.keys[asked])
            place, node = np.tile(asked, 5), np.append(asked, nodes.around(asked))
            earlier = self._held_at(sign, question, place[node >= 0], node[node >= 0])
            return Offers.joined(seeds._replace(place=asked[seeds.place]), *earlier)

        parts = slices(max(1, len(is_asked)), 2 * CACHE_ELEMENTS)
        seeds = Offers.joined(*in_parallel(offers_to, parts, progress.quiet()))
        winners = spread(len(is_asked), seeds, score, neighbours, nodes.pace, progress)
        self._held[sign, question] = winners.stretch
        return winners

    def _held_at(self, sign: int, question: int, place: Indices, node: Indices) -> list[Offers]:
        """The faces of one sign that won at the nodes, up to this question, offered to places."""
        earlier = (self._held.get((sign, asked)) for asked in range(question + 1))
        held = (stretch[node] for stretch in earlier if stretch is not None)
        return [Offers(place, stretch).where(stretch >= 0) for stretch in held]

    def _corners(self, points: Floats) -> tuple[Indices, Indices, Floats]:
        """Rows of a point, the key of one of the four nodes around it, and its bilinear weight."""
        grid = self._nodes.grid
        cells = np.clip(grid.to_cells(points), 0, (grid.width - 1, grid.height - 1))
        corners = np.floor(cells).astype(np.int64) + _CORNERS[:, None]
        shares = 1 - np.abs(corners - cells)
        corner, point = np.nonzero((shares > CELL_TOLERANCE).all(axis=2))
        return point, self._nodes.key(corners[corner, point]), shares[corner, point].prod(axis=1)

    def _boxes(self) -> tuple[Floats, Floats]:
        """Boxes around the changed nodes and the edges, as a face can end short of a node."""
        grid = self._nodes.grid

        def boxes_of(keys: Indices) -> Indices:
            row, column = np.divmod(keys, grid.width)
            boxes = column // _BOX << 32 | row // _BOX
            return np.unique(boxes[run_starts(boxes)])

        found = [
            in_chunks(boxes_of, own, 4 * CACHE_ELEMENTS)
            for own in (self._nodes.keys, self._nodes.seed_keys)
        ]
        first = np.column_stack(np.divmod(np.union1d(*found), 1 << 32))
        corners = grid.to_map((first + _CORNERS[:, None]) * _BOX + 2 * _CORNERS[:, None] - 1.5)
        return corners.min(axis=0), corners.max(axis=0)
