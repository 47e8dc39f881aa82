"""terrainfit:buildtin"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsFields, QgsWkbTypes

from . import declare, surfaces
from .base import Algorithm, Results

if TYPE_CHECKING:
    from .run import Run


class BuildTin(Algorithm):
    ID = "buildtin"
    TITLE = "Build TIN"
    GROUP = "surfaces"
    TAGS = "tin, mesh, delaunay, triangulate, breaklines, constrained, 2dm, ply"
    SUMMARY = "Triangulates points, contours and breaklines into a mesh."
    DETAILS = (
        "Every line becomes edges of the mesh. Lines may cross or touch: they are joined there, "
        "and differing heights are reported."
    )
    EXAMPLE = (
        "In the example project, choose Survey, with Road as the breaklines. The mesh follows the "
        "road's centre line exactly, and can go on to Correct mesh."
    )

    def declare(self) -> list[Any]:
        return [
            *surfaces.sample_parameters(),
            surfaces.boundary_parameter(
                "The mesh is cut along these polygons, and kept inside them."
            ),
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
        from ..core.meshfiles import surface_format
        from ..core.surfaces import build_tin
        from ..layers import wkb
        from ..layers.meshes import create_mesh
        from .outputs import feature

        path, crs = run.outputs.path("OUTPUT"), run.features("INPUT").crs
        surface_format(path)
        samples = surfaces.read_samples(run, 0.3, crs)
        vertices, triangles = build_tin(
            samples, surfaces.read_boundary(run, samples, crs), run.progress
        )
        run.progress.info(f"The TIN has {len(vertices):,} vertices and {len(triangles):,} faces.")
        run.progress.advance(0.6)
        create_mesh(path, vertices, triangles, crs, run.progress)
        if run.outputs.wanted("TRIANGLES"):
            faces = (feature(wkb.polygon(vertices[corners])) for corners in triangles)
            run.outputs.write_features(
                "TRIANGLES", QgsFields(), QgsWkbTypes.Type.PolygonZ, crs, faces
            )
        run.outputs.show_mesh("OUTPUT", crs)
        return {}
