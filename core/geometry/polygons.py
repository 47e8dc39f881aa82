"""Polygons as lists of rings, outer ring first. Only this module and `shapes` use Shapely."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from shapely.geometry import LineString, Point, Polygon, box
from shapely.ops import unary_union
from shapely.validation import explain_validity, make_valid

from ..arrays import Array, Floats, Indices, Mask, cross, expand, groups, slices
from ..work import SILENT, Progress
from .chains import Chains
from .rings import signed_area
from .segments import project

Rings = list[Array]
DOUBLED_VERTEX = "a doubled vertex was dropped"  #: the one repair that changes no shape
ARC_STEPS = 16  # a quarter circle; the chords then stay within 0.12% of the radius
_MOST_ARC_STEPS = 256  # to a quarter of a circle


def without_repeats(chain: Array) -> Array:
    """The chain without vertices that repeat the one before in plan."""
    moved = np.ones(len(chain), bool)
    moved[1:] = (chain[1:, :2] != chain[:-1, :2]).any(axis=1)
    return chain[moved]


def tidy_polygons(polygons: Sequence[Rings]) -> tuple[list[Rings], list[str]]:
    """Valid 3D polygons with closed rings and the inside on their left, and what was repaired."""
    tidy: list[Rings] = []
    repairs: list[str] = []
    for polygon in polygons:
        rings = [without_repeats(ring) for ring in polygon]
        if sum(map(len, rings)) < sum(map(len, polygon)):
            repairs.append(DOUBLED_VERTEX)
        rings = [without_repeats(np.vstack([ring, ring[:1]])) for ring in rings]
        if not rings or len(rings[0]) < 4:
            repairs.append("a part without area was dropped")
            continue
        if min(map(len, rings)) < 4:
            repairs.append("a hole without area was dropped")
            rings = [ring for ring in rings if len(ring) >= 4]
        shape = Polygon(rings[0][:, :2], [hole[:, :2] for hole in rings[1:]])
        verdict = explain_validity(shape)
        if verdict == "Valid Geometry":
            tidy.append(_oriented(rings))
        else:
            repairs.append(f"its outline was repaired ({verdict.split('[')[0].lower()})")
            for part in polygons_of(make_valid(shape)):
                tidy.append(_oriented([_with_heights(ring, rings) for ring in part]))
    return tidy, list(dict.fromkeys(repairs))


def widen(
    lines: Chains,
    radius: Floats,
    scale: Floats,
    progress: Progress = SILENT,
    most_sag: float = np.inf,
    is_square: Mask | None = None,
    coarser: float = 1.0,
) -> Chains:
    """The outlines of all that lies within ``radius`` of each owner's lines, in plan.

    ``radius`` and ``scale``, the ground length of a map unit along x and y, are by owner. The
    chords of a round end or corner lie no more than ``most_sag`` inside it. ``is_square``
    says which lines' starts and ends are square, as (n, 2). All chords are made so
    many times ``coarser``.
    """
    if len(lines) == 0:
        return lines
    # A chord that subtends the angle a sags by radius · a² / 8.
    steps_needed = np.pi / 2 * np.sqrt(radius.clip(0) / (8 * most_sag))
    steps = np.ceil(steps_needed.clip(ARC_STEPS, _MOST_ARC_STEPS) / coarser)
    rings = []
    owners = []
    is_outer = []
    # Each owner's first vertex; of repeated assignments the last holds, hence the reversal.
    origins = np.zeros((len(radius), 2))
    origins[lines.owner[::-1]] = lines.vertices[lines.starts[::-1], :2]
    local = (lines.vertices[:, :2] - origins[lines.vertex_owner]) * scale[lines.vertex_owner]
    drawn = np.split(local, lines.starts[1:])
    for parts in groups(lines.owner):
        progress.advance(parts[0] / len(lines))
        owner = lines.owner[parts[0]]
        ends = np.zeros((len(parts), 2), bool) if is_square is None else is_square[parts]
        strips = [
            _strip(drawn[n], radius[owner], int(steps[owner]), *square)
            for n, square in zip(parts, ends.tolist())
        ]
        for part in polygons_of(unary_union(strips) if len(strips) > 1 else strips[0]):
            rings += part
            owners += [owner] * len(part)
            is_outer += [True] + [False] * (len(part) - 1)
    found = _in_plan(rings, owners)
    plan = found.vertices[:, :2]
    plan[:] = plan / scale.take(found.vertex_owner, 0) + origins.take(found.vertex_owner, 0)
    return found.oriented(np.array(is_outer, bool))


def _strip(line: Floats, radius: float, steps: int, starts_square: bool, ends_square: bool) -> Any:
    if len(line) < 2:
        return Point(line[0]).buffer(radius, steps)
    if not (starts_square or ends_square):
        return LineString(line).buffer(radius, steps)
    strip = LineString(line).buffer(radius, steps, cap_style=2)
    if starts_square and ends_square:
        return strip
    end, inner = line[[-1, -2]] if starts_square else line[:2]
    # Half a disc, whose corners are the strip's own; it reaches back so as to overlap that.
    ahead = complex(*(end - inner)) / abs(complex(*(end - inner)))
    rim = radius * ahead * np.exp(1j * np.pi * np.linspace(-0.5, 0.5, 2 * steps + 1))
    cap = np.append(rim, -ahead * min(radius, math.dist(end, inner)) / 2)
    return strip.union(Polygon(end + np.column_stack([cap.real, cap.imag])))


def union_outline(polygons: Sequence[Rings]) -> Chains:
    """The outline of all that some tidy polygons cover, in plan."""
    shapes = [Polygon(rings[0][:, :2], [hole[:, :2] for hole in rings[1:]]) for rings in polygons]
    rings = [ring for part in polygons_of(unary_union(shapes)) for ring in _oriented(part)]
    return _in_plan(rings, [0] * len(rings))


def around_cells(is_inside: Mask) -> list[Rings]:
    """Polygons around the marked cells of a grid, by columns and rows from its outer corner."""
    row, column = np.nonzero(np.diff(np.pad(is_inside, ((0, 0), (1, 1))), axis=1))
    runs = zip(row[::2].tolist(), column[::2].tolist(), column[1::2].tolist())
    return polygons_of(unary_union([box(a, top, b, top + 1) for top, a, b in runs]).simplify(0))


def share_an_edge(polygons: Sequence[Rings]) -> bool:
    """Whether the outer rings of any two polygons run together for some way."""
    outlines = [LineString(rings[0][:, :2]) for rings in polygons]
    total = sum(outline.length for outline in outlines)
    return len(outlines) > 1 and unary_union(outlines).length < total * (1 - 1e-6)


def needed_vertices(line: Floats, tolerance: float) -> Indices:
    """Which vertices of an (n, 2) line keep it within a tolerance, by Douglas and Peucker."""
    if len(line) < 3:
        return np.arange(len(line))
    numbered = LineString(np.column_stack([line, np.arange(len(line))]))
    kept = np.array(numbered.simplify(tolerance, preserve_topology=False).coords)
    return np.union1d(kept.reshape(-1, 3)[:, 2].astype(np.int64), [0, len(line) - 1])


def crosses_itself(line: Array) -> bool:
    return len(line) > 3 and not LineString(line[:, :2]).is_simple


def inside_rings(points: Array, rings: Rings) -> Array:
    """Which points the rings enclose, by the even–odd rule."""
    start = np.vstack([ring[:-1, :2] for ring in rings])
    end = np.vstack([ring[1:, :2] for ring in rings])
    order = np.argsort(points[:, 1])
    # In that order, the points that are level with an edge are one run.
    northings = points[order, 1]
    first = np.searchsorted(northings, np.minimum(start[:, 1], end[:, 1]))
    last = np.searchsorted(northings, np.maximum(start[:, 1], end[:, 1]))
    crossings = np.zeros(len(points), np.int64)
    for part in slices(len(start), 2_000_000 // max(1, int((last - first).max()))):
        edge, place = expand(last[part] - first[part], first[part])
        a = start[part][edge]
        b = end[part][edge]
        point = order[place]
        ahead = cross(b - a, points[point] - a) * (b[:, 1] - a[:, 1]) > 0
        crossings += np.bincount(point[ahead], minlength=len(points))
    return crossings % 2 == 1


def _in_plan(rings: Rings, owners: Sequence[int]) -> Chains:
    plan = np.concatenate([np.empty((0, 2)), *rings])
    sizes = np.array([len(ring) for ring in rings], np.int64)
    return Chains(np.pad(plan, ((0, 0), (0, 1))), sizes, np.array(owners, np.int64))


def _oriented(rings: Rings) -> Rings:
    """Rings with the inside on their left, each starting at its westernmost vertex."""
    result = []
    for number, ring in enumerate(rings):
        is_outer = number == 0
        if (signed_area(ring) > 0) != is_outer:
            ring = ring[::-1]
        first = int(np.lexsort((ring[:-1, 1], ring[:-1, 0]))[0])
        result.append(np.vstack([ring[first:-1], ring[: first + 1]]))
    return result


def polygons_of(shape: Any) -> list[Rings]:
    """The polygons in any of Shapely's geometries."""
    if shape.geom_type == "Polygon" and not shape.is_empty:
        return [_rings_of(shape.wkb)]
    return [rings for part in getattr(shape, "geoms", ()) for rings in polygons_of(part)]


def _rings_of(wkb: bytes) -> Rings:
    """Those of a plane polygon; Shapely 1 gives coordinates one at a time, which is far slower."""
    order = "<" if wkb[0] else ">"
    offset = 9  # past the byte order, the type and the count of rings
    rings = []
    while offset < len(wkb):
        count = int(np.frombuffer(wkb, f"{order}u4", 1, offset)[0])
        rings.append(np.frombuffer(wkb, f"{order}f8", 2 * count, offset + 4).reshape(-1, 2).copy())
        offset += 4 + 16 * count
    return rings


def _with_heights(ring: Array, drawn: Rings) -> Array:
    """Give a repaired ring the heights of the nearest drawn edges."""
    start, end = np.vstack([r[:-1] for r in drawn]), np.vstack([r[1:] for r in drawn])
    heights = np.empty(len(ring))
    for part in slices(len(ring), 200_000 // len(start)):
        fraction, distance = project(ring[part, None, :2], start[:, :2], end[:, :2])
        edge = distance.argmin(axis=1)
        along = fraction[np.arange(len(edge)), edge]
        heights[part] = start[edge, 2] + along * (end[edge, 2] - start[edge, 2])
    return np.column_stack([ring[:, :2], heights])
