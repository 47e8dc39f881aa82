"""From what the user wants moved to a deformation: control points, defaults and the result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Array, bounds, distinct_rows, dot, norm
from ..errors import InputError, name_some
from ..mesh import Mesh
from ..work import SILENT, Progress
from .methods import Deformation, Full, Greedy, Multiscale
from .quality import area_vectors
from .wendland import Kernel


class Scheme(IntEnum):
    MULTISCALE = 0
    FULL = 1
    GREEDY = 2


@dataclass(frozen=True)
class Options:
    """None chooses from the data."""

    scheme: Scheme = Scheme.MULTISCALE
    kernel: Kernel = Kernel.C2
    radius: float | None = None
    base_points: int | None = None
    clustered: bool = False


class Control(NamedTuple):
    """(n, 3) places and their (n, 3) displacements."""

    places: Array
    moves: Array
    normals: Array | None = None


class Deformed(NamedTuple):
    points: Array
    residual: float  #: the most that a control point misses its place by
    radius: float


def boundary_nodes(mesh: Mesh, names: Sequence[str]) -> Array:
    """The nodes of named boundaries; "outline" is the edge of any surface mesh."""
    blocks = [block.ravel() for name in names for block in _boundary(mesh, name)]
    return np.unique(np.concatenate([np.empty(0, np.int64), *blocks]))


def _boundary(mesh: Mesh, name: str) -> list[Array]:
    if name in mesh.boundaries:
        return mesh.boundaries[name]
    if name == "outline" and not mesh.is_volume:
        return [mesh.outline()]
    known = [*mesh.boundaries, *["outline"] * (not mesh.is_volume)]
    raise InputError(
        f"The mesh has no boundary “{name}”; choose from its own "
        f"({name_some(known, 20, ', ') or 'none'})."
    )


def rigid_motion(
    points: Array, degrees: float, origin: Sequence[float], translation: Sequence[float]
) -> Array:
    """The displacements of an anticlockwise turn about a vertical axis, then a shift."""
    offset = (points[:, 0] - origin[0]) + 1j * (points[:, 1] - origin[1])
    turned = offset * (np.exp(1j * np.radians(degrees)) - 1)
    return np.column_stack([turned.real, turned.imag, np.zeros(len(points))]) + translation


def boundary_normals(mesh: Mesh, names: Sequence[str]) -> Array:
    """At each node of the boundaries, a normal that points into the mesh; elsewhere zero."""
    points, on_wall = mesh.points, np.zeros(len(mesh.points), bool)
    on_wall[boundary_nodes(mesh, names)] = True
    inward, normals = np.zeros((2, *points.shape))
    for faces in mesh.faces:
        for shift in (1, -1):
            other = np.roll(faces.nodes, shift, axis=1)
            leaves = on_wall[faces.nodes] & ~on_wall[other]
            step = points[other[leaves]] - points[faces.nodes[leaves]]
            np.add.at(inward, faces.nodes[leaves], step / (norm(step)[:, None] + 1e-300))
    for facets in (
        block for name in names for block in _boundary(mesh, name) if block.shape[1] > 1
    ):
        corners = points[facets]
        area = (
            np.cross(corners[:, 1] - corners[:, 0], (0, 0, 1))
            if facets.shape[1] == 2
            else area_vectors(corners.T).T
        )
        area *= np.sign(dot(area, inward[facets].sum(axis=1)))[:, None]
        np.add.at(normals, facets, area[:, None])
    return normals


def with_fixed(control: Control, fixed: Array, in_space: bool, progress: Progress) -> Control:
    """Add control points that stay put; where one is also asked to move, it moves."""
    count = len(control.places)
    place = distinct_rows(np.vstack([control.places, fixed])[:, : 2 + in_space])[1]
    shared = np.isin(place[count:], place[:count])
    if moving := np.isin(place[count:], place[:count][control.moves.any(axis=1)]).sum():
        progress.warn(f"{moving:,} nodes are on both a moving and a fixed boundary; they move.")
    padding = ((0, int((~shared).sum())), (0, 0))
    normals = None if control.normals is None else np.pad(control.normals, padding)
    return Control(
        np.vstack([control.places, fixed[~shared]]), np.pad(control.moves, padding), normals
    )


def default_radius(control: Control, points: Array, is_boundary: bool) -> float:
    """Four body lengths for a boundary; for loose control points, enough to span the data."""
    moving = control.places[control.moves.any(axis=1)] if control.moves.any() else control.places
    body, whole = (
        float(norm(np.subtract(*bounds(p[:, :2] if not is_boundary else p))))
        for p in (moving, points)
    )
    size = 4 * body if is_boundary else max(2 * body, whole)
    return max(size, 5 * float(norm(control.moves).max())) or 1.0


def deform(
    points: Array,
    control: Control,
    options: Options,
    in_space: bool,
    aspect: float = 1.0,
    progress: Progress = SILENT,
) -> Deformed:
    """Move (n, 3) points. Distances are in plan unless ``in_space``; see `default_radius`.

    ``aspect`` is the length of a unit of x in units of y.
    """
    stretch = np.array([aspect, 1.0, 1.0])[: 2 + in_space]
    places = control.places[:, : len(stretch)] * stretch
    radius = default_radius(control, points, False) if options.radius is None else options.radius
    prepared: Deformation
    if options.scheme == Scheme.FULL:
        prepared = Full(places, radius, options.kernel, progress.part(0, 0.2))
    elif options.scheme == Scheme.GREEDY:
        prepared = Greedy(places, radius, options.kernel, options.base_points)
    else:
        normals = None if control.normals is None else control.normals[:, : len(stretch)]
        prepared = Multiscale(
            places,
            radius,
            options.kernel,
            options.base_points,
            options.clustered,
            normals,
            progress=progress.part(0, 0.2),
        )
    field = prepared.fit(control.moves, progress.part(0.2, 0.3))
    residual = float(norm(field(places, progress.quiet()) - control.moves).max())
    # Points that coincide are moved as one, so that rounding cannot part them.
    distinct, index = distinct_rows(points[:, : len(stretch)])
    moves = field(distinct * stretch, progress.part(0.3, 1))[index]
    progress.info(
        f"Moved {np.count_nonzero(moves.any(axis=1)):,} of {len(points):,} points, within a radius "
        f"of {radius:.6g} of {len(places):,} control points."
    )
    if residual > 1e-6 * norm(control.moves).max():
        progress.warn(
            f"Control points miss their places by up to {residual:.3g}, as the system is nearly "
            "singular; use the multiscale method with fewer base points, or a smaller radius."
        )
    return Deformed(points + moves, residual, radius)
