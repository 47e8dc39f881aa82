"""Writes surfaces for CAD and machine control, in the format that a file's name asks for."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ...core.cad import Drawing
from ...core.dxf import write_dxf
from ...core.errors import InputError
from ...core.landxml.writing import unit_of, write_drawing
from ...core.meshfiles import SURFACE_FORMATS
from ...core.work import Progress
from ..loaded_mesh import create_mesh
from ..reference import Reference, code_or_wkt
from ..terrain import Site

_CAD_FORMATS = (".xml", ".dxf")


def is_for_cad(path: Path) -> bool:
    """Whether a file holds lines and points too, and not a mesh alone."""
    return path.suffix.lower() in _CAD_FORMATS


def check_destinations(paths: Sequence[Path], site: Site, progress: Progress) -> None:
    """Refuse, before any work, a file that cannot hold a surface of this site."""
    reference = site.reference
    for path in paths:
        if not is_for_cad(path) and path.suffix.lower() not in SURFACE_FORMATS:
            raise InputError(
                f"“{path.name}” is not a format for a surface; name it .xml, .dxf, .2dm or .ply."
            )
    if not any(map(is_for_cad, paths)):
        return
    if reference.crs.isGeographic():
        raise InputError(
            f"LandXML and DXF hold surfaces in metres or feet, and “{reference.name}” is in "
            "degrees; reproject it."
        )
    if any(path.suffix.lower() == ".xml" for path in paths):
        unit_of((reference.plan_unit or reference.unit).metres)
    if not site.metric.is_uniform:
        progress.warn(
            f"The CRS of “{reference.name}” is not true to scale here, so lengths and volumes "
            "will be wrong in CAD; reproject it to a local grid first."
        )


def write_for_cad(path: Path, drawing: Drawing, reference: Reference, progress: Progress) -> None:
    """A mesh file takes only the drawing's first surface."""
    if not is_for_cad(path):
        surface = drawing.surfaces[0]
        create_mesh(path, surface.vertices, surface.anticlockwise(), reference, progress)
        return
    plan = reference.plan_unit or reference.unit
    factor = reference.unit.factor_to(plan)
    if factor != 1:
        progress.info(f"The heights are converted to {plan.symbol}, like the plan.")
        drawing = drawing.with_heights_times(factor)
    if path.suffix.lower() == ".dxf":
        write_dxf(path, drawing, plan.metres, progress)
        return
    write_drawing(path, drawing, plan.metres, code_or_wkt(reference.crs), progress)
