"""Takes LandXML files to layers, and back."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.arrays import Floats, bounds, norm
from ...core.errors import InputError, name_some
from ...core.geometry.faces import split_faces
from ...core.landxml import LandXml, NamedLine, NamedSurface, read_landxml, write_landxml
from ...core.units import Unit
from ...core.work import Progress
from ...layers import wkb
from ...layers.compat import LINE_Z, make_fields
from ...layers.crs import to_wkt
from ...layers.meshes import LoadedMesh, create_mesh
from ...layers.position import checked_crs
from ...layers.reference import Reference, horizontal_crs
from ...layers.terrain import mesh_site
from ...layers.writing.vectors import Schema, feature, with_z_unit
from ..framework.run import Run


def read_file(run: Run) -> tuple[LandXml, Reference]:
    """What the file holds, in the unit of its CRS."""
    path = Path(run.files["INPUT"].path)
    progress = run.progress
    found = read_landxml(path, progress.part(0, 0.7))
    crs = run.given_crs("CRS", path.name).crs
    shapes = [line.vertices for line in found.alignments]
    for surface in found.surfaces:
        shapes += [surface.vertices, *(line.vertices for line in surface.breaklines)]
    if not any(map(len, shapes)):
        raise InputError(f"“{path.name}” has no surface and no alignment; export it with those.")
    if not crs.isValid():
        crs = horizontal_crs(found.crs)
    if not crs.isValid():
        progress.warn(f"“{path.name}” names no CRS that QGIS knows; give one (CRS).")
    unit = _convert_to_crs(found, shapes, Reference(path.name, crs), progress)
    box = bounds(np.vstack(shapes)[:, :2])
    reference = Reference(path.name, checked_crs(crs, box, path.name, progress))
    if not reference.crs.isValid():
        reference = replace(reference, local_unit=unit)
    return found, reference.stating(unit, "as its file says")


def _convert_to_crs(
    found: LandXml, shapes: list[Floats], reference: Reference, progress: Progress
) -> Unit | None:
    """Scale a file's shapes in place to the unit of its CRS; returns the unit that they are in."""
    name = reference.name
    if found.metres is None:
        progress.warn(f"“{name}” names no unit, so its lengths are kept as they are.")
        return None
    unit = Unit.of_length(found.metres)
    wanted = reference.plan_unit or unit
    if unit.is_like(wanted):
        progress.info(f"Lengths in “{name}” are in {wanted.name}.")
        return wanted
    factor = unit.factor_to(wanted)
    progress.warn(f"Lengths in “{name}” are multiplied by {factor:.9g}, for the unit of its CRS.")
    for vertices in shapes:
        vertices *= factor
    return wanted


def write_surface(run: Run, found: LandXml, reference: Reference) -> None:
    """The chosen surface and its breaklines, if they are wanted."""
    outputs = run.outputs
    is_wanted = outputs.wanted("OUTPUT") or outputs.wanted("BREAKLINES")
    surface = _chosen(run, found.surfaces) if is_wanted else None
    write_lines(run, "BREAKLINES", surface.breaklines if surface else [], reference)
    if not outputs.wanted("OUTPUT"):
        return
    if surface is None or len(surface.faces) == 0:
        if not (outputs.wanted("BREAKLINES") or outputs.wanted("ALIGNMENTS")):
            raise InputError(
                "The file has no surface with faces; ask for its alignments or breaklines."
            )
        run.progress.warn("The file has no surface with faces, so no mesh is written.")
        outputs.withdraw("OUTPUT")
        return
    create_mesh(
        outputs.path("OUTPUT"),
        surface.vertices,
        surface.faces,
        reference,
        run.progress.part(0.7, 1),
    )
    outputs.show_mesh("OUTPUT", reference.crs, len(surface.vertices))
    run.progress.info(f"“{surface.name}” has {len(surface.faces):,} faces.")


def write_lines(run: Run, output: str, lines: list[NamedLine], reference: Reference) -> None:
    """A layer of 3D lines, if it is wanted."""
    if not run.outputs.wanted(output):
        return
    if not lines:
        run.progress.warn(f"The file has no {output.lower()}.")
    if flat := [f"“{name}”" for name, vertices in lines if np.isnan(vertices).any()]:
        run.progress.warn(
            f"These {output.lower()} have no heights, so their Z is NaN: {name_some(flat)}."
        )
    rows = (
        feature(wkb.line(vertices), name, float(norm(np.diff(vertices[:, :2], axis=0)).sum()))
        for name, vertices in lines
    )
    schema = Schema(make_fields(name=str, length=float), LINE_Z, reference.crs)
    run.outputs.write_features(output, *with_z_unit(schema, rows, reference.stated_unit))


def export(run: Run, loaded: LoadedMesh) -> None:
    """Write a surface mesh to OUTPUT."""
    mesh = loaded.mesh
    crs = loaded.crs
    if mesh.is_volume or crs.isGeographic():
        raise InputError(
            f"LandXML holds surfaces in metres or feet, and “{loaded.name}” is not one; reproject "
            "it."
        )
    site = mesh_site(loaded, run.height_unit(), run.progress)
    reference = site.reference
    if not site.metric.is_uniform:
        run.progress.warn(
            f"The CRS of “{loaded.name}” is not true to scale here, so lengths and volumes will be "
            "wrong in CAD; reproject it to a local grid first."
        )
    plan = reference.plan_unit or reference.unit
    factor = reference.unit.factor_to(plan)
    if factor != 1:
        run.progress.info(f"The heights are converted to {plan.symbol}, like the plan.")
    triangles = split_faces(mesh.points, mesh.polygons())[0]
    if len(triangles) > mesh.cell_count:
        run.progress.info(
            f"{mesh.cell_count:,} faces were split into {len(triangles):,} triangles."
        )
    code = crs.authid() if crs.authid().startswith("EPSG:") else to_wkt(crs)
    path = run.outputs.path("OUTPUT")
    vertices = mesh.points * (1, 1, factor)
    write_landxml(
        path, loaded.name, vertices, triangles, plan.metres, code, run.progress.part(0.3, 1)
    )


def _chosen(run: Run, surfaces: list[NamedSurface]) -> NamedSurface | None:
    name = run.text("SURFACE_NAME").strip()
    names = name_some([f"“{s.name}”" for s in surfaces], 20)
    matching = [surface for surface in surfaces if not name or surface.name.strip() == name]
    if name and not matching:
        raise InputError(f"The file has no surface “{name}”; it has {names or 'none'}.")
    chosen = max(matching, key=lambda surface: len(surface.faces) > 0, default=None)
    if chosen is not None and len(matching) > 1:
        run.progress.warn(
            f"Of the surfaces {names}, “{chosen.name}” is read; SURFACE_NAME chooses another."
        )
    return chosen
