"""Lines as straight runs in plan, with a height at every chainage.

Across a line the height is that of the nearest place on it. Inside a bend that would leave a
step, as the two runs meet at different chainages. So there the cross-sections fan out: at an
offset o from a bend of θ, a run ends t = o·tan(θ/2) early, and its last 2t are squeezed into t.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices, cross, dot, norm, ratio
from ...geometry import segments
from ...geometry.chains import Chains

_GAP = 1.0  # between the chainages of one line and the next


class Alignments:
    """The straight runs of some lines; a line without length has one run of none.

    Attributes
    ----------
    start, heading, length
        Each run's first map position, and its direction and length on the ground.
    target, scale
        Its line's owner, and the ground length of a map unit there.
    turn
        (n, 2): tan(θ/2) of the bends at its two ends, positive to the left.
    chainage
        At its start, counted on through all the lines.
    stations, heights
        The chainage and the height of each of the lines' vertices.
    """

    def __init__(self, lines: Chains, scale: Floats) -> None:
        along = lines.chainages(scale)
        ends = lines.ends
        self.stations = along + (np.cumsum(along[ends] + _GAP) - along[ends])[lines.chain]
        self.heights = lines.vertices[:, 2]

        plan = lines.vertices[:, :2]
        is_corner = segments.bends(
            (plan - plan[lines.starts[lines.chain]]) * scale[lines.vertex_owner]
        )
        is_corner[lines.starts] = is_corner[ends] = True
        corners = lines.keeping(is_corner)
        first, last = corners.spans()
        self.start = corners.vertices[first, :2]
        self.target = corners.vertex_owner[first]
        self.scale = scale[self.target]
        self.chainage = self.stations[is_corner][first]
        step = (corners.vertices[last, :2] - self.start) * self.scale
        self.length = norm(step)
        self.heading = np.where(self.length[:, None] > 0, ratio(step, self.length[:, None]), (1, 0))

        before, after = self.heading[:-1], self.heading[1:]
        bend = (
            cross(before, after)
            / np.maximum(1 + dot(before, after), 1e-9)
            * (first[1:] == last[:-1])
        )
        self.turn = np.column_stack([np.append(0, bend), np.append(bend, 0)])[: len(first)]

    def to_map(self, run: Indices, along: Floats, left: Floats | float) -> Floats:
        """The map positions at these distances along some runs, and to their left."""
        heading = self.heading[run]
        moved = heading * along[:, None] + heading[:, ::-1] * (-1, 1) * np.asarray(left)[..., None]
        return self.start[run] + moved / self.scale[run]

    def from_map(self, run: Indices, points: Floats) -> tuple[Floats, Floats]:
        """How far some points lie along their runs, and to the left of them."""
        heading = self.heading.take(run, 0)
        offset = (points - self.start.take(run, 0)) * self.scale.take(run, 0)
        return dot(offset, heading), cross(heading, offset)

    def shortfalls(self, run: Indices, left: Floats) -> tuple[Floats, Floats]:
        """How much later some runs start, and how much earlier they end, at these offsets."""
        late, early = (self.turn.take(run, 0) * left[:, None]).clip(0).T
        return late, early

    def station_at(self, run: Indices, along: Floats, left: Floats) -> Floats:
        """The chainage of the cross-section through each place."""
        length = self.length[run]
        late, early = self.shortfalls(run, left)
        local = (
            along
            - (2 * late - along).clip(0) * (late > 0)
            + (along - length + 2 * early).clip(0) * (early > 0)
        )
        # A run too short for that is squeezed evenly.
        room = length - late - early
        even = np.where(room > 0, ratio((along - late) * length, room), along)
        return self.chainage[run] + np.clip(np.where(2 * room >= length, local, even), 0, length)

    def height_at(self, stations: Floats) -> Floats:
        """The lines' heights at these chainages."""
        return np.interp(stations, self.stations, self.heights) if len(stations) else stations
