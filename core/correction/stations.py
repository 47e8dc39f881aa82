"""The ground, the design and the running volumes along each line."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, norm, ratio
from ..geometry.boxes import quick_tree
from ..options import Kind
from ..units import round_step
from ..work import SILENT, Progress
from .correction import Correction
from .terrain import Earthworks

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
        The corrected ground.
    cut, fill
        The line's volumes up to each station, with those of its slopes or hills.
    """

    target: int
    chainage: Floats
    points: Floats
    right: Floats
    ground: Floats
    design: Floats
    cut: Floats
    fill: Floats


def stations_along(
    correction: Correction, earthworks: Iterable[Earthworks], progress: Progress = SILENT
) -> list[Stations]:
    """The stations of every line that was applied."""
    applied = np.flatnonzero(correction.design.screening.is_applied).tolist()
    lines = {i: _Line(correction, i) for i in applied if correction.targets[i].kind == Kind.LINE}
    for part in earthworks if lines else ():
        order = np.argsort(part.target, kind="stable")
        targets, starts = np.unique(part.target[order], return_index=True)
        for target, own in zip(targets.tolist(), np.split(order, starts[1:])):
            if target in lines:
                lines[target].add(part.points[own], part.volumes[own])
    if not lines:
        return []
    points = np.vstack([line.points for line in lines.values()])
    ground = correction.terrain.heights(points, progress.quiet())
    heights = np.column_stack([ground, correction.heights(points, ground, progress)])
    each = np.split(heights, np.cumsum([len(line.points) for line in lines.values()]))
    return [
        Stations(i, line.chainage, line.points, line.right, *own.T, *line.volumes.cumsum(axis=1))
        for (i, line), own in zip(lines.items(), each)
    ]


class _Line:
    def __init__(self, correction: Correction, target: int) -> None:
        parts = [line[:, :2] for part in correction.drawn[target].parts for line in part]
        self._vertices = np.vstack(parts)
        self._scale = correction.terrain.metric.scale(self._vertices.mean(axis=0))
        steps = (np.append(0, norm(np.diff(part, axis=0) * self._scale)) for part in parts)
        self._along = np.cumsum(np.concatenate(list(steps)))
        length = float(self._along[-1])
        interval = round_step(max(length / _STATIONS, correction.terrain.cell_size, 1e-3))
        self.chainage = np.append(np.arange(0, length - 1e-6, interval), length)
        self.points = self._at(self.chainage)
        heading = (self._at(self.chainage + 1e-3) - self._at(self.chainage - 1e-3)) * self._scale
        self.right = ratio(heading[:, ::-1] * (1, -1), norm(heading)[:, None]) / self._scale
        fine = np.arange(0.5, length / interval * _FINE + 1) * interval / _FINE
        self._tree = quick_tree(self._at(fine) * self._scale)
        self._station = np.searchsorted(self.chainage, fine).clip(0, len(self.chainage) - 1)
        self.volumes = np.zeros((2, len(self.chainage)))

    def add(self, points: Floats, volumes: Floats) -> None:
        station = self._station[self._tree.query(points * self._scale)[1]]
        for total, own in zip(self.volumes, volumes.T):
            total += np.bincount(station, own, len(total))

    def _at(self, chainage: Floats) -> Floats:
        return np.column_stack([np.interp(chainage, self._along, x) for x in self._vertices.T])
