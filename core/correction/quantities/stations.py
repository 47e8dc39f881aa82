"""The ground, the design and the running volumes along each line."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, groups
from ...geometry.boxes import quick_tree
from ...options import Kind
from ...units import round_step
from ...work import SILENT, Progress
from ..correction import Correction
from ..roads.centreline import Centreline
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
        The finished surface.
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
    design = correction.heights(points, ground, progress)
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
        line = Centreline(correction, target)
        self._scale = line.scale
        interval = round_step(max(line.length / _STATIONS, correction.terrain.cell_size, 1e-3))
        self.chainage = line.every(interval)
        self.points = line.places(self.chainage)
        self.right = line.right(self.chainage)
        self.quantities = Quantities.zeros(len(self.chainage))

        fine = np.arange(0.5, line.length / interval * _FINE + 1) * interval / _FINE
        self._tree = quick_tree(line.places(fine) * self._scale)
        self._next_station = np.searchsorted(self.chainage, fine).clip(0, len(self.chainage) - 1)

    def count_in(self, points: Floats, quantities: Quantities) -> None:
        """Add pieces of earthworks, each to the station after its nearest place on the line."""
        station = self._next_station[self._tree.query(points * self._scale)[1]]
        self.quantities = self.quantities.plus(quantities.summed(station, len(self.chainage)))
