r"""Turns a face into its neighbour's where the slope changes, or ends it in a wing.

Past the end of its stretch a face is a cone. Where the next stretch has another slope, the cone's
slope turns evenly to that, and then on to the vertical, so that it never outdoes a neighbour. It
turns around a corner, or through a right angle if the corner is blunter. In plan::

    . . . . . . . . . .
        1:3             ' .             A wall has no face to turn to. The slope ends in a *wing*,
    ====================+   .           in line with the wall. Where that would cut back into the
                        |  .            slope, as along a straight edge, the wing is square to it.
        target          | .  1:1
                        | .

An edge has many stretches, and all those before a change turn about the place of that change. Their
faces also steepen behind their own edge, or a flat one would reach across its target.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import (
    Floats,
    Indices,
    Mask,
    cross,
    distinct_rows,
    dot,
    marked,
    norm,
    ratio,
    unit_vectors,
)
from ....geometry.segments import project
from ...design import Design

_RIGHT_ANGLE = np.pi / 2
_TO_THE_VERTICAL = np.pi / 4  # beyond the turn; a concave corner this sharp needs no wing either
_HAIR = 1e-6  # a place so far past a line is still on it


class Ends(NamedTuple):
    """One end of each stretch.

    Attributes
    ----------
    sense
        +1 for the ends at which the edge goes on, and −1 for those that it comes from.
    neighbour
        The stretch that joins it there, or -1.
    corner, slope
        The angle of the corner there, positive if convex; and the slope beyond it.
    """

    sense: int
    place: Floats
    other_end: Floats
    scale: Floats
    neighbour: Indices
    corner: Floats
    slope: Floats


class Changes(NamedTuple):
    """For each stretch, the next change of one kind along its edge.

    Attributes
    ----------
    place, onward
        Where it is, and the way on from there; that is zero for a stretch without one.
    outward
        Square to that, away from the target.
    turn, share
        The angle through which the slope turns, and the slope beyond for each unit of this one.
    is_own
        Whether it is at the stretch's own end.
    is_before
        Whether the stretch lies before it. One that lies past a wing, across its target, is only
        kept from reaching out beyond that wing.
    """

    place: Floats
    onward: Floats
    outward: Floats
    turn: Floats
    share: Floats
    is_own: Mask
    is_before: Mask

    @classmethod
    def of_slope(cls, ends: Ends, heading: Floats, slope: Floats) -> Changes:
        """From one slope to another."""
        is_change = (slope > 0) & (ends.slope > 0) & (ends.slope != slope)
        turn = ends.corner.clip(_RIGHT_ANGLE)
        return cls._next(ends, heading, is_change, heading, turn, ratio(ends.slope, slope))

    @classmethod
    def to_a_wall(cls, ends: Ends, heading: Floats, slope: Floats) -> Changes:
        """Their ``outward`` is along the wing."""
        has_wing = (slope > 0) & (ends.slope == 0) & (ends.corner > -_TO_THE_VERTICAL)
        turn = ends.sense * (ends.corner - _RIGHT_ANGLE).clip(0)
        # As complex numbers, so that a product turns the heading until it is square to the wall.
        square = heading @ (1, 1j) * np.exp(1j * turn)
        nothing = np.zeros(len(slope))
        past = np.column_stack([square.real, square.imag])
        return cls._next(ends, heading, has_wing, past, nothing, nothing)

    @classmethod
    def _next(
        cls, ends: Ends, heading: Floats, is_change: Mask, past: Floats, turn: Floats, share: Floats
    ) -> Changes:
        """Follow the edge from each stretch to its next change, unless it turns by over 135°."""
        last = np.arange(len(heading))
        looking = np.flatnonzero(~is_change) if is_change.any() else last[:0]
        while len(looking):
            ahead = ends.neighbour[last[looking]]
            goes_on = (ahead >= 0) & (ahead != looking) & (ends.slope[last[looking]] > 0)
            goes_on &= dot(heading[looking], heading[ahead]) > np.cos(
                _RIGHT_ANGLE + _TO_THE_VERTICAL
            )
            looking = looking[goes_on]
            last[looking] = ahead[goes_on]
            looking = looking[~is_change[last[looking]]]
        onward = ends.sense * past[last]
        own_ends = np.array([ends.place, ends.other_end]) - ends.place[last]
        outward = past[last, ::-1] * (1, -1)
        is_before, is_across = (
            dot(own_ends * ends.scale, way).max(axis=0) <= _HAIR for way in (onward, outward)
        )
        onward *= (is_change[last] & (is_before | is_across & (share[last] == 0)))[:, None]
        return cls(ends.place[last], onward, outward, turn[last], share[last], is_change, is_before)

    def shares(self, points: Floats, stretch: Indices, scale: Floats) -> Floats:
        """Each ``stretch``'s slope at its point, for each unit of its own."""
        offset = (points - self.place[stretch]) * scale
        ahead = dot(offset, self.onward[stretch])
        angle = np.arctan2(ahead, dot(offset, self.outward[stretch]))
        turn, share = self.turn[stretch], self.share[stretch]
        turning = 1 + (share - 1) * ratio(angle, turn)
        steepening = share * (1 - (angle - turn) / _TO_THE_VERTICAL).clip(0)
        # Straight behind the change it is whole again, for a stretch on the target's far side.
        steepening = np.maximum(steepening, 1 - (np.pi - angle) / _TO_THE_VERTICAL)
        is_past = (ahead > _HAIR) & (self.is_before[stretch] | (angle < _RIGHT_ANGLE))
        return np.where(is_past, np.where(angle <= turn, turning, steepening), 1)


class Turns:
    """The changes at both ends of some stretches, of which only the ``is_varied`` have any."""

    def __init__(self, ends: Sequence[Ends], slope: Floats, scale: Floats, is_varied: Mask) -> None:
        self._scale = scale
        self.is_varied = is_varied
        self._start = ends[0].place
        self._step = (ends[1].place - self._start) * scale
        heading = unit_vectors(self._step)
        self._outward = heading[:, ::-1] * (1, -1)
        self._to_walls = [Changes.to_a_wall(end, heading, slope) for end in ends]
        changes = [*self._to_walls, *(Changes.of_slope(end, heading, slope) for end in ends)]
        self._changes = [change for change in changes if change.is_own.any()]

    @classmethod
    def of(
        cls,
        design: Design,
        samples: Sequence[Indices],
        neighbours: Sequence[Indices],
        slope: Floats,
    ) -> Turns | None:
        """For stretches from their first ``samples`` to their last; None if no slope changes."""
        layout, edges = design.layout, design.edges
        walls = design.contacts.where(design.contacts.are_walls(layout, design.terrain.metric.unit))
        target = edges.target[samples[0]]
        is_varied = (layout.has_edge_slopes | marked(walls.target, len(layout)))[target]
        is_varied &= norm(edges.samples.outward[samples[0]]) > 0
        if not is_varied.any():
            return None
        places = [edges.points[sample] for sample in samples]
        scale = layout.scale[target]
        heading = unit_vectors((places[1] - places[0]) * scale)
        along_walls = unit_vectors((walls.end - walls.start) * layout.scale[walls.target])

        def ends(sense: int, place: Floats, neighbour: Indices, of_walls: Floats) -> Ends:
            """A free edge may also end at a wall between two lots."""
            keys = np.column_stack([np.vstack([place, of_walls]), np.append(target, walls.target)])
            corners, corner = distinct_rows(keys)
            wall = np.full(len(corners), -1)
            wall[corner[len(place) :]] = np.arange(len(of_walls))
            wall = np.where(neighbour < 0, wall[corner[: len(place)]], -1)
            beyond = heading[neighbour]
            beyond[wall >= 0] = along_walls[wall[wall >= 0]]
            next_slope = np.where(is_varied & (neighbour >= 0), slope[neighbour], slope)
            angle = np.arctan2(sense * cross(heading, beyond), dot(heading, beyond))
            return Ends(
                sense,
                place,
                places[1] if sense < 0 else places[0],
                scale,
                neighbour,
                angle,
                np.where(wall >= 0, 0, next_slope),
            )

        both = map(ends, (-1, 1), places, neighbours, (walls.end, walls.start))
        return cls([*both], slope, scale, is_varied)

    def shares(self, points: Floats, stretch: Indices) -> Floats:
        """Each ``stretch``'s slope at its point, for each unit of its own; 0 for no face."""
        shares = np.ones(len(stretch))
        rows = np.flatnonzero(self.is_varied[stretch])
        points, stretch = points[rows], stretch[rows]
        scale = self._scale[stretch]
        offset = (points - self._start[stretch]) * scale
        distance = project(offset, np.zeros(2), self._step[stretch])[1]
        behind = np.arcsin(ratio(-dot(offset, self._outward[stretch]) - _HAIR, distance).clip(0, 1))
        shares[rows] = (1 - behind / _TO_THE_VERTICAL).clip(0)
        for changes in self._changes:
            shares[rows] *= changes.shares(points, stretch, scale)
        return shares

    def wings(self) -> Iterator[tuple[int, Floats, Floats]]:
        """Each stretch that ends at a wall, where, and the map step of one unit along its wing."""
        for changes in self._to_walls:
            for n in np.flatnonzero(changes.is_own).tolist():
                yield n, changes.place[n], changes.outward[n] / self._scale[n]
