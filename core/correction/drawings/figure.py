"""The lines, areas and labels of a drawing."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from shapely.geometry import Polygon

from ...arrays import Floats, bounds
from ...geometry.polygons import Rings

#: Millimetres: the size of type, that of a title, and the squares by which labels are looked up.
TYPE, TITLE_TYPE, _SQUARE = 2.2, 3.0, 20.0
_LETTER = 0.66, 1.4  # the width and the height of a line's letters, for each unit of their size
_LONGEST_NAME = 32


class Mark(Enum):
    """What a line, an area or a label shows. Each has a layer of its own."""

    EXISTING = auto()
    PROPOSED = auto()
    BATTER = auto()
    EDGE = auto()
    BREAK = auto()
    CENTRELINE = auto()
    DAYLIGHT = auto()
    WALL = auto()
    FALL = auto()
    GUIDE = auto()
    EXISTING_LEVEL = auto()
    PROPOSED_LEVEL = auto()
    LEVEL = auto()
    CHAINAGE = auto()
    NOTE = auto()
    COORDINATES = auto()

    BAND = auto()
    SPOT = auto()
    DEPTH = auto()

    CUT = auto()
    FILL = auto()
    RULE = auto()
    STRATUM = auto()
    GROUND = auto()
    FORMATION = auto()
    FINISHED = auto()
    CAPTION = auto()


class Line(NamedTuple):
    """(n, 2) vertices; a contour has its ``level``."""

    mark: Mark
    vertices: Floats
    level: float = math.nan


class Area(NamedTuple):
    """A polygon; a band of depths has the ``level`` that is nearer to 0 and the other."""

    mark: Mark
    rings: Rings
    level: tuple[float, float] = (math.nan, math.nan)


class Label(NamedTuple):
    """Text that is centred on a place, at an ``angle`` in radians, in type of a ``size``."""

    mark: Mark
    text: str
    place: Floats
    angle: float = 0.0
    size: float = TYPE

    @property
    def extent(self) -> Floats:
        """The most that it takes on paper, along and across."""
        return self.size * np.array(_LETTER) * (len(self.text) + 0.5, 1)

    def corners(self, room: float = 0.0) -> Floats:
        """Those of its box, with so much more all round."""
        half = self.extent / 2 + room
        return self.place + turned(half * [(-1, -1), (1, -1), (1, 1), (-1, 1)], self.angle)

    def beside(self, way: Floats, gap: float = 0.5) -> Label:
        """Moved along a unit vector, until it is clear of its place."""
        local = np.abs(turned(way, -self.angle)).clip(1e-9)
        return self._replace(place=self.place + way * ((self.extent / 2 / local).min() + gap))


@dataclass
class Figure:
    """A drawing, or a part of one."""

    lines: list[Line] = field(default_factory=list)
    areas: list[Area] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    _boxes: dict[tuple[int, int], list[Any]] = field(default_factory=lambda: defaultdict(list))

    @property
    def box(self) -> tuple[Floats, Floats]:
        """Around all of it."""
        parts = [line.vertices for line in self.lines] + [each.corners() for each in self.labels]
        return bounds(np.vstack(parts))

    def draw(self, mark: Mark, *vertices: Any) -> None:
        """A line through some places."""
        self.lines.append(Line(mark, np.array(vertices, float)))

    def cross(self, mark: Mark, place: Floats, arm: float, angle: float = 0.0) -> None:
        """Two strokes that meet at a place."""
        for step in turned(arm * np.eye(2), angle):
            self.draw(mark, place - step, place + step)

    def write(self, choices: Iterable[Label], room: float = 0.0) -> Label | None:
        """The first of some labels that has ``room`` around it, if any has."""
        for label in choices:
            corners = label.corners(room)
            low, high = (np.floor(end / _SQUARE).astype(np.int64) for end in bounds(corners))
            squares = [*product(range(low[0], high[0] + 1), range(low[1], high[1] + 1))]
            box = Polygon(corners)
            if not any(box.intersects(other) for s in squares for other in self._boxes[s]):
                for square in squares:
                    self._boxes[square].append(Polygon(label.corners()))
                self.labels.append(label)
                return label
        return None

    def add(self, other: Figure, move: Callable[[Floats], Floats]) -> Figure:
        """Take in another, whose places are moved; returns itself."""
        self.lines += [line._replace(vertices=move(line.vertices)) for line in other.lines]
        self.areas += [area._replace(rings=[*map(move, area.rings)]) for area in other.areas]
        self.labels += [label._replace(place=move(label.place)) for label in other.labels]
        return self


def turned(places: Floats, angle: float) -> Floats:
    """Anticlockwise about the origin."""
    cosine, sine = math.cos(angle), math.sin(angle)
    return places @ np.array([(cosine, sine), (-sine, cosine)])


def angle_of(step: Floats) -> float:
    """Anticlockwise from the x axis."""
    return math.atan2(step[1], step[0])


def shortened(name: str) -> str:
    """A user's name on one line, and no longer than a label can be."""
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def signed(value: float, decimals: int = 2) -> str:
    """With its sign, unless it rounds to nothing.

    Examples
    --------
    >>> signed(1.5), signed(-0.25), signed(-0.001)
    ('+1.50', '−0.25', '0.00')
    """
    text = f"{value:+.{decimals}f}".replace("-", "−")
    return text if round(value, decimals) else text[1:]
