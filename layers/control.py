"""A vector layer as the control points of a deformation."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..core.arrays import Array, bounds, distinct_rows
from ..core.deformation.motion import Control
from ..core.errors import InputError
from ..core.work import Progress
from .conversion import NO_COMPARISON, Comparison, nearest_heights, z_factor
from .entities import LINES, POINTS
from .features import BAD_COORDINATES, NO_GEOMETRY, Features
from .points import read_points
from .reference import Reference
from .wkb import parts_of


def read_control(
    layer: Features,
    fields: list[str],
    onto: Reference,
    moving: Array,
    progress: Progress,
    in_space: bool = False,
) -> Control:
    """Lines from old to new position, or points with the ``fields`` DX, DY and perhaps DZ.

    They are brought ``onto`` the reference of the (n, 3) points that are ``moving``.
    """
    layer = layer.by_kind(LINES, POINTS)[0]
    if in_space and not layer.has_z:
        raise InputError(
            f"“{layer.name}” has no Z, which a volume mesh needs; use 3D control points or lines."
        )
    starts, ends, ids = (
        _from_points(layer, fields, progress)
        if layer.kind == POINTS
        else _from_lines(layer, progress)
    )
    reprojection = layer.into(onto.crs, bounds(moving[:, :2]))
    starts = reprojection.points(starts)
    ends = reprojection.points(ends)
    if starts[:, 2].any() or ends[:, 2].any():
        comparison = NO_COMPARISON
        if not in_space:  # on a surface, vectors usually start on it
            ground = partial(nearest_heights, moving)
            comparison = Comparison.of(
                starts, np.arange(len(ids)), lambda i: layer.label(ids[i]), ground
            )
        factor = z_factor(layer.reference(), onto, progress, comparison)
        starts[:, 2] *= factor
        ends[:, 2] *= factor
    usable = np.isfinite(starts + ends).all(axis=1)
    for feature_id in ids[~usable].tolist():
        layer.skip(feature_id, BAD_COORDINATES)
    layer.report(anything_left=usable.any())
    starts, moves, ids = starts[usable], (ends - starts)[usable], ids[usable]

    place = distinct_rows(starts[:, : 2 + in_space])[1]
    first = np.unique(place, return_index=True)[1][place]
    torn = np.flatnonzero(np.abs(moves - moves[first]).max(axis=1) > 1e-9 * np.abs(moves).max())
    if len(torn):
        raise InputError(
            f"“{layer.name}” features {ids[first[torn[0]]]} and {ids[torn[0]]} start at the same "
            "place but move differently; remove one."
        )
    if (repeats := len(place) - place.max() - 1) > 0:
        progress.info(f"{repeats:,} duplicate control points were merged.")
    return Control(starts, moves)


def _from_points(
    layer: Features, fields: list[str], progress: Progress
) -> tuple[Array, Array, Array]:
    along_x, along_y, along_z = (given or usual for given, usual in zip(fields, ("DX", "DY", "DZ")))
    names = [along_x, along_y]
    if fields[2] or layer.source.fields().lookupField(along_z) >= 0:
        names.append(along_z)
    table = read_points(layer, [layer.field_index(name) for name in names], progress, layer.has_z)
    starts = np.nan_to_num(table.places)
    return starts, starts + np.pad(table.values, ((0, 0), (0, 3 - len(names)))), table.ids


def _from_lines(layer: Features, progress: Progress) -> tuple[Array, Array, Array]:
    vectors, ids = [], []
    for feature in layer.each(progress, []):
        parts = parts_of(feature.geometry())
        if not parts:
            layer.skip(feature.id(), NO_GEOMETRY)
        vectors += [part[0][[0, -1]] for part in parts]
        ids += [feature.id()] * len(parts)
    ends = np.array(vectors).reshape(-1, 2, 3)
    if not layer.has_z:
        ends[..., 2] = 0
    return ends[:, 0], ends[:, 1], np.array(ids, np.int64)
