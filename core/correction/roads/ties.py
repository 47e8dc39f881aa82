"""The grades at which roads must leave the pads and the other roads that they meet.

A branch lies on the main road as far as its *mouth*, at that road's edge. Up to there it takes the
main road's own grade and crossfall, and only then starts to curve. In plan::

    ===========================
    - - - - - -o- - - - - - - -   main road
    ========\\   \\   \\==========
             \\   o mouth
              \\   \\   \
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack

from ...arrays import Floats, Indices, Mask
from ...geometry.chainage import places_at
from ...geometry.meetings import OnLines
from ..staging.stage import Stage
from .knots import Knots, scaled
from .landings import heights_on_targets, planes_at
from .route import Route

_LEAST_SINE = 0.25  # a branch at a shallower angle is tied only as far as one at this angle
_NEAR = 0.25  # of a line's own steps: how far either way its grade is taken


class Ties(NamedTuple):
    """``rows``·z should be ``grade``, on a ``chain`` between two chainages."""

    chain: Indices
    start: Floats
    end: Floats
    rows: csr_matrix
    grade: Floats

    @classmethod
    def joined(cls, parts: Sequence[Ties], knots: Knots) -> Ties:
        """Those of all parts."""
        nothing = np.empty(0)
        none = cls(np.empty(0, np.int64), nothing, nothing, csr_matrix((0, len(knots))), nothing)
        chain, start, end, rows, grade = zip(none, *parts)
        chains, starts, ends, grades = map(np.concatenate, (chain, start, end, grade))
        return cls(chains, starts, ends, vstack(rows).tocsr(), grades)


class Meeting(NamedTuple):
    """Places at which branches meet main roads.

    Attributes
    ----------
    chain, chainage
        On the branch.
    turn
        From the main road's direction to the branch's, as a complex number of unit length.
    main, place
        The route that holds the main roads, and the places on it.
    """

    chain: Indices
    chainage: Floats
    turn: Floats
    main: Route
    place: OnLines

    @property
    def to_mouth(self) -> Floats:
        """How far the branch runs on the main road."""
        sine = np.maximum(np.abs(self.turn.imag), _LEAST_SINE)
        half_width = self.main.half_width(self.place)
        return half_width / np.where(self.main.is_near_an_end(self.place), 1, sine)

    def rise_at(self, ahead: Floats) -> Floats:
        """What the main road's section adds, so far along the branch, to that at its centre."""
        rises = np.zeros(len(ahead))
        for row, owner in enumerate(self.main.lines.vertex_owner[self.place.vertex]):
            section = self.main.targets[owner].cross_section
            if section is not None:
                centre, there = section.rise(np.array([0, -ahead[row] * self.turn[row].imag]))
                rises[row] = there - centre
        return rises


def steps_of(knots: Knots, chain: Indices, spacing: float) -> Floats:
    """The spacing of some lines' knots."""
    return np.where(knots.spacing[chain] > 0, knots.spacing[chain], spacing)


def along_main_roads(
    route: Route, knots: Knots, meeting: Meeting, sense: Floats, spacing: float
) -> list[Ties]:
    """From the meeting to just past the mouth, ahead if ``sense`` is 1 and behind if it is −1.

    A ``sense`` of zero is for a crossing, which goes straight from one mouth to the other.
    """
    chain = meeting.chain
    if len(chain) == 0:
        return []
    to_mouth = meeting.to_mouth
    beyond = to_mouth + steps_of(knots, chain, spacing) / 2
    behind, ahead = np.where(sense > 0, 0, -1), np.where(sense < 0, 0, 1)
    rise = meeting.rise_at(ahead * to_mouth) - meeting.rise_at(behind * to_mouth)
    crossfall = rise / np.maximum((ahead - behind) * to_mouth, 1e-9)

    ties = []
    # The meeting itself is a border, or a crossing's mouths would be free of its level.
    pieces = 3 if sense.any() else 2
    borders = np.linspace(behind * beyond, ahead * beyond, pieces + 1) + meeting.chainage
    borders = borders.clip(0, route.length[chain])
    for start, end in zip(borders[:-1], borders[1:]):
        ahead_of_meeting = (start + end) / 2 - meeting.chainage
        of_main, known = _grade_of_main(route, knots, meeting, ahead_of_meeting, spacing)
        rows = knots.grades_between(chain, start, end) - scaled(meeting.turn.real, of_main)
        ties.append(Ties(chain, start, end, rows, crossfall + meeting.turn.real * known))
    return ties


def _grade_of_main(
    route: Route, knots: Knots, meeting: Meeting, ahead: Floats, spacing: float
) -> tuple[csr_matrix, Floats]:
    """The main road's grade abreast of a place on the branch: as rows, or else as a number."""
    main = meeting.main
    link = meeting.place.vertex
    if main is not route:
        grade = np.diff(main.lines.vertices[:, 2])[link] / np.diff(main.along)[link]
        return csr_matrix((len(link), len(knots))), grade
    chain = main.lines.chain[link]
    along = (meeting.place.of(main.along) + ahead * meeting.turn.real).clip(0, main.length[chain])
    near = _NEAR * steps_of(knots, chain, spacing)
    return knots.grades_between(chain, along - near, along + near), np.zeros(len(link))


def along_pads(
    route: Route, knots: Knots, chosen: Mask, earlier: Sequence[Stage], spacing: float
) -> list[Ties]:
    """From each ``chosen`` end, for as long as it is on an earlier target, and just past that."""
    ties = []
    for vertex in route.ends[chosen].tolist():
        chain = route.lines.chain[[vertex]]
        step = float(steps_of(knots, chain, spacing)[0])
        sense = 1 if route.along[vertex] == 0 else -1
        on_line = route.lines.chain == chain
        line = route.lines.vertices[on_line, :2]
        along = route.along[on_line]

        chainage = route.along[vertex] + sense * np.arange(0, max(along[-1] / 2, step), step)
        heights = heights_on_targets(places_at(chainage[1:], along, line), earlier)
        chainage = chainage[: 1 + np.logical_and.accumulate(np.isfinite(heights)).sum()]
        heights = np.append(route.lines.vertices[vertex, 2], heights[: len(chainage) - 1])
        chainage = np.append(chainage, chainage[-1] + sense * step / 2)
        last, past = places_at(chainage[-2:], along, line)
        gradient = planes_at(last[None], earlier).gradient[0]
        heights = np.append(heights, heights[-1] + gradient @ (past - last))

        grade = np.diff(heights) / np.diff(chainage)
        start, end = np.sort([chainage[:-1], chainage[1:]], axis=0)
        chain = chain.repeat(len(grade))
        ties.append(Ties(chain, start, end, knots.grades_between(chain, start, end), grade))
    return ties
