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

The stretches that lead up to a change turn with the last, and from its end. Such faces are also cut
off behind their own edge, or a flat one would reach across its target to the steep side.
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
from ...design import Design

_RIGHT_ANGLE = np.pi / 2
_TO_THE_VERTICAL = np.pi / 4  # beyond the turn; a concave corner this sharp needs no wing either
_BEHIND = 1e-6  # a place may be so far behind an edge, and still be on it


class Ends(NamedTuple):
    """One end of each stretch.

    Attributes
    ----------
    neighbour
        The stretch that joins it there, or -1.
    wall
        The heading of a wall between two lots that takes over there; or else zero.
    """

    place: Floats
    neighbour: Indices
    wall: Floats


class Changes(NamedTuple):
    """For each stretch, the next change of slope in one direction along its edge.

    Attributes
    ----------
    place, heading
        Where it is, and the way on from there; the heading is zero for a stretch without one.
    outward
        Square to that, away from the target.
    turn
        The angle through which the slope turns; or that at which a wing stands.
    share
        The slope beyond, for each unit of this one; 0 for a wall.
    is_own
        Whether it is at the stretch's own end.
    """

    place: Floats
    heading: Floats
    outward: Floats
    turn: Floats
    share: Floats
    is_own: Mask

    @classmethod
    def towards(cls, ends: Ends, heading: Floats, slope: Floats, sense: int) -> Changes:
        """Those past the stretches' ``ends``; ``sense`` is +1 onward along the edge, −1 back."""
        beyond = ends.neighbour
        meets_a_wall = norm(ends.wall) > 0
        onward = np.where(meets_a_wall[:, None], ends.wall, heading[beyond])
        next_slope = np.where(meets_a_wall, 0, np.where(beyond >= 0, slope[beyond], slope))
        corner = np.arctan2(sense * cross(heading, onward), dot(heading, onward))
        is_wall = next_slope == 0
        is_change = (slope > 0) & (next_slope != slope)
        is_change &= ~(is_wall & (corner < -_TO_THE_VERTICAL))
        turn = np.where(is_wall, (corner - _RIGHT_ANGLE).clip(0), corner.clip(_RIGHT_ANGLE))

        # Each walks on for as long as the edge keeps its slope, and heads the same general way.
        last = np.arange(len(beyond))
        walking = np.flatnonzero(~is_change & (beyond >= 0))
        for _ in range(len(beyond)):
            ahead = beyond[last[walking]]
            goes_on = (ahead >= 0) & (slope[ahead] == slope[walking])
            goes_on &= dot(heading[walking], heading[ahead]) > 1e-3
            walking = walking[goes_on]
            last[walking] = ahead[goes_on]
            walking = walking[~is_change[last[walking]]]
            if len(walking) == 0:
                break
        has_one = is_change[last][:, None]
        outward = heading[:, ::-1] * (1, -1)
        share = ratio(next_slope, slope)
        return cls(
            ends.place[last],
            sense * heading[last] * has_one,
            outward[last],
            turn[last],
            share[last],
            is_change,
        )

    def shares(self, offset: Floats, stretch: Indices) -> Floats:
        """The slope at some ground offsets from their changes, for each unit of their own."""
        ahead = dot(offset, self.heading[stretch])
        angle = np.arctan2(ahead, dot(offset, self.outward[stretch]))
        turn, share = self.turn[stretch], self.share[stretch]
        turning = 1 + (share - 1) * ratio(angle, turn)
        steepening = share * (1 - (angle - turn) / _TO_THE_VERTICAL).clip(0)
        past = np.where(angle <= turn, np.where(share > 0, turning, 1), steepening)
        return np.where(ahead > _BEHIND, past, 1)


class Turns:
    """The changes at both ends of some stretches, of which those that are ``varied`` have any."""

    def __init__(
        self, ends: Sequence[Ends], heading: Floats, slope: Floats, scale: Floats, is_varied: Mask
    ) -> None:
        self._scale = scale
        self._is_varied = is_varied
        self._start = ends[0].place
        self._outward = heading[:, ::-1] * (1, -1)
        self._changes = [
            Changes.towards(
                end._replace(neighbour=np.where(is_varied, end.neighbour, -1)),
                heading,
                slope,
                sense,
            )
            for end, sense in zip(ends, (-1, 1))
        ]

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
        if not (layout.has_edge_slopes.any() or len(walls.target)):
            return None
        target = edges.target[samples[0]]
        start, end = (edges.points[sample] for sample in samples)
        scale = layout.scale[target]
        along_walls = unit_vectors((walls.end - walls.start) * layout.scale[walls.target])
        ends = []
        for place, neighbour, of_walls in zip((start, end), neighbours, (walls.end, walls.start)):
            keys = np.column_stack([np.vstack([place, of_walls]), np.append(target, walls.target)])
            corners, corner = distinct_rows(keys)
            wall = np.zeros((len(corners), 2))
            wall[corner[len(place) :]] = along_walls
            ends.append(
                Ends(place, neighbour, wall[corner[: len(place)]] * (neighbour < 0)[:, None])
            )
        is_varied = layout.has_edge_slopes | marked(walls.target, len(layout))
        is_varied = is_varied[target] & edges.samples.outward[samples[0]].any(axis=1)
        return cls(ends, unit_vectors((end - start) * scale), slope, scale, is_varied)

    def shares(self, points: Floats, stretch: Indices) -> Floats:
        """Each ``stretch``'s slope at its point, for each unit of its own; 0 for no face."""
        shares = np.ones(len(stretch))
        rows = np.flatnonzero(self._is_varied[stretch])
        points, stretch = points[rows], stretch[rows]
        scale = self._scale[stretch]
        is_in_front = (
            dot((points - self._start[stretch]) * scale, self._outward[stretch]) > -_BEHIND
        )
        shares[rows] = is_in_front
        for changes in self._changes:
            shares[rows] *= changes.shares((points - changes.place[stretch]) * scale, stretch)
        return shares

    def wings(self) -> Iterator[tuple[int, Floats, Floats]]:
        """Each stretch that ends at a wall, where, and the map step of one unit along its wing."""
        for place, heading, outward, turn, share, is_own in self._changes:
            for n in np.flatnonzero(is_own & (share == 0)).tolist():
                along = np.cos(turn[n]) * outward[n] + np.sin(turn[n]) * heading[n]
                yield n, place[n], along / self._scale[n]
