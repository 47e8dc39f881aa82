"""terrainfit:buildtin"""

from __future__ import annotations

from typing import Any

from ..framework import OnPoints, Results, Run, declare
from . import parameters


class BuildTin(OnPoints):
    ID = "buildtin"
    TITLE = "Build TIN"
    GROUP = "surfaces"
    TAGS = "tin, mesh, delaunay, triangulate, breaklines, constrained, 2dm, ply"
    SUMMARY = "Triangulates points, contours and breaklines into a mesh."
    DETAILS = (
        "Every line becomes edges of the mesh. Lines may cross or touch: they are joined there, "
        "and differing heights are reported. 3D faces keep their own outline."
    )
    EXAMPLE = (
        "In the example project, choose Survey, with Road as the breaklines. The mesh follows the "
        "road's centre line exactly, and can go on to Correct mesh."
    )

    def declare(self) -> list[Any]:
        return [
            *parameters.samples(),
            parameters.boundary("The mesh is cut along these polygons, and kept inside them."),
            parameters.max_edge(),
            declare.file_output(
                "OUTPUT",
                "TIN",
                "A PLY stores its CRS; a 2DM gets a .prj beside it.",
                declare.SURFACE_MESHES,
            ),
            declare.feature_output(
                "TRIANGLES",
                "Triangles",
                "The faces as 3D polygons.",
                declare.POLYGONS,
                optional=True,
            ),
        ]

    def execute(self, run: Run) -> Results:
        from . import fitting, triangulating

        self.read_cloud(run)
        triangulating.check_format(run)
        measured = fitting.read_samples(run, 0.3, run.features("INPUT").crs)
        vertices, triangles = triangulating.triangulate(run, measured)
        triangulating.write_tin(run, vertices, triangles, measured.reference)
        return {}
