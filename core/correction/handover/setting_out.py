"""The points that a surveyor pegs: corners, stations, and the daylight points beside them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, cross, least_per_group, norm, require_positive
from ...cad import SetOutPoint, distinct
from ...errors import InputError
from ...geometry import segments
from ...geometry.boxes import quick_tree
from ...geometry.chains import Chains
from ...geometry.polygons import needed_vertices, tidy_polygons
from ...geometry.simplifying import across
from ...options import Kind
from ...work import SILENT, Progress
from ..correction import Correction
from ..lines.daylight import DaylightLines, onto_daylight
from ..lines.reading import read
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..roads.centreline import Centreline
from .names import cad_names
from .walls import wall_pegs

MOST_POINTS = 1_000_000
_INWARD = 1e-4  # of a unit: a point on an edge takes the height just inside it
_STRAIGHT = 0.002  # metres off the line of its neighbours, within which a vertex is no corner
_SAME_STATION = 0.05  # metres
_BEYOND = 0.01  # of a unit: past a corner, or outside an edge
#: Shares of the way from an edge to its toe. Most must be on a slope, and none on a target.
_ON_THE_WAY = np.array([[0.05], [0.3], [0.6], [0.9]])
_PRECISION = 0.0002  # metres


class Stations(NamedTuple):
    """They are an ``interval`` apart, and counted in a ``unit`` of so many of the terrain's."""

    interval: float
    unit: float = 1.0


class _Peg(NamedTuple):
    """A place of a target, and the map step of one unit out from it; zero if it is no edge."""

    target: int
    place: Floats
    outward: Floats
    code: str
    where: str


def setting_out_points(
    correction: Correction, daylight: DaylightLines, stations: Stations, progress: Progress = SILENT
) -> list[SetOutPoint]:
    """Target by target, with a line's ``stations`` and the ends of its curves.

    The codes are COR, BNK and FLR (the top and the foot of a basin's bank), SPOT, CL, EL and ER
    (the edges to the left and the right), TOE and TOP (of fill and of cut), and WAL (the top of a
    wall). A point that a later target covers is left out.
    """
    require_positive("The interval between stations", stations.interval)
    pegs: list[_Peg] = []
    for index, skipped in enumerate(correction.skipped):
        progress.check()
        if not skipped:
            pegs += _PEGS[correction.targets[index].kind](correction, index, stations)
        if len(pegs) > MOST_POINTS:
            raise _too_many()
    if not pegs:
        return []
    target = np.array([peg.target for peg in pegs])
    places = np.array([peg.place for peg in pegs])
    outward = np.array([peg.outward for peg in pegs])
    found = read(correction, places - _INWARD * outward, progress)
    is_seen = np.isfinite(found.height) & ((found.owner < 0) | (found.owner == target))
    is_seen |= np.isfinite(found.height) & _is_at_its_own_height(
        correction, target, places - _INWARD * outward, found.height
    )
    # Near a corner, one leg's edge runs on into the other leg.
    is_edge = np.array([peg.code in ("EL", "ER") for peg in pegs])
    is_seen &= ~is_edge | (read(correction, places + _BEYOND * outward, progress).owner != target)
    toes = _daylight_beside(correction, daylight, target, places, outward, progress)

    names = cad_names(correction.targets)
    points = []
    for number in np.flatnonzero(is_seen).tolist():
        peg = pegs[number]
        words = f"{names[peg.target]} {peg.where}".strip()
        x, y = peg.place.tolist()
        if correction.drawn[peg.target].has_area or not is_edge[number]:
            points.append(SetOutPoint((x, y, float(found.height[number])), peg.code, words))
        if number in toes:
            place, code = toes[number]
            side = {"EL": " left", "ER": " right"}.get(peg.code, "")
            points.append(SetOutPoint(place, code, words + side))
    points += wall_pegs(correction, stations.interval * stations.unit)
    descriptions = distinct([f"{point.code} {point.description}" for point in points])
    return [point._replace(description=text) for point, text in zip(points, descriptions)]


def _is_at_its_own_height(
    correction: Correction, target: Indices, places: Floats, height: Floats
) -> Mask:
    """Which places another target holds, but at their own target's height, as where roads meet."""
    agrees = np.zeros(len(places), bool)
    allowed = 10 * HEIGHT_TOLERANCE / correction.terrain.metric.unit.metres
    for stage in correction.stages:
        hits = stage.design.index.at_points(places)
        is_own = hits.target + stage.first == target[hits.place]
        agrees[hits.place[is_own & (np.abs(hits.height - height[hits.place]) <= allowed)]] = True
    return agrees


def _too_many() -> InputError:
    return InputError(
        f"There are over {MOST_POINTS:,} points to set out, which is the limit; use a longer "
        "interval (SETTING_OUT_INTERVAL), or fewer targets."
    )


def _corners(correction: Correction, target: int, _stations: Stations) -> Iterator[_Peg]:
    polygons, _ = tidy_polygons([list(part) for part in correction.targets[target].parts])
    rings = [ring for polygon in polygons for ring in polygon]
    yield from _on_rings(correction, target, rings, "COR")
    for stage in correction.stages:
        basins = stage.design.index.basins
        for code, inner in (("BNK", basins.crests()), ("FLR", basins.floors())):
            of_basin = inner.take(inner.owner + stage.first == target).split()
            for peg in _on_rings(correction, target, of_basin, code):
                yield peg._replace(outward=np.zeros(2))


def _on_rings(
    correction: Correction, target: int, rings: list[Floats], code: str
) -> Iterator[_Peg]:
    if not rings:
        return
    metric = correction.terrain.metric
    scale = metric.scale(rings[0][0, :2])
    slack = _STRAIGHT / metric.unit.metres
    corners = [ring[needed_vertices((ring[:, :2] - ring[0, :2]) * scale, slack)] for ring in rings]
    lines = Chains.of(corners, [target] * len(rings))
    outward = -across(lines, scale)
    outward /= norm(outward * scale)[:, None].clip(1e-9)
    for number, vertex in enumerate(lines.links.tolist(), 1):
        yield _Peg(target, lines.vertices[vertex, :2], outward[vertex], code, str(number))


def _stations(correction: Correction, target: int, stations: Stations) -> Iterator[_Peg]:
    road = correction.drawn[target]
    whole = Centreline(correction, target)
    interval = stations.interval * stations.unit
    if whole.length / interval > MOST_POINTS:
        raise _too_many()
    metres = correction.terrain.metric.unit.metres
    section = road.cross_section
    left, right = (-road.width / 2, road.width / 2) if section is None else section.offsets[[0, -1]]
    for line in whole.parts():
        chainage = np.union1d(whole.every(interval), _bends(line, road, _STRAIGHT / metres))
        chainage = chainage[(chainage >= line.chainage[0]) & (chainage <= line.chainage[-1])]
        chainage = chainage[np.diff(chainage, append=np.inf) > _SAME_STATION / metres]
        steps = line.right(chainage)
        # Inside a corner the edges meet further out, on its bisector.
        sine = cross(steps * line.scale, line.right(chainage + _BEYOND) * line.scale)
        stretch = 1 / np.sqrt(1 - sine**2).clip(1 / 3)
        lefts = np.where(sine * left < 0, stretch, 1) * left
        rights = np.where(sine * right < 0, stretch, 1) * right
        for number, centre in enumerate(line.places(chainage)):
            where = f"{chainage[number] / stations.unit:.2f}"
            step = steps[number]
            yield _Peg(target, centre, np.zeros(2), "CL", where)
            yield _Peg(target, centre + lefts[number] * step, -step, "EL", where)
            yield _Peg(target, centre + rights[number] * step, step, "ER", where)


def _bends(line: Centreline, road: Target, slack: float) -> Floats:
    """The chainages of a line's ends and corners, and of the ends of its curves."""
    plan = (line.vertices[:, :2] - line.vertices[0, :2]) * line.scale
    bends = line.chainage[needed_vertices(plan, slack)]
    for arc in road.settled.arcs or ():
        bends = np.append(bends[(bends < arc.start) | (bends > arc.end)], [arc.start, arc.end])
    return bends


def _spots(correction: Correction, target: int, _stations: Stations) -> Iterator[_Peg]:
    for part in correction.targets[target].parts:
        yield _Peg(target, part[0][0, :2], np.zeros(2), "SPOT", "")


def _nothing(*_: object) -> Iterator[_Peg]:
    """A design surface has its own survey."""
    yield from ()


_PEGS: dict[Kind, Callable[[Correction, int, Stations], Iterator[_Peg]]] = {
    Kind.POLYGON: _corners,
    Kind.LINE: _stations,
    Kind.POINT: _spots,
    Kind.SURFACE: _nothing,
}


def _daylight_beside(
    correction: Correction,
    daylight: DaylightLines,
    target: Indices,
    places: Floats,
    outward: Floats,
    progress: Progress,
) -> dict[int, tuple[tuple[float, float, float], str]]:
    """By place, the first daylight point of its own slope straight out from it, and its code."""
    lines = daylight.lines
    if len(lines.links) == 0:
        return {}
    start, end = lines.vertices[lines.links, :2], lines.vertices[lines.links + 1, :2]
    scale = correction.terrain.metric.scale(places.mean(axis=0))
    from_pegs, _ = quick_tree(places * scale).query(start * scale)
    ray = np.flatnonzero(outward.any(axis=1))
    first = places[ray] + 100 * _INWARD * outward[ray]
    last = places[ray] + 2 * from_pegs.max() * outward[ray]
    link, peg, share = segments.crossings(start, end, first, last)
    met = segments.lerp(start[link], end[link], share)
    nearest = least_per_group(norm((met - first[peg]) * scale), peg)
    link, peg, met = link[nearest], ray[peg[nearest]], met[nearest]

    on_the_way = segments.lerp(places[peg], met, _ON_THE_WAY)
    found = read(correction, on_the_way.reshape(-1, 2), progress)
    is_slope = (found.is_earthworks & (found.owner < 0)).reshape(len(on_the_way), -1)
    is_own = lines.vertex_owner[lines.links[link]] == target[peg]
    is_own &= is_slope.mean(axis=0) > 0.5
    is_own &= (found.owner < 0).reshape(is_slope.shape).all(axis=0)
    met = onto_daylight(correction, met, -outward[peg], _PRECISION, progress)
    heights = read(correction, met, progress).height
    codes = np.where(daylight.is_fill[lines.chain[lines.links[link]]], "TOE", "TOP").tolist()
    rows = zip(peg.tolist(), met.tolist(), heights.tolist(), codes, is_own & np.isfinite(heights))
    return {number: ((x, y, z), code) for number, (x, y), z, code, counts in rows if counts}
