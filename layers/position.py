"""Tests a layer's coordinates against what its CRS says of them."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from osgeo import osr

from ..core.arrays import Floats, bounds
from ..core.errors import InputError
from ..core.work import Progress
from .crs import Box, Crs, spatial_reference, to_wkt
from .gdal_errors import gdal_errors

#: What a GeoPackage holds when it was saved without a CRS, and the site grids of CAD programs.
_NOT_ON_EARTH = re.compile(
    "Undefined[ _](geographic|cartesian)?[ _]?SRS|^(LOCAL_CS|ENGCRS)", re.IGNORECASE
)
#: Two turns of longitude, and the poles; each with room for a coarse grid's outer cells.
_MOST_DEGREES = 725, 95
_STRETCH = 3.0  # degrees; countries carry a zone's grid this far beyond its area of use
_WIDEST_SITE_IN_DEGREES = 2.0
_STEEPEST_SITE = 5.0  # its range of heights, over its width


def checked_crs(crs: Crs, box: Box, name: str, progress: Progress) -> Crs:
    """The layer's CRS; none if it is local, or says degrees that cannot be so."""
    if not crs.isValid() or _NOT_ON_EARTH.search(to_wkt(crs)[:60]):
        return Crs()
    (_, ymin), (xmax, ymax) = box
    if crs.isGeographic() and (np.abs(box).max(axis=0) > _MOST_DEGREES).any():
        swapped = " If x and y are swapped, run Swap X and Y." if max(-ymin, ymax) <= 360 else ""
        progress.warn(
            f"“{name}” claims to be in degrees ({crs.authid()}), but reaches ({xmax:.8g}, "
            f"{ymax:.8g}); it is treated as having no CRS. Assign the right one.{swapped}"
        )
        return Crs()
    if np.any(box) and not is_in_area_of_use(crs, box, _STRETCH):
        is_swapped = is_in_area_of_use(crs, swapped_box(box), _STRETCH)
        cause = "x and y seem to be swapped" if is_swapped else "check the CRS and its unit"
        progress.warn(
            f"“{name}” lies at ({xmax:.8g}, {ymax:.8g}), outside the area for which its CRS "
            f"({crs.authid() or crs.description()}) is meant; {cause}."
        )
    return crs


def is_in_area_of_use(crs: Crs, box: Box, margin: float) -> bool:
    """Whether a box comes within ``margin`` degrees of where a CRS is used, if that is known."""
    area = _area_of_use(to_wkt(crs), margin)
    if area is None:
        return True
    low, high = area
    turns = (-360, 0, 360) if crs.isGeographic() else (0,)
    return any(((box[0] + (x, 0) <= high) & (box[1] + (x, 0) >= low)).all() for x in turns)


def swapped_box(box: Box) -> Box:
    """The box with x and y exchanged."""
    return box[0][::-1], box[1][::-1]


def check_not_degrees(
    crs: Crs, box: Box, relief: Callable[[], float], name: str, progress: Progress
) -> None:
    """Name coordinates that are taken as lengths, but look like longitudes and latitudes.

    ``relief`` gives the range of the heights, or 0 if they need not be lengths.

    Raises
    ------
    InputError
        If as lengths they would make a site far higher than it is wide.
    """
    reach = np.abs(box).max(axis=0)
    width = float((box[1] - box[0]).max())
    if crs.isGeographic() or reach[0] > 360 or reach[1] > 90 or width == 0:
        return
    is_at_origin = np.abs(box).min(axis=0).max() <= width  # as a model in a flume would be
    if is_at_origin and width < _WIDEST_SITE_IN_DEGREES:
        return
    label = f"has the CRS {crs.authid()}" if crs.isValid() else "has no CRS"
    message = (
        f"“{name}” {label}, but its x and y look like degrees (it is {width:.3g} across, at "
        f"{box[0][0]:.6g}, {box[0][1]:.6g}); if so, assign it a CRS in degrees, such as EPSG:4326."
    )
    is_too_steep = relief() > _STEEPEST_SITE * width
    if is_too_steep and not crs.isValid():
        raise InputError(message)
    if is_too_steep or width < _WIDEST_SITE_IN_DEGREES:
        progress.warn(message)


@lru_cache(maxsize=64)
def _area_of_use(wkt: str, margin: float) -> tuple[Floats, Floats] | None:
    """A box in the CRS's own coordinates."""
    crs = Crs.fromWkt(wkt)
    area = crs.bounds()
    if area.xMinimum() == area.xMaximum() or area.isNull():
        return None
    west, east = area.xMinimum(), area.xMaximum()
    if east < west:  # across the date line
        east += 360
    longitudes = np.linspace(west - margin, east + margin, 49)
    latitudes = np.linspace(area.yMinimum() - margin, area.yMaximum() + margin, 9).clip(-90, 90)
    places = np.stack(np.meshgrid(longitudes, latitudes), axis=-1).reshape(-1, 2)
    if crs.isGeographic():
        return bounds(places)
    with gdal_errors(ignore=True):
        projected = spatial_reference(crs)
        geographic = projected.CloneGeogCS()
        geographic.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        # An area of use is in degrees from Greenwich, whatever the CRS's own angles are.
        places[:, 0] -= float(geographic.GetAttrValue("PRIMEM", 1))
        angles = np.radians(places) / geographic.GetAngularUnits()
        found = osr.CoordinateTransformation(geographic, projected).TransformPoints(angles.tolist())
        on_map = np.array(found)[:, :2]
        on_map = on_map[np.isfinite(on_map).all(axis=1)]
        if len(on_map) and east - west < 300:  # a map of the world has no outside
            return bounds(on_map)
    return None
