"""What a drawn target is given corner by corner and edge by edge.

It is kept in one field, as JSON: for each ring or line, a list with an object for each vertex. That
has its ``x`` and ``y``, and any of its ``level``, and the ``cut`` and ``fill`` slopes of the edge
that leaves it. A line has those for its left, and ``right_cut`` and ``right_fill``.

The places are those that the vertices had when the field was written. They tell which vertex is
which after the outline has been edited, by whatever tool.
"""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsGeometry

from ..core.arrays import Floats
from ..core.correction import EdgeSlope, Kind, Level, Target
from ..core.errors import InputError
from ..core.geometry.matching import former_vertices
from .wkb import parts_of

LEVEL = "level"
#: By side, the keys of the cut and the fill slope: a polygon's, a line's left, and its right.
SLOPES = {0: ("cut", "fill"), 1: ("cut", "fill"), -1: ("right_cut", "right_fill")}

#: For each ring or line, what each of its vertices has.
Corners = list[list[dict[str, float]]]


def chains_of(geometry: QgsGeometry, kind: Kind) -> list[Floats]:
    """In plan; a ring without the vertex that closes it."""
    end = -1 if kind == Kind.POLYGON else None
    return [chain[:end, :2] for part in parts_of(geometry) for chain in part]


def read_corners(text: Any, chains: list[Floats], kind: Kind, name: str = "A target") -> Corners:
    """What a field holds, for the vertices that there are now.

    A new vertex splits an edge, and both halves keep its slopes.
    """
    try:
        stored = [
            [{key: float(value) for key, value in vertex.items()} for vertex in chain]
            for chain in (json.loads(text) if text else [])
        ]
        places = [np.reshape([(v["x"], v["y"]) for v in chain], (-1, 2)) for chain in stored]
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(f"{name}: its field “corners” cannot be read; empty it.") from None
    corners = []
    for number, chain in enumerate(chains):
        found = [{"x": x, "y": y} for x, y in chain.tolist()]
        corners.append(found)
        if number >= len(stored) or not stored[number]:
            continue
        former = former_vertices(places[number], chain)
        behind = former.max() if kind == Kind.POLYGON else 0
        for vertex, index in zip(found, former.tolist()):
            behind = behind if index < 0 else index
            kept = stored[number][behind].items()
            vertex.update((k, v) for k, v in kept if k not in vertex and (index >= 0 or k != LEVEL))
    return corners


def written(corners: Corners) -> str | None:
    """The field's text; None if nothing is given."""
    is_given = any(len(vertex) > 2 for chain in corners for vertex in chain)
    return json.dumps(corners, separators=(",", ":")) if is_given else None


def with_corners(target: Target, text: str, geometry: QgsGeometry) -> Target:
    """A feature's target, with its corners' levels and its edges' slopes."""
    corners = read_corners(text, chains_of(geometry, target.kind), target.kind, target.name)
    levels = []
    slopes = []
    for given, chain in zip(corners, (chain for part in target.parts for chain in part)):
        levels += [(x, y, v[LEVEL]) for v, (x, y, _) in zip(given, chain.tolist()) if LEVEL in v]
        for side in (0,) if target.kind == Kind.POLYGON else (1, -1):
            for number, vertex in enumerate(given[: len(chain) - 1]):
                cut, fill = map(vertex.get, SLOPES[side])
                slopes.append(
                    EdgeSlope.along(chain[number : number + 2], cut, fill, side, target.name)
                )
    if any((edge.cut_slope, edge.fill_slope) != (None, None) for edge in slopes):
        target = replace(target, edge_slopes=tuple(slopes))
    if levels and target.kind == Kind.POLYGON:
        parts = [[ring * (1, 1, 0) for ring in part] for part in target.parts]
        return replace(
            target, parts=parts, level=Level.FROM_POINTS, corner_levels=tuple(levels), fall=0.0
        )
    return target
