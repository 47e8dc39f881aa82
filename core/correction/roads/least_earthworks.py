"""The profiles that stay nearest to the ground within their limits: one linear programme.

It minimises Σ|z − T|·length. The grade and the vertical curve are hard limits, and lines that meet
share their height there. All else can give way, in this order:

1. The nearness to the ground.
2. The vertical curve at the very place where a road leaves a pad or another road.
3. An end on the ground, or on a line with heights of its own.
4. The `ties` that keep a road on that pad or road until then.
5. An end on a pad, and any level that is given.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack

from ...arrays import Floats, Indices, Mask, least_per_group, marked, norm, ratio
from ...geometry.grades import Grades
from ...geometry.meetings import OnLines, crossings, landings
from ...work import Progress
from ..model.leeway import Leeway
from ..model.terrain import Terrain
from ..staging.stage import Stage
from .fewest_curves import Yardstick, fewest_curves
from .knots import Knots, scaled
from .lines import road_snap
from .programme import Aims, least_change
from .route import Route
from .sharing import SharedStretches
from .ties import Meeting, Ties, along_main_roads, along_pads

_OUTWEIGHS = 10  # times all that the rest could gain
_MAIN_ROAD = 5  # times a branch's weight, so that a main road gets no hump to suit its branch
_STRAIGHT = 1e-4  # what is left of the ground's weight for a straight line
#: For fewer curves, the earth may grow by this share, or the mean depth by so many metres.
_ALLOWANCE, _LEAST_ALLOWANCE = 0.04, 0.0005
BROKEN = 0.001  #: a break of grade that is worth a word
_SLACK = 0.0009  # metres by which fewer curves may move a level that is met


class Breaks(NamedTuple):
    """Places on lines, and by how much the grade changes there beyond what it may."""

    chain: Indices
    chainage: Floats
    size: Floats


class Profiles(NamedTuple):
    """What was found for a route.

    Attributes
    ----------
    heights, wanted
        At each vertex; the second is NaN unless the vertex is held at a level.
    grades
        By line, for those with vertical curves.
    ties, breaks
        The grades that were to be met, and where they may not be.
    """

    heights: Floats
    wanted: Floats
    grades: dict[int, Grades]
    ties: Ties
    breaks: Breaks
    leeway: Leeway


class _Joints(NamedTuple):
    """Pairs of places on a route that meet, the later line's second."""

    one: OnLines
    other: OnLines

    def where(self, keep: Mask) -> _Joints:
        return _Joints(self.one.where(keep), self.other.where(keep))


def least_earthworks(
    route: Route, others: Route, earlier: Sequence[Stage], terrain: Terrain, progress: Progress
) -> Profiles:
    """The profiles of a route, which meet the ``others`` and the targets of ``earlier`` stages."""
    problem = _Problem(route, others, earlier, terrain)
    knots = problem.knots
    most_rise = route.max_grade[knots.chain[knots.link]] * knots.link_length
    found = problem.wanted + least_change(
        problem.wanted,
        problem.weight,
        knots.rises(),
        most_rise,
        problem.joints,
        problem.aims(),
        progress,
    )
    chain = route.lines.chain
    heights = knots.heights_at(chain, route.along) @ found
    grades = {}
    for line in np.flatnonzero(knots.spacing > 0).tolist():
        profile = knots.grades_of(line, found)
        yardstick = problem.yardstick(line, profile)
        grades[line] = fewest_curves(profile, route.per_change[line], yardstick, progress)
        heights[chain == line] = grades[line].heights(route.along[chain == line])
    breaks = problem.breaks(found)
    leeway = problem.leeway(most_rise, found, breaks.chain[breaks.size > BROKEN])
    return Profiles(heights, problem.held_at, grades, problem.ties, breaks, leeway)


class _Problem:
    """The terms of the programme.

    Attributes
    ----------
    wanted, weight
        For each knot.
    held_at
        The level at which each vertex is held, or NaN.
    joints
        Rows that are zero when lines that meet have the same height.
    """

    def __init__(
        self, route: Route, others: Route, earlier: Sequence[Stage], terrain: Terrain
    ) -> None:
        self._route = route
        self._step = terrain.spacing
        self._metres = terrain.metric.unit.metres
        self.knots = Knots(route.lines, route.along, self._spacing())
        self._is_road = route.setting("is_road") & (route.length > 0)
        self._is_main = np.zeros(len(route.lines), bool)
        self._parts: list[Ties] = []
        self._anchors: list[tuple[Indices, Floats]] = []

        lines = route.lines
        ends = route.ends
        joined, on_main = self._landings(route, terrain)
        on_other, other = self._landings(others, terrain)
        at_junctions = self._rows(lines.chain[ends[joined]], route.along[ends[joined]])
        self._shared = SharedStretches(route, self._is_road, self._step)
        at_crossings, (crown_rows, crown_rises) = self._crossings()
        pins = np.setdiff1d(np.flatnonzero(np.isfinite(route.levels)), ends)
        self._pinned = (
            vstack([self._rows(lines.chain[pins], route.along[pins]), crown_rows]),
            np.append(route.levels[pins], crown_rises),
        )
        self.joints = vstack([at_junctions - self._rows_on(on_main), at_crossings]).tocsr()

        is_given = np.isfinite(route.levels)
        is_held = ~marked(joined, len(ends)) | marked(on_other, len(ends))
        self.held_at = np.full(len(lines.vertices), np.nan)
        self.held_at[ends[is_held]] = lines.vertices[ends[is_held], 2]
        self.held_at[ends[on_other]] = other.of(others.lines.vertices[:, 2])
        self.held_at[is_given] = route.levels[is_given]

        self._tie_branches(ends[joined], route, on_main)
        self._tie_branches(ends[on_other], others, other)
        is_on_a_pad = route.is_landed[ends] & is_held & ~is_given[ends]
        is_on_a_pad &= self._is_road[lines.chain[ends]] & ~marked(on_other, len(ends))
        self._parts += along_pads(route, self.knots, is_on_a_pad, earlier, terrain.spacing)
        self.ties = Ties.joined(self._parts, self.knots)
        self._weigh(is_held, is_given[ends] | (route.is_landed[ends] & is_held))

    def aims(self) -> Aims:
        """Bends within their limits, ties, pinned levels, and crossings over a crown."""
        ties = self.ties
        on_a_tie = 2 * self._on_the_ground * (ties.end - ties.start)
        tied = Aims(ties.rows, ties.grade, on_a_tie, np.full(len(on_a_tie), np.inf))

        rows, levels = self._pinned
        firmly = np.full(len(levels), self._firmest)
        return Aims.joined(
            *self._bends(),
            tied,
            Aims(rows, levels, firmly, firmly * np.inf),
            self._shared.aims(self.knots, self._step),
        )

    def leeway(self, most_rise: Floats, heights: Floats, broken: Indices) -> Leeway:
        """What must hold for no road to be warned of. At these ``heights``, some are broken."""
        route, knots, ties = self._route, self.knots, self.ties
        changes, limit = self._changes(knots.curved)
        held = route.ends[np.isfinite(self.held_at[route.ends])]
        at_ends = knots.heights_at(route.lines.chain[held], route.along[held])
        joined = np.setdiff1d(route.ends, held)
        at_junctions = knots.heights_at(route.lines.chain[joined], route.along[joined])
        # A break of grade lifts what follows by so much, before a curve has made it good.
        reach = np.maximum(route.max_grade * route.per_change, self._step)[ties.chain] * 2
        return Leeway(
            vstack([knots.rises(), changes, self.joints]).tocsr(),
            np.concatenate([most_rise, limit, np.zeros(self.joints.shape[0])]),
            vstack([at_ends, self._pinned[0], scaled(reach, ties.rows)]).tocsr(),
            np.concatenate([self.held_at[held], self._pinned[1], reach * ties.grade]),
            route.lines.vertices[held, :2],
            at_junctions,
            np.where(np.isin(route.lines.chain[joined], broken), at_junctions @ heights, np.nan),
        )

    def breaks(self, heights: Floats) -> Breaks:
        """How far the knots' ``heights`` miss each tie, or bend too sharply beside one."""
        knots, ties = self.knots, self.ties
        knot = self._may_break()
        changes, limit = self._changes(knot)
        return Breaks(
            np.append(ties.chain, knots.chain[knot]),
            np.append(ties.start, knots.chainage[knot]),
            np.append(np.abs(ties.rows @ heights - ties.grade), np.abs(changes @ heights) - limit),
        )

    def _bends(self) -> list[Aims]:
        route, knots = self._route, self.knots
        chain = knots.chain[knots.curved]
        changes, limit = self._changes(knots.curved)
        # Each change of grade costs a little, which irons out waves of a few knots' length.
        waves = knots.spacing[chain] ** 2
        cost = np.where(route.is_straight[chain], _STRAIGHT * route.length[chain] ** 2, waves)
        cost *= np.where(self._is_main[chain], _MAIN_ROAD, 1)
        may_break = np.isin(knots.curved, self._may_break())
        within = Aims(changes, np.zeros(len(chain)), cost, np.where(may_break, np.inf, limit))

        # A break of grade is made good within this reach, and may lift all the line by as much.
        length = route.length[chain[may_break]]
        reach = 2 * (route.max_grade * route.per_change)[chain[may_break]]
        price = (
            _MAIN_ROAD * length * np.clip(reach, 4 * knots.spacing[chain[may_break]], length) / 2
        )
        # The distances from the two limits add up to the same anywhere between them.
        sides = (sign * limit[may_break] for sign in (-1, 1))
        return [
            within,
            *(Aims(changes[may_break], side, price / 2, price * np.inf) for side in sides),
        ]

    def _changes(self, knot: Indices) -> tuple[csr_matrix, Floats]:
        """Rows that give the change of grade at some knots, and its limit."""
        chain = self.knots.chain[knot]
        spacing = self.knots.spacing[chain]
        return scaled(1 / spacing, self.knots.bends(knot)), spacing / self._route.per_change[chain]

    def _may_break(self) -> Indices:
        """The knots beside a tie, where the grade breaks if the line is too short for a curve."""
        knots, ties = self.knots, self.ties
        spacing = knots.spacing[ties.chain]
        first = np.floor(ratio(ties.start, spacing)) - 1
        last = np.ceil(ratio(ties.end, spacing)) + 1
        beside = np.column_stack([first, first + 1, last - 1, last]).astype(np.int64)
        beside = beside.clip(0, (knots.last - knots.first)[ties.chain, None])
        return np.intersect1d(beside + knots.first[ties.chain, None], knots.curved)

    def yardstick(self, line: int, profile: Grades) -> Yardstick:
        """What a simpler profile than this one of a line is judged by."""
        route = self._route
        step = min(self._step, self.knots.spacing[line] / 2)
        count = min(int(np.ceil(route.length[line] / step)), 10 * len(profile.chainage))
        chainage = (np.arange(count) + 0.5) / count * route.length[line]
        heights = profile.heights(chainage)
        on_line = route.lines.chain == line
        ground = np.interp(chainage, route.along[on_line], route.lines.vertices[on_line, 2])
        if route.is_straight[line]:
            ground = heights
        allowance = max(
            _ALLOWANCE * np.abs(heights - ground).mean(), _LEAST_ALLOWANCE / self._metres
        )

        ties = self.ties
        places = [*self._anchors, (ties.chain, ties.start), (ties.chain, ties.end)]
        anchors = np.unique(np.concatenate([at[chain == line] for chain, at in places]))
        return Yardstick(chainage, ground, allowance, anchors, _SLACK / self._metres)

    def _landings(self, main: Route, terrain: Terrain) -> tuple[Indices, OnLines]:
        """Which of the route's ends lie on another line of ``main``, and where."""
        route = self._route
        ends = route.lines.vertices[route.ends, :2]
        chain = route.lines.chain[route.ends]
        scale = float(route.scale.max())
        snap = terrain.spacing / 2 / scale
        end, place = landings(ends, main.lines, snap, chain if main is route else None)
        gap = norm(place.of(main.lines.vertices[:, :2]) - ends[end]) * scale
        meets = ~self._is_road[chain[end]] | (gap <= road_snap(terrain))
        return end[meets], place.where(meets)

    def _spacing(self) -> Floats:
        """Knots close enough for the tightest curve to follow the ground to a millimetre or two."""
        metres = self._metres
        by_curve = np.sqrt(self._route.per_change * metres / 100).clip(1) / metres
        return np.where(self._route.per_change > 0, np.maximum(by_curve, self._step / 4), 0)

    def _weigh(self, is_held: Mask, is_firm: Mask) -> None:
        """Give each knot its height and its weight; the masks are by end."""
        knots = self.knots
        end_knots = np.append(knots.first, knots.last)
        held_at = self.held_at[self._route.ends]
        self.wanted = knots.ground.copy()
        self.wanted[end_knots[np.isfinite(held_at)]] = held_at[np.isfinite(held_at)]
        self.weight = knots.weight * np.where(self._is_main[knots.chain], _MAIN_ROAD, 1)
        outweighing = _OUTWEIGHS**2 if len(self.ties.chain) else _OUTWEIGHS
        self._on_the_ground = outweighing * self.weight.sum() + 1
        self.weight[self._route.is_straight[knots.chain]] *= _STRAIGHT
        self.weight[end_knots[is_held]] = self._on_the_ground
        self._firmest = _OUTWEIGHS * self.weight.sum() + 1
        self.weight[end_knots[is_firm]] = self._firmest

    def _rows(self, chain: Indices, chainage: Floats) -> csr_matrix:
        """Rows that give some heights, which a simpler profile must then keep."""
        self._anchors.append((chain, chainage))
        return self.knots.heights_at(chain, chainage)

    def _rows_on(self, places: OnLines) -> csr_matrix:
        return self._rows(self._route.lines.chain[places.vertex], places.of(self._route.along))

    def _crossings(self) -> tuple[csr_matrix, tuple[csr_matrix, Floats]]:
        """Rows that must be zero; and for roads that cross a main road, rows and their values.

        Such a road takes the level of the main road's edges, so that it need not climb the crown.
        """
        route = self._route
        joints = _Joints(*crossings(route.lines))
        joints = joints.where(~self._shared.holds(joints.other, 2 * self._step))
        meeting = self._meeting(joints)
        to_mouth = meeting.to_mouth
        goes_over = self._is_road[meeting.chain]
        goes_over &= route.lines.chain[joints.one.vertex] != meeting.chain
        goes_over &= ~(route.is_near_an_end(joints.one) | route.is_near_an_end(joints.other))
        rises = (meeting.rise_at(to_mouth) + meeting.rise_at(-to_mouth)) / 2
        over = joints.where(goes_over)
        self._is_main[route.lines.chain[over.one.vertex]] = True
        across = np.zeros(goes_over.sum())
        self._parts += along_main_roads(route, self.knots, self._meeting(over), across, self._step)
        level = joints.where(~goes_over)
        return (
            self._rows_on(level.one) - self._rows_on(level.other),
            (self._rows_on(over.other) - self._rows_on(over.one), rises[goes_over]),
        )

    def _meeting(self, joints: _Joints) -> Meeting:
        route = self._route
        turn = route.heading(joints.other) * route.heading(joints.one).conj()
        chain = route.lines.chain[joints.other.vertex]
        return Meeting(chain, joints.other.of(route.along), turn, route, joints.one)

    def _tie_branches(self, end: Indices, main: Route, place: OnLines) -> None:
        """Tie the roads among the lines whose ``end`` vertices lie at places on main roads."""
        route = self._route
        chain = route.lines.chain[end]
        main_chain = main.lines.chain[place.vertex]
        is_tied = self._is_road[chain] & np.isnan(route.levels[end])
        if not is_tied.any():
            return
        is_tied &= main.setting("has_area")[main_chain]
        is_end_to_end = main.is_near_an_end(place)
        # Each end follows one road: a through road if there is one, or else the earliest.
        preferred = least_per_group(main_chain + is_end_to_end * len(main.lines), end)
        is_tied &= marked(preferred, len(end))
        if main is route:
            is_tied &= ~(is_end_to_end & (main_chain > chain) & self._is_road[main_chain])
            self._is_main[main_chain[is_tied]] = True
        end = end[is_tied]
        place = place.where(is_tied)
        is_start = route.along[end] == 0
        heading = route.heading(OnLines(np.where(is_start, end, end - 1), np.zeros(len(end))))
        turn = heading * main.heading(place).conj()
        meeting = Meeting(chain[is_tied], route.along[end], turn, main, place)
        sense = np.where(is_start, 1.0, -1.0)
        self._parts += along_main_roads(route, self.knots, meeting, sense, self._step)
