"""A design as its drawings see it: on paper, at a scale, and shared out among frames."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ...arrays import Floats, Indices, bounds, distinct_rows, norm
from ...cad import Surface, distinct
from ...errors import InputError
from ...geometry.boxes import quick_tree
from ...geometry.polygons import Rings, tidy_polygons
from ...geometry.shapes import Shape
from ...geometry.triangles import signed_areas
from ...options import Kind
from ...work import Progress
from ..correction import Correction
from ..lines.daylight import DaylightLines
from ..lines.reading import Readings, read
from ..model.targets import Target
from ..roads.centreline import Centreline
from .figure import shortened
from .frames import frames_over
from .paper import Paper, Plot, Scale, standard_scales

MOST_FRAMES = 100
_USUAL_FRAMES = 24  # beyond which a smaller scale is chosen
_SMALLEST_USUAL = 1200  # the denominator beyond which a site is shared out, and not drawn smaller
_MOST_LINES, _MOST_PADS = 40, 12  # that are named and get sections
_STEP = 5.0  # millimetres between the places along a road
_HALVES = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]])


class Site:
    """By default at the largest standard scale at which it fits on one sheet, down to 1:1,000.

    Attributes
    ----------
    lines, pads
        By target, the centrelines of the longest lines and the outlines of the largest polygons.
    plot, frames
        From the map to the paper, and the part of that on each sheet.
    """

    def __init__(
        self,
        correction: Correction,
        daylight: DaylightLines,
        finished: Surface,
        paper: Paper,
        denominator: float | None,
        progress: Progress,
    ) -> None:
        self.correction = correction
        self.daylight = daylight
        self.finished = finished
        self.paper = paper
        self.progress = progress.quiet()
        self.unit = correction.terrain.metric.unit
        lines = {i: Centreline(correction, i) for i in self.applied(Kind.LINE)}
        longest = sorted(lines, key=lambda i: -lines[i].length)[:_MOST_LINES]
        self.lines = {i: lines[i] for i in sorted(longest) if lines[i].length > 0}
        self.pads = self._largest_pads()
        if denominator:
            self._lay_out(Scale(denominator, self.unit), MOST_FRAMES)
            if len(self.frames) > MOST_FRAMES:
                raise InputError(
                    f"At {self.plot.scale} the plan takes over {MOST_FRAMES} sheets, which is the "
                    "limit; use a smaller scale (SHEET_SCALE), or leave that empty."
                )
            return
        scales = standard_scales(self.unit)
        scale = next(scales)
        for smaller in scales:
            most = 1 if smaller.denominator <= _SMALLEST_USUAL else _USUAL_FRAMES
            self._lay_out(scale, most)
            if len(self.frames) <= most:
                return
            scale = smaller

    def applied(self, kind: Kind) -> list[int]:
        """The targets of a kind that were built."""
        rows = enumerate(zip(self.correction.drawn, self.correction.skipped))
        return [i for i, (t, skipped) in rows if t.kind == kind and t.parts and not skipped]

    def name(self, target: int) -> str:
        """What its user calls it; or else its kind and its number in the report."""
        return self._names[target]

    def read(self, places: Floats) -> Readings:
        """The design at (n, 2) places on paper."""
        return read(self.correction, self.plot.to_map(places), self.progress)

    def upright_at(self, place: Floats) -> float:
        """The angle at which text is level on the sheet that shows a place best."""
        return min(self.frames, key=lambda frame: frame.off_centre(place)).angle

    def middle_of(self, pad: int) -> Floats:
        """A place on paper that is well inside a polygon, and clear of what is built on it."""
        return self._middles[pad]

    def lattice(self, boxes: Iterable[Floats], spacing: float) -> tuple[Floats, Indices]:
        """Places on paper and triangles between them, over the box around each set of places."""
        squares = []
        for box in boxes:
            low, high = (np.floor(end / spacing).astype(np.int64) for end in bounds(box))
            squares.append(
                np.mgrid[low[0] - 1 : high[0] + 2, low[1] - 1 : high[1] + 2].T.reshape(-1, 2)
            )
        square, _ = distinct_rows(np.vstack(squares))
        nodes, node = distinct_rows((square[:, None, None] + _HALVES).reshape(-1, 2))
        return nodes * spacing, node.reshape(-1, 3)

    @cached_property
    def _names(self) -> list[str]:
        def name(number: int, target: Target) -> str:
            kind = "Road" if target.is_road else "Line" if target.kind == Kind.LINE else "Pad"
            return shortened(target.title) or f"{kind} {number}"

        return distinct([name(*row) for row in enumerate(self.correction.targets, 1)])

    @cached_property
    def _middles(self) -> dict[int, Floats]:
        middles = {}
        for pad, rings in self.pads.items():
            shape = Shape.of_polygons([[self.plot.to_paper(ring) for ring in rings]], np.ones(2))
            outline = self.plot.to_paper(rings[0])
            spacing = float(np.ptp(outline, axis=0).max()) / 40
            places = np.vstack([shape.inner_point, self.lattice([outline], spacing)[0]])
            is_own = self.read(places).owner == pad
            room = quick_tree(places[~is_own]).query(places)[0] if not is_own.all() else is_own
            off_centre = norm(places - places[0]) / 10  # which settles ties along a strip
            middles[pad] = places[np.argmax(np.where(is_own, room - off_centre, -np.inf))]
        return middles

    def _largest_pads(self) -> dict[int, Rings]:
        def area(rings: Rings) -> float:
            fan = np.stack(np.broadcast_arrays(rings[0][:1], rings[0][:-1], rings[0][1:]), axis=1)
            return abs(float(signed_areas(fan[..., :2]).sum()))

        outlines = {}
        for index in self.applied(Kind.POLYGON):
            polygons, _ = tidy_polygons([list(p) for p in self.correction.targets[index].parts])
            if polygons:
                outlines[index] = max(polygons, key=area)
        largest = sorted(outlines, key=lambda index: -area(outlines[index]))[:_MOST_PADS]
        return {index: outlines[index] for index in sorted(largest)}

    def _lay_out(self, scale: Scale, most: int) -> None:
        """Stop at one frame more than the ``most``."""
        self.progress.check()
        plan = self.finished.vertices[:, :2]
        self.plot = plot = Plot.of(
            np.mean(bounds(plan), axis=0), self.correction.terrain.metric, scale
        )
        lines = sorted(self.lines.values(), key=lambda line: -line.length) if most > 1 else []
        roads = [
            plot.to_paper(part.places(_evenly(part.chainage, _STEP / scale.per_unit)))
            for line in lines
            for part in line.parts()
        ]
        pads = [plot.to_paper(rings[0]) for rings in self.pads.values()]
        self.frames = frames_over(plot.to_paper(plan), roads, pads, self.paper.frame, most)


def _evenly(chainage: Floats, step: float) -> Floats:
    return np.linspace(chainage[0], chainage[-1], int(np.ptp(chainage) / step) + 2)
