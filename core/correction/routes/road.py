"""A road's limits and its rates in metres, and what a metre of it costs on any ground."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...choices import ITEMS
from ..model.targets import UPRIGHT, Target
from ..quantities.bill import Rates

#: Without rates, a square metre of road counts as so many cubic metres of earth; and with them, as
#: at least so many. Or a route would wander far to save a little.
_OF_AN_AREA, _LEAST_OF_AN_AREA = 2.0, 0.1
_BEYOND = 4.0  # metres from the edge, at which the fall of the ground is read
_RUNS_AWAY = 0.05  # the least rate at which a face is taken to close on the ground
_DOUBT = 1.5  # metres by which an estimated profile may be too low
_FURTHER = np.array([4.0, 8, 14, 22, 34, 50, 75, 110, 170])  # metres from the edge

#: Gives the ground at some offsets to the left of the stations with these indices.
Aside = Callable[[tuple[Indices, ...], Floats], Floats]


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
        The topsoil less the pavement: what these add to the depth of a fill.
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
        per_volume = {item: given.get(item, 0.0) / metres**3 for item in ITEMS if item != "wall"}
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

    def flatter(self, times: float) -> Road:
        """With its slopes so many times as long; a wall stays one."""
        cut, fill = (s if s == UPRIGHT else s * times for s in (self.cut_slope, self.fill_slope))
        return self._replace(cut_slope=cut, fill_slope=fill)

    @property
    def offsets(self) -> Floats:
        """Those at which a section reads the ground: beyond each edge, at it, and in the middle."""
        half = self.width / 2
        return np.array([-half - _BEYOND, -half, 0, half, half + _BEYOND])

    def section(self, height: Floats, ground: Floats, aside: Aside) -> Section:
        """At a ``height``, over the ``ground`` at each of the `offsets`; and ``aside`` of those."""
        rise = height + self.lift - ground[1:4]
        weights = self.width * np.array([0.25, 0.5, 0.25])
        fill = np.tensordot(weights, np.maximum(rise, 0), 1)
        cut = fill - np.tensordot(weights, rise, 1)

        edges = ground[1::2]
        climb = (ground[::4] - edges) / _BEYOND
        # Where any fill would run away, the true profile must not be able to make one.
        is_steep = np.clip(1 - (1 / self.fill_slope + climb) / _RUNS_AWAY, 0, 1)
        bank = np.maximum(height - edges + _DOUBT * is_steep, 0)
        face = np.maximum(edges - height, 0)
        if self.ditch_depth:
            has_ditch = np.clip(1 + (edges - height) / self.ditch_depth, 0, 1)
            cut += (has_ditch * self.ditch_toe * (face + self.ditch_depth / 2)).sum(axis=0)
            face = has_ditch * np.maximum(face + self.ditch_depth + climb * self.ditch_toe, 0)
        of_bank, in_bank = self._face(bank, climb, edges, self.fill_slope, 1, aside)
        of_face, in_face = self._face(face, climb, edges, self.cut_slope, -1, aside)
        fill += in_bank.sum(axis=0)
        cut += in_face.sum(axis=0)
        reach = np.maximum(of_bank, of_face + self.ditch_toe)

        rates = self.rates
        cost = self.per_metre + rates["cut"] * cut + rates["fill"] * fill
        cost += rates["topsoil"] * self.topsoil * reach.sum(axis=0)
        for slope, heights in ((self.cut_slope, face), (self.fill_slope, bank)):
            if slope == UPRIGHT:
                cost += rates["wall"] * heights.sum(axis=0)
        return Section(cost, cut - fill / self.cut_to_fill, reach.max(axis=0))

    def _face(
        self, depth: Floats, climb: Floats, edges: Floats, slope: float, sign: int, aside: Aside
    ) -> tuple[Floats, Floats]:
        """The reach and the area of a fill (+1) or a cut (−1) on each side, so deep at its edge."""
        reach = depth / np.maximum(1 / slope + sign * climb, _RUNS_AWAY)
        area = depth * reach / 2
        # One that is wider than the ground that was read is followed, as it may run away.
        is_wide = np.nonzero(reach > _BEYOND)
        if len(is_wide[0]):
            side = 2 * is_wide[0] - 1
            rise = aside(is_wide[1:], side * (self.width / 2 + _FURTHER[:, None])) - edges[is_wide]
            depths = np.vstack(
                [depth[is_wide], depth[is_wide] - _FURTHER[:, None] / slope - sign * rise]
            )
            near, far = depths[:-1], depths[1:]
            is_open = np.logical_and.accumulate(near > 0)
            share = np.where(far > 0, 1, near / np.maximum(near - far, 1e-9)) * is_open
            widths = np.diff(_FURTHER, prepend=0)[:, None] * share
            reach[is_wide] = widths.sum(axis=0)
            area[is_wide] = (widths * (near + np.maximum(far, 0))).sum(axis=0) / 2
        return reach, area
