"""What is handed to CAD and to machine control, whatever the format of the file."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Indices
from .geometry.grades import Grades
from .geometry.triangles import signed_areas, turned_anticlockwise


class Breakline(NamedTuple):
    """(n, 3) vertices along edges of a surface, what ``kind`` of line they are, and whose."""

    kind: str
    name: str
    vertices: Floats


class Surface(NamedTuple):
    """A TIN with (n, 3) vertices."""

    name: str
    vertices: Floats
    triangles: Indices
    breaklines: Sequence[Breakline] = ()

    def anticlockwise(self) -> Indices:
        """Its triangles, all turned so that they face up."""
        area = signed_areas(self.vertices[self.triangles, :2])
        return turned_anticlockwise(self.triangles, area)


class PlanElement(NamedTuple):
    """A straight, or an arc about a ``centre``, whose ``deflection`` is positive to the left."""

    start: Floats
    end: Floats
    centre: Floats | None = None
    deflection: float = 0.0

    @property
    def radius(self) -> float:
        """That of an arc."""
        return math.inf if self.centre is None else math.dist(self.start, self.centre)

    @property
    def length(self) -> float:
        """In plan."""
        if self.centre is None:
            return math.dist(self.start, self.end)
        return self.radius * abs(self.deflection)


class Alignment(NamedTuple):
    """A road's centreline; its ``profile`` starts at its first chainage."""

    name: str
    plan: Sequence[PlanElement]
    profile: Grades


class SetOutPoint(NamedTuple):
    """A point for the surveyor: its (x, y, z), its code, and a description led by that."""

    place: tuple[float, float, float]
    code: str
    description: str


class Text(NamedTuple):
    """A label of some ``kind``, centred on a place; the height of its capitals is on the map."""

    kind: str
    text: str
    place: tuple[float, float, float]
    degrees: float
    height: float


class Drawing(NamedTuple):
    """All that a file may hold.

    Attributes
    ----------
    points
        They are numbered from 1.
    walls
        Their tops and their feet.
    existing
        The contours of the ground as it was.
    marks, texts
        The plan's ticks and arrows, and its labels.
    """

    surfaces: Sequence[Surface]
    alignments: Sequence[Alignment] = ()
    contours: Sequence[Floats] = ()
    points: Sequence[SetOutPoint] = ()
    walls: Sequence[Breakline] = ()
    existing: Sequence[Floats] = ()
    marks: Sequence[Breakline] = ()
    texts: Sequence[Text] = ()

    def with_heights_times(self, factor: float) -> Drawing:
        """The same, with its heights in another unit."""
        scale = np.array([1, 1, factor])

        def scaled(surface: Surface) -> Surface:
            lines = [line._replace(vertices=line.vertices * scale) for line in surface.breaklines]
            return surface._replace(vertices=surface.vertices * scale, breaklines=lines)

        return Drawing(
            [*map(scaled, self.surfaces)],
            [
                a._replace(profile=a.profile._replace(level=a.profile.level * factor))
                for a in self.alignments
            ],
            [line * scale for line in self.contours],
            [p._replace(place=(p.place[0], p.place[1], p.place[2] * factor)) for p in self.points],
            [line._replace(vertices=line.vertices * scale) for line in self.walls],
            [line * scale for line in self.existing],
            [line._replace(vertices=line.vertices * scale) for line in self.marks],
            [t._replace(place=(t.place[0], t.place[1], t.place[2] * factor)) for t in self.texts],
        )


def distinct(names: Sequence[str]) -> list[str]:
    """The names, numbered where they repeat. CAD takes capitals and small letters to be the same.

    Examples
    --------
    >>> distinct(["Road", "Road", "road (2)"])
    ['Road', 'Road (3)', 'road (2)']
    """
    taken = {name.lower() for name in names}
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name.lower()] += 1
        numbered = name
        if seen[name.lower()] > 1:
            candidates = (f"{name} ({number})" for number in count(seen[name.lower()]))
            numbered = next(other for other in candidates if other.lower() not in taken)
            taken.add(numbered.lower())
        result.append(numbered)
    return result
