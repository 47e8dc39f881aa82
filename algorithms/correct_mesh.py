"""terrainfit:correctmesh"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import declare
from .base import Algorithm, Results
from .targets import conclude, read_targets, tally_outputs, target_parameters

if TYPE_CHECKING:
    from .run import Run


class CorrectMesh(Algorithm):
    ID = "correctmesh"
    TITLE = "Correct mesh"
    GROUP = "correction"
    TAGS = "tin, mesh, 2dm, ply, flood model, grading, pad, road, levee, cut, fill, refine"
    SUMMARY = "Fits a TIN or other surface mesh to target polygons, lines and points."
    DETAILS = (
        "The targets are inserted as vertices and edges, and faces are subdivided until they "
        "follow the blend to the tolerance. Faces out of reach keep their vertices and shape."
    )
    EXAMPLE = (
        "In the example project, run Build TIN on Survey. Then choose that TIN here, with Pads as "
        "the polygons and a tolerance of 0.1."
    )

    def declare(self) -> list[Any]:
        return [
            declare.mesh("INPUT", "Mesh", "Its vertices' Z is the terrain."),
            *target_parameters(),
            declare.number(
                "TOLERANCE",
                "Tolerance",
                "How far the mesh may be from the exact corrected surface, in the unit of the "
                "heights. A smaller one makes more faces.",
                0.4572,
            ),
            declare.file_output(
                "OUTPUT",
                "Corrected mesh",
                "In the input's format, a 2DM keeps its materials and node strings, and a PLY its "
                "properties.",
                declare.SURFACE_MESHES,
            ),
            declare.report(
                "Hillshades before and after, volumes, and what was skipped or in conflict."
            ),
            *tally_outputs(),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.mesh_source()

    def execute(self, run: Run) -> Results:
        from ..core.arrays import bounds
        from ..core.correction import Blend, correct_mesh
        from ..layers.crs import ground_metric
        from ..ui.correction_report import mesh_pictures, write_correction_report

        loaded = run.open_mesh(self._source, run.progress.part(0, 0.05))
        run.outputs.prepare_mesh("OUTPUT", loaded)
        if not loaded.mesh.points[:, 2].any():
            run.progress.warn(
                f"Every vertex of “{loaded.name}” is at 0; heights held in a dataset are not read."
            )
        box = bounds(loaded.mesh.points[:, :2])
        targets = read_targets(run, loaded.crs, box)
        result = correct_mesh(
            loaded.mesh.points,
            loaded.mesh.polygons(),
            targets.targets,
            Blend(run.choice("METHOD")),
            tolerance=run.number("TOLERANCE"),
            metric=ground_metric(loaded.crs, box, run.choice("Z_UNIT"), run.progress),
            max_correction=run.optional_number("MAX_CORRECTION"),
            progress=run.progress.part(0.05, 0.9),
        )
        run.progress.info(
            f"The mesh went from {loaded.mesh.cell_count:,} to {len(result.faces):,} faces."
        )
        run.outputs.write_mesh("OUTPUT", loaded, result.vertices, (result.faces, result.parent))
        results = conclude(run, targets, result.tally)
        if run.outputs.wanted("REPORT"):
            write_correction_report(
                run.outputs.path("REPORT"),
                loaded.name,
                result.correction,
                result.tally,
                mesh_pictures(loaded.mesh, result),
                run.warnings,
            )
        return results
