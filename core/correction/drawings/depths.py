"""The plan of cut and fill: bands of depth, and the depths on a grid."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from shapely.geometry import LineString
from shapely.ops import polygonize

from ...arrays import Floats, Indices
from ...geometry.contouring import contours
from ...geometry.polygons import polygons_of
from ...geometry.simplifying import within
from ...units import round_step
from .figure import Area, Figure, Label, Mark, signed, turned
from .paper import round_interval
from .site import Site

#: Millimetres on paper.
_SPACING, _BETWEEN_DEPTHS, _ASIDE, _DOT = 0.7, 9.5, 0.04, 0.35
_MOST_BANDS = 5  # of cut, and of fill
_LEAST_BAND, _A_TRACE = 0.1, 0.005  # metres
_TYPE = 1.8


def depths_of(site: Site) -> Figure:
    """From the ground to the finished surface, with cut negative."""
    low, high = (site.plot.to_paper(end) for end in site.correction.boxes)
    places, triangles = site.lattice(np.stack([low, high], axis=1), _SPACING)
    found = site.read(places)
    depth = np.nan_to_num(found.height - found.ground)
    step = round_step(max(np.abs(depth).max() / _MOST_BANDS, _LEAST_BAND / site.unit.metres))
    figure = Figure()
    for sign in (-1, 1):
        # Untouched ground is put a little below the first band, whose outline then closes.
        is_deep = sign * depth > _A_TRACE / site.unit.metres
        value = np.where(is_deep, sign * depth, -step / 10)
        value[_on_the_rim(triangles)] = -step / 10
        for band, rings in _bands(np.column_stack([places, value]), triangles, step):
            figure.areas.append(
                Area(Mark.BAND, rings, (sign * band * step + 0.0, sign * (band + 1) * step))
            )
    _write_depths(figure, site, places[found.is_earthworks])
    return figure


def _on_the_rim(triangles: Indices) -> Indices:
    return np.flatnonzero(np.bincount(triangles.ravel()) < 6)


def _bands(points: Floats, triangles: Indices, step: float) -> Iterator[tuple[int, list[Floats]]]:
    """The polygons between closed contours, each with the number of its lower one."""
    # A level pad that lies on a contour belongs to the shallower band.
    loops = contours(points - (0, 0, 1e-4 * step), triangles, step)
    loops = within(loops.without_repeats(), _ASIDE / 100, np.inf)
    inside = {}
    for level, loop in zip(loops.owner.tolist(), loops.split()):
        x, y = loop[:, 0], loop[:, 1]
        is_a_top = x[:-1] @ y[1:] > x[1:] @ y[:-1]  # as the higher ground is on its left
        inside[(*loop[:, :2].min(axis=0), *loop[:, :2].max(axis=0))] = level - (not is_a_top)
    for polygon in polygonize([LineString(loop[:, :2]) for loop in loops.split() if len(loop) > 3]):
        if (band := inside.get(polygon.bounds, -1)) >= 0:
            for rings in polygons_of(polygon.simplify(_ASIDE)):
                yield band, rings


def _write_depths(figure: Figure, site: Site, worked: Floats) -> None:
    """On a grid at a round spacing, and along lines that are too narrow for that."""
    if len(worked) == 0:
        return
    per_unit = site.plot.scale.per_unit
    interval = round_interval(_BETWEEN_DEPTHS / per_unit, site.unit)
    step = interval * per_unit
    origin = site.plot.to_paper(np.zeros(2))
    on_the_grid = np.unique(np.round((worked - origin) / step), axis=0) * step + origin
    along_lines = [
        site.plot.to_paper(line.places(line.every(interval))) for line in site.lines.values()
    ]
    places = np.vstack([*along_lines, on_the_grid])
    found = site.read(places)
    depths = (found.height - found.ground)[found.is_earthworks]
    for place, depth in zip(places[found.is_earthworks], depths):
        label = Label(Mark.DEPTH, signed(depth), place, site.upright_at(place), _TYPE)
        up = turned(np.array([0.0, 1]), label.angle)
        if np.isfinite(depth) and figure.write([label.beside(up, _DOT)], 0.5):
            figure.cross(Mark.SPOT, place, _DOT, label.angle)
