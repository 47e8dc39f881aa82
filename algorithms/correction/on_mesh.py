"""Corrects a mesh, and says how small its elements have become."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

from ...core.correction import (
    CorrectedMesh,
    correct_mesh,
)
from ...core.correction.mesh.for_solvers.node_editor import SMALLEST_ANGLE
from ...core.correction.mesh.sizes import are_new, shortest_new_edge, smallest_of
from ...core.options import Refine
from ...layers.loaded_mesh import LoadedMesh
from ...layers.meshes import MeshSource
from ...layers.terrain import Site, mesh_site
from ..framework.run import Run
from .reading import Brief, warn_of_unused_edges


def open_mesh(run: Run, source: MeshSource) -> tuple[LoadedMesh, Site]:
    """The mesh to correct, and its site."""
    if Path(run.files["INPUT"].path).suffix.lower() == ".hdf":
        run.progress.warn(
            f"HEC-RAS cannot read a corrected “{source.name}”, as it takes its cells' beds from a "
            "terrain; for it, run Correct terrain on that DEM with the same targets."
        )
    source = replace(source, keeps_gaps=True)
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
        balance=brief.balance,
        strata=brief.prices.strata,
        rates=brief.prices.rates,
        bed=loaded.mesh.bed,
        per_target=any(map(run.outputs.wanted, ("STATIONS", "REPORT"))),
        progress=run.progress.part(0.05, 0.9),
    )
    warn_of_unused_edges(run, brief, result.correction)
    if run.outputs.wanted("PONDS"):
        result.add_ponds(run.progress)
    run.progress.info(
        f"The mesh went from {loaded.mesh.cell_count:,} to {len(result.faces):,} faces."
    )
    return result


def element_sizes(
    run: Run, loaded: LoadedMesh, result: CorrectedMesh
) -> tuple[dict[str, float], dict[str, str]]:
    """The smallest new elements, as results and as a report's figures."""
    metric = result.correction.terrain.metric
    old = (loaded.mesh.points, loaded.mesh.polygons())
    new = result.faces[are_new(*old, result.vertices, result.faces, result.parent)]
    before, after = smallest_of(*old, metric), smallest_of(result.vertices, result.faces, metric)
    length = metric.unit.length
    if after.edge < before.edge / 10 or after.angle < before.angle / 10:
        run.progress.info(
            f"The shortest edge went from {length(before.edge)} to {length(after.edge)}, and the "
            f"smallest angle from {before.angle:.3g}° to {after.angle:.3g}°. For a flood "
            "solver, set a shortest edge (MIN_EDGE)."
        )
    figures = {}
    for when, sizes in (("before", before), ("after", after)):
        figures[f"Shortest edge {when}"] = length(sizes.edge)
        figures[f"Smallest angle {when}"] = f"{sizes.angle:.3g}°"
    if len(new) == 0:
        return {"SHORTEST_EDGE": after.edge, "SMALLEST_ANGLE": after.angle}, figures
    edge, angle = smallest_of(result.vertices, new, metric)
    new_edge = shortest_new_edge(*old, result.vertices, new, metric)
    edge = new_edge if math.isfinite(new_edge) else edge
    if run.has("MIN_EDGE") and (edge < run.number("MIN_EDGE") or angle < SMALLEST_ANGLE):
        run.progress.warn(
            f"The faces near the targets were too narrow to keep the limits: the new ones have "
            f"edges down to {length(edge)}, and angles down to {angle:.3g}°. To keep every face, "
            "change only the heights (REFINE)."
        )
    return {"SHORTEST_EDGE": edge, "SMALLEST_ANGLE": angle}, figures
