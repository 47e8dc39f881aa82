"""Reads how far a DEM is from check points, or from an earlier survey."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.raster import Raster
from ...core.volumes import Tin
from ...layers.boundaries import read_boundary
from ...layers.conversion import Comparison, height_factor
from ...layers.entities import POINTS
from ...layers.points import read_points, reprojected
from ...layers.rasters import RasterSource
from ...layers.terrain import OntoSite, Site, warn_of_depths
from ..framework.run import Run

_SAMPLES = 40_000
_MOST_TRIED = 1_000_000  # places, to find those where both surveys have data


class Misfits(NamedTuple):
    """At (n, 2) map positions, the DEM's height less the true one; check points have ``names``."""

    places: Floats
    values: Floats
    names: list[str]


def at_check_points(run: Run, dem: Raster, site: Site) -> Misfits:
    """Those of POINTS; any that are off the DEM are named."""
    unit = run.height_unit("TARGET_UNIT")
    layer = run.features("POINTS", keep_heights=unit is not None).require(POINTS)
    field = run.text("POINTS_Z")
    index = layer.height_index(field)
    progress = run.progress.part(0, 0.1)
    table = read_points(layer, [] if index is None else [index], progress, need_z=index is None)
    table = reprojected(table, layer, layer.into(site.crs, site.box))
    ground = dem.at_points(table.places[:, :2], progress.quiet())
    is_on_it = np.isfinite(ground)
    for feature in table.ids[~is_on_it].tolist():
        layer.skip(feature, "it is off the DEM or over nodata")
    layer.report(bool(is_on_it.any()))

    table = table.where(is_on_it)
    places = table.places[:, :2]
    heights = table.places[:, 2] if index is None else table.values[:, 0]
    if not heights.any() and ground[is_on_it].any():
        raise InputError(f"Every height in “{layer.name}” is 0; choose their field (POINTS_Z).")
    reference = layer.reference(field).choosing(unit)
    warn_of_depths(reference, progress)
    as_one = np.zeros(len(places), np.int64)
    points = np.column_stack([places, heights])
    comparison = Comparison.of(points, as_one, lambda _: f"“{layer.name}”", site.ground)
    factor = height_factor(reference, site.reference, comparison, "set TARGET_UNIT", progress)
    names = [layer.label(feature) for feature in table.ids.tolist()]
    return Misfits(places, ground[is_on_it] - factor * heights, names)


def against_reference(run: Run, dem: Raster, site: Site, source: RasterSource) -> Misfits:
    """Those at cells all over what both surveys cover, or over STABLE."""
    unit = run.height_unit("TARGET_UNIT")
    onto_site = OntoSite(site, run.context.transformContext(), unit, "TARGET_UNIT", run.progress)
    earlier = onto_site.raster(run.open_raster(source))
    boxes = [site.box, earlier.grid.box(earlier.grid.whole)]
    stable = None
    if run.has("STABLE"):
        stable = Tin.covering(
            read_boundary(run.features("STABLE"), site.crs, site.box, run.progress)
        )
        boxes.append(stable.box)
    low, high = np.max(boxes, axis=0)[0], np.min(boxes, axis=0)[1]

    places = np.empty((0, 2))
    if (high > low).all():
        window = dem.grid.clip(dem.grid.window_over(low, high))
        step = int(np.sqrt(window.height * window.width / _MOST_TRIED)) + 1
        rows, columns = np.mgrid[
            window.slices[0].start : window.slices[0].stop : step,
            window.slices[1].start : window.slices[1].stop : step,
        ]
        places = dem.grid.to_map(np.column_stack([columns.ravel(), rows.ravel()]))
    if stable is not None:
        places = places[np.isfinite(stable.at_points(places))]
    for surface in (earlier, dem):
        places = places[np.isfinite(surface.at_points(places, run.progress.quiet()))]
    if len(places) == 0:
        within = " within the stable ground" if stable else ""
        raise InputError(f"The DEM and “{source.name}” share no ground{within}; check their CRSs.")
    # At random, as a regular pick could fall in step with the rows.
    places = np.random.default_rng(0).permutation(places)[:_SAMPLES]
    return Misfits(places, dem.at_points(places) - earlier.at_points(places), [])
