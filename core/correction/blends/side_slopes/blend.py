"""Follows the faces once, and then gives the correction on any window or at any points."""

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
from .crossing import Sought, resolve
from .daylighting import Nodes, Spread, daylight, depth_score
from .faces import CUT, FILL, Faces, straight_stretches
from .findings import crossing_notes, runaway_notes
from .lattice import TooManyNodes
from .spreading import BestFaces, Candidates, Score, spread

_SIGNS = (FILL, CUT)
_BOX = 16  # nodes along the side of the boxes that cover the changes
_PACKING = 1 << 32
_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


class SideSlopes(Blender):
    """Engineered faces; see the package's description."""

    def __init__(self, design: Design, progress: Progress) -> None:
        super().__init__(design)
        edges = design.edges
        stretches = straight_stretches(design)
        drawn_heights = edges.samples.vertices[:, 2]
        #: Hung from the edges as they were drawn. These change the ground.
        self._faces = {sign: Faces(design, stretches, drawn_heights, sign) for sign in _SIGNS}
        #: Hung from the edges as they are built, which differs where a mode forbids cut or fill.
        #: These hold back a neighbour's faces, which must meet the built edge.
        self._edge_faces = {sign: Faces(design, stretches, edges.height, sign) for sign in _SIGNS}

        self._nodes, spreads = self._daylight(progress)
        self._is_live = {sign: spreads[sign].is_live for sign in _SIGNS}
        self.notes = []
        for sign, faces in self._faces.items():
            self.notes += runaway_notes(design, faces, self._nodes, spreads[sign], progress.quiet())

        #: By sign and by what was sought, the stretch that each node holds, or -1. `_gather` adds
        #: the deepest faces, and `_search_nodes` the others when `resolve` asks for them.
        self._held: dict[tuple[int, Sought], Indices] = {}
        ground, depth = self._gather(spreads)

        def locate(node: Indices) -> tuple[Floats, Floats, Floats]:
            return *self._nodes.places(self._nodes.keys[node]), ground[node]

        search = partial(self._search_nodes, progress)
        crossing = resolve(self._edge_faces, locate, depth, search, progress.quiet())
        self._amount = without_negligible(crossing.amount)
        self.notes += crossing_notes(design, self._faces, crossing)
        self.low, self.high = self._boxes()

    def on_window(self, grid: Grid, window: Window, ground: Floats) -> Floats | None:
        if grid != self._nodes.grid:
            centres = grid.centres(window).reshape(-1, 2)
            return self.at_points(centres, ground.ravel()).reshape(window.shape)
        # The keys are in order, so each row of the window is one run of them.
        rows = np.arange(window.row, window.row + window.height, dtype=np.int64)
        west = rows * grid.width + window.column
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

        def locate(place: Indices) -> tuple[Floats, Floats, Floats]:
            return points[place, 0], points[place, 1], ground[place]

        def search(sign: int, sought: Sought, score: Score, is_asked: Mask) -> BestFaces:
            """Try, at each point, the faces that the four corners of its cell hold."""
            # At first a candidate's place is a corner: a row of `point`, `keys` and `weight`.
            held = self._held_at(sign, sought, changed, node[changed])
            of_corners = Candidates.joined(seeds, *held)
            of_corners = of_corners.where(is_asked[point[of_corners.place]])
            best = BestFaces.none(len(points))
            if sought != Sought.STEEPEST:
                of_points = Candidates(point[of_corners.place], of_corners.stretch)
                best.improve(score, of_points.thinned(len(points)))
                return best
            # Steepness is only a weight, so it can be interpolated, which leaves no seam.
            at_corners = BestFaces.none(len(keys))
            at_corners.improve(lambda corner, stretch: score(point[corner], stretch), of_corners)
            best.value[:] = np.bincount(point, weight * at_corners.value, len(points))
            return best

        depth = {}
        for sign, faces in self._faces.items():
            score = depth_score(faces, self._is_live[sign], locate)
            depth[sign] = search(sign, Sought.DEEPEST, score, np.isfinite(ground)).value
        return without_negligible(resolve(self._edge_faces, locate, depth, search).amount)

    def target_at(self, points: Floats) -> Indices:
        """The target whose face is at each point, or else the one with the nearest edge."""
        point, keys, _ = self._corners(points)
        node = positions_in(self._nodes.keys, keys)
        point = point[node >= 0]
        node = node[node >= 0]
        fill = self._held[FILL, Sought.DEEPEST][node]
        cut = self._held[CUT, Sought.DEEPEST][node]
        is_fill = (fill >= 0) & ((cut < 0) | (self._amount[node] > 0))
        target = np.full(len(points), -1)
        target[point] = self._faces[FILL].target[np.where(is_fill, fill, cut)]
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
        count = len(self._nodes.keys)
        ground = np.empty(count, np.result_type(*(found.ground for found in spreads.values())))
        depth = {}
        for sign in _SIGNS:
            found = spreads.pop(sign)
            node = np.searchsorted(self._nodes.keys, found.keys)
            ground[node] = found.ground
            deepest = BestFaces.none(count)
            deepest.value[node] = found.depth
            deepest.stretch[node] = found.stretch
            depth[sign] = deepest.value
            self._held[sign, Sought.DEEPEST] = deepest.stretch
        return ground, depth

    def _search_nodes(
        self, progress: Progress, sign: int, sought: Sought, score: Score, is_asked: Mask
    ) -> BestFaces:
        """Spread over the nodes that are asked, from the edges and from what was found before."""
        nodes = self._nodes

        def neighbours(node: Indices) -> Indices:
            found = nodes.around(node)
            return np.where(is_asked[found], found, -1)

        def first_candidates(part: slice) -> Candidates:
            asked = part.start + np.flatnonzero(is_asked[part])
            beside = nodes.seeds_at(nodes.keys[asked])
            from_edges = Candidates(asked[beside.place], beside.stretch)
            # Each node, and then its four neighbours.
            holder = np.append(asked, nodes.around(asked))
            place = np.tile(asked, 5)
            held = self._held_at(sign, sought, place[holder >= 0], holder[holder >= 0])
            return Candidates.joined(from_edges, *held)

        parts = slices(max(1, len(is_asked)), 2 * CACHE_ELEMENTS)
        seeds = Candidates.joined(*in_parallel(first_candidates, parts, progress.quiet()))
        best = spread(len(is_asked), seeds, score, neighbours, nodes.pace, progress)
        self._held[sign, sought] = best.stretch
        return best

    def _held_at(
        self, sign: int, sought: Sought, place: Indices, node: Indices
    ) -> list[Candidates]:
        """What this search and those before it have found at some nodes, as places' candidates."""
        candidates = []
        for earlier in Sought:
            if earlier <= sought and (sign, earlier) in self._held:
                stretch = self._held[sign, earlier][node]
                candidates.append(Candidates(place, stretch).where(stretch >= 0))
        return candidates

    def _corners(self, points: Floats) -> tuple[Indices, Indices, Floats]:
        """Rows of a point, the key of one of the four nodes around it, and its bilinear weight."""
        grid = self._nodes.grid
        cells = np.clip(grid.to_cells(points), 0, (grid.width - 1, grid.height - 1))
        first = np.floor(cells).astype(np.int64)
        east, south = (cells - first).T
        across = np.array([1 - east, east, 1 - east, east])
        down = np.array([1 - south, 1 - south, south, south])
        has_share = (across > CELL_TOLERANCE) & (down > CELL_TOLERANCE)
        keys = self._nodes.key(first) + (_CORNERS @ (1, grid.width))[:, None]
        return np.nonzero(has_share)[1], keys[has_share], (across * down)[has_share]

    def _boxes(self) -> tuple[Floats, Floats]:
        """Boxes around the changed nodes and the edges, as a face can end short of a node."""
        grid = self._nodes.grid

        def boxes_of(keys: Indices) -> Indices:
            """Their boxes' columns and rows, packed in one number."""
            row, column = np.divmod(keys, grid.width)
            boxes = (column // _BOX) * _PACKING + row // _BOX
            return np.unique(boxes[run_starts(boxes)])

        of_nodes = in_chunks(boxes_of, self._nodes.keys, 4 * CACHE_ELEMENTS)
        of_edges = in_chunks(boxes_of, self._nodes.seed_keys, 4 * CACHE_ELEMENTS)
        boxes = np.column_stack(np.divmod(np.union1d(of_nodes, of_edges), _PACKING))
        # One cell wider all round, for the points between a changed node and the next.
        first_edge = boxes * _BOX - 1.5
        corners = grid.to_map(first_edge + _CORNERS[:, None] * (_BOX + 2))
        return corners.min(axis=0), corners.max(axis=0)
