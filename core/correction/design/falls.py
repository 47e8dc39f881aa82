"""Tilts level polygons about their centroids, so that they drain."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import (
    Floats,
    Indices,
    Mask,
    dot,
    marked,
    norm,
    ratio,
)
from ...geometry.triangles import signed_areas
from ...options import Kind
from ...work import Progress
from ..model.concerns import Concern, notes_for
from ..model.terrain import Terrain
from .layout import Layout
from .zonal import best_fit_planes

_LEVEL_GROUND = 1e-4  # a gradient that is only rounding and noise


def with_falls(layout: Layout, terrain: Terrain, progress: Progress) -> Layout:
    """The layout with its level polygons tilted."""
    fall = layout.setting("fall") / 100
    is_asked = layout.is_present & (layout.kind == Kind.POLYGON) & (fall > 0)
    if not is_asked.any():
        return layout
    is_tilted = is_asked & np.isfinite(layout.level)
    direction, is_guessed = _directions(layout, is_tilted, terrain, progress)
    downhill = np.column_stack([np.sin(np.radians(direction)), np.cos(np.radians(direction))])
    drop_per_map_unit = np.where(is_tilted[:, None], fall[:, None] * downhill * layout.scale, 0)
    centroid = centroids(layout)

    def tilted(vertices: Floats, target: Indices) -> Floats:
        return vertices[:, 2] - dot(vertices[:, :2] - centroid[target], drop_per_map_unit[target])

    notes = notes_for(np.flatnonzero(is_asked & ~is_tilted), Concern.FALL_UNUSED)
    notes += notes_for(np.flatnonzero(is_guessed), Concern.FALLS_NORTH)
    return replace(
        layout.with_area_heights(tilted),
        fall_direction=np.where(is_tilted, direction % 360, np.nan),
        notes=[*layout.notes, *notes],
    )


def centroids(layout: Layout) -> Floats:
    """The centre of each target's area; 0 for one that has none."""
    facets = layout.facets
    plan = facets.corners[..., :2]
    area = np.abs(signed_areas(plan))
    moments = [np.bincount(facets.target, area * axis, len(layout)) for axis in plan.mean(axis=1).T]
    return ratio(np.column_stack(moments), np.bincount(facets.target, area, len(layout))[:, None])


def _directions(
    layout: Layout, chosen: Mask, terrain: Terrain, progress: Progress
) -> tuple[Floats, Mask]:
    """The bearing of each fall in degrees, and which of them the ground could not give."""
    direction = layout.setting("fall_direction").astype(float)
    as_ground = np.flatnonzero(chosen & np.isnan(direction))
    is_guessed = np.zeros(len(layout), bool)
    if len(as_ground):
        _, _, gradient = best_fit_planes(layout, marked(as_ground, len(layout)), terrain, progress)
        downhill = -gradient[as_ground] / layout.scale[as_ground]
        east, north = downhill.T
        direction[as_ground] = np.degrees(np.arctan2(east, north))
        is_guessed[as_ground] = norm(downhill) < _LEVEL_GROUND
    direction[is_guessed] = 0
    return np.nan_to_num(direction), is_guessed
