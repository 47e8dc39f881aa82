"""terrainfit:fitmeshtoterrain"""

from __future__ import annotations

from typing import Any

from ..framework import Algorithm, Results, Run, declare
from . import parameters


class FitMeshToTerrain(Algorithm):
    ID = "fitmeshtoterrain"
    TITLE = "Fit mesh to terrain"
    GROUP = "meshes"
    TAGS = "openfoam, blockmesh, topography, wind, cfd, terrain-following, volume mesh, dem"
    SUMMARY = "Lifts a volume mesh with a flat floor onto a DEM."
    DETAILS = (
        "Nodes move vertically: the floor takes the terrain's shape, which fades out towards the "
        "flat top. The log says how far the ground nodes are from the DEM."
    )
    EXAMPLE = (
        "Make a box from 0,0,0 to 400,300,200 with blockMesh and choose its .foam file. With the "
        "example project's Ground as the DEM, set the origin to 500040,5200030."
    )

    def declare(self) -> list[Any]:
        return [
            declare.file(
                "INPUT_FILE",
                "Volume mesh",
                "A .foam file in an OpenFOAM case, SU2, or with meshio installed VTK, Gmsh and "
                "others.",
                declare.ALL_MESHES,
            ),
            declare.raster(
                "DEM",
                "DEM",
                "It must cover the mesh, which is in the unit of its map coordinates, or metres "
                "for degrees.",
            ),
            declare.point(
                "ORIGIN",
                "Origin",
                "The map position of the mesh's 0,0. The mesh keeps its own x and y.",
            ),
            declare.switch(
                "RAISE_TOP",
                "Raise the top",
                "Lift the top as far as the highest ground; otherwise it stays where it is.",
                True,
            ),
            declare.switch(
                "EXACT_GROUND",
                "Exact ground",
                "Put the ground nodes on the DEM exactly, rather than on an average of the faces "
                "around.",
            ),
            *declare.advanced(
                declare.band("BAND", "Band", "The band with the heights.", "DEM"),
                declare.added(declare.height_unit("They are converted to the mesh's unit.")),
                declare.number(
                    "RELATIVE_RADIUS",
                    "Relative radius",
                    "Ground faces count within this many times the distance of the nearest.",
                    4,
                    least=1,
                ),
                declare.number(
                    "POWER",
                    "Power",
                    "Ground faces are weighted by one over their distance to this power.",
                    1,
                ),
                declare.number(
                    "GROUND_LEVEL",
                    "Ground level",
                    "The z of the mesh's floor. By default 0, or its lowest level if it has no "
                    "faces there.",
                    least=None,
                ),
            ),
            *parameters.results("Largest distance of a ground node from the DEM"),
        ]

    def gather(self, run: Run) -> None:
        self._mesh = run.mesh_file("INPUT_FILE")
        self._dem = run.raster_source("DEM")

    def execute(self, run: Run) -> Results:
        from . import assessing, lifting

        dem = run.open_raster(self._dem, run.optional_count("BAND") or 1, exact=True)
        loaded = run.open_mesh(self._mesh, run.progress.part(0, 0.2))
        run.outputs.prepare_mesh("OUTPUT", loaded)
        points, residual = lifting.lift(run, loaded, dem)
        remedy = "raise the top, or use a taller mesh or a smoother DEM"
        return assessing.finish_mesh(run, loaded, points, residual, remedy)
