"""Gives a drawing for CAD the existing contours, the marks and the labels of the plan."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats
from ...cad import Breakline, Drawing, Text
from ...units import Unit
from .contours import existing_contours
from .figure import Mark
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
    plan = plan_of(site, existing, drawing.contours, unit)
    lines = [line for line in plan.lines if line.mark in _MARKS]
    ends = np.cumsum([len(line.vertices) for line in lines], dtype=np.int64)
    places = [line.vertices for line in lines] + [label.place for label in plan.labels]
    *of_lines, of_labels = np.split(_draped(site, np.vstack([np.empty((0, 2)), *places])), ends)
    marks = [Breakline(_MARKS[line.mark], "", draped) for line, draped in zip(lines, of_lines)]
    texts = [
        Text(
            _TEXTS[label.mark],
            label.text,
            (x, y, z),
            (math.degrees(label.angle) + 89) % 180 - 89,  # never upside down
            float(_CAPITALS * label.size / site.plot.per_map_unit[1]),
        )
        for label, (x, y, z) in zip(plan.labels, of_labels.tolist())
    ]
    return drawing._replace(existing=existing, marks=marks, texts=texts)


def _draped(site: Site, places: Floats) -> Floats:
    """On the finished surface: at a height of 0, they would spoil any 3D view of the file."""
    heights = np.nan_to_num(site.read(places).height, nan=site.finished.vertices[:, 2].mean())
    return np.column_stack([site.plot.to_map(places), heights])
