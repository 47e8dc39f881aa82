"""The faces that hang from straight stretches of edge.

Distances are to the stretches themselves, not to samples of them, so the faces are exact.

Under a level stretch, a point's face hangs from the nearest place on it. Under a sloping one, a
place somewhat uphill gives a higher face: it gains more by the grade than it loses by the longer
run. That place is the face's *foot*. In plan::

    lower end ------------o------------o------------ upper end
                  nearest |          / foot
                    aside |      /   run
                          |  /
                        point
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask, marked, norm, ratio
from ....geometry.chains import join_segments
from ....options import Kind, Mode
from ...design import Design
from ...model.targets import UPRIGHT
from .ditches import has_ditch, wedges
from .turning import Turns

FILL, CUT = 1, -1
_PROBES = 21  # along one spacing of the edge samples
_STRAIGHT = 1e-7  # radians
_LEVEL = 0.1  # of its neighbour's rise; a crown or a junction tilts a stub a little
_BENCH_FALL = 1e-6  # of the slope's, so that on a bench the nearest stretch still wins
# A lead that reaches the end of any stretch, even from a point that is only a hair aside.
_ENDLESS, _HAIR = 1e30, 1e-15


class Stretches(NamedTuple):
    """The straight runs of the free edges; a lone sample is one without length.

    Attributes
    ----------
    first, last
        The edge samples at the ends of each.
    links, of_link
        Pairs of neighbouring samples, a lone one paired with itself, and the stretch of each.
    before, after
        The stretches that join each at its ends, or -1.
    has_ditch
        Which have one along them.
    carried_on
        (2, n): how far each goes on behind its first sample, and past its last.
    is_stub
        Which are short and level between two that climb. The outer edge of a climbing bend has
        one at each of its corners, like the landings of a stair.
    """

    first: Indices
    last: Indices
    links: Indices
    of_link: Indices
    before: Indices
    after: Indices
    has_ditch: Mask
    carried_on: Floats
    is_stub: Mask


def straight_stretches(design: Design) -> Stretches:
    """Join the links between edge samples for as long as they go straight on."""
    edges = design.edges
    links = edges.links()
    lone = np.flatnonzero(~marked(links.ravel(), len(edges)))
    links = np.vstack([links, np.column_stack([lone, lone])])
    start, end = links.T
    places = np.column_stack([edges.samples.vertices, edges.height])
    step = places[end] - places[start]
    step[:, :2] *= design.layout.scale[edges.target[start]]
    heading = ratio(step, norm(step)[:, None])
    opens = np.ones(len(links), bool)
    opens[1:] = (start[1:] != end[:-1]) | (edges.target[start[1:]] != edges.target[start[:-1]])
    opens[1:] |= norm(np.diff(heading, axis=0)) > _STRAIGHT
    is_by_ditch = has_ditch(design)
    is_dug = is_by_ditch[start] & is_by_ditch[end]
    opens[1:] |= is_dug[1:] != is_dug[:-1]
    for slopes in design.link_slopes:
        opens[1:] |= np.diff(slopes[start]) != 0
    first, last = start[opens], end[np.roll(opens, -1)]

    after = join_segments(first[:, None], last[:, None]).successors()
    before = np.full(len(after), -1)
    before[after[after >= 0]] = np.flatnonzero(after >= 0)
    carried_on = np.zeros((2, len(first)))
    has_length = first != last
    for side, (end, inner, beyond) in enumerate([(first, last, before), (last, first, after)]):
        loose = np.flatnonzero(has_length & (beyond < 0) & edges.samples.outward[end].any(axis=1))
        carried_on[side, loose] = _to_the_corner(design, end[loose], inner[loose])
    of_link = np.cumsum(opens) - 1
    rise = edges.height[last] - edges.height[first]
    is_on_a_climb = (before >= 0) & (after >= 0) & (rise[before] * rise[after] > 0)
    is_stub = has_length & is_on_a_climb & (np.abs(rise) < _LEVEL * np.abs(rise[before]))
    return Stretches(first, last, links, of_link, before, after, is_dug[opens], carried_on, is_stub)


def _to_the_corner(design: Design, end: Indices, inner: Indices) -> Floats:
    """How far a free edge goes on past its ``end`` sample, until another target covers it."""
    edges = design.edges
    step = edges.points[end] - edges.points[inner]
    step = ratio(step, norm(step * design.layout.scale[edges.target[end]])[:, None])
    distances = np.linspace(0, design.spacing, _PROBES)
    probes = edges.points[end] + distances[:, None, None] * step
    probe, holder = design.index.holders(probes.reshape(-1, 2))
    number, row = np.divmod(probe, max(1, len(end)))
    is_other = holder != edges.target[end[row]]
    first_covered = np.full(len(end), _PROBES - 1)
    np.minimum.at(first_covered, row[is_other], number[is_other])
    # Where a neighbouring lot takes over there is a step, which is reported, and no corner.
    surface = design.layout.facets.surface
    first_covered[row[is_other & (surface[holder] == surface[edges.target[end[row]]])]] = 0
    # Nor does a polygon's edge go on past its own corner.
    hits = design.index.on_surfaces((probes - edges.samples.outward[end]).reshape(-1, 2))
    is_own = hits.target == edges.target[end[hits.place % max(1, len(end))]]
    is_beside = marked(hits.place[is_own], probes[..., 0].size).reshape(probes.shape[:2])
    last_beside = np.logical_and.accumulate(is_beside[1:]).sum(axis=0)
    is_line = design.layout.kind[edges.target[end]] == Kind.LINE
    return distances[np.where(is_line, first_covered, np.minimum(first_covered, last_beside))]


class OnFace(NamedTuple):
    """Faces at some points.

    Attributes
    ----------
    height
        Times the faces' sign; −∞ where there is none, as beyond the maximum reach.
    distance, run
        From the nearest place on the stretch, and from the place that the face hangs from.
    foot
        Where on the stretch the face hangs from; at most 0 or at least 1 at its ends.
    """

    height: Floats
    distance: Floats
    run: Floats
    foot: Floats


class Faces:
    """The fill or the cut faces of all stretches: the highest z − d/slope along each.

    Parameters
    ----------
    heights
        Of the edge samples.
    sign
        `FILL` or `CUT`.
    with_ditches
        Whether cut faces start from the bottoms of their `ditches`.

    Attributes
    ----------
    target, slope
        Those of each stretch.
    is_wall, may_change_ground
        Which stretches have a wall in place of such a face; and which may have one.
    turns
        How the faces turn where the slope changes, if it does anywhere.
    """

    def __init__(
        self,
        design: Design,
        stretches: Stretches,
        heights: Floats,
        sign: int,
        with_ditches: bool = False,
    ) -> None:
        layout = design.layout
        edges = design.edges
        self.sign = sign
        self.stretches = stretches
        self.target = target = edges.target[stretches.first]
        slope = design.link_slopes[sign == FILL][stretches.first]
        self.is_wall = slope == 0
        self.slope = np.maximum(slope, UPRIGHT)
        forbidding = Mode.CUT_ONLY if sign == FILL else Mode.FILL_ONLY
        self.may_change_ground = layout.setting("mode")[target] != forbidding
        self.may_change_ground &= ~self.is_wall
        reach = layout.setting("max_reach")[target]
        self._reach = reach * (1 + 1e-9) if np.isfinite(reach).any() else None
        width = layout.setting("bench_width")[target]
        rise = np.where(width > 0, layout.setting("bench_height")[target], 1.0)
        self._benches = np.array([rise * self.slope, width]) if width.any() else None

        start = edges.points[stretches.first]
        end = edges.points[stretches.last]
        scale = design.terrain.metric.scale((start + end) / 2)
        step = (end - start) * scale
        length = norm(step)
        heading = np.where(length[:, None] > 0, ratio(step, length[:, None]), (1, 0))
        level = sign * heights[stretches.first]
        grade = ratio(sign * heights[stretches.last] - level, length)
        back, onward = stretches.carried_on
        # The outline of a bend has stubs that are level, whose grade is not worth carrying on.
        neighbour = np.maximum(stretches.before, stretches.after)
        grade = np.where((back + onward > 4 * length) & (neighbour >= 0), grade[neighbour], grade)
        start = start - heading * back[:, None] / scale
        level = level - grade * back
        length = length + back + onward
        neighbours = stretches.before, stretches.after
        self.turns = Turns.of(design, (stretches.first, stretches.last), neighbours, slope)
        level = np.where(self.is_wall, -np.inf, level)
        self._ditches = None
        if with_ditches:
            level = level + layout.setting("ditch_depth")[target] * stretches.has_ditch
            corners = [wedges(heading, beyond, stretches.has_ditch) for beyond in neighbours]
            self._ditches = (
                np.array([layout.setting("ditch_toe")[target], *corners]) * stretches.has_ditch
            )
        # How far the foot lies uphill of the nearest place, for each unit aside.
        steepness = np.clip(grade * self.slope, -1 + 1e-12, 1 - 1e-12)
        lead = steepness / np.sqrt(1 - steepness**2)
        # An edge that is steeper than its face has it hang from its upper end alone.
        lead = np.where(np.abs(grade * self.slope) < 1, lead, np.sign(grade) * _ENDLESS)
        # Being level, a stub would keep its foot, and `sliding` would stop there, short of a higher
        # face. So the foot that it reports lies uphill, as far as its neighbours' would.
        self._onward = None
        if stretches.is_stub.any():
            of_neighbours = (lead[stretches.before] + lead[stretches.after]) / 2
            self._onward = np.where(stretches.is_stub, of_neighbours - lead, 0)
        along = heading * scale
        aside = heading[:, ::-1] * (1, -1) * scale
        # One row for each stretch, as one look-up then fetches all that a face needs.
        self._table = np.column_stack(
            [start, along, aside, length, level, grade, lead, 1 / self.slope]
        )

    def at_points(self, x: Floats, y: Floats, stretch: Indices, square: bool = False) -> OnFace:
        """Each ``stretch``'s face at its point; if ``square``, hung from the nearest place."""
        x0, y0, along_x, along_y, aside_x, aside_y, length, level, grade, lead, fall = (
            self._table.take(stretch, axis=0).T
        )
        dx = x - x0
        dy = y - y0
        along = dx * along_x + dy * along_y
        aside = np.abs(dx * aside_x + dy * aside_y)
        nearest = np.minimum(np.maximum(along, 0), length)  # np.clip is slow on small arrays
        distance = np.sqrt((along - nearest) ** 2 + aside**2)
        if self._ditches is not None:
            toe, at_start, at_end = self._ditches.take(stretch, axis=1)
            in_wedge = np.minimum(np.maximum(along - nearest, -at_start * aside), at_end * aside)
            along = along - in_wedge
            aside = np.maximum(np.sqrt(aside**2 + in_wedge**2) - toe, 0)
        # How far along the stretch the face would hang from, and how far it can.
        wanted = along if square else along + (aside + _HAIR) * lead
        hung = np.minimum(np.maximum(wanted, 0), length)
        run = np.sqrt((along - hung) ** 2 + aside**2)
        if self._ditches is not None:  # beyond its wedge, it must not cut under its neighbour's
            run = np.maximum(run, distance - toe)
        height = level + hung * grade
        if self.turns is None:
            height -= fall * self._sloping(run, stretch)
        else:
            share = self.turns.shares(np.column_stack([x, y]), stretch)
            height -= fall * self._sloping(ratio(run, share), stretch)
            height[share == 0] = -np.inf
        if self._reach is not None:
            height[distance > self._reach[stretch]] = -np.inf
        if self._onward is not None and not square:
            wanted = wanted + aside * self._onward[stretch]
        foot = wanted / np.maximum(length, 1e-6)
        return OnFace(height, distance, run, foot)

    def slope_at(self, points: Floats, stretch: Indices) -> Floats:
        """The run per unit of rise of each ``stretch``'s face at its point, or NaN."""
        share = 1 if self.turns is None else self.turns.shares(points, stretch)
        return np.where(self.is_wall[stretch] | (share == 0), np.nan, self.slope[stretch] * share)

    def _sloping(self, run: Floats, stretch: Indices) -> Floats:
        """How much of each run from the edge is face, rather than bench."""
        if self._benches is None:
            return run
        face, bench = self._benches.take(stretch, axis=1)
        lifts, rest = np.divmod(run, face + bench)
        return run - (1 - _BENCH_FALL) * (lifts * bench + (rest - face).clip(0))


class AllFaces(NamedTuple):
    """A design's faces, by sign.

    Attributes
    ----------
    drawn
        Hung from the edges as they were drawn, with any ditches. These change the ground.
    built
        Hung from the edges as they are built, which differs where a mode forbids cut or fill.
        These hold back a neighbour's faces, which must meet the built edge.
    """

    drawn: dict[int, Faces]
    built: dict[int, Faces]

    @classmethod
    def of(cls, design: Design) -> AllFaces:
        """From its free edges."""
        stretches = straight_stretches(design)

        def hung_from(heights: Floats) -> dict[int, Faces]:
            return {sign: Faces(design, stretches, heights, sign) for sign in (FILL, CUT)}

        drawn = hung_from(design.edges.samples.vertices[:, 2])
        built = hung_from(design.edges.height) if design.mode.any() else dict(drawn)
        if stretches.has_ditch.any():
            heights = design.edges.samples.vertices[:, 2]
            drawn[CUT] = Faces(design, stretches, heights, CUT, with_ditches=True)
        return cls(drawn, built)
