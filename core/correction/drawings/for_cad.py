"""Gives a drawing for CAD the existing contours, the marks and the labels of the plan."""

from __future__ import annotations

import math

import numpy as np

from ...cad import Breakline, Drawing, Text
from ...units import Unit
from .contours import existing_contours
from .figure import Figure, Mark
from .plan import plan_of
from .site import Site

_CAPITALS = 0.62  # of the size of type: CAD's own letters are as wide as they are high
_MARKS = {Mark.BATTER: "batter", Mark.FALL: "fall", Mark.GUIDE: "tick"}
_TEXTS = {
    Mark.LEVEL: "level",
    Mark.CHAINAGE: "chainage",
    Mark.PROPOSED_LEVEL: "contour",
    Mark.EXISTING_LEVEL: "existing",
    Mark.NOTE: "note",
    Mark.COORDINATES: "grid",
}


def annotated(drawing: Drawing, site: Site, unit: Unit) -> Drawing:
    """With labels in the ``unit`` of its file, clear of each other at the site's scale."""
    existing, _ = existing_contours(site, None)
    plan = Figure().add(plan_of(site, existing, drawing.contours, unit), site.plot.to_map)
    marks = [
        Breakline(_MARKS[line.mark], "", np.pad(line.vertices, ((0, 0), (0, 1))))
        for line in plan.lines
        if line.mark in _MARKS
    ]
    texts = [
        Text(
            _TEXTS[label.mark],
            label.text,
            (float(label.place[0]), float(label.place[1])),
            (math.degrees(label.angle) + 89) % 180 - 89,  # never upside down
            float(_CAPITALS * label.size / site.plot.per_map_unit[1]),
        )
        for label in plan.labels
    ]
    return drawing._replace(existing=existing, marks=marks, texts=texts)
