"""The one model of where a layer lies, and of the units that it is in.

Every input gets a `Reference` as it is opened. That holds all that the layer states about its
heights, surest first: the user's choice, then a label such as a band's unit or a field's heading,
then a vertical CRS. Only if nothing is stated is the unit guessed: the map's, or else metres.
`conversion` tests that guess against the other inputs, and outputs carry the result on.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from osgeo import osr

from ..core.units import METRE, Unit
from ..core.work import Progress
from .crs import Box, Crs, spatial_reference, to_wkt
from .gdal_errors import gdal_errors
from .position import checked_crs

#: The field in which the layers that we write keep the unit of their Z.
Z_UNIT_FIELD = "z_unit"
_CHOSEN = "as chosen"
_NO_DATUM = "unknown"


class Statement(NamedTuple):
    """A unit of heights, and its source in words, such as "as its band says"."""

    unit: Unit
    source: str


@dataclass(frozen=True)
class Reference:
    """What is known of a layer's coordinates.

    Attributes
    ----------
    name
        The layer's, for messages.
    crs
        Invalid if it has none, or only a local one.
    statements
        Of the unit of its heights, surest first.
    local_unit
        The unit of x and y, if that is stated without a CRS.
    is_depth
        Whether its file counts downwards.
    datum
        The name of its vertical datum, if it has one.
    """

    name: str
    crs: Crs
    statements: Sequence[Statement] = ()
    local_unit: Unit | None = None
    is_depth: bool = False
    datum: str = ""

    @classmethod
    def read(
        cls, name: str, crs: Crs, box: Box, progress: Progress, *definitions: str
    ) -> Reference:
        """From a layer's CRS, which is checked against its ``box``.

        ``definitions`` are any that its file holds, as QGIS 3.22 drops a CRS's vertical part.
        """
        reference = cls(name, checked_crs(crs, box, name, progress))
        return reference.defined_by(*definitions, to_wkt(crs))

    def defined_by(self, *definitions: str) -> Reference:
        """With what the vertical and the local parts of some WKT definitions say."""
        reference = self
        for definition in map(_parsed, filter(None, definitions)):
            local_length = definition.GetAttrValue("LOCAL_CS|UNIT", 1)
            # "Meter" is GDAL's spelling for a GeoPackage that was saved without a CRS.
            is_placeholder = definition.GetAttrValue("LOCAL_CS|UNIT") in (None, "unknown", "Meter")
            if not (is_placeholder or reference.crs.isValid() or reference.local_unit):
                reference = replace(reference, local_unit=Unit.of_length(float(local_length)))
            if definition.IsVertical():
                reference = reference._with_vertical(definition)
        return reference

    def stating(self, unit: Unit | None, source: str) -> Reference:
        """With one more statement, surer than the others; the same if there is no ``unit``."""
        if unit is None:
            return self
        return replace(self, statements=[Statement(unit, source), *self.statements])

    def choosing(self, unit: Unit | None) -> Reference:
        """With the user's choice, if there is one."""
        return self.stating(unit, _CHOSEN)

    @property
    def is_chosen(self) -> bool:
        """Whether the user has said what unit the heights are in."""
        return bool(self.statements) and self.statements[0].source == _CHOSEN

    @property
    def plan_unit(self) -> Unit | None:
        """The unit of x and y; None for degrees, and if nothing says."""
        if not self.crs.isValid() or self.crs.isGeographic():
            return self.local_unit
        return Unit.of_length(float(spatial_reference(self.crs).GetLinearUnits()))

    @property
    def stated_unit(self) -> Unit | None:
        """The unit of the heights, unless that would be a guess."""
        return self.statements[0].unit if self.statements else None

    @property
    def known_unit(self) -> Unit | None:
        """The unit of the heights, if it is stated or follows from the map's."""
        return self.stated_unit or self.plan_unit

    @property
    def unit(self) -> Unit:
        """The unit that the heights are taken to be in."""
        return self.known_unit or METRE

    @property
    def source(self) -> str:
        """Why that unit, in words."""
        if self.statements:
            return self.statements[0].source
        return "like its map coordinates" if self.plan_unit else "as nothing says otherwise"

    def announce(self, progress: Progress) -> None:
        """Log the units of a terrain, and warn where they rest on nothing."""
        symbol = self.unit.symbol
        progress.info(f"Heights in “{self.name}” are in {symbol}, {self.source}.")
        self.warn_of_contradiction(progress)
        if self.crs.isValid() or self.local_unit or self.is_chosen:
            return
        if not self.statements:
            progress.warn(
                f"“{self.name}” has no CRS and names no unit, so it is taken to be in metres; "
                "assign its CRS, or confirm the unit (Z_UNIT)."
            )
        elif self.unit != METRE:
            progress.warn(
                f"“{self.name}” has no CRS, so its x and y are taken to be in {symbol}, like its "
                "heights; assign its CRS, or confirm the unit (Z_UNIT)."
            )

    def warn_of_contradiction(self, progress: Progress) -> None:
        """Warn if the statements disagree."""
        others = [other for other in self.statements if not other.unit.is_like(self.unit)]
        if others:
            progress.warn(
                f"Heights in “{self.name}” were taken to be in {self.unit.symbol}, {self.source}, "
                f"but are in {others[0].unit.symbol} {others[0].source}; check the unit of the "
                "heights."
            )

    def wkt(self, with_crs: bool = True) -> str:
        """A definition from which `defined_by` gets the same units back; "" if there is none."""
        horizontal = ""
        if self.crs.isValid() and with_crs:
            # As WKT 1, which is all that most programs read from a .prj.
            horizontal = spatial_reference(self.crs).ExportToWkt()
        elif self.local_unit:
            horizontal = _local_wkt(self.local_unit)
        if not (self.statements or self.is_depth):
            return horizontal
        vertical = _vertical_wkt(self.unit, self.is_depth, self.datum or _NO_DATUM)
        if not horizontal:
            return vertical
        plan = _parsed(horizontal)
        plan.StripVertical()
        return f'COMPD_CS["{plan.GetName()} + heights",{plan.ExportToWkt()},{vertical}]'

    def _with_vertical(self, definition: osr.SpatialReference) -> Reference:
        unit = Unit.of_length(float(definition.GetTargetLinearUnits("VERT_CS")))
        datum = definition.GetAttrValue("VERT_DATUM") or _NO_DATUM
        source = "as its file says" if datum == _NO_DATUM else "as its vertical CRS says"
        return replace(
            self,
            statements=[*self.statements, Statement(unit, source)],
            is_depth=self.is_depth or definition.GetAttrValue("VERT_CS|AXIS", 1) == "DOWN",
            datum=self.datum or ("" if datum.lower() == _NO_DATUM else datum),
        )


def horizontal_crs(definition: str) -> Crs:
    """The CRS in plan that a code or some WKT gives; invalid if it gives none."""
    parsed = _parsed(definition)
    if parsed.IsVertical() and not parsed.IsCompound():
        return Crs()
    if parsed.IsCompound():
        parsed.StripVertical()
        definition = parsed.ExportToWkt()
    crs = Crs()
    crs.createFromUserInput(definition)
    return crs


def code_or_wkt(crs: Crs) -> str:
    """The EPSG code of a CRS in plan, such as "EPSG:26915"; or else its WKT, or ""."""
    wkt = to_wkt(crs)
    code = (horizontal_crs(wkt) if _parsed(wkt).IsCompound() else crs).authid()
    return code if code.startswith("EPSG:") else wkt


def _parsed(definition: str) -> osr.SpatialReference:
    """Empty unless the definition is WKT or an EPSG code; other text could name a URL to fetch."""
    parsed = osr.SpatialReference()
    with gdal_errors(ignore=True):
        if definition.upper().startswith("EPSG:"):
            parsed.SetFromUserInput(definition)
        else:
            parsed.ImportFromWkt(definition)
    return parsed


def _local_wkt(unit: Unit) -> str:
    axes = 'AXIS["Easting",EAST],AXIS["Northing",NORTH]'
    return f'LOCAL_CS["Site grid",LOCAL_DATUM["unknown",32767],{_unit_wkt(unit)},{axes}]'


def _vertical_wkt(unit: Unit, is_depth: bool, datum: str) -> str:
    axis = 'AXIS["Depth",DOWN]' if is_depth else 'AXIS["Height",UP]'
    name = "Depth" if is_depth else "Height"
    return f'VERT_CS["{name}",VERT_DATUM["{datum}",2005],{_unit_wkt(unit)},{axis}]'


def _unit_wkt(unit: Unit) -> str:
    return f'UNIT["{unit.name}",{unit.metres!r}]'
