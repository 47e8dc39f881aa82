"""Lifts a volume mesh with a flat floor onto a terrain, after OpenPDAC's topoGridNew."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import CACHE_ELEMENTS, Array, bounds, cross, distinct_rows, norm, require_positive
from ..errors import InputError
from ..geometry.boxes import quick_tree
from ..geometry.noding import earliest_twin
from ..mesh import Mesh
from ..summation import KernelSum
from ..work import SILENT, Progress, in_chunks
from .quality import area_vectors


class Level(NamedTuple):
    """The faces that lie in one horizontal plane."""

    height: float
    centres: Array
    areas: Array
    nodes: Array


class Lifted(NamedTuple):
    points: Array
    ground_nodes: Array
    ground_error: Array  #: each ground node's height less the terrain's; NaN over nodata


def faces_at(mesh: Mesh, height: float) -> Level:
    z = mesh.points[:, 2]
    on_level = np.abs(z - height) <= 1e-7 * np.ptp(z)
    centres, areas, nodes = [np.empty((0, 3))], [np.empty(0)], [np.empty(0, np.int64)]
    for faces in mesh.faces:
        rows = faces.nodes[on_level[faces.nodes[:, 0]]]
        rows = rows[on_level[rows].all(axis=1)]
        corners = mesh.points[rows]
        middle = corners.mean(axis=1, keepdims=True)
        # The centre of area, from the triangles between each side and the corners' mean.
        following = np.roll(corners, -1, axis=1)
        shares = np.abs(cross(corners - middle, following - middle))
        has_area = shares.sum(axis=1) > 0
        moment = ((corners + following + middle) / 3 * shares[..., None]).sum(axis=1)
        centres.append(moment[has_area] / shares.sum(axis=1)[has_area, None])
        areas.append(np.abs(area_vectors(corners.T)[2])[has_area])
        nodes.append(rows.ravel())
    centre = np.vstack(centres)
    once = (
        np.unique(earliest_twin(centre, 1e-7 * np.ptp(z))) if len(centre) else np.empty(0, np.int64)
    )
    return Level(
        height, centre[once], np.concatenate(areas)[once], np.unique(np.concatenate(nodes))
    )


def find_ground(mesh: Mesh, height: float | None = None) -> Level:
    """The faces at ``height``; by default at z = 0, or else at the mesh's lowest level."""
    if not mesh.is_volume:
        raise InputError("The mesh has no volume cells; for a surface mesh, use Correct mesh.")
    z = mesh.points[:, 2]
    for candidate in (0.0, float(z.min())) if height is None else (height,):
        ground = faces_at(mesh, candidate)
        if len(ground.areas) and candidate < z.max():
            return ground
    raise InputError(
        f"The mesh has no level floor at z = {candidate:g}; give a mesh with flat ground, and "
        "set the ground level if that is neither 0 nor its lowest."
    )


def fit_to_terrain(
    mesh: Mesh,
    terrain: Callable[[Array], Array],
    ground: Level | None = None,
    *,
    relative_radius: float = 4.0,
    power: float = 1.0,
    raise_top: bool = True,
    exact_ground: bool = False,
    progress: Progress = SILENT,
) -> Lifted:
    """Move a mesh's points vertically. ``terrain`` gives heights at (n, 2) places, or NaN."""
    require_positive("The power", power)
    if not 1 <= relative_radius <= 100:
        raise InputError(f"The relative radius must be 1 to 100, not {relative_radius:g}.")
    ground = ground or find_ground(mesh)
    points = mesh.points
    low, high = bounds(points)
    top = faces_at(mesh, high[2])

    def rise_at(places: Array) -> Array:
        heights = terrain(places[:, :2])
        if np.isnan(heights).any():
            x, y = places[np.isnan(heights).argmax(), :2]
            raise InputError(
                f"The DEM has no data under {np.isnan(heights).sum():,} places of the mesh, such "
                "as "
                f"its ({x:.8g}, {y:.8g}); fill the DEM's gaps first."
            )
        return heights - ground.height

    # Steps 1 and 2: the terrain at the ground faces, spread to every vertical line of nodes.
    columns, column = distinct_rows(points[:, :2])
    face_values = np.column_stack([rise_at(ground.centres), ground.areas])
    rise, area = _from_faces(
        ground.centres[:, :2], face_values, columns, relative_radius, power, progress.part(0, 0.1)
    ).T
    if exact_ground:
        rise = rise_at(columns)
    rise, area = rise[column], area[column]

    # Step 3: the sources are the ground nodes and the centres of the top faces.
    top_rise = float(rise[ground.nodes].max()) if raise_top else 0.0
    sources = np.vstack([points[ground.nodes], top.centres])
    rises = np.append(rise[ground.nodes], np.full(len(top.areas), top_rise))
    areas = np.append(area[ground.nodes], top.areas)

    # Step 4: inverse distance in space, blended in with height.
    share = (points[:, 2] - ground.height) / (high[2] - ground.height)
    inside = np.flatnonzero((share > 1e-7) & (share < 1 - 1e-7))
    spread = _through_space(
        sources, rises, areas, points[inside], float(norm(high - low)) / 2, progress.part(0.1, 1)
    )
    rise[inside] += share[inside] * (spread - rise[inside])
    rise[share >= 1 - 1e-7] = top_rise

    lifted = points.copy()
    lifted[:, 2] += rise
    return Lifted(lifted, ground.nodes, lifted[ground.nodes, 2] - terrain(points[ground.nodes, :2]))


def _from_faces(
    centres: Array,
    values: Array,
    places: Array,
    relative_radius: float,
    power: float,
    progress: Progress,
) -> Array:
    """Inverse distance over the centres within ``relative_radius`` times the nearest's distance."""
    tree = quick_tree(centres)

    def spread(chunk: Array, count: int = 32) -> Array:
        count = min(count, len(centres))
        distance, index = (found.reshape(len(chunk), count) for found in tree.query(chunk, count))
        distance += 1e-300
        within = distance <= relative_radius * distance[:, :1] * (1 + 1e-12)
        weights = within * (distance[:, :1] / np.where(within, distance, 1)) ** power
        result = (weights[:, None] @ values[index])[:, 0] / weights.sum(axis=1, keepdims=True)
        if count < len(centres) and within[:, -1].any():
            more = within[:, -1]
            result[more] = in_chunks(
                lambda some: spread(some, 4 * count), chunk[more], CACHE_ELEMENTS // count
            )
        return result

    return in_chunks(spread, places, 4096, progress)


def _through_space(
    sources: Array, rises: Array, areas: Array, places: Array, length: float, progress: Progress
) -> Array:
    """Weights A·[(L/d)³ + (α·L/d)⁵], with α = 5/L × the largest deviation from the mean rise."""
    mean = np.average(rises, weights=areas)
    deviation = np.abs(rises - mean).max()
    if deviation <= 1e-13 * (abs(mean) + length):
        return np.full(len(places), mean)
    near_body = float(5 * deviation / length) ** 5

    # Single precision is three times quicker, and as good as the far field that large sums use.
    is_large = len(places) * len(sources) > 1e8

    def weight(squared: Array) -> Array:
        squared = np.add(
            squared, 1e-13 if is_large else 1e-40, dtype=np.float32 if is_large else float
        )
        inverse = np.divide(1, squared, out=squared)
        result = np.sqrt(inverse)
        result *= inverse
        inverse *= near_body / (1 + near_body)
        inverse += 1 / (1 + near_body)
        result *= inverse
        return result

    columns = (
        np.column_stack([np.ones(len(rises)), (rises - mean) / deviation])
        * (areas / areas.max())[:, None]
    )
    origin = sources.mean(axis=0)
    sums = KernelSum(weight, (sources - origin) / length, columns, relative=2e-6).at_points(
        (places - origin) / length, progress
    )
    return mean + deviation * sums[:, 1] / sums[:, 0]
