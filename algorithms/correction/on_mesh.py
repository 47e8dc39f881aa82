"""Corrects a mesh, and says how small its elements have become."""

from __future__ import annotations

from dataclasses import replace

from ...core.correction import (
    CorrectedMesh,
    correct_mesh,
)
from ...core.correction.mesh.sizes import new_faces, smallest_of
from ...core.options import Balance, Refine
from ...layers.meshes import LoadedMesh, MeshSource
from ...layers.terrain import Site, mesh_site
from ..framework.run import Run
from .reading import Brief


def open_mesh(run: Run, source: MeshSource) -> tuple[LoadedMesh, Site]:
    """The mesh to correct, and its site."""
    loaded = run.open_terrain(source, run.progress.part(0, 0.05), run.bed_is_depth())
    site = mesh_site(loaded, run.height_unit(), run.progress)
    return replace(loaded, reference=site.reference), site


def correct_tin(run: Run, loaded: LoadedMesh, site: Site, brief: Brief) -> CorrectedMesh:
    """Correct a mesh."""
    result = correct_mesh(
        loaded.mesh.points,
        loaded.mesh.polygons(),
        brief.found.targets,
        brief.blend,
        tolerance=run.number("TOLERANCE"),
        metric=site.metric,
        max_correction=run.optional_number("MAX_CORRECTION"),
        work_area=brief.work_area,
        refine=Refine(run.choice("REFINE")),
        min_edge=run.optional_number("MIN_EDGE"),
        kept_edges=loaded.mesh.kept_edges() if run.has("MIN_EDGE") else (),
        balance=Balance(run.choice("BALANCE")),
        bed=loaded.mesh.bed,
        progress=run.progress.part(0.05, 0.9),
    )
    run.progress.info(
        f"The mesh went from {loaded.mesh.cell_count:,} to {len(result.faces):,} faces."
    )
    return result


def element_sizes(
    run: Run, loaded: LoadedMesh, result: CorrectedMesh
) -> tuple[dict[str, float], dict[str, str]]:
    """The smallest new elements, as results and as a report's figures; warns if they are tiny."""
    metric = result.correction.terrain.metric
    old = (loaded.mesh.points, loaded.mesh.polygons())
    new = new_faces(*old, result.vertices, result.faces, result.parent)
    before, after = smallest_of(*old, metric), smallest_of(result.vertices, result.faces, metric)
    length = metric.unit.length
    if after.edge < before.edge / 10 or after.angle < before.angle / 10:
        run.progress.warn(
            f"The shortest edge went from {length(before.edge)} to {length(after.edge)}, and the "
            f"smallest angle from {before.angle:.3g}° to {after.angle:.3g}°, which slows a flood "
            "solver; for one, set a shortest edge (MIN_EDGE)."
        )
    figures = {}
    for when, sizes in (("before", before), ("after", after)):
        figures[f"Shortest edge {when}"] = length(sizes.edge)
        figures[f"Smallest angle {when}"] = f"{sizes.angle:.3g}°"
    smallest = smallest_of(result.vertices, new, metric) if len(new) else after
    return {"SHORTEST_EDGE": smallest.edge, "SMALLEST_ANGLE": smallest.angle}, figures
