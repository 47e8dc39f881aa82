"""Polygon layers that bound a job: a work area, or the outline of a surface."""

from __future__ import annotations

from ..core.geometry.polygons import Rings, tidy_polygons
from ..core.work import Progress
from .crs import Box, Crs
from .entities import POLYGONS
from .features import Features


def read_boundary(layer: Features, crs: Crs, near: Box, progress: Progress) -> list[Rings]:
    """Valid polygons, each part on its own."""
    layer = layer.require(POLYGONS)
    reprojection, polygons = layer.into(crs, near), []
    for feature in layer.each(progress.quiet(), []):
        tidy, repairs = tidy_polygons(layer.parts(feature, reprojection, 0.0))
        polygons += tidy
        for repair in repairs:
            progress.warn(f"{layer.label(feature.id())}: {repair}.")
    layer.report(anything_left=bool(polygons))
    return polygons
