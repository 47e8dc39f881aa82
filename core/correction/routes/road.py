"""A road's limits and its rates in metres, and what a metre of it costs on any ground."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..model.targets import UPRIGHT, Target
from ..quantities.bill import Rates

#: Without rates, a square metre of road counts as so many cubic metres of earth; and with them, as
#: at least so many. Or a route would wander far to save a little.
_OF_AN_AREA, _LEAST_OF_AN_AREA = 2.0, 0.1
_BEYOND = 4.0  # metres from the edge, at which the fall of the ground is read
_RUNS_AWAY = 0.05  # a face that closes on the ground more slowly is priced as if it did not


class Section(NamedTuple):
    """For a metre of road: its cost, the earth left over, and how far its wider slope reaches."""

    cost: Floats
    surplus: Floats
    reach: Floats


class Road(NamedTuple):
    """One that is to be routed.

    Attributes
    ----------
    grade, curve
        The steepest, as a rise for a unit of run; and the length of curve for a unit change of it.
    lift
        How far the formation is above the finished surface, from the stripped ground's view.
    rates, per_metre
        For every item; and the cost of a metre that moves no earth.
    """

    width: float
    grade: float
    radius: float
    curve: float
    cut_slope: float
    fill_slope: float
    ditch_depth: float
    ditch_toe: float
    lift: float
    topsoil: float
    cut_to_fill: float
    rates: Rates
    per_metre: float

    @classmethod
    def of(cls, line: Target, rates: Rates, metres: float) -> Road:
        """From a target's settings, in a unit that is so many ``metres`` long."""
        given = {"cut": 1.0, "fill": 1.0} if not any(rates.values()) else rates
        items = "cut", "fill", "import", "export", "topsoil", "pavement"
        per_volume = {item: given.get(item, 0.0) / metres**3 for item in items}
        of_earth = (per_volume["cut"] + per_volume["fill"]) / 2
        layers = per_volume["pavement"] * line.pavement + per_volume["topsoil"] * line.topsoil
        least = of_earth * (_LEAST_OF_AN_AREA if given is rates else _OF_AN_AREA)
        width = max(line.full_width * metres, 1.0)
        return cls(
            width,
            line.max_grade / 100,
            max(line.curve_radius * metres, width / 2),
            100 * line.vertical_curve * metres,
            max(line.cut_slope, UPRIGHT),
            max(line.fill_slope, UPRIGHT),
            line.ditch_depth * metres,
            line.ditch_toe * metres * (line.ditch_depth > 0),
            (line.topsoil - line.pavement) * metres,
            line.topsoil * metres,
            line.cut_to_fill,
            {**per_volume, "wall": given.get("wall", 0.0) / metres**2},
            width * (max(layers * metres, least) or max(given.values())),
        )

    @property
    def offsets(self) -> Floats:
        """Those at which a section reads the ground: beyond each edge, at it, and in the middle."""
        half = self.width / 2
        return np.array([-half - _BEYOND, -half, 0, half, half + _BEYOND])

    def section(self, height: Floats, ground: Floats) -> Section:
        """At a ``height``, over the ``ground`` at each of the `offsets`."""
        rise = height + self.lift - ground[1:4]
        weights = self.width * np.array([0.25, 0.5, 0.25])
        fill = np.tensordot(weights, np.maximum(rise, 0), 1)
        cut = fill - np.tensordot(weights, rise, 1)

        edges = ground[1::2]
        climb = (ground[::4] - edges) / _BEYOND
        bank = np.maximum(height - edges, 0)
        face = np.maximum(edges - height, 0)
        if self.ditch_depth:
            has_ditch = np.clip(1 + (edges - height) / self.ditch_depth, 0, 1)
            cut += (has_ditch * self.ditch_toe * (face + self.ditch_depth / 2)).sum(axis=0)
            face = has_ditch * np.maximum(face + self.ditch_depth + climb * self.ditch_toe, 0)
        of_bank = bank / np.maximum(1 / self.fill_slope + climb, _RUNS_AWAY)
        of_face = face / np.maximum(1 / self.cut_slope - climb, _RUNS_AWAY)
        fill += (bank * of_bank).sum(axis=0) / 2
        cut += (face * of_face).sum(axis=0) / 2
        reach = np.maximum(of_bank, of_face + self.ditch_toe)

        rates = self.rates
        cost = self.per_metre + rates["cut"] * cut + rates["fill"] * fill
        cost += rates["topsoil"] * self.topsoil * reach.sum(axis=0)
        for slope, heights in ((self.cut_slope, face), (self.fill_slope, bank)):
            if slope == UPRIGHT:
                cost += rates["wall"] * heights.sum(axis=0)
        return Section(cost, cut - fill / self.cut_to_fill, reach.max(axis=0))
