"""Vector layers as the samples and the boundary of a surface."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays import NODATA_SENTINELS, Array, bounds, norm
from ..core.errors import InputError, name_some
from ..core.surfaces import Duplicates, Samples, gather_samples
from ..core.surfaces.draping import draped
from ..core.work import Progress
from .conversion import Comparison, Ground, height_factor, nearest_heights, z_factor
from .crs import Box, Crs, Reprojection, plan_aspect
from .entities import LINES, POINTS, POLYGONS
from .features import Features
from .points import read_points, reprojected
from .position import check_not_degrees
from .reference import Reference

_STRAY = 100  # times as far from the middle as nine in ten of the points


class Measurements(NamedTuple):
    """Samples, and what their layer says beyond them.

    Attributes
    ----------
    reference
        With the unit of their values.
    faces
        The rings of its 3D faces: the polygons of three or four corners.
    """

    samples: Samples
    reference: Reference
    faces: list[Array]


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
    spots: Features | None = None,
    spot_field: str = "",
) -> Measurements:
    """Samples in ``crs``, from a ``source`` of points, contours or 3D faces, or a mix of them.

    Any ``spots`` are further points, from a layer of their own.
    """
    if spots is not None and in_space:
        raise InputError(f"Spot heights cannot be used in 3D; leave “{spots.name}” out.")
    layers = source.by_kind(*((POINTS,) if in_space else (POINTS, LINES, POLYGONS)))
    if len(layers) > 1 and not field:
        for flat in (layer for layer in layers if not layer.has_z):
            progress.warn(f"The {flat.kind} of “{flat.name}” have no Z, and were left out.")
        layers = [layer for layer in layers if layer.has_z] or layers
    index = layers[0].height_index(field)
    breaklines = breaklines.require(LINES) if breaklines else None
    break_index: int | float | None = 0.0
    if breaklines is not None and (breakline_field or breaklines.has_z):
        break_index = breaklines.height_index(breakline_field)
    if in_space and not (layers[0].has_z and field):
        raise InputError(
            f"In 3D, “{source.name}” needs Z in its geometry and a field with the value; "
            "set Z with Set Z Value, and choose the field."
        )
    places, values, ids = np.empty((0, 2)), np.empty(0), np.empty(0, np.int64)
    contours: list[Array] = []
    faces: list[Array] = []
    reprojection = source.into(crs, near)
    for layer in layers:
        if layer.kind == POINTS:
            fields = [] if index is None else [index]
            table = read_points(layer, fields, progress.part(0, 0.8), in_space or index is None)
            table = reprojected(table, layer, reprojection)
            places, ids = table.places[:, : 2 + in_space], table.ids
            values = table.places[:, 2] if index is None else table.values[:, 0]
        else:
            lines, line_ids = read_lines(layer, index, reprojection, progress.part(0, 0.8))
            contours += lines
            ids = np.append(ids, line_ids)
            if layer.kind == POLYGONS and index is None and all(len(ring) <= 5 for ring in lines):
                faces = lines
    source.report(anything_left=len(ids) > 0)
    contours = without_sentinels(
        contours, values, lambda n: source.label(int(ids[len(places) + n])), progress
    )
    measured = np.vstack([np.column_stack([places[:, :2], values]), *contours])
    box = bounds(measured[:, :2])
    reference = layers[0].reference(field)
    check_not_degrees(crs, box, lambda: 0.0, source.name, progress)

    ground = partial(nearest_heights, measured)
    # Samples are numbered with all the points first, and then the lines.
    named = [(source, ids[: len(places)]), (source, ids[len(places) :])]
    if spots is not None:
        found, spot_ids = _read_spots(
            spots.require(POINTS), spot_field, crs, box, reference, ground
        )
        places = np.vstack([places, found[:, :2]])
        values = np.append(values, found[:, 2])
        named.insert(1, (spots, spot_ids))
    ridges: list[Array] = []
    if breaklines is not None:
        ridges, break_ids = read_lines(
            breaklines, break_index, breaklines.into(crs, box), progress.quiet()
        )
        breaklines.report()
        label = breaklines.label
        ridges = without_sentinels(
            ridges, measured[:, 2], lambda n: label(int(break_ids[n])), progress
        )
        ridges = _converted(ridges, break_ids, breaklines, breakline_field, reference, ground)
        if not breakline_field:
            known = partial(gather_samples, places, values, contours=contours)
            ridges = _with_heights(ridges, breaklines, measured[:, 2], known)
        named.append((breaklines, break_ids))
    firsts = np.cumsum([0, *(len(own_ids) for _, own_ids in named)])

    def name_of(number: int) -> str:
        owner = int(np.searchsorted(firsts, number, side="right")) - 1
        features, own_ids = named[owner]
        return features.label(int(own_ids[number - firsts[owner]]))

    warn_of_sentinels(values, [*contours, *ridges], name_of, progress)
    warn_of_strays(
        np.vstack([places[:, :2], *(line[:1, :2] for line in contours)]), name_of, progress
    )
    if index is None and not values.any() and not any(line[:, 2].any() for line in contours):
        progress.warn(f"Every Z in “{source.name}” is 0; if the heights are in a field, choose it.")
    samples = gather_samples(
        places,
        values,
        contours=contours,
        breaklines=ridges,
        duplicates=duplicates,
        aspect=plan_aspect(crs, box),
        name_of=name_of,
        progress=progress.part(0.8, 1),
    )
    return Measurements(samples, reference, faces)


def _with_heights(
    lines: list[Array], layer: Features, heights: Array, known: Callable[[], Samples]
) -> list[Array]:
    """The breaklines, with those that have no heights draped on the ``known`` samples."""
    # Many a 2D drawing is stored with a Z of 0, which beside the sea may be meant.
    is_far_from_zero = np.abs(heights).min() > np.ptp(heights) / 10
    if layer.has_z and not is_far_from_zero:
        return lines
    flat = [number for number, line in enumerate(lines) if not line[:, 2].any()]
    if not flat:
        return lines
    layer.progress.info(f"{len(flat):,} lines of “{layer.name}” have no heights, and are draped.")
    found = dict(zip(flat, draped([lines[number] for number in flat], known(), layer.progress)))
    return [found.get(number, line) for number, line in enumerate(lines)]


def _read_spots(
    layer: Features, field: str, crs: Crs, near: Box, reference: Reference, ground: Ground
) -> tuple[Array, Array]:
    """(n, 3) points with their heights in the unit of ``reference``, and the feature of each."""
    index = layer.height_index(field)
    table = read_points(layer, [] if index is None else [index], layer.progress.quiet(), not field)
    table = reprojected(table, layer, layer.into(crs, near))
    layer.report(anything_left=len(table.ids) > 0)
    heights = table.places[:, 2] if index is None else table.values[:, 0]
    rows = np.column_stack([table.places[:, :2], heights])
    converted = _converted(list(rows[:, None]), table.ids, layer, field, reference, ground)
    return np.vstack(converted), table.ids


def with_streams(measured: Measurements, layer: Features, crs: Crs) -> Measurements:
    """With a layer's lines, in plan, as the streams of the samples."""
    layer = layer.require(LINES)
    samples = measured.samples
    low, high = bounds(samples.places[:, :2])
    lines, _ = read_lines(layer, 0.0, layer.into(crs, (low, high)), layer.progress.quiet())
    layer.report()
    if not lines:
        layer.progress.warn(f"“{layer.name}” has no lines, so no streams are used.")
    streams = tuple(line[:, :2] for line in lines)
    return measured._replace(samples=replace(samples, streams=streams))


def read_breaklines(
    layer: Features, crs: Crs, near: Box, terrain: Reference, ground: Ground
) -> list[Array]:
    """Lines with their Z in a terrain's unit; it is NaN for those that have none, or only 0."""
    reprojection = layer.into(crs, near)
    lines, ids = read_lines(
        layer, None if layer.has_z else 0.0, reprojection, layer.progress.quiet()
    )
    layer.report(anything_left=bool(lines))
    is_flat = np.array([not line[:, 2].any() for line in lines])
    in_space = [line for line, flat in zip(lines, is_flat) if not flat]
    flat = [line * (1, 1, np.nan) for line, flat in zip(lines, is_flat) if flat]
    return _converted(in_space, ids[~is_flat], layer, "", terrain, ground) + flat


def _converted(
    lines: list[Array], ids: Array, layer: Features, field: str, points: Reference, ground: Ground
) -> list[Array]:
    """Breaklines or spot heights, with their heights in the unit of the points'."""
    if not lines:
        return lines
    owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    comparison = Comparison.of(np.vstack(lines), owner, lambda i: layer.label(ids[i]), ground)
    if field:
        remedy = f"end the name of the field “{field}” in _m or _ft"
        factor = height_factor(layer.reference(field), points, comparison, remedy, layer.progress)
    else:
        factor = z_factor(layer.reference(), points, layer.progress, comparison)
    return [line * (1, 1, factor) for line in lines]


def read_lines(
    layer: Features, index: int | float | None, reprojection: Reprojection, progress: Progress
) -> tuple[list[Array], Array]:
    """Every line or ring with its heights, as in `Features.parts`, and the feature of each."""
    lines, ids = [], []
    for feature in layer.each(progress, [index] if isinstance(index, int) else []):
        for part in layer.parts(feature, reprojection, index):
            lines += part
            ids += [feature.id()] * len(part)
    return lines, np.array(ids, np.int64)


def warn_of_strays(places: Array, name_of: Callable[[int], str], progress: Progress) -> None:
    """Name the few features that lie far from all the others, such as one at (0, 0)."""
    distance = norm(places - np.median(places, axis=0))
    usual = np.sort(distance)[min(int(0.9 * len(places)), len(places) - 2)]
    strays = np.flatnonzero(distance > _STRAY * usual).tolist()
    if len(places) > 3 and usual > 0 and strays:
        x, y = places[strays[0]]
        progress.warn(
            f"{name_some([name_of(number) for number in strays])}: it lies far from all the "
            "others, at "
            f"({x:.10g}, {y:.10g}), which stretches the extent; correct it, or filter it out."
        )


def warn_of_sentinels(
    values: Array, lines: Sequence[Array], name_of: Callable[[int], str], progress: Progress
) -> None:
    """Name the features whose value is a usual code for "unknown", far from all the others."""
    every = np.concatenate([values, *(line[:, 2] for line in lines)])
    coded = are_coded(every)
    if coded.any():
        sizes = [1] * len(values) + [len(line) for line in lines]
        owner = np.repeat(np.arange(len(sizes)), sizes)
        names = [name_of(number) for number in np.unique(owner[coded]).tolist()]
        progress.warn(
            f"{name_some(names)}: the value {every[coded][0]:g} looks like a stand-in for "
            "“unknown”, but was used; filter these features out or set them to NULL."
        )


def without_sentinels(
    lines: list[Array], others: Array, name_of: Callable[[int], str], progress: Progress
) -> list[Array]:
    """The lines without the vertices whose Z is such a code, among theirs and some ``others``.

    One that has no other vertices is left as it is.
    """
    if not lines:
        return lines
    every = np.concatenate([*(line[:, 2] for line in lines), others])
    coded = np.split(are_coded(every), np.cumsum([len(line) for line in lines]))
    mended = [n for n, is_coded in enumerate(coded[:-1]) if is_coded.any() and not is_coded.all()]
    kept = list(lines)
    for number in mended:
        kept[number] = lines[number][~coded[number]]
    if mended:
        code = lines[mended[0]][coded[mended[0]], 2][0]
        progress.warn(
            f"{name_some([*dict.fromkeys(map(name_of, mended))])}: its vertices at {code:g}, a "
            "stand-in for “unknown”, were left out; give them their heights."
        )
    return kept


def are_coded(values: Array) -> Array:
    """Which values are a usual code for "unknown", far from all the others."""
    coded = np.isin(values, NODATA_SENTINELS)
    others = values[~coded & np.isfinite(values)] if coded.any() else values[:0]
    if len(others) == 0:
        return np.zeros(len(values), bool)
    return coded & (np.abs(values - (others.min() + others.max()) / 2) > np.ptp(others))
