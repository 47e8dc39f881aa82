"""Vector layers as the survey, the centreline and the banks of a river."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from shapely.ops import linemerge

from ..core.arrays import Floats, bounds
from ..core.geometry.polygons import without_repeats
from ..core.rivers.sections import joined_up
from ..core.work import Progress
from .crs import Box, Crs
from .entities import LINES, POINTS, POLYGONS
from .features import Features
from .points import read_points, reprojected
from .position import check_not_degrees
from .reference import Reference
from .samples import read_lines, warn_of_sentinels, warn_of_strays, without_sentinels


class Survey(NamedTuple):
    """Sections with what messages call them, and loose points; all are (n, 3)."""

    sections: list[Floats]
    names: list[str]
    points: Floats
    reference: Reference

    @property
    def box(self) -> Box:
        """Around all of it."""
        return bounds(np.vstack([self.points, *self.sections])[:, :2])


def read_survey(
    source: Features, field: str, crs: Crs, near: Box | None, progress: Progress
) -> Survey:
    """From 3D lines, points, or a mix of them, in ``crs``."""
    layers = source.by_kind(POINTS, LINES)
    index = layers[0].height_index(field)
    reprojection = source.into(crs, near)
    sections: list[Floats] = []
    points = np.empty((0, 3))
    point_ids = line_ids = np.empty(0, np.int64)
    for layer in layers:
        if layer.kind == LINES:
            sections, line_ids = read_lines(layer, index, reprojection, progress)
            if field:
                progress.warn(
                    f"The field “{field}” makes each line of “{source.name}” level; to use their "
                    "own Z, leave it empty."
                )
            continue
        table = read_points(layer, [] if index is None else [index], progress, index is None)
        table = reprojected(table, layer, reprojection)
        heights = table.places[:, 2] if index is None else table.values[:, 0]
        points = np.column_stack([table.places[:, :2], heights])
        point_ids = table.ids
    ids = np.append(point_ids, line_ids)
    source.report(anything_left=len(ids) > 0)

    def name_of(number: int) -> str:
        return source.label(int(ids[number]))

    names = [source.label(feature_id) for feature_id in line_ids.tolist()]
    sections = without_sentinels(sections, points[:, 2], lambda n: names[n], progress)
    survey = Survey(sections, names, points, layers[0].reference(field))
    check_not_degrees(crs, survey.box, lambda: 0.0, source.name, progress)
    warn_of_sentinels(points[:, 2], sections, name_of, progress)
    if len(points):
        warn_of_strays(points[:, :2], name_of, progress)
    if not (points[:, 2].any() or any(line[:, 2].any() for line in sections)):
        progress.warn(f"Every Z in “{source.name}” is 0; if the heights are in a field, choose it.")
    return survey


def read_plan(source: Features, crs: Crs, near: Box) -> list[Floats]:
    """A layer's lines, or its polygons' outlines, as (n, 2) vertices."""
    reprojection = source.into(crs, near)
    lines = []
    for layer in source.by_kind(LINES, POLYGONS):
        lines += read_lines(layer, 0.0, reprojection, source.progress.quiet())[0]
    lines = [without_repeats(line)[:, :2] for line in lines]
    lines = [line for line in lines if len(line) > 1]
    source.report(anything_left=bool(lines))
    return lines


def read_centrelines(source: Features, crs: Crs, near: Box) -> list[Floats]:
    """A line for each reach. At a confluence, the two that go straight on are one."""
    merged = linemerge([line.tolist() for line in read_plan(source.require(LINES), crs, near)])
    lines = [np.array(line.coords) for line in getattr(merged, "geoms", [merged])]
    return [without_repeats(line) for line in joined_up(lines, [""] * len(lines))[0]]
