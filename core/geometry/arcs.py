"""Rounds the corners of a line into circular arcs.

A corner that deflects by Δ stays as the *intersection point* of two tangents. An arc of radius R
leaves each of them at the tangent length T = R·tan(Δ/2) from it::

            T       corner
    ----o-----------+ . . . .
         ' - .       \\   Δ
               ' .    \\  T
             arc   '.  \
                     '. \
                        'o
                          \

A curve that was digitised in short, gentle steps has no corners, and stays as it is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Mask, ratio
from .chainage import chainage_along, places_at
from .polygons import needed_vertices, without_repeats

SAG = 0.001  #: metres: the most that a chord strays from its curve
_MOST_CHORDS = 10_000
#: A digitised curve turns by less than so much at a vertex, in steps of at most so many metres,
#: whose chords stray from it by at most so many metres.
_GENTLE, _SHORT, _NEAR = math.radians(25), 10.0, 0.25
_WINDOW = 5.0  # metres over which a digitised curve's radius is measured


class Arc(NamedTuple):
    """A curve in plan.

    Attributes
    ----------
    start, end
        Its chainages.
    corner
        Its intersection point, on the map.
    deflection
        In radians, positive to the left.
    """

    start: float
    end: float
    corner: tuple[float, float]
    radius: float
    deflection: float

    @property
    def tangent_length(self) -> float:
        """From its intersection point to either end."""
        return self.radius * math.tan(abs(self.deflection) / 2)


class Rounded(NamedTuple):
    """A line with its arcs as chords.

    Attributes
    ----------
    digitised_at, digitised_radius
        The (n, 2) vertices of the curves that it had already, and its radius at each.
    drawn_at
        The chainage along it that stands for each of the drawn vertices.
    """

    vertices: Floats
    arcs: list[Arc]
    digitised_at: Floats
    digitised_radius: Floats
    drawn_at: Floats


def rounded(line: Floats, radius: float, scale: Floats, metres: float = 1.0) -> Rounded:
    """An (n, 3) line with arcs of a ``radius``, or of the largest that fits.

    ``scale`` is the length of a map unit, in a unit that is so many ``metres`` long. Heights are
    carried over in proportion.

    Examples
    --------
    >>> line = np.array([(0, 0, 0), (100, 0, 0), (100, 30, 0)], float)
    >>> [round(arc.radius, 6) for arc in rounded(line, 50, np.ones(2)).arcs]
    [30.0]
    """
    line = without_repeats(line)
    plan = (line[:, :2] - line[0, :2]) * scale
    along = chainage_along(plan)
    bends = needed_vertices(plan, 2 * SAG / metres)
    legs = np.diff(plan[bends] @ (1, 1j))
    if len(legs) < 2 or not legs.all():
        return Rounded(line, [], np.empty((0, 2)), np.empty(0), along)
    corners = bends[1:-1]
    lengths = np.abs(legs)
    deflection = np.angle(legs[1:] / legs[:-1])

    is_digitised = _is_digitised(lengths * metres, deflection, radius * metres)
    per_radius = np.where(is_digitised, 0, np.tan(np.abs(deflection) / 2))
    fitted = _largest_radii(per_radius, lengths, radius)

    # Each new vertex is kept with the chainage of the drawn line that it stands for.
    is_kept = np.ones(len(line), bool)
    stands_for = []
    places = []
    spans = []
    chosen = np.flatnonzero(~is_digitised)
    for number in chosen:
        tangent = fitted[number] * per_radius[number]
        first, last = along[corners[number]] + np.array([-tangent, tangent])
        is_replaced = (along > first) & (along < last)
        is_kept &= ~is_replaced
        shares = _chord_ends(fitted[number] * metres, deflection[number])
        if np.ptp(line[:, 2]) > 0 and tangent > 0:  # a given profile keeps its own breaks
            shares = np.union1d(shares, (along[is_replaced] - first) / (last - first))
        heading = legs[number] / lengths[number]
        start = plan[corners[number]] @ (1, 1j) - tangent * heading
        places.append(start + heading * _on_arc(fitted[number], deflection[number], shares))
        stands_for.append(first + shares * (last - first))
        spans.append((first, last))

    added = np.concatenate([np.empty(0, complex), *places])
    added_plan = line[0, :2] + np.column_stack([added.real, added.imag]) / scale
    old_chainage = np.concatenate([along[is_kept], *stands_for])
    vertices, old_chainage = _in_order(
        line, along, np.vstack([line[is_kept, :2], added_plan]), old_chainage, metres
    )

    chainage = chainage_along(vertices, scale)
    new_spans = np.interp(spans, old_chainage, chainage).tolist()
    arcs = [
        Arc(
            start, end, tuple(line[corners[n], :2].tolist()), float(fitted[n]), float(deflection[n])
        )
        for n, (start, end) in zip(chosen, new_spans)
    ]
    radii = _digitised_radii(along[corners], lengths, deflection, is_digitised, _WINDOW / metres)
    drawn_at = np.interp(along, old_chainage, chainage)
    return Rounded(vertices, arcs, line[corners[is_digitised], :2], radii, drawn_at)


def _is_digitised(lengths: Floats, deflection: Floats, radius: float) -> Mask:
    """Which corners are at the end of a short, gentle step; lengths are in metres."""
    turn = np.maximum(np.abs(deflection[:-1]), np.abs(deflection[1:]))
    step = lengths[1:-1]
    is_step = (turn < _GENTLE) & (step <= max(_SHORT, radius / 10)) & (step * turn / 8 <= _NEAR)
    return np.append(is_step, False) | np.append(False, is_step)


def _largest_radii(per_radius: Floats, lengths: Floats, radius: float) -> Floats:
    """The radius at each corner, given its tangent length for each unit of radius.

    Two arcs that a leg cannot hold get the same radius, the tightest leg first. What an arc
    leaves of its other leg is free for its neighbour there.
    """
    radii = np.full(len(per_radius), float(radius))
    is_settled = per_radius == 0
    while not is_settled.all():
        used = np.pad(np.where(is_settled, radii * per_radius, 0), 1)
        wanting = np.pad(np.where(is_settled, 0, per_radius), 1)
        room = (lengths - used[:-1] - used[1:]).clip(0)
        most = ratio(room, wanting[:-1] + wanting[1:], math.inf)
        # A leg can be settled once neither of its neighbours is tighter.
        beside = np.pad(most, 1, constant_values=math.inf)
        is_tightest = (most < radius) & (most <= beside[:-2]) & (most <= beside[2:])
        if not is_tightest.any():
            break
        is_due = ~is_settled & (is_tightest[:-1] | is_tightest[1:])
        radii[is_due] = np.minimum(most[:-1], most[1:])[is_due]
        is_settled |= is_due
    return radii


def _chord_ends(radius: float, deflection: float) -> Floats:
    """Shares of an arc, whose radius is in metres."""
    needed = math.ceil(abs(deflection) * math.sqrt(radius / (8 * SAG)))
    return np.linspace(0, 1, min(max(1, needed), _MOST_CHORDS) + 1)


def _on_arc(radius: float, deflection: float, shares: Floats) -> Array:
    """Places from an arc's start, as complex numbers: ahead, and to the left."""
    centre = 1j * math.copysign(radius, deflection)
    return centre * (1 - np.exp(1j * deflection * shares))


def _in_order(
    line: Floats, along: Floats, plan: Floats, old_chainage: Floats, metres: float
) -> tuple[Floats, Floats]:
    """The new vertices with the drawn line's heights and its very ends, and their old chainages."""
    order = np.argsort(old_chainage, kind="stable")
    # Where one arc runs into the next, both have a vertex.
    order = order[np.diff(old_chainage[order], prepend=-np.inf) > SAG / metres]
    heights = places_at(old_chainage[order], along, line[:, 2:])
    vertices = np.hstack([plan[order], heights])
    vertices[[0, -1]] = line[[0, -1]]
    return vertices, old_chainage[order]


def _digitised_radii(
    chainage: Floats, lengths: Floats, deflection: Floats, is_digitised: Mask, window: float
) -> Floats:
    """From the turn within a window, as that at one vertex has the coordinates' rounding in it."""
    if not is_digitised.any():
        return np.empty(0)
    half = np.minimum(lengths[:-1], lengths[1:])[is_digitised] / 2
    chainage = chainage[is_digitised]
    turned = np.cumsum(deflection[is_digitised])
    knots = np.column_stack([chainage - half, chainage + half]).ravel()
    heading = np.column_stack([turned - deflection[is_digitised], turned]).ravel()
    before, after = (np.interp(chainage + side * window / 2, knots, heading) for side in (-1, 1))
    return ratio(np.full(len(chainage), window), np.abs(after - before), math.inf)
