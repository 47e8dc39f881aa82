"""The faces that the nodes of a lattice hold, and the correction that these give."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from ....arrays import (
    CACHE_ELEMENTS,
    Floats,
    Indices,
    Mask,
    expand,
    greatest_per_group,
    least_per_group,
    marked,
    positions_in,
    run_starts,
    slices,
)
from ....grid import CELL_TOLERANCE, Window
from ....raster import Raster
from ....work import Progress, in_chunks, in_parallel
from ...design import Design
from ..base import NEGLIGIBLE, without_negligible
from .crossing import Sought, resolve
from .daylighting import Spread, daylight, depth_score
from .easing import Corners, excess, fading
from .faces import CUT, FILL, AllFaces
from .findings import Evidence, crossed_rows, spread_rows
from .rivals import Rivals, seeded_where_faces_turn
from .spreading import BestFaces, Candidates, Locate, Score, spread

_SIGNS = (FILL, CUT)
_BOX = 16  # nodes along the side of the boxes that cover the changes
_PACKING = 1 << 32
_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


class _Runs:
    """An array in which most values repeat the one before, kept in a fraction of the room."""

    def __init__(self, values: Indices) -> None:
        self._starts = run_starts(values)
        self._values = values[self._starts]

    def __getitem__(self, index: Indices) -> Indices:
        return self._values[np.searchsorted(self._starts, index, side="right") - 1]


class SlopeField:
    """Follows the faces of the ``chosen`` stretches, and keeps what they do to some ``rows``.

    Attributes
    ----------
    evidence
        What its warnings are drawn from.
    reach
        If it is only a band of the lattice, the furthest that each stretch's faces get.
    """

    def __init__(
        self,
        design: Design,
        faces: AllFaces,
        chosen: Mask,
        rows: range,
        raster: Raster,
        most_nodes: int,
        progress: Progress,
    ) -> None:
        self.grid = raster.grid
        self.rows = rows
        self._faces = faces
        self._design = design
        self._raster = raster
        self._nodes, spreads = daylight(design, faces.drawn, chosen, raster, most_nodes, progress)
        self._is_live = {sign: spreads[sign].is_live for sign in _SIGNS}
        # One more row, for the points between its last and the next band's first.
        kept_keys = range(rows.start * self.grid.width, (rows.stop + 1) * self.grid.width)
        of_spreads = {
            sign: spread_rows(
                design, faces.drawn[sign], self._nodes, spreads[sign], kept_keys, progress.quiet()
            )
            for sign in _SIGNS
        }

        #: By sign and by what was sought, the stretch that each node holds, or -1. `_gather` adds
        #: the deepest faces, and `_search_nodes` the others when `resolve` asks for them.
        self._found: dict[tuple[int, Sought], Indices] = {}
        #: The same for looking up; a band keeps only this, packed.
        self._held: Mapping[tuple[int, Sought], Indices | _Runs] = self._found
        ground, depth = self._gather(spreads)
        #: Only in a design with ditches. Each search has its own, as a face that was only laid
        #: bare must not cut or fill old ground.
        self._rivals: dict[tuple[int, Sought], Rivals] = {}
        if faces.drawn[CUT].stretches.has_ditch.any():
            for sign in _SIGNS:
                held = self._found[sign, Sought.DEEPEST]
                self._rivals[sign, Sought.DEEPEST] = self._rivals_of(sign, held)

        def locate(node: Indices) -> tuple[Floats, Floats, Floats]:
            return *self._nodes.places(self._nodes.keys[node]), ground[node]

        search = partial(self._search_nodes, progress.quiet())
        crossing = resolve(faces.built, locate, depth, search, progress.quiet())
        self._amount = without_negligible(crossing.amount)
        deepest = {sign: self._found[sign, Sought.DEEPEST] for sign in _SIGNS}
        self._nodes = seeded_where_faces_turn(self._nodes, faces.drawn, deepest)
        crossed = crossed_rows(faces.drawn, self._nodes, crossing, kept_keys)
        self.evidence = Evidence(of_spreads, crossed, self._nodes.pace)
        self.reach = np.zeros(len(chosen))
        if len(rows) < self.grid.height:
            self._measure_reach()
            self._keep_only(kept_keys)

    def changes_in(self, window: Window) -> tuple[Indices, Indices, Floats]:
        """The row and the column, within a window, of each changed node; and its change."""
        # The keys are in order, so each row of the window is one run of them.
        rows = np.arange(window.row, window.row + window.height, dtype=np.int64)
        west = rows * self.grid.width + window.column
        ends = np.array([west, west + window.width], self._nodes.keys.dtype)
        first, last = np.searchsorted(self._nodes.keys, ends)
        row, node = expand(last - first, first)
        return row, self._nodes.keys[node] - west[row], self._amount[node]

    def at_points(self, points: Floats, ground: Floats) -> Floats:
        """The correction at (n, 2) points in its rows, whose ground heights are given."""
        point, keys, weight = self._corners(points)
        node = positions_in(self._nodes.keys, keys)
        is_by_an_edge = positions_in(self._nodes.seed_keys, keys) >= 0
        amount = np.zeros(len(points))
        is_left = marked(point[(node >= 0) | is_by_an_edge], len(points)) & np.isfinite(ground)
        if not self._rivals:
            inner = np.flatnonzero((is_left & ~marked(point[is_by_an_edge], len(points)))[point])
            settled, rise = self._on_one_face(points, ground, point[inner], node[inner])
            amount[settled] = rise
            is_left[settled] = False
        if len(rows := np.flatnonzero(is_left[point])):
            point = (is_left.cumsum() - 1)[point[rows]]
            corners = point, keys[rows], weight[rows]
            amount[is_left] = self._among_faces(points[is_left], ground[is_left], *corners)
        return without_negligible(amount)

    def _on_one_face(
        self, points: Floats, ground: Floats, point: Indices, node: Indices
    ) -> tuple[Indices, Floats]:
        """The points whose nodes all hold one face and no other, as most do; and their rise."""
        stretch = {search: held[node.clip(0)] for search, held in self._held.items() if len(node)}
        is_lone = (node >= 0) & (sum(held >= 0 for held in stretch.values()) == 1)
        found: list[tuple[Indices, Floats]] = [(point[:0], ground[:0])]
        for sign in _SIGNS if is_lone.any() else ():
            held = np.where(is_lone, stretch[sign, Sought.DEEPEST], -1)
            common = np.full(len(points), -1)
            common[point] = held
            common[point[held != common[point]]] = -1
            place = np.flatnonzero(common >= 0)
            score = depth_score(self._faces.drawn[sign], None, partial(_located, points, ground))
            face = score(place, common[place])
            stays = face.stretch == common[place]
            found.append((place[stays], sign * face.value[stays].clip(0)))
        settled, rise = map(np.concatenate, zip(*found))
        return settled, rise

    def _among_faces(
        self, points: Floats, ground: Floats, point: Indices, keys: Indices, weight: Floats
    ) -> Floats:
        """The correction at any points, given a row for each corner of each one's cell."""
        node = positions_in(self._nodes.keys, keys)
        changed = np.flatnonzero(node >= 0)
        seeds = self._nodes.seeds_at(keys)
        locate = partial(_located, points, ground)

        def search(sign: int, sought: Sought, score: Score, is_asked: Mask) -> BestFaces:
            """Try, at each point, the faces that the four corners of its cell hold."""
            if not is_asked.any():
                return BestFaces.none(len(points))
            # At first a candidate's place is a corner: a row of `point`, `keys` and `weight`.
            held = self._held_at(sign, sought, changed, node[changed])
            held += [
                rivals.at(keys)
                for (of_sign, earlier), rivals in self._rivals.items()
                if of_sign == sign and earlier <= sought
            ]
            of_corners = Candidates.joined(seeds, *held)
            of_corners = of_corners.where(is_asked[point[of_corners.place]])
            best = BestFaces.none(len(points))
            if sought != Sought.STEEPEST:
                of_points = Candidates(point[of_corners.place], of_corners.stretch)
                if self._faces.drawn[sign].turns is not None:
                    score = fading(score, point, weight, seeds, Candidates.joined(*held))
                best.improve(score, of_points.distinct())
                return best
            # The steepness from each corner fades with the distance from it, to leave no seam.
            at_corners = BestFaces.none(len(keys))
            at_corners.improve(lambda corner, stretch: score(point[corner], stretch), of_corners)
            # The nearest counts in full; a kink there would leave a dimple in the cell's middle.
            share = 1 - (1 - len(_CORNERS) * weight).clip(0) ** 2
            best.value[:] = greatest_per_group(share * at_corners.value, point, len(points))
            return best

        depth = {}
        for sign, faces in self._faces.drawn.items():
            # A face may slide anywhere, as what it gains past its daylight is taken off.
            score = depth_score(faces, None, locate)
            deepest = search(sign, Sought.DEEPEST, score, np.isfinite(ground))
            held = np.full(len(keys), -1)
            held[changed] = self._held[sign, Sought.DEEPEST][node[changed]]
            corners = Corners(point, keys, weight, held)
            depth[sign] = self._eased(sign, deepest, corners, locate, ground)
        return resolve(self._faces.built, locate, depth, search).amount

    def _eased(
        self, sign: int, deepest: BestFaces, corners: Corners, locate: Locate, ground: Floats
    ) -> Floats:
        """The depth at each point. Where easing takes much off, a node's own face may be deeper."""
        faces = self._faces.drawn[sign]
        taken_off = excess(self._design, self._raster, faces, corners, deepest.stretch, ground)
        if not (taken_off > NEGLIGIBLE).any():
            return deepest.value
        corners = corners.where(taken_off[corners.point] > NEGLIGIBLE)
        of_nodes = BestFaces.none(len(ground))
        candidates = Candidates(corners.point, corners.held).where(corners.held >= 0)
        of_nodes.improve(depth_score(faces, self._is_live[sign], locate), candidates)
        eased = of_nodes.value - excess(
            self._design, self._raster, faces, corners, of_nodes.stretch, ground
        )
        return np.maximum(deepest.value - taken_off, eased).clip(0)

    def _rivals_of(self, sign: int, held: Indices) -> Rivals:
        deepest = np.maximum(self._found[FILL, Sought.DEEPEST], self._found[CUT, Sought.DEEPEST])
        return Rivals.among(self._nodes, self._faces.built[sign], held, deepest)

    def target_at(self, points: Floats) -> Indices:
        """The target whose face is at each point, or -1."""
        point, keys, _ = self._corners(points)
        node = positions_in(self._nodes.keys, keys)
        point = point[node >= 0]
        node = node[node >= 0]
        fill = self._held[FILL, Sought.DEEPEST][node]
        cut = self._held[CUT, Sought.DEEPEST][node]
        is_fill = (fill >= 0) & ((cut < 0) | (self._amount[node] > 0))
        target = np.full(len(points), -1)
        target[point] = self._faces.drawn[FILL].target[np.where(is_fill, fill, cut)]
        return target

    def slope_at(self, points: Floats, is_fill: Mask) -> Floats:
        """That of the fill or the cut face at each point, or NaN."""
        point, keys, _ = self._corners(points)
        node = positions_in(self._nodes.keys, keys)
        changed = np.flatnonzero(node >= 0)
        slope = np.full(len(points), np.nan)
        locate = partial(_located, points, np.zeros(len(points)))
        for sign, faces in self._faces.drawn.items():
            held = self._held_at(sign, Sought.DEEPEST, changed, node[changed])
            corner, stretch = Candidates.joined(self._nodes.seeds_at(keys), *held)
            rows = np.flatnonzero(is_fill[point[corner]] == (sign == FILL))
            place = point[corner[rows]]
            found = depth_score(faces, None, locate)(place, stretch[rows])
            best = least_per_group(-found.value, place)
            slope[place[best]] = faces.slope_at(points[place[best]], found.stretch[best])
        return slope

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
            self._found[sign, Sought.DEEPEST] = deepest.stretch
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
        best = BestFaces.none(len(is_asked))
        while len(seeds.place):
            best = spread(best, seeds, score, neighbours, nodes.pace, progress)
            if (sign, Sought.DEEPEST) not in self._rivals or sought != Sought.LAID_BARE:
                break
            # A face may pass through a neck between two nodes, and open out again beyond it.
            self._rivals[sign, sought] = rivals = self._rivals_of(sign, best.stretch)
            seeds = Candidates(np.searchsorted(nodes.keys, rivals.keys), rivals.stretch)
            seeds = best.beaten_by(score, seeds.where(is_asked[seeds.place]))
        self._found[sign, sought] = best.stretch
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
        grid = self.grid
        cells = np.clip(grid.to_cells(points), 0, (grid.width - 1, grid.height - 1))
        first = np.floor(cells).astype(np.int64)
        east, south = (cells - first).T
        across = np.array([1 - east, east, 1 - east, east])
        down = np.array([1 - south, 1 - south, south, south])
        has_share = (across > CELL_TOLERANCE) & (down > CELL_TOLERANCE)
        keys = self._nodes.key(first) + (_CORNERS @ (1, grid.width))[:, None]
        keys = keys.astype(self._nodes.keys.dtype, copy=False)  # or a search would copy them all
        rows = np.flatnonzero(has_share)
        rows = rows[np.argsort(keys.take(rows), kind="stable")]  # in which they are found quickest
        return rows % len(points), keys.take(rows), (across * down).take(rows)

    def boxes(self) -> tuple[Floats, Floats]:
        """Boxes around the changed nodes and the edges, as a face can end short of a node."""
        grid = self.grid

        def boxes_of(keys: Indices) -> Indices:
            """Their boxes' columns and rows, packed in one number."""
            row, column = np.divmod(keys.astype(np.int64), grid.width)
            boxes = (column // _BOX) * _PACKING + row // _BOX
            return np.unique(boxes[run_starts(boxes)])

        of_nodes = in_chunks(boxes_of, self._nodes.keys, 4 * CACHE_ELEMENTS)
        of_edges = in_chunks(boxes_of, self._nodes.seed_keys, 4 * CACHE_ELEMENTS)
        boxes = np.column_stack(np.divmod(np.union1d(of_nodes, of_edges), _PACKING))
        # One cell wider all round, for the points between a changed node and the next.
        first_edge = boxes * _BOX - 1.5
        corners = grid.to_map(first_edge + _CORNERS[:, None] * (_BOX + 2))
        return corners.min(axis=0), corners.max(axis=0)

    def _measure_reach(self) -> None:
        for (sign, _), held in self._found.items():
            for part in slices(len(held), 4 * CACHE_ELEMENTS):
                node = part.start + np.flatnonzero(held[part] >= 0)
                x, y = self._nodes.places(self._nodes.keys[node])
                distance = self._faces.drawn[sign].at_points(x, y, held[node]).distance
                furthest = greatest_per_group(distance, held[node], len(self.reach))
                self.reach = np.maximum(self.reach, furthest)

    def _keep_only(self, keys: range) -> None:
        """Drop the other nodes; copies, so that their memory is freed."""
        nodes = self._nodes
        key_type = np.int32 if (self.grid.height + 2) * self.grid.width < 2**31 else np.int64
        kept = slice(*np.searchsorted(nodes.keys, [keys.start, keys.stop]))
        seeds = slice(*np.searchsorted(nodes.seed_keys, [keys.start, keys.stop]))
        self._nodes = nodes._replace(
            keys=nodes.keys[kept].astype(key_type),
            seed_keys=nodes.seed_keys[seeds].astype(key_type),
            seed_stretches=nodes.seed_stretches[seeds].astype(np.int32),
        )
        self._amount = self._amount[kept].copy()
        self._held = {search: _Runs(held[kept]) for search, held in self._found.items()}
        self._found = {}


def _located(points: Floats, ground: Floats, place: Indices) -> tuple[Floats, Floats, Floats]:
    return points[place, 0], points[place, 1], ground[place]
