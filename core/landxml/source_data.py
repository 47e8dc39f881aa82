"""What a surface is made from: its points, lines and boundaries, as against its faces.

Some programs write only these, and some read only these. So a surface is built from them where it
has no faces, and they are written in full or not at all.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, distinct_rows, marked
from ..cad import Surface
from ..errors import InputError
from ..geometry.growing import without_unused
from ..geometry.outlines import outline_rings
from ..geometry.polygons import inside_rings
from ..geometry.rings import signed_area
from ..surfaces import build_tin, gather_samples
from ..work import Progress

OUTER, VOID, ISLAND = "outer", "void", "island"


class Boundary(NamedTuple):
    """A closed ring of (n, 3) vertices, which is `OUTER`, a `VOID` or an `ISLAND` in one."""

    kind: str
    ring: Floats


def boundaries_of(surface: Surface) -> list[Boundary]:
    """The largest first, as CAD applies each to what the earlier ones have left."""
    rings = outline_rings(surface.vertices, surface.anticlockwise())
    found: list[Boundary] = []
    for ring in sorted(rings, key=lambda ring: -abs(signed_area(ring))):
        on_it = ring[:2, :2].mean(axis=0)[None]
        voids = (other.ring[:, :2] for other in found if other.kind == VOID)
        if signed_area(ring) < 0:
            found.append(Boundary(VOID, ring))
        else:
            is_island = any(inside_rings(on_it, [void])[0] for void in voids)
            found.append(Boundary(ISLAND if is_island else OUTER, ring))
    return found


def loose_points(surface: Surface, lines: Sequence[Floats]) -> Floats:
    """The vertices of a surface that are on none of these lines."""
    place = distinct_rows(np.vstack([surface.vertices, *lines]))[1]
    count = len(surface.vertices)
    return surface.vertices[~marked(place[count:], len(place))[place[:count]]]


def rebuilt(
    points: Floats, lines: Sequence[Floats], boundaries: Sequence[Boundary], progress: Progress
) -> tuple[Floats, Indices]:
    """The vertices and faces of a TIN through points and along lines; none if they make none.

    A line without heights is left out, but a boundary cuts the TIN all the same.
    """
    with_heights = [line for line in (*lines, *(b.ring for b in boundaries)) if _has_heights(line)]
    places = np.vstack([points, *with_heights])[:, :2]
    try:
        samples = gather_samples(
            points[:, :2], points[:, 2], breaklines=with_heights, progress=progress
        )
        # Cut along every boundary, within a frame that keeps all for now.
        cuts = [[boundary.ring] for boundary in boundaries]
        frames = [[_frame(places)]] if cuts else []
        vertices, faces = build_tin(samples, [*frames, *cuts], progress)
    except InputError:  # too few, or all on one line
        return points, np.empty((0, 3), np.int64)
    centres = vertices[faces, :2].mean(axis=1)
    is_kept = np.full(len(faces), all(boundary.kind != OUTER for boundary in boundaries))
    for kind, ring in sorted(boundaries, key=lambda boundary: -abs(signed_area(boundary.ring))):
        is_kept[inside_rings(centres, [ring[:, :2]])] = kind != VOID
    return without_unused(vertices, faces[is_kept])


def _has_heights(line: Floats) -> bool:
    return len(line) > 0 and bool(np.isfinite(line).all())


def _frame(places: Floats) -> Floats:
    (west, south), (east, north) = places.min(axis=0) - 1, places.max(axis=0) + 1
    return np.array([(west, south), (east, south), (east, north), (west, north), (west, south)])
