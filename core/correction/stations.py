"""The ground, the design and the running volumes along each line."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, groups, norm, ratio
from ..geometry.boxes import quick_tree
from ..geometry.chainage import chainage_along, places_at
from ..options import Kind
from ..units import round_step
from ..work import SILENT, Progress
from .correction import Correction
from .earthworks import Earthworks, Quantities

_STATIONS = 200  # at most, along one line
_FINE = 8  # places between stations by which earthworks find their chainage


class Stations(NamedTuple):
    """Places at a round interval along a line, and at its end.

    Attributes
    ----------
    target
        The line's index in the `Correction`. Its parts are counted on, one after another.
    points, right
        (n, 2) map positions, and the map step of one unit to the right of the line.
    design
        The finished surface, as it was drawn.
    running
        The line's quantities up to each station, with those of its slopes or hills.
    """

    target: int
    chainage: Floats
    points: Floats
    right: Floats
    ground: Floats
    design: Floats
    running: Quantities

    @property
    def cut(self) -> Floats:
        """The cut up to each station."""
        return self.running.cut

    @property
    def fill(self) -> Floats:
        """The fill up to each station."""
        return self.running.fill


def stations_along(
    correction: Correction, earthworks: Iterable[Earthworks], progress: Progress = SILENT
) -> list[Stations]:
    """The stations of every line that was applied."""
    applied = [index for index, reason in enumerate(correction.skipped) if not reason]
    lines = {i: _Line(correction, i) for i in applied if correction.targets[i].kind == Kind.LINE}
    if not lines:
        return []
    for part in earthworks:
        for pieces in groups(part.target):
            line = lines.get(int(part.target[pieces[0]]))
            if line is not None:
                line.count_in(part.points[pieces], part.quantities.where(pieces))

    # All the lines' stations in one go, as each search has a cost of its own.
    points = np.vstack([line.points for line in lines.values()])
    ground = correction.terrain.heights(points, progress.quiet())
    design = correction.as_drawn(progress.quiet()).heights(points, ground, progress)
    stations = []
    first = 0
    for target, line in lines.items():
        rows = slice(first, first + len(line.points))
        first = rows.stop
        running = line.quantities.running()
        heights = ground[rows], design[rows]
        stations.append(Stations(target, line.chainage, line.points, line.right, *heights, running))
    return stations


class _Line:
    """A line's stations, and the quantities between each and the one before."""

    def __init__(self, correction: Correction, target: int) -> None:
        parts = [line[:, :2] for part in correction.drawn[target].parts for line in part]
        self._vertices = np.vstack(parts)
        self._scale = correction.terrain.metric.scale(self._vertices.mean(axis=0))
        chainages = [np.zeros(0)]
        for part in parts:  # the gaps between parts do not count
            chainages.append(chainages[-1].max(initial=0) + chainage_along(part, self._scale))
        self._vertex_chainage = np.concatenate(chainages)

        length = float(self._vertex_chainage[-1])
        interval = round_step(max(length / _STATIONS, correction.terrain.cell_size, 1e-3))
        self.chainage = np.append(np.arange(0, length - 1e-6, interval), length)
        self.points = self._at(self.chainage)
        heading = (self._at(self.chainage + 1e-3) - self._at(self.chainage - 1e-3)) * self._scale
        self.right = ratio(heading[:, ::-1] * (1, -1), norm(heading)[:, None]) / self._scale
        self.quantities = Quantities.zeros(len(self.chainage))

        fine = np.arange(0.5, length / interval * _FINE + 1) * interval / _FINE
        self._tree = quick_tree(self._at(fine) * self._scale)
        self._next_station = np.searchsorted(self.chainage, fine).clip(0, len(self.chainage) - 1)

    def count_in(self, points: Floats, quantities: Quantities) -> None:
        """Add pieces of earthworks, each to the station after its nearest place on the line."""
        station = self._next_station[self._tree.query(points * self._scale)[1]]
        self.quantities = self.quantities.plus(quantities.summed(station, len(self.chainage)))

    def _at(self, chainage: Floats) -> Floats:
        return places_at(chainage, self._vertex_chainage, self._vertices)
