"""Warps a road to the pad or the main road that it meets, so that there is no step between them.

That is its *host*. A branch is level or crowned across, while its host may climb across its mouth.
So on the host the road takes the host's surface, and past the host's edge the difference fades out
over a few widths. In plan::

    ==========================
      host
    ======+ . . . . . +=======
          |           |
          |   road    |    the warp fades out
          |           |

A warp is kept as a table by chainage and offset. It is therefore continuous, whatever the shape of
the host.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label, map_coordinates

from ...arrays import Floats, Indices, Mask
from ...units import Unit
from ..model.concerns import Concern, Note
from .carriageways import Beside, Carriageways
from .junctions import SAME_LEVEL, STEEP, Junction, junctions_of
from .layout import Layout

_HALF = 8  # columns of a table on either side of the centreline; its rows are as far apart
_FADE = 3 * 2 * _HALF  # rows in three widths
_LONGEST_MOUTH = 10  # times the two half widths, for a branch that leaves at a sharp angle
_MOST_WARP = 0.2  # times the half width: a pad that differs by more is another target, not the host
_STEEPER = 0.001

#: Gives the height of a host at each of some (n, 2) points, or NaN.
Host = Callable[[Floats], Floats]


class _Warp(NamedTuple):
    """What is added to a line, by rows from a ``first`` station, and columns from right to left."""

    first: float
    step: float
    table: Floats


class Warps:
    """Those of a layout's roads; ``pads`` is the host of the ends that meet no line of it.

    Attributes
    ----------
    junctions, pairs
        Where roads meet; and their targets, the main road first.
    notes
        On the branches that their warp makes too steep.
    """

    def __init__(self, layout: Layout, carriageways: Carriageways, pads: Host, unit: Unit) -> None:
        self._layout = layout
        self._carriageways = carriageways
        self._runs = layout.alignments
        self._same_level = SAME_LEVEL / unit.metres
        self._of_line: dict[int, list[_Warp]] = defaultdict(list)
        self.pairs: list[tuple[int, int]] = []
        self.junctions: list[Junction] = []
        self.notes: list[Note] = []
        lines = layout.centrelines
        is_wide = (layout.radius > 0) & ~layout.follows_ground
        wide = np.flatnonzero(is_wide[lines.owner] & (lines.sizes > 1)).tolist()
        roads = [chain for chain in wide if layout.targets[lines.owner[chain]].is_road]
        if not roads:
            return
        self._first = self._runs.stations[lines.starts]
        self._last = self._runs.stations[lines.ends]
        self._line_of_run = np.searchsorted(self._first, self._runs.chainage, side="right") - 1

        self.junctions = junctions = junctions_of(layout, unit) if len(lines) > 1 else []
        for junction in junctions:
            self._carry_on(junction)
        for chain in roads:
            self._meet_pad(chain, 1, pads)
            self._meet_pad(chain, -1, pads)
        # A branch's earliest main road comes last, and so is met exactly.
        for junction in sorted(junctions, key=lambda j: (j.branch, -j.main)):
            self._meet_road(junction)

    def heights(self, places: Beside) -> Floats:
        """Those of the lines' surfaces, with the warps that there are so far."""
        heights = self._carriageways.heights(places)
        if not self._of_line:
            return heights
        line = self._line_of_run[places.run]
        for chain in self._of_line.keys() & set(np.unique(line).tolist()):
            chosen = np.flatnonzero(line == chain)
            stations = self._stations(places.where(chosen), chain)
            for first, step, table in self._of_line[chain]:
                cells = [(stations - first) / step, places.left[chosen] / step + _HALF]
                heights[chosen] += map_coordinates(table, cells, order=1, mode="nearest")
        return heights

    def beside(self, chain: int, station: float, reach: float, points: Floats) -> Floats:
        """Rows of the height at a line's edge nearest to some points, and the distance from that.

        Only its part within ``reach`` of a ``station`` counts.
        """
        first, last = self._runs_at(station + np.array([-reach, reach]), chain)
        places = self._carriageways.nearest(np.arange(first, last + 1), points)
        radius = self._radius(chain)
        on_edge = places._replace(
            left=places.left.clip(-radius, radius), distance=places.distance.clip(max=radius)
        )
        return np.array([self.heights(on_edge), (places.distance - radius).clip(0)])

    def _stations(self, places: Beside, chain: int) -> Floats:
        """Those of places on one line, counted on past its ends."""
        straight_on = self._runs.chainage[places.run] + places.along
        within = self._runs.station_at(places.run, places.along, places.left)
        is_past = (within <= self._first[chain]) | (within >= self._last[chain] - 1e-9)
        return np.where(is_past, straight_on, within)

    def _carry_on(self, junction: Junction) -> None:
        """Where a main road ends at the junction, its round end keeps its grade and section."""
        ends = self._first[junction.main], self._last[junction.main]
        for side, end in enumerate(ends):
            if abs(end - junction.main_station) <= self._radius(junction.main):
                self._carriageways.goes_on[self._runs_at(np.array([end]), junction.main), side] = (
                    True
                )

    def _meet_pad(self, chain: int, sense: int, pads: Host) -> None:
        """At a line's start if ``sense`` is 1, or else at its end."""
        radius = self._radius(chain)
        step = radius / _HALF
        end = self._first[chain] if sense > 0 else self._last[chain]
        stations = end + sense * np.arange(-radius, (self._last - self._first)[chain] / 2, step)

        def agrees(rows: slice) -> Mask:
            gap = self._differences(chain, stations[rows], np.zeros(1), pads)[:, 0]
            return np.abs(gap) <= self._same_level + STEEP * step

        # From the row just beyond the end, as the end itself may be on the pad's very edge.
        behind = _HALF - 1
        if not agrees(slice(behind, behind + 1)).all():
            return
        mouth = behind + int(np.logical_and.accumulate(agrees(slice(behind, None))).sum())
        # On a skew, one side of the road stays on the pad for longer than its centre.
        stations = stations[: mouth + 2 * _HALF][::sense]
        table = self._differences(chain, stations, self._offsets(chain), pads)
        table[~(np.abs(table) <= _MOST_WARP * radius)] = np.nan
        if np.isfinite(table).any():
            self._add(chain, stations, table)
            self._check_grade(chain, pads)

    def _meet_road(self, junction: Junction) -> None:
        main, branch, main_station, station = junction
        radius = self._radius(branch)
        step = radius / _HALF
        reach = _LONGEST_MOUTH * (radius + self._radius(main))
        first = max(station - reach, self._first[branch] - radius - step)
        last = min(station + reach, self._last[branch] + radius + step)
        stations = np.arange(first, last + step, step)
        ends = self._runs_at(main_station + np.array([-reach, reach]), main)
        on_main = partial(self._on_line, np.arange(ends[0], ends[1] + 1))

        # First the rows that may touch the main road, as a search among its runs is slow.
        beside = partial(on_main, self._radius(main) + radius + 2 * step)
        is_beside = np.isfinite(self._differences(branch, stations, np.zeros(1), beside)[:, 0])
        stretch, _ = label(is_beside)
        stations = stations[stretch == stretch[np.abs(stations - station).argmin()]]
        # A little past its edge, so that the table holds all of it.
        host = partial(on_main, self._radius(main) + 1.5 * step)
        self._add(
            branch, stations, self._differences(branch, stations, self._offsets(branch), host)
        )

        owner = self._layout.centrelines.owner
        self.pairs.append((int(owner[main]), int(owner[branch])))
        self._check_grade(branch, partial(on_main, self._radius(main)))

    def _add(self, chain: int, stations: Floats, table: Floats) -> None:
        """Fill a table's gaps, and fade each column out before and after its rows on the host."""
        rows = np.arange(-_FADE, len(table) + _FADE)
        columns = np.flatnonzero(np.isfinite(table).any(axis=0))
        filled = []
        for column in table.T[columns]:
            known = np.flatnonzero(np.isfinite(column))
            gone = (np.maximum(known[0] - rows, rows - known[-1]) / _FADE).clip(0, 1)
            filled.append(np.interp(rows, known, column[known]) * (1 - gone**2 * (3 - 2 * gone)))
        if filled:
            nearest = np.abs(np.arange(table.shape[1])[:, None] - columns).argmin(axis=1)
            step = self._radius(chain) / _HALF
            warp = _Warp(stations[0] - _FADE * step, step, np.array(filled)[nearest].T)
            self._of_line[chain].append(warp)

    def _check_grade(self, chain: int, main: Host) -> None:
        """Along the centre of a line's last warp, where that is off its host, ``main``."""
        target = int(self._layout.centrelines.owner[chain])
        first, step, table = self._of_line[chain][-1]
        stations = first + step * np.arange(0, len(table), _HALF // 2)
        stations = stations[(stations >= self._first[chain]) & (stations <= self._last[chain])]
        points, places = self._lattice(chain, stations, np.zeros(1))
        heights = np.where(np.isnan(main(points)), self.heights(places), np.nan)
        grade = np.nan_to_num(np.abs(np.diff(heights)) / np.diff(stations))
        as_drawn = np.abs(np.diff(self._carriageways.heights(places))) / np.diff(stations)
        allowed = np.maximum(as_drawn, self._layout.targets[target].max_grade / 100)
        if (grade > allowed + _STEEPER).any():
            x, y = points[grade.argmax()].tolist()
            self.notes.append(
                Note(target, Concern.STEEP_AT_A_JUNCTION, (float(grade.max()),), (x, y))
            )

    def _on_line(self, runs: Indices, within: float, points: Floats) -> Floats:
        """The height of some runs' line at the points ``within`` a distance of them; else NaN."""
        places = self._carriageways.nearest(runs, points)
        return np.where(places.distance <= within, self.heights(places), np.nan)

    def _differences(self, chain: int, stations: Floats, left: Floats, host: Host) -> Floats:
        """A table of how far a host is above a line."""
        points, places = self._lattice(chain, stations, left)
        return (host(points) - self.heights(places)).reshape(len(stations), len(left))

    def _lattice(self, chain: int, stations: Floats, left: Floats) -> tuple[Floats, Beside]:
        """The places at each of some offsets at each station, row by row."""
        run = self._runs_at(stations, chain).repeat(len(left))
        along = stations.repeat(len(left)) - self._runs.chainage[run]
        points = self._runs.to_map(run, along, np.tile(left, len(stations)))
        return points, self._carriageways.beside(run, points)

    def _runs_at(self, stations: Floats, chain: int) -> Indices:
        within = stations.clip(self._first[chain], self._last[chain])
        return np.searchsorted(self._runs.chainage, within, side="right") - 1

    def _offsets(self, chain: int) -> Floats:
        return np.linspace(-1, 1, 2 * _HALF + 1) * self._radius(chain)

    def _radius(self, chain: int) -> float:
        return float(self._layout.radius[self._layout.centrelines.owner[chain]])
