"""Kinds of road to start from. They are starting values, and comply with no standard.

The radii are V² ÷ 127(e + f), with AASHTO's side friction f. A road keeps its crown through a bend,
so in the outer lane the superelevation e is −2%. The vertical curves are the longer of AASHTO's
crest and sag for the stopping sight distance.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .choices import Choice
from .units import Unit

#: The fields that are lengths, which are given in metres.
LENGTHS = (
    "width",
    "curve_radius",
    "vertical_curve",
    "ditch_depth",
    "ditch_width",
    "junction_radius",
)


def _road(
    width: float, radius: float, per_cent: float, grade: float, ditch: float
) -> dict[str, Any]:
    return {
        "width": width,
        "curve_radius": radius,
        "vertical_curve": per_cent,
        "max_grade": grade,
        "crown": 2.0,
        "ditch_depth": ditch,
        "ditch_width": 0.5,
        "junction_radius": width,
    }


class RoadType(Choice):
    """A kind of road."""

    TRACK = 0, "Track"
    ACCESS_ROAD = 1, "Access road"
    RURAL_30 = 2, "Rural road, 30 km/h"
    RURAL_50 = 3, "Rural road, 50 km/h"
    RURAL_60 = 4, "Rural road, 60 km/h"
    RURAL_80 = 5, "Rural road, 80 km/h"
    RURAL_100 = 6, "Rural road, 100 km/h"


ROAD_TYPES = {
    RoadType.TRACK: {**_road(3.5, 7.0, 1.0, 15.0, 0.3), "crown": 4.0, "ditch_width": None},
    RoadType.ACCESS_ROAD: _road(6.0, 15.0, 3.0, 10.0, 0.3),
    RoadType.RURAL_30: _road(6.0, 27.0, 6.0, 10.0, 0.4),
    RoadType.RURAL_50: _road(6.5, 116.0, 13.0, 8.0, 0.4),
    RoadType.RURAL_60: _road(7.0, 189.0, 18.0, 8.0, 0.5),
    RoadType.RURAL_80: _road(8.0, 420.0, 30.0, 7.0, 0.5),
    RoadType.RURAL_100: _road(9.0, 787.0, 52.0, 6.0, 0.5),
}


def in_unit(
    fields: Mapping[str, Any], unit: Unit, lengths: tuple[str, ...] = LENGTHS
) -> dict[str, Any]:
    """Some fields with their ``lengths`` in a terrain's unit, to a tenth."""
    return {
        field: round(value / unit.metres, 1) if field in lengths and value is not None else value
        for field, value in fields.items()
    }


def type_of(values: Mapping[str, Any], unit: Unit) -> RoadType | None:
    """The kind of road whose settings a line has, if any."""
    for kind, fields in ROAD_TYPES.items():
        # Its junctions' corners are no part of its kind.
        wanted = [item for item in in_unit(fields, unit).items() if item[0] != "junction_radius"]
        if not values.get("section") and all(values.get(field) == value for field, value in wanted):
            return kind
    return None
