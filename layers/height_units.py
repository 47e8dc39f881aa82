"""Decides the unit of a terrain's heights, and says why."""

from __future__ import annotations

import re
from typing import NamedTuple

from osgeo import osr

from ..core.units import FOOT, METRE, Unit
from ..core.work import Progress
from .crs import Crs, spatial_reference

_NAMES = {
    "m|met(er|re)s?": METRE,
    "ft|f(oo|ee)t|intl?f(oo|ee)?t|internationalf(oo|ee)t|footinternational": FOOT,
    "us(survey)?f(oo|ee)?t|ftus|f(oo|ee)tus|surveyf(oo|ee)t": Unit.of_length(1200 / 3937),
    "cm|centimet(er|re)s?": Unit.of_length(0.01),
    "mm|millimet(er|re)s?": Unit.of_length(0.001),
    "km|kilomet(er|re)s?": Unit.of_length(1000),
}


class Decision(NamedTuple):
    """A unit, the reason for it, and whether it was stated rather than inferred."""

    unit: Unit
    reason: str
    is_stated: bool = True


def decide_height_unit(
    name: str,
    crs: Crs,
    chosen: Unit | None,
    progress: Progress,
    band_unit: str = "",
    file_wkt: str = "",
) -> Decision:
    """The first of: the user's choice, the band's unit, a vertical CRS, the map's unit, metres.

    ``file_wkt`` is the CRS as GDAL reads it, since QGIS 3.22 drops its vertical part.
    """
    stated = [*_from_band(name, band_unit, progress), *_from_vertical_crs(crs, file_wkt)]
    if chosen is not None:
        stated.insert(0, Decision(chosen, "as chosen"))
    decision = stated[0] if stated else Decision(map_unit(crs), _inferred_from(crs), False)
    progress.info(f"Heights in “{name}” are in {decision.unit.symbol}, {decision.reason}.")
    for other in stated[1:]:
        if other.unit.symbol != decision.unit.symbol:
            progress.warn(
                f"Heights in “{name}” were taken to be in {decision.unit.symbol}, "
                f"{decision.reason}, "
                f"but are in {other.unit.symbol} {other.reason}; check the unit of the heights."
            )
            break
    return decision


def map_unit(crs: Crs) -> Unit:
    """The unit of a projected CRS; metres for degrees, and for none."""
    if not crs.isValid() or crs.isGeographic():
        return METRE
    return Unit.of_length(float(spatial_reference(crs).GetLinearUnits()))


def _inferred_from(crs: Crs) -> str:
    if crs.isValid() and not crs.isGeographic():
        return "like its map coordinates"
    return "as nothing says otherwise"


def _from_band(name: str, text: str, progress: Progress) -> list[Decision]:
    word = re.sub("[^a-z]", "", text.lower())
    found = [
        Decision(unit, "as its band says")
        for names, unit in _NAMES.items()
        if re.fullmatch(names, word)
    ]
    if word and word != "unknown" and not found:
        progress.warn(
            f"“{name}” gives its unit as “{text}”, which is no length that is known here."
        )
    return found


def _from_vertical_crs(crs: Crs, file_wkt: str) -> list[Decision]:
    references = [osr.SpatialReference(file_wkt)] if file_wkt else []
    references += [spatial_reference(crs)] if crs.isValid() else []
    return [
        Decision(
            Unit.of_length(float(reference.GetTargetLinearUnits("VERT_CS"))),
            "as its vertical CRS says",
        )
        for reference in references
        if reference.IsCompound()
    ]
