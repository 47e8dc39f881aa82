"""Fits a mesh to the targets' edges without making any element too small for a solver.

Nodes near an edge move onto it, and others are added only where there is room.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask, dot, marked, norm
from ....errors import InputError
from ....geometry import segments
from ....geometry.boxes import BoxIndex
from ....geometry.chains import Chains
from ....geometry.segments import edge_keys, face_edge_keys, key_edges
from ....geometry.triangles import Triangles, overlap_at_an_edge, signed_areas, turned_anticlockwise
from ....work import Progress
from ...correction import Correction
from ...design import Design
from ...lines.breaklines import section_strings
from ..probing import allowed_errors, misses
from ..subdividing.refinement import MOST_VERTICES
from ..terrain import TinTerrain
from .merging import without_slivers
from .node_editor import Editor, Triangle

_CORNER = np.cos(np.radians(25))
_MOST_ROUNDS, _CONFORMING_ROUNDS = 30, 6


class Remeshed(NamedTuple):
    """Every node in plan, the old ones first, and the anticlockwise triangles of the region."""

    points: Floats
    triangles: Indices


class Remesher:
    """Works on the terrain's triangles that are ``inside`` a region; ``kept`` edges stay edges."""

    def __init__(
        self,
        correction: Correction,
        terrain: TinTerrain,
        inside: Mask,
        kept: Indices,
        min_edge: float,
    ) -> None:
        self._correction = correction
        self._terrain = terrain
        self._min_edge = min_edge
        self._origin = terrain.box[0]
        self._scale = terrain.metric.scale(terrain.plan.corners[inside].mean(axis=(0, 1)))
        self._places = self._local(terrain.vertices[:, :2])
        triangles = _anticlockwise(terrain, inside)
        self._editor = Editor(_complex(self._places), triangles.tolist(), min_edge)

        sides, uses = np.unique(face_edge_keys(triangles), return_counts=True)
        shared = np.intersect1d(sides, face_edge_keys(terrain.triangles[~inside]))
        self._editor.sealed = set(map(tuple, key_edges(shared).tolist()))
        on_outline = sides[uses == 1]
        kept_inside = np.intersect1d(sides, edge_keys(*kept.T))
        fixed = key_edges(np.union1d(on_outline, kept_inside))
        self._editor.pinned = set(fixed.ravel().tolist())
        for a, b in fixed.tolist():
            self._editor.lock(a, b)

    def run(self, tolerance: float, progress: Progress) -> Remeshed:
        """Grade the mesh down to the targets' size, conform it, and refine where there is room."""
        outlines, sizes = zip(*(self._outlines(stage.design) for stage in self._correction.stages))
        lines = Chains.joined(*outlines)
        size = np.concatenate(sizes)
        plan = self._local(lines.vertices[:, :2])
        first, last = lines.spans()
        start = plan[first]
        end = plan[last]
        self._grade(start, end, size[lines.chain[first]], progress.part(0, 0.2))
        self._place_corners(plan[_is_corner(lines, plan)], progress.part(0.2, 0.3))
        for number in range(_CONFORMING_ROUNDS):
            progress.advance(0.3 + 0.2 * number / _CONFORMING_ROUNDS)
            self._lock_along(start, end)
            if not self._conform(start, end, progress):
                break
        self._lock_along(start, end)
        self._refine(tolerance, progress.part(0.5, 1))
        places, triangles = self._state()
        points = self._to_map(places)
        count = len(self._places)
        is_still = (places[:count] == self._places).all(axis=1)
        points[:count][is_still] = self._terrain.vertices[is_still, :2]  # to the last digit
        return Remeshed(points, triangles)

    def without_slivers(self, triangles: Indices, progress: Progress) -> tuple[Indices, Indices]:
        """Some of the triangles that `run` gave, as `merging` joins them."""
        places = np.array(self._editor.places)
        return without_slivers(places, triangles, self._editor.locked, self._min_edge, progress)

    def _outlines(self, design: Design) -> tuple[Chains, Floats]:
        """What should become edges, and for each chain the longest edge that can follow it."""
        layout = design.layout
        is_wide = 2 * layout.radius > 1.05 * self._min_edge
        chains = Chains.joined(
            layout.points,
            *section_strings(layout),
            layout.centrelines.take(~is_wide[layout.centrelines.owner]),
            layout.verges.take(is_wide[layout.verges.owner]),
            layout.facets.outlines()[0],
            design.index.basins.strings(),
            layout.raster_outlines,
        )
        length = chains.chainages(layout.scale)[chains.ends]
        # Faces must come down to twice a line's width, or to a third of any other outline.
        size = np.where(is_wide[chains.owner], 4 * layout.radius[chains.owner], length / 3)
        return chains, np.where(length > 0, np.maximum(size, 4 * self._min_edge), np.inf)

    def _grade(self, start: Floats, end: Floats, size: Floats, progress: Progress) -> None:
        """Halve the triangles along some spans, until none is longer than its span's ``size``."""
        low, high = self._local(np.array(self._terrain.box))
        enter, leave = segments.clip(start, end, low, high)
        is_on_mesh = enter <= leave
        first = segments.lerp(start, end, enter)[is_on_mesh]
        last = segments.lerp(start, end, leave)[is_on_mesh]
        size = size[is_on_mesh]
        span, places, _ = segments.divide(first, last, 2 * norm(last - first) / size)
        for _ in range(_MOST_ROUNDS):
            progress.check()
            points, triangles = self._state()
            place, triangle, _ = Triangles(points[triangles]).holding(places)
            longest = _side_lengths(points[triangles[triangle]]).max(axis=1, initial=0)
            too_long = np.unique(triangle[longest > size[span[place]]])
            if not self._bisect(points, triangles[too_long], progress):
                break

    def _place_corners(self, corners: Floats, progress: Progress) -> None:
        points, triangles = self._state()
        holder = Triangles(points[triangles]).locate(corners)[0]
        places = _complex(corners[holder >= 0])
        for place, (a, b, c) in zip(places, triangles[holder[holder >= 0]].tolist()):
            progress.check()
            self._place_corner(place, (a, b, c))

    def _place_corner(self, place: complex, triangle: Triangle) -> None:
        """Pin a node at a place: the nearest, else a new one, else another of its triangle."""
        editor = self._editor
        nearest, *others = sorted(triangle, key=lambda node: abs(editor.places[node] - place))
        if abs(editor.places[nearest] - place) < 1e-9:
            editor.pinned.add(nearest)
            return
        if editor.move(nearest, place):
            return
        node = editor.insert(triangle, place)
        if node is not None:
            editor.pinned.add(node)
            return
        for other in others:
            if editor.move(other, place):
                return

    def _conform(self, start: Floats, end: Floats, progress: Progress) -> bool:
        """Get rid of edges that cross the outlines; returns whether any went."""
        points, triangles = self._state()
        edges = key_edges(np.unique(face_edge_keys(triangles)))
        one, other = points[edges.T]
        edge, line, share = segments.crossings(one, other, start, end)
        # Crossings near a node come first, as that has the least way to move.
        off_middle = np.abs(share - 0.5)
        between_ends = np.flatnonzero(off_middle < 0.5 - 1e-6)
        order = between_ends[np.argsort(-off_middle[between_ends], kind="stable")]
        edge = edge[order]
        line = line[order]
        share = share[order]

        near, far = np.where(share < 0.5, edges[edge].T, edges[edge, ::-1].T)
        along, _ = segments.project(points[near], start[line], end[line])
        feet = _complex(segments.lerp(start[line], end[line], along))
        crossings = _complex(segments.lerp(one[edge], other[edge], share))
        edited: set[int] = set()
        for a, b, foot, crossing in zip(near.tolist(), far.tolist(), feet, crossings):
            progress.check()
            if a in edited or b in edited or not self._editor.has(a, b):
                continue
            node = self._uncross(a, b, foot, crossing)
            if node is not None:
                edited.add(node)
        return bool(edited)

    def _uncross(self, near: int, far: int, foot: complex, crossing: complex) -> int | None:
        """Take an edge off an outline, by the gentlest edit that works; returns the node edited.

        ``foot`` is the place on the outline that is closest to the edge's ``near`` end.
        """
        editor = self._editor
        if editor.move(near, foot) or editor.move(near, crossing):
            return near
        node = editor.split(near, far, crossing)
        if node is not None:
            editor.pinned.add(node)
            return node
        if editor.move(far, crossing) or editor.flip(near, far):
            return far
        return None

    def _lock_along(self, start: Floats, end: Floats) -> None:
        """Lock the edges that follow the outlines, and pin their ends."""
        points, triangles = self._state()
        edges = key_edges(np.unique(face_edge_keys(triangles)))
        slack = self._min_edge / 4  # an edge may cut a gentle bend by this much
        outlines = BoxIndex(np.minimum(start, end) - slack, np.maximum(start, end) + slack)

        def lie_within(distance: float, places: Floats) -> Mask:
            line, place = outlines.pairs(BoxIndex(places))
            _, gap = segments.project(places[place], start[line], end[line])
            return marked(place[gap < distance], len(places))

        nodes = np.unique(edges)
        on_outline = nodes[lie_within(1e-6, points[nodes])]
        self._editor.pinned.update(on_outline.tolist())
        has_both_ends_on = np.isin(edges, on_outline).all(axis=1)
        has_middle_near = lie_within(slack, points[edges].mean(axis=1))
        for a, b in edges[has_both_ends_on & has_middle_near].tolist():
            self._editor.lock(a, b)

    def _refine(self, tolerance: float, progress: Progress) -> None:
        """Halve the triangles that miss the surface, for as long as there is room."""
        correction = self._correction
        quiet = progress.quiet()
        errors: dict[Triangle, float] = {}
        for number in range(_MOST_ROUNDS):
            progress.advance(1 - 0.7**number)
            points, triangles = self._state()
            used, corner = np.unique(triangles.ravel(), return_inverse=True)
            corner = corner.reshape(-1, 3)
            plan = self._to_map(points[used])
            ground = self._terrain.heights(plan, quiet)
            heights = correction.heights(plan, ground, quiet)

            named = list(self._editor.triangles())
            fresh = [row for row, triangle in enumerate(named) if triangle not in errors]
            found = misses(correction, np.column_stack([plan, heights])[corner[fresh]], quiet)
            errors.update(zip((named[row] for row in fresh), np.abs(found).max(axis=1).tolist()))

            changes = np.nan_to_num(heights - ground)[corner]
            target = correction.targets_at(plan)[corner]
            area = signed_areas(points[triangles])
            allowed = allowed_errors(area, changes, target, 0.8 * tolerance)
            is_failing = np.array([errors[triangle] for triangle in named]) > allowed
            if not self._bisect(points, triangles[is_failing], progress):
                break

    def _bisect(self, points: Floats, triangles: Indices, progress: Progress) -> bool:
        """Halve each triangle's longest edge, or else its second; returns whether any was."""
        editor = self._editor
        if len(points) + len(triangles) > MOST_VERTICES:
            raise InputError(
                f"That needs over {MOST_VERTICES:,} vertices; use a larger MIN_EDGE or tolerance."
            )
        longest_first = np.argsort(-_side_lengths(points[triangles]), axis=1)
        for nodes, sides in zip(triangles.tolist(), longest_first.tolist()):
            progress.check()
            edges = [(nodes[side], nodes[(side + 1) % 3]) for side in sides]
            if not all(editor.has(a, b) for a, b in edges):
                continue  # a neighbour's split has replaced it
            for a, b in edges[:2]:
                middle = (editor.places[a] + editor.places[b]) / 2
                if editor.split(a, b, middle) is not None:
                    break
        return len(editor.places) > len(points)

    def _state(self) -> tuple[Floats, Indices]:
        places = np.array(self._editor.places)
        return np.column_stack([places.real, places.imag]), np.array(self._editor.triangles())

    def _local(self, points: Floats) -> Floats:
        return (points - self._origin) * self._scale

    def _to_map(self, places: Floats) -> Floats:
        return places / self._scale + self._origin


def _anticlockwise(terrain: TinTerrain, inside: Mask) -> Indices:
    """The triangles ``inside`` a region, all turned one way; folded or flat ones are refused."""
    area = signed_areas(terrain.plan.corners[inside])
    triangles = turned_anticlockwise(terrain.triangles[inside], area)
    if (area == 0).any() or overlap_at_an_edge(triangles).any():
        raise InputError(
            "Faces near the targets overlap or have no area, so their size cannot be kept; "
            "mend the mesh, or leave MIN_EDGE empty."
        )
    return triangles


def _complex(points: Floats) -> list[complex]:
    return list((points[:, 0] + 1j * points[:, 1]).tolist())


def _side_lengths(corners: Floats) -> Floats:
    return norm(np.roll(corners, -1, axis=1) - corners)


def _is_corner(lines: Chains, plan: Floats) -> Mask:
    """The vertices at which chains start, end or turn sharply."""
    before, after = np.zeros((2, *plan.shape))
    first = lines.links
    before[first + 1] = after[first] = plan[first + 1] - plan[first]
    return dot(before, after) <= _CORNER * norm(before) * norm(after)
