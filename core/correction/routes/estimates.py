"""Prices many routes at once, each a row of intersection points between the same two ends.

A route is rounded into arcs and read at even stations. Its profile is halfway between the lowest
that stays above the ground and the highest that stays under it, within the grade. Whatever breaks
a limit costs far more than it can save.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...arrays import Array, Floats
from ..quantities.costs import haulage
from .country import Country
from .road import Road

_APART = 2.0  # metres between stations, unless the country's nodes are further
_CRAMPED = 30  # metres of road, for each metre of room that its slopes lack
_TRESPASS = 100  # times any other broken limit, as no detour may be dearer than crossing a fence
_SHARPEST = math.radians(135)  # one corner's; a hairpin has two
_SHORTEST = 10.5  # metres between corners; any closer, they would be taken for a digitised curve
_ON_IT = 0.2  # metres from a point that it must pass
_IN_SIGHT = 40.0  # metres between two parts of a road, beyond which their slopes are not compared
_CLEAR = 1.0  # metres between the earthworks and whatever they keep off


class Stations(NamedTuple):
    """A row for each route: places, directions of unit length, and the distance between them."""

    place: Array
    ahead: Array
    apart: Floats


class Estimate(NamedTuple):
    """For each route: its cost with that of all it breaks, and its stations with their heights."""

    cost: Floats
    stations: Stations
    heights: Floats


class Stretch(NamedTuple):
    """What the routes that are compared have in common.

    Attributes
    ----------
    levels, run_outs
        At its start and its end: the height, and the length in which it cannot climb.
    via
        Places that it must pass.
    joints
        Whether the route goes on before its start, and after its end.
    strictness
        The metres of road that it costs to break a limit by a metre.
    """

    country: Country
    road: Road
    levels: tuple[float, float]
    run_outs: tuple[float, float]
    via: Array
    joints: tuple[bool, bool] = (False, False)
    strictness: float = 30

    def estimate(self, corners: Array, count: int) -> Estimate:
        """Of (n, m) ``corners``, at ``count`` stations; the first route is like the others."""
        road = self.road
        stations, broken = _stations(corners, road.radius * self.country.spare, count)
        place, ahead, apart = stations
        ground = self.country.heights(place + 1j * ahead * road.offsets[:, None, None])
        heights, short = self._profile(ground[2], apart)
        section = road.section(heights, ground, self.country.aside(place, ahead))

        def along(values: Floats) -> Floats:
            return np.asarray((values.sum(axis=1) - (values[:, 0] + values[:, -1]) / 2) * apart)

        clearance = self.country.clearance(place)
        stops = np.append(corners[0, [0, -1]], self.via)
        broken += _TRESPASS * self.country.trespass(place, clearance, road.width, stops).sum(axis=1)
        squeeze = road.width / 2 + section.reach + _CLEAR - clearance
        broken += short + self._misses(stations)
        cramped = along(np.maximum(squeeze, 0)) / road.width / 2
        cramped += self._crowding(place, apart, heights, section.reach)
        direct = along(section.cost)
        cost = direct + haulage(along(section.surplus), road.rates)
        per_metre = direct / (apart * (count - 1))
        return Estimate(
            cost + per_metre * (self.strictness * broken + _CRAMPED * cramped), stations, heights
        )

    def count_for(self, corners: Array) -> int:
        """The number of stations that suits one route."""
        return 3 + int(np.abs(np.diff(corners)).sum() / max(_APART, self.country.spacing))

    def _profile(self, ground: Floats, apart: Floats) -> tuple[Floats, Floats]:
        """With the length that each lacks for its climb."""
        road = self.road
        chainage = np.outer(apart, np.arange(ground.shape[1]))
        climb = chainage * road.grade / self.country.spare
        # The vertical curves cannot follow shorter bumps than this.
        curve = 1 + 2 * int(road.curve * road.grade / 3 / apart[0])
        ground = uniform_filter1d(ground, curve, mode="nearest")

        def over(heights: Floats) -> Floats:
            behind = np.maximum.accumulate(heights + climb, axis=1) - climb
            ahead = np.maximum.accumulate((heights - climb)[:, ::-1], axis=1)[:, ::-1] + climb
            return np.asarray(np.maximum(behind, ahead))

        start, end = self.levels
        lost = road.grade * np.array(self.run_outs)
        from_start = np.maximum(climb - lost[0], 0)
        to_end = np.maximum(climb[:, -1:] - climb - lost[1], 0)
        lowest = np.maximum(start - from_start, end - to_end)
        highest = np.minimum(start + from_start, end + to_end)
        heights = np.minimum(np.maximum((over(ground) - over(-ground)) / 2, lowest), highest)
        short = np.maximum(abs(end - start) - np.maximum(climb[:, -1] - lost.sum(), 0), 0)
        return heights, short / road.grade

    def _crowding(self, place: Array, apart: Floats, heights: Floats, reach: Floats) -> Floats:
        """How much room the legs of any switchbacks lack for their slopes."""
        road = self.road
        some = np.arange(0, place.shape[1], 2)
        between = np.abs(place[0, some] - place[0, some, None])
        is_doubled_back = between < 0.7 * (some - some[:, None]) * apart[0] - road.width
        one, other = some[
            np.array(np.nonzero(is_doubled_back & (between < road.width + _IN_SIGHT)))
        ]
        slopes = np.abs(heights[:, one] - heights[:, other]) * max(road.cut_slope, road.fill_slope)
        needed = road.width + _CLEAR + np.minimum(slopes, reach[:, one] + reach[:, other])
        return np.asarray(
            np.maximum(needed - np.abs(place[:, one] - place[:, other]), 0).sum(1) / 4
        )

    def _misses(self, stations: Stations) -> Floats:
        missed = np.zeros(len(stations.place))
        for via in self.via:
            nearest = np.arange(len(missed)), np.abs(stations.place - via).argmin(axis=1)
            offset = (via - stations.place[nearest]) / stations.ahead[nearest]
            beyond = np.maximum(np.abs(offset.real) - stations.apart, 0)
            missed += np.maximum(np.abs(offset.imag) + beyond - _ON_IT, 0)
        return missed


def tangents_of(corners: Array, radius: float) -> tuple[Floats, Floats]:
    """The deflection at each of some (n, m) corners, and its tangent length; none at the ends."""
    legs = np.diff(corners)
    deflection = np.pad(np.angle(legs[:, 1:] * legs[:, :-1].conj()), ((0, 0), (1, 1)))
    return deflection, radius * np.tan(np.minimum(np.abs(deflection), 3) / 2)


def _stations(corners: Array, radius: float, count: int) -> tuple[Stations, Floats]:
    """With the metres by which each route's corners are too close or too sharp."""
    legs = np.diff(corners)
    length = np.abs(legs) + 1e-9
    heading = np.exp(1j * np.angle(legs))
    deflection, tangent = tangents_of(corners, radius)
    needed = tangent[:, :-1] + tangent[:, 1:]
    lacking = np.maximum(needed - length, 0)
    shortest = max(_SHORTEST, radius / 9.5)
    broken = lacking.sum(axis=1) + np.maximum(shortest - length[:, 1:-1], 0).sum(axis=1)
    broken += radius * np.maximum(np.abs(deflection) - _SHARPEST, 0).sum(axis=1)

    # Arcs that do not fit are made smaller. Each leg is then a straight and the arc after it.
    fits = np.pad(length / (length + lacking), ((0, 0), (1, 1)), constant_values=1)
    fits = np.minimum(fits[:, :-1], fits[:, 1:])
    tangent = tangent * fits
    straight = np.maximum(length - tangent[:, :-1] - tangent[:, 1:], 0)
    arc = (radius * fits * np.abs(deflection))[:, 1:]
    ends = np.cumsum(straight + arc, axis=1)
    chainage = np.outer(ends[:, -1], np.linspace(0, 1, count))
    leg = (chainage[..., None] > ends[:, None, :-1]).sum(axis=2)
    leg += np.arange(len(corners))[:, None] * legs.shape[1]

    on_leg = chainage - (ends - straight - arc).take(leg)
    on_arc = np.maximum(on_leg - straight.take(leg), 0)
    turned = on_arc * (deflection[:, 1:] / (arc + 1e-9)).take(leg)
    half_turn = np.exp(0.5j * turned)
    ahead = on_leg - on_arc + on_arc * np.sinc(turned / (2 * math.pi)) * half_turn
    place = (corners[:, :-1] + heading * tangent[:, :-1]).take(leg) + heading.take(leg) * ahead
    return Stations(place, heading.take(leg) * half_turn**2, ends[:, -1] / (count - 1)), broken
