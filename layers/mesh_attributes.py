"""What a netCDF or HDF5 mesh says of its units, which QGIS does not pass on."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal

from ..core.units import FOOT, METRE, Unit, unit_named
from .gdal_errors import gdal_errors

#: The standard names of the CF conventions, and ADCIRC's, for a bed that counts downwards.
_BED_DEPTH = re.compile("sea.floor.depth|depth.below.geoid", re.IGNORECASE)
_NODE_HEIGHTS = re.compile("node_z$|^altitude$|^NetNode_z$", re.IGNORECASE)
_HEC_RAS_UNITS = {"SI Units": METRE, "US Customary": FOOT}


class Variable(NamedTuple):
    """A variable, by all the names under which QGIS may list it, in lower case."""

    names: frozenset[str] = frozenset()
    unit: Unit | None = None
    is_depth: bool = False


class MeshAttributes(NamedTuple):
    """A file's variables, and the ``unit`` of all its lengths if it names one."""

    variables: tuple[Variable, ...] = ()
    unit: Unit | None = None

    @property
    def bed_depths(self) -> set[str]:
        """The names of the variables that are declared to be the depth of the bed."""
        beds = (v for v in self.variables if any(map(_BED_DEPTH.search, v.names)))
        return {name for variable in beds for name in variable.names}

    def of_bed(self, dataset: str) -> Variable:
        """The variable behind a dataset, or else the one behind the vertices' heights."""
        named = [variable for variable in self.variables if dataset.lower() in variable.names]
        on_nodes = [v for v in self.variables if any(map(_NODE_HEIGHTS.search, v.names))]
        is_vertices = dataset.lower() in ("", "bed elevation")
        return next(iter(named or (on_nodes if is_vertices else [])), Variable())


def read_attributes(path: Path) -> MeshAttributes:
    """Those of a file; none for any other format. Main thread only, as HDF5 is not thread-safe."""
    with gdal_errors(ignore=True):
        store = gdal.OpenEx(str(path), gdal.OF_MULTIDIM_RASTER, ["netCDF", "HDF5"])
        root = store.GetRootGroup()
        variables = (_variable(root.OpenMDArray(name)) for name in root.GetMDArrayNames() or ())
        return MeshAttributes(tuple(variables), _HEC_RAS_UNITS.get(_text(root, "Units System")))
    return MeshAttributes()


def _variable(array: Any) -> Variable:
    standard_name = _text(array, "standard_name")
    names = filter(None, (array.GetName(), standard_name, _text(array, "long_name")))
    direction = _text(array, "positive").lower()
    is_depth = direction == "down" or (direction != "up" and bool(_BED_DEPTH.search(standard_name)))
    return Variable(frozenset(map(str.lower, names)), unit_named(array.GetUnit() or ""), is_depth)


def _text(owner: Any, name: str) -> str:
    found = [attribute for attribute in owner.GetAttributes() if attribute.GetName() == name]
    return str(found[0].Read()).strip() if found else ""
