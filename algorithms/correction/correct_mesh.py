"""terrainfit:correctmesh"""

from __future__ import annotations

from typing import Any

from ...core.options import Refine
from ..framework import Algorithm, Results, Run, declare
from . import parameters


class CorrectMesh(Algorithm):
    ID = "correctmesh"
    TITLE = "Correct mesh"
    GROUP = "correction"
    TAGS = (
        "tin, mesh, 2dm, ply, telemac, basement, flood model, grading, pad, road, levee, cut, "
        "fill, refine"
    )
    SUMMARY = (
        "Fits a TIN or other surface mesh to target polygons, lines, points and design surfaces."
    )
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
            declare.mesh(
                "INPUT", "Mesh", "Its bed may be in its vertices, its elements or a dataset."
            ),
            *parameters.targets(),
            declare.number(
                "TOLERANCE",
                "Tolerance",
                "How far the mesh may be from the exact corrected surface, in the unit of the "
                "heights. A smaller one makes more faces.",
                0.4572,
            ),
            declare.added(
                declare.choice(
                    "REFINE",
                    "Refinement",
                    "Changing only the heights keeps the numbering, and so a model's other files. "
                    "A crest or channel still gets an unbroken chain of nodes.",
                    Refine.labels(),
                )
            ),
            declare.number(
                "MIN_EDGE",
                "Shortest edge",
                "For a flood solver: no new edge is shorter, and no new angle under 15°. Nearby "
                "nodes move onto the targets' edges, and the tolerance gives way.",
            ),
            *declare.advanced(
                declare.text(
                    "BED_DATASET",
                    "Bed dataset",
                    "The name of the dataset with the bed, where the format does not settle it.",
                ),
                declare.bed_is_depth(
                    "Depths count downwards, and are written back as depths. The targets are "
                    "heights all the same."
                ),
            ),
            declare.file_output(
                "OUTPUT",
                "Corrected mesh",
                "In the input's format, a 2DM keeps its materials and node strings, and a PLY its "
                "properties. UGRID holds cells of any number of sides, with their beds.",
                f"{declare.SURFACE_MESHES};;UGRID (*.nc)",
            ),
            *parameters.results(),
            *declare.numbers(
                SHORTEST_EDGE="Shortest of the new edges, or else of all",
                SMALLEST_ANGLE="Smallest angle of the new faces, or else of all, in degrees",
            ),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.mesh_source()
        self._surface = parameters.surface_source(run)

    def execute(self, run: Run) -> Results:
        from . import handing_over, on_mesh, reading, reporting

        loaded, site = on_mesh.open_mesh(run, self._source)
        run.outputs.prepare_mesh("OUTPUT", loaded)
        handing_over.check_files(run, site)
        brief = reading.read_brief(run, site, self._surface)
        result = on_mesh.correct_tin(run, loaded, site, brief)
        run.outputs.write_mesh(
            "OUTPUT", loaded, result.vertices, (result.faces, result.parent), result.bed
        )
        results, bill = reporting.conclude(run, brief, result.tally)
        sizes, figures = on_mesh.element_sizes(run, loaded, result)
        built = reporting.Built(brief, result.correction, result.tally, bill)
        reporting.write_mesh_findings(run, loaded, site, built, result, figures)
        return {**results, **sizes}
