"""Fits a mesh to the targets' edges without making any element too small for a solver.

Nodes near an edge move onto it, and others are added only where there is room.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, dot, marked, norm
from ...errors import InputError
from ...geometry import segments
from ...geometry.boxes import BoxIndex
from ...geometry.chains import Chains
from ...geometry.segments import edge_keys, face_edge_keys, key_edges
from ...geometry.triangles import Triangles, signed_areas
from ...work import Progress
from ..correction import Correction
from .breaklines import section_strings
from .editing import Editor
from .refinement import MOST_VERTICES, misses
from .terrain import TinTerrain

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
        self._correction, self._terrain, self._min_edge = correction, terrain, min_edge
        self._origin = terrain.box[0]
        self._scale = terrain.metric.scale(terrain.plan.corners[inside].mean(axis=(0, 1)))
        triangles = terrain.triangles[inside]
        area = signed_areas(terrain.plan.corners[inside])
        triangles = np.where(area[:, None] < 0, triangles[:, ::-1], triangles)
        directed = triangles * len(terrain.vertices) + np.roll(triangles, 1, axis=1)
        if (area == 0).any() or len(np.unique(directed)) < directed.size:
            raise InputError(
                "Faces near the targets overlap or have no area, so their size cannot be kept; "
                "mend the mesh, or leave MIN_EDGE empty."
            )
        self._places = self._local(terrain.vertices[:, :2])
        self._editor = editor = Editor(_complex(self._places), triangles.tolist(), min_edge)
        sides, uses = np.unique(face_edge_keys(triangles), return_counts=True)
        shared = np.intersect1d(sides, face_edge_keys(terrain.triangles[~inside]))
        editor.sealed = set(map(tuple, key_edges(shared).tolist()))
        fixed = key_edges(np.union1d(sides[uses == 1], np.intersect1d(sides, edge_keys(*kept.T))))
        editor.pinned = set(fixed.ravel().tolist())
        for a, b in fixed.tolist():
            editor.lock(a, b)

    def run(self, tolerance: float, progress: Progress) -> Remeshed:
        """Grade the mesh down to the targets' size, conform it, and refine where there is room."""
        lines, size = self._outlines()
        plan = self._local(lines.vertices[:, :2])
        first, last = lines.spans()
        start, end = plan[first], plan[last]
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
        points = places / self._scale + self._origin
        count = len(self._places)
        is_still = (places[:count] == self._places).all(axis=1)
        points[:count][is_still] = self._terrain.vertices[is_still, :2]  # to the last digit
        return Remeshed(points, triangles)

    def _outlines(self) -> tuple[Chains, Floats]:
        """What should become edges, and for each chain the longest edge that can follow it."""
        layout = self._correction.design.layout
        is_wide = 2 * layout.radius > 1.05 * self._min_edge
        chains = Chains.joined(
            layout.points,
            *section_strings(layout),
            layout.centrelines.take(~is_wide[layout.centrelines.owner]),
            layout.verges.take(is_wide[layout.verges.owner]),
            layout.facets.outlines()[0],
            self._correction.design.index.raster_outlines,
        )
        length = chains.chainages(layout.scale)[chains.starts + chains.sizes - 1]
        size = np.where(is_wide[chains.owner], 4 * layout.radius[chains.owner], length / 3)
        return chains, np.where(length > 0, np.maximum(size, 4 * self._min_edge), np.inf)

    def _grade(self, start: Floats, end: Floats, size: Floats, progress: Progress) -> None:
        low, high = self._local(np.array(self._terrain.box))
        enter, leave = segments.clip(start, end, low, high)
        on = enter <= leave
        (start, end), size = [segments.lerp(start, end, t)[on] for t in (enter, leave)], size[on]
        span, places, _ = segments.divide(start, end, 2 * norm(end - start) / size)
        for _ in range(_MOST_ROUNDS):
            progress.check()
            points, triangles = self._state()
            place, triangle, _ = Triangles(points[triangles]).holding(places)
            longest = _side_lengths(points[triangles[triangle]]).max(axis=1, initial=0)
            if not self._bisect(
                points, triangles[np.unique(triangle[longest > size[span[place]]])], progress
            ):
                break

    def _place_corners(self, corners: Floats, progress: Progress) -> None:
        editor, (points, triangles) = self._editor, self._state()
        holder = Triangles(points[triangles]).locate(corners)[0]
        for place, (a, b, c) in zip(
            _complex(corners[holder >= 0]), triangles[holder[holder >= 0]].tolist()
        ):
            progress.check()
            nearest = sorted((a, b, c), key=lambda node: abs(editor.places[node] - place))
            if abs(editor.places[nearest[0]] - place) < 1e-9:
                editor.pinned.add(nearest[0])
            elif not editor.move(nearest[0], place):
                if (node := editor.insert((a, b, c), place)) is not None:
                    editor.pinned.add(node)
                else:
                    any(editor.move(other, place) for other in nearest[1:])

    def _conform(self, start: Floats, end: Floats, progress: Progress) -> bool:
        """Get rid of edges that cross the outlines; returns whether any went."""
        editor, (points, triangles) = self._editor, self._state()
        edges = key_edges(np.unique(face_edge_keys(triangles)))
        one, other = points[edges.T]
        edge, line, share = segments.crossings(one, other, start, end)
        inner = np.flatnonzero(np.abs(share - 0.5) < 0.5 - 1e-6)
        inner = inner[np.argsort(-np.abs(share[inner] - 0.5), kind="stable")]
        edge, line, share = edge[inner], line[inner], share[inner]
        near, far = np.where(share < 0.5, edges[edge].T, edges[edge, ::-1].T)
        foot = segments.lerp(
            start[line], end[line], segments.project(points[near], start[line], end[line])[0]
        )
        crossing = segments.lerp(one[edge], other[edge], share)
        moved: set[int] = set()
        for a, b, square, on_edge in zip(
            near.tolist(), far.tolist(), _complex(foot), _complex(crossing)
        ):
            progress.check()
            if a in moved or b in moved or not editor.has(a, b):
                continue
            if editor.move(a, square) or editor.move(a, on_edge):
                moved.add(a)
            elif (node := editor.split(a, b, on_edge)) is not None:
                editor.pinned.add(node)
                moved.add(node)
            elif editor.move(b, on_edge) or editor.flip(a, b):
                moved.add(b)
        return bool(moved)

    def _lock_along(self, start: Floats, end: Floats) -> None:
        """Lock the edges that follow the outlines, and pin their ends."""
        points, triangles = self._state()
        edges = key_edges(np.unique(face_edge_keys(triangles)))
        places, slack = np.vstack([points, points[edges].mean(axis=1)]), self._min_edge / 4
        boxes = BoxIndex(np.minimum(start, end) - slack, np.maximum(start, end) + slack)
        near = np.append(np.unique(edges), np.arange(len(points), len(places)))
        line, own = boxes.pairs(BoxIndex(places[near]))
        gap = segments.project(places[near[own]], start[line], end[line])[1]
        is_on = marked(near[own[gap < 1e-6]], len(places))
        is_near = marked(near[own[gap < slack]], len(places))[len(points) :]
        self._editor.pinned.update(np.flatnonzero(is_on[: len(points)]).tolist())
        for a, b in edges[is_on[edges].all(axis=1) & is_near].tolist():
            self._editor.lock(a, b)

    def _refine(self, tolerance: float, progress: Progress) -> None:
        judged: set[tuple[int, int, int]] = set()
        for number in range(_MOST_ROUNDS):
            progress.advance(1 - 0.7**number)
            fresh = [own for own in self._editor.triangles() if own not in judged]
            judged.update(fresh)
            points, triangles = self._state()[0], np.array(fresh, np.int64).reshape(-1, 3)
            plan = points[triangles] / self._scale + self._origin
            heights = self._correction(plan.reshape(-1, 2), progress.quiet()).reshape(-1, 3)
            error = misses(self._correction, np.dstack([plan, heights]), progress.quiet())
            if not self._bisect(points, triangles[error > 0.8 * tolerance], progress):
                break

    def _bisect(self, points: Floats, triangles: Indices, progress: Progress) -> bool:
        """Halve an edge of each triangle, the longest that allows it; returns whether any did."""
        editor, count = self._editor, len(points)
        if count + len(triangles) > MOST_VERTICES:
            raise InputError(
                f"That needs over {MOST_VERTICES:,} vertices; use a larger MIN_EDGE or tolerance."
            )
        lengths = _side_lengths(points[triangles])
        for nodes, sides in zip(triangles.tolist(), np.argsort(-lengths, axis=1).tolist()):
            progress.check()
            ends = [(nodes[side], nodes[side - 2]) for side in sides]
            if all(editor.has(a, b) for a, b in ends):
                middles = ((a, b, (editor.places[a] + editor.places[b]) / 2) for a, b in ends[:2])
                any(editor.split(*middle) is not None for middle in middles)
        return len(editor.places) > count

    def _state(self) -> tuple[Floats, Indices]:
        places = np.array(self._editor.places)
        return np.column_stack([places.real, places.imag]), np.array(self._editor.triangles())

    def _local(self, points: Floats) -> Floats:
        return (points - self._origin) * self._scale


def _complex(points: Floats) -> list[complex]:
    return list((points[:, 0] + 1j * points[:, 1]).tolist())


def _side_lengths(corners: Floats) -> Floats:
    return norm(np.roll(corners, -1, axis=1) - corners)


def _is_corner(lines: Chains, plan: Floats) -> Mask:
    """The vertices at which chains start, end or turn sharply."""
    before, after, first = np.zeros(plan.shape), np.zeros(plan.shape), lines.links
    before[first + 1] = after[first] = plan[first + 1] - plan[first]
    return dot(before, after) <= _CORNER * norm(before) * norm(after)
