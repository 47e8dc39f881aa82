"""terrainfit:fitmeshtoterrain"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import declare, deforming
from .base import Algorithm, Results

if TYPE_CHECKING:
    from .run import Run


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
                "DEM", "DEM", "It must cover the mesh, with heights in the mesh's unit."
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
            *deforming.result_outputs("Largest distance of a ground node from the DEM"),
        ]

    def gather(self, run: Run) -> None:
        self._mesh, self._dem = run.mesh_file("INPUT_FILE"), run.raster_source("DEM")

    def execute(self, run: Run) -> Results:
        import numpy as np

        from ..core.arrays import bounds
        from ..core.deformation.topography import find_ground, fit_to_terrain
        from ..core.errors import InputError
        from ..layers.terrain import raster_terrain

        dem = run.open_raster(self._dem, run.optional_count("BAND") or 1, exact=True)
        terrain, crs = raster_terrain(dem, 0, run.progress)
        loaded = run.open_mesh(self._mesh, run.progress.part(0, 0.2))
        run.outputs.prepare_mesh("OUTPUT", loaded)
        ground = find_ground(loaded.mesh, run.optional_number("GROUND_LEVEL"))
        run.progress.info(f"The ground is {len(ground.areas):,} faces at z = {ground.height:g}.")

        origin = np.array(run.point("ORIGIN", crs))
        if crs.isGeographic():
            origin[0] -= 360 * np.round((origin[0] - terrain.corners[:, 0].mean()) / 360)
        scale = terrain.metric.scale(origin)
        floor = origin + loaded.mesh.points[ground.nodes, :2] / scale
        if not dem.grid.covers(floor).all():
            mesh_box, dem_box = (
                f"x {low[0]:.10g} to {high[0]:.10g}, y {low[1]:.10g} to {high[1]:.10g}"
                for low, high in (bounds(floor), terrain.box)
            )
            raise InputError(
                f"“{dem.source.name}” ({dem_box}) does not cover “{loaded.name}” ({mesh_box}); "
                "set the origin to the map position of the mesh's 0,0, or use a larger DEM."
            )
        lifted = fit_to_terrain(
            loaded.mesh,
            lambda places: terrain.heights(origin + places / scale, run.progress.quiet()),
            ground,
            relative_radius=run.number("RELATIVE_RADIUS"),
            power=run.number("POWER"),
            raise_top=run.switch("RAISE_TOP"),
            exact_ground=run.switch("EXACT_GROUND"),
            progress=run.progress.part(0.2, 0.8),
        )
        error = np.abs(lifted.ground_error[np.isfinite(lifted.ground_error)])
        residual = float(error.max(initial=0))
        run.progress.info(
            f"Ground nodes are up to {residual:.4g} from the DEM, and "
            f"{error.sum() / max(1, len(error)):.4g} on average."
        )
        remedy = "raise the top, or use a taller mesh or a smoother DEM"
        return deforming.finish_mesh(run, loaded, lifted.points, residual, remedy)
