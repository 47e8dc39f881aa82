"""The plan: contours, edges, batters and walls, with levels, falls and chainages."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...arrays import Floats, bounds, norm, unit_vectors
from ...geometry.chains import Chains
from ...geometry.polygons import needed_vertices
from ...geometry.simplifying import only_links
from ...units import Unit, round_step
from ..lines.wall_lines import Cause
from ..roads.centreline import Centreline
from .batters import batter_ticks
from .contours import draw_contours
from .figure import TITLE_TYPE, Figure, Label, Line, Mark, angle_of, turned
from .levels import write_levels
from .paper import round_interval
from .site import Site

#: Millimetres on paper.
_BETWEEN_CHAINAGES, _BETWEEN_CROSSES = 18.0, 90.0
_TICK, _CROSS, _ARROW, _BARB = 1.2, 2.0, 9.0, 1.4
_CORNER = 1.0  # off the line of its neighbours, from which a vertex is a wall's corner
_SHORTEST_GRADE, _SHORTEST_WALL = 20.0, 10.0
_SECTION_MARK = 4.0
_INSIDE = 0.01
_LEAST_FALL = 0.0005
_BREAKS = ("basin", "ditch", "bench")


def plan_of(
    site: Site,
    existing: Sequence[Floats],
    proposed: Sequence[Floats],
    unit: Unit,
    sections: Mapping[str, Floats] | None = None,
) -> Figure:
    """On paper. No label overlaps another: names and levels have the first choice of a place.

    Parameters
    ----------
    existing, proposed
        Contours, as (n, 3) lines on the map.
    unit
        That in which levels and chainages are written.
    sections
        By its letter, the two ends on paper of each line along which a section is drawn.
    """
    figure = Figure(_outlines(site) + batter_ticks(site))
    factor = site.unit.factor_to(unit)
    for pad in site.pads:
        _name_pad(figure, site, pad)
    write_levels(figure, site, factor)
    for target, line in site.lines.items():
        _write_chainages(figure, site, line, unit)
        _describe_line(figure, site, target, line, factor)
    for letter, ends in (sections or {}).items():
        _mark_section(figure, site, letter, ends)
    _write_walls(figure, site, unit)
    _write_coordinates(figure, site)
    draw_contours(figure, site, proposed, False, factor)
    draw_contours(figure, site, existing, True, factor)
    return figure


def _outlines(site: Site) -> list[Line]:
    """The edges, centrelines, daylight lines and walls."""
    breaks = site.finished.breaklines
    on_the_map = {
        Mark.EDGE: [line.vertices for line in breaks if line.kind == "edge"],
        Mark.BREAK: [line.vertices for line in breaks if line.kind in _BREAKS],
        Mark.CENTRELINE: [part.vertices for line in site.lines.values() for part in line.parts()],
        Mark.DAYLIGHT: _on_open_ground(site).split(),
        Mark.WALL: [wall.top for wall in site.correction.walls()],
    }
    return [
        Line(mark, site.plot.to_paper(line))
        for mark, lines in on_the_map.items()
        for line in lines
        if len(line) > 1
    ]


def _on_open_ground(site: Site) -> Chains:
    """The daylight lines; but not around the end of a road that is level with its pad."""
    lines = site.daylight.lines.without_repeats()
    start, end = (site.plot.to_paper(lines.vertices[lines.links + n]) for n in (0, 1))
    aside = _TICK / 4 * unit_vectors(end - start)[:, ::-1] * (-1, 1)
    inside, outside = (site.read((start + end) / 2 + side * aside).owner for side in (1, -1))
    return only_links(lines, (inside < 0) | (outside < 0))


def _write_chainages(figure: Figure, site: Site, line: Centreline, unit: Unit) -> None:
    """Ticks across a line, with the chainage beyond its edge."""
    factor = site.unit.factor_to(unit)
    interval = round_interval(_BETWEEN_CHAINAGES / site.plot.scale.per_unit * factor, unit)
    chainage = line.every(interval / factor)
    places = site.plot.to_paper(line.places(chainage))
    rights = unit_vectors(line.right(chainage) * site.plot.per_map_unit)
    clear = line.width / 2 * site.plot.scale.per_unit + _TICK
    for distance, place, right in zip(chainage, places, rights):
        figure.draw(Mark.GUIDE, place - _TICK * right, place + _TICK * right)
        label = Label(Mark.CHAINAGE, f"{round(distance * factor, 2):.10g}", place, angle_of(right))
        figure.write(label.beside(side * right, clear) for side in (-1, 1))


def _name_pad(figure: Figure, site: Site, pad: int) -> None:
    """With its fall under that, if it has one there."""
    middle = site.middle_of(pad)
    name = Label(Mark.NOTE, site.name(pad), middle, site.upright_at(middle), TITLE_TYPE)
    up = turned(np.array([0.0, 1]), name.angle)
    found = site.read(middle + _INSIDE * np.array([(0, 0), (1, 0), (0, 1)]))
    if found.owner[0] != pad:
        return
    gradient = (found.height[1:] - found.height[0]) / _INSIDE * site.plot.scale.per_unit
    fall = float(norm(gradient))
    if fall > _LEAST_FALL and _write_fall(figure, middle, -gradient / fall, fall):
        figure.write(name.beside(side * up, _ARROW / 2 + 1) for side in (1, -1))
    else:
        figure.write([name, *(name.beside(side * up, 4) for side in (1, -1))])


def _write_fall(figure: Figure, place: Floats, downhill: Floats, fall: float) -> bool:
    """An arrow with its percentage, if there is room."""
    label = Label(Mark.NOTE, f"{100 * fall:.1f}%", place, angle_of(downhill))
    aside = downhill[::-1] * (-1, 1)
    if not figure.write(label.beside(side * aside, 0.1) for side in (1, -1)):
        return False
    tip = place + _ARROW / 2 * downhill
    barbs = [tip - _BARB * (downhill + side * aside / 3) for side in (1, -1)]
    figure.draw(Mark.FALL, 2 * place - tip, tip, *barbs, tip)
    return True


def _describe_line(
    figure: Figure, site: Site, target: int, line: Centreline, factor: float
) -> None:
    """Its name, each curve's radius, and an arrow on each grade that is long enough."""
    clear = line.width / 2 * site.plot.scale.per_unit + 3

    def at(chainage: float) -> tuple[Floats, Floats]:
        right = unit_vectors(line.right(np.array([chainage])) * site.plot.per_map_unit)[0]
        return site.plot.to_paper(line.places(np.array([chainage])))[0], right[::-1] * (-1, 1)

    def names() -> Iterator[Label]:
        for share in (0.5, 0.3, 0.7, 0.15, 0.85):
            place, ahead = at(share * line.length)
            name = Label(Mark.NOTE, site.name(target), place, angle_of(ahead), TITLE_TYPE)
            yield name.beside(ahead[::-1] * (1, -1), clear)

    figure.write(names())
    for arc in line.arcs:
        place, ahead = at((arc.start + arc.end) / 2)
        radius = Label(Mark.NOTE, f"R {round(arc.radius * factor, 1):g}", place, angle_of(ahead))
        outward = np.sign(arc.deflection) * ahead[::-1] * (1, -1)
        figure.write(radius.beside(outward, clear + further) for further in (0, 4, 8))
    for start, end, grade in line.grades:
        if (end - start) * site.plot.scale.per_unit > _SHORTEST_GRADE and abs(grade) > _LEAST_FALL:
            place, ahead = at((start + end) / 2)
            _write_fall(figure, place, -np.sign(grade) * ahead, abs(grade))


def _mark_section(figure: Figure, site: Site, letter: str, ends: Floats) -> None:
    heading = unit_vectors(np.diff(ends, axis=0))[0]
    for end, way in zip(ends, (-heading, heading)):
        label = Label(Mark.NOTE, letter, end, site.upright_at(end), TITLE_TYPE)
        figure.draw(Mark.FALL, end, end + _SECTION_MARK * way)
        figure.write(label.beside(way, _SECTION_MARK + gap) for gap in (0.3, 4, 8))


def _write_walls(figure: Figure, site: Site, unit: Unit) -> None:
    for wall in site.correction.walls():
        if wall.cause == Cause.WING or wall.length * site.plot.scale.per_unit < _SHORTEST_WALL:
            continue
        top = site.plot.to_paper(wall.top)
        corners = top[needed_vertices(top, _CORNER)]
        longest = norm(np.diff(corners, axis=0)).argmax()
        start, end = corners[longest : longest + 2]
        text = f"Wall, up to {wall.height * site.unit.factor_to(unit):.1f} {unit.symbol}"
        aside = turned(np.array([0.0, 1]), angle_of(end - start))
        places = (start + share * (end - start) for share in (0.5, 0.25, 0.75))
        labels = (Label(Mark.NOTE, text, place, angle_of(end - start)) for place in places)
        figure.write(label.beside(side * aside, 0.6) for label in labels for side in (-1, 1))


def _write_coordinates(figure: Figure, site: Site) -> None:
    """Crosses at round places on the map, off the earthworks."""
    step = round_step(_BETWEEN_CROSSES / float(site.plot.per_map_unit.min()))
    for frame in site.frames:
        low, high = bounds(site.plot.to_map(frame.corners)) / np.array(step)
        lines = np.meshgrid(*map(np.arange, np.ceil(low), high))
        points = np.stack(lines, axis=-1).reshape(-1, 2) * step + 0.0  # and not −0
        places = site.plot.to_paper(points)
        is_clear = frame.holds(places, 20) & ~site.read(places).is_earthworks
        for (x, y), place in zip(points[is_clear], places[is_clear]):
            label = Label(Mark.COORDINATES, f"E {x:.10g}  N {y:.10g}", place, frame.angle, 1.8)
            if figure.write([label.beside(turned(np.array([0.0, -1]), frame.angle), 2)]):
                figure.cross(Mark.GUIDE, place, _CROSS)
