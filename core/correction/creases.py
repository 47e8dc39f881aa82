"""The edges that a TIN needs before it can hold the targets exactly."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, cross, dot, norm
from ..geometry import segments
from .shapes import Shape
from .targets import HEIGHT_TOLERANCE
from .terrain import TinTerrain


def creases(shapes: Sequence[Shape], terrain: TinTerrain) -> Array:
    """(n, 2, 2) segments, cut to the terrain's box; a point is a segment without length."""
    found = [np.empty((0, 2, 2))]
    for shape in shapes:
        found += [_edges(ring) for ring in shape.outlines]
        for facets in shape.facets:
            if not _is_planar(facets.reshape(-1, 3)):
                found += [facets[:, pair, :2] for pair in ([0, 1], [1, 2], [2, 0])]
        for spine in shape.spines:
            if shape.radius == 0:
                found.append(_edges(spine))
            elif np.ptp(spine[:, 2]) > 0:
                found += _sections(spine, shape.radius, shape.scale)
    start, end = np.concatenate(found).transpose(1, 0, 2)
    enter, leave = segments.clip(
        start, end, terrain.box[0] - terrain.snap, terrain.box[1] + terrain.snap
    )
    ends = [np.where((t == 1)[:, None], end, segments.lerp(start, end, t)) for t in (enter, leave)]
    return np.stack(ends, axis=1)[enter <= leave]


def _edges(chain: Array) -> Array:
    plan = chain[:, :2]
    return np.stack([plan[:-1], plan[1:]] if len(plan) > 1 else [plan, plan], axis=1)


def _is_planar(vertices: Array) -> bool:
    local = vertices - vertices.mean(axis=0)
    slope = np.linalg.lstsq(local[:, :2], local[:, 2], rcond=None)[0]
    return bool(np.abs(local[:, :2] @ slope - local[:, 2]).max() < HEIGHT_TOLERANCE / 100)


def _sections(spine: Array, radius: float, scale: Array) -> list[Array]:
    """Lines from each vertex of a wide, sloping line to its edges, between planar parts."""
    steps = np.diff(spine[:, :2], axis=0) * scale
    heading = steps / norm(steps)[:, None]
    grade = np.abs(np.diff(spine[:, 2])) / norm(steps)
    before, after = np.vstack([heading[:1], heading]), np.vstack([heading, heading[-1:]])
    inward = np.where(cross(before, after) < 0, -1.0, 1.0)[:, None]
    normal_before, normal_after = (inward * h[:, ::-1] * (-1, 1) for h in (before, after))
    mitre = (
        radius * (normal_before + normal_after) / np.maximum(1 + dot(before, after), 0.02)[:, None]
    )
    # Inside a bend the two stretches meet at different heights. Two lines close either
    # side of the bisector confine that step to a sliver.
    step = np.abs(dot(mitre, after)) * (np.append(grade, 0) + np.append(0, grade))
    hug = np.where(step > HEIGHT_TOLERANCE / 2, 1e-3 * radius, 0.0)[:, None]
    offsets = (
        -radius * normal_before,
        -radius * normal_after,
        mitre - hug * before,
        mitre + hug * after,
    )
    centre = spine[:, :2]
    return [np.stack([centre, centre + offset / scale], axis=1) for offset in offsets]
