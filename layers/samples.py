"""Vector layers as the samples and the boundary of a surface."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.arrays import NODATA_SENTINELS, Array, bounds
from ..core.errors import InputError, name_some
from ..core.geometry.polygons import Rings, tidy_polygons
from ..core.surfaces import Duplicates, Samples, gather_samples
from ..core.work import Progress
from .crs import Box, Crs, Reprojection, plan_aspect
from .features import Features
from .points import read_points, reprojected


def read_samples(
    source: Features,
    field: str,
    breaklines: Features | None,
    breakline_field: str,
    duplicates: Duplicates,
    progress: Progress,
    crs: Crs,
    near: Box | None = None,
    in_space: bool = False,
) -> Samples:
    """Samples in ``crs``, from a ``source`` of points or contours."""
    index = source.require(*(("points",) if in_space else ("points", "lines"))).height_index(field)
    break_index = breaklines.require("lines").height_index(breakline_field) if breaklines else None
    if in_space and not (source.has_z and field):
        raise InputError(
            f"In 3D, “{source.name}” needs Z in its geometry and a field with the value; "
            "set Z with Set Z Value, and choose the field."
        )
    places, values, ids = np.empty((0, 2)), np.empty(0), np.empty(0, int)
    contours: list[Array] = []
    reprojection = source.into(crs, near)
    if source.kind == "points":
        fields = [] if index is None else [index]
        table = read_points(source, fields, progress.part(0, 0.8), in_space or index is None)
        table = reprojected(table, source, reprojection)
        places, ids = table.places[:, : 2 + in_space], table.ids
        values = table.places[:, 2] if index is None else table.values[:, 0]
    else:
        contours, ids = _read_lines(source, index, reprojection, progress.part(0, 0.8))
    source.report(anything_left=len(ids) > 0)
    box = bounds(np.vstack([places[:, :2], *(line[:, :2] for line in contours)]))

    ridges: list[Array] = []
    break_ids = ids[:0]
    if breaklines is not None:
        ridges, break_ids = _read_lines(
            breaklines, break_index, breaklines.into(crs, box), progress.quiet()
        )
        breaklines.report()

    def name_of(number: int) -> str:
        if breaklines is None or number < len(ids):
            return source.label(int(ids[number]))
        return breaklines.label(int(break_ids[number - len(ids)]))

    warn_of_stand_ins(values, [*contours, *ridges], name_of, progress)
    if index is None and not values.any() and not any(line[:, 2].any() for line in contours):
        progress.warn(f"Every Z in “{source.name}” is 0; if the heights are in a field, choose it.")
    return gather_samples(
        places,
        values,
        contours=contours,
        breaklines=ridges,
        duplicates=duplicates,
        aspect=plan_aspect(crs, box),
        name_of=name_of,
        progress=progress.part(0.8, 1),
    )


def read_boundary(layer: Features, crs: Crs, near: Box, progress: Progress) -> list[Rings]:
    """Valid polygons, each part on its own."""
    reprojection, polygons = layer.require("polygons").into(crs, near), []
    for feature in layer.each(progress.quiet(), []):
        tidy, repairs = tidy_polygons(layer.parts(feature, reprojection, 0.0))
        polygons += tidy
        for repair in repairs:
            progress.warn(f"{layer.label(feature.id())}: {repair}.")
    layer.report(anything_left=bool(polygons))
    return polygons


def _read_lines(
    layer: Features, index: int | None, reprojection: Reprojection, progress: Progress
) -> tuple[list[Array], Array]:
    lines, ids = [], []
    for feature in layer.each(progress, [] if index is None else [index]):
        for part in layer.parts(feature, reprojection, index):
            lines += part
            ids += [feature.id()] * len(part)
    return lines, np.array(ids, int)


def warn_of_stand_ins(
    values: Array, lines: list[Array], name_of: Callable[[int], str], progress: Progress
) -> None:
    """Name the features whose value is a usual code for "unknown", far from all the others."""
    every = np.concatenate([values, *(line[:, 2] for line in lines)])
    coded = np.isin(every, NODATA_SENTINELS)
    others = every[~coded & np.isfinite(every)] if coded.any() else every[:0]
    if len(others):
        low, high = others.min(), others.max()
        coded &= np.abs(every - (low + high) / 2) > high - low
        owner = np.repeat(
            np.arange(len(values) + len(lines)), [1] * len(values) + [len(line) for line in lines]
        )
        if coded.any():
            names = [name_of(number) for number in np.unique(owner[coded]).tolist()]
            progress.warn(
                f"{name_some(names)}: the value {every[coded][0]:g} looks like a stand-in for "
                "“unknown”, but was used; filter these features out or set them to NULL."
            )
