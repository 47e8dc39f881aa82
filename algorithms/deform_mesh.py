"""terrainfit:deformmesh"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from . import declare, deforming
from .base import Algorithm, Results

if TYPE_CHECKING:
    from ..core.deformation.motion import Control
    from ..layers.meshes import LoadedMesh
    from .run import Run


class DeformMesh(Algorithm):
    ID = "deformmesh"
    TITLE = "Deform mesh"
    GROUP = "meshes"
    TAGS = "rbf, morph, warp, move, cfd, su2, openfoam, gmsh, vtk, airfoil, multiscale"
    SUMMARY = "Moves a boundary or control points exactly, and lets the mesh follow smoothly."
    DETAILS = (
        "Give either control vectors, or a named boundary with a rotation and a translation. "
        "Numbering, markers and patches are kept, and inverted cells are counted."
    )
    EXAMPLE = (
        "To pitch an aerofoil in an SU2 file nose down by 10°, set the boundary to airfoil, the "
        "rotation to 10, the origin to 0.25,0 and the fixed boundaries to farfield."
    )

    def declare(self) -> list[Any]:
        return [
            *deforming.mesh_parameters(),
            *deforming.control_parameters(optional=True),
            declare.text(
                "BOUNDARY",
                "Moving boundary",
                "The name of a marker, patch or node string, or several with commas between.",
            ),
            declare.number(
                "ROTATION",
                "Rotation",
                "Of the moving boundary, in degrees anticlockwise about z.",
                0,
                least=None,
            ),
            declare.point("ORIGIN", "Centre of rotation", "By default 0,0."),
            declare.text(
                "TRANSLATION", "Translation", "dx,dy or dx,dy,dz, applied after the rotation."
            ),
            declare.text(
                "FIXED",
                "Fixed boundaries",
                "Names of boundaries that must not move. “outline” is the edge of any surface "
                "mesh.",
            ),
            *deforming.option_parameters(
                "four times the size of the moving boundary, or the size of the mesh for control "
                "vectors"
            ),
            *declare.advanced(
                declare.switch(
                    "ANISOTROPIC",
                    "Thin body",
                    "For multiscale: keep the two sides of a thin moving boundary from pulling on "
                    "each other.",
                )
            ),
            *deforming.result_outputs("Largest miss of a control point"),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.mesh_source()

    def execute(self, run: Run) -> Results:
        import numpy as np

        from ..core.arrays import bounds
        from ..core.deformation import motion
        from ..layers.crs import plan_aspect

        if run.has("CONTROL") == bool(run.words("BOUNDARY")):
            raise InputError("Say once what moves: either control vectors or a boundary's name.")
        loaded = run.open_mesh(self._source, run.progress.part(0, 0.2))
        run.outputs.prepare_mesh("OUTPUT", loaded)
        mesh, options = loaded.mesh, deforming.read_options(run)
        points, box = mesh.points, bounds(mesh.points[:, :2])
        # A mesh one cell thick is how OpenFOAM does 2D: both its planes must move alike.
        in_space = mesh.is_volume and not np.isin(points[:, 2], bounds(points[:, 2:])).all()

        if run.has("CONTROL"):
            if run.number("ROTATION") or run.has("TRANSLATION"):
                run.progress.warn("The rotation and translation are not used with control vectors.")
            control = deforming.read_control(run, loaded.crs, box, in_space)
        else:
            control = _boundary_control(run, loaded)
        if options.radius is None:
            options = replace(
                options, radius=motion.default_radius(control, points, not run.has("CONTROL"))
            )
        control = motion.with_fixed(
            control, points[motion.boundary_nodes(mesh, run.words("FIXED"))], in_space, run.progress
        )
        moved = motion.deform(
            points,
            control,
            options,
            in_space,
            plan_aspect(loaded.crs, box),
            run.progress.part(0.2, 0.8),
        )
        remedy = "use a larger radius or more base points, or move in smaller steps"
        return deforming.finish_mesh(run, loaded, moved.points, moved.residual, remedy)


def _boundary_control(run: Run, loaded: LoadedMesh) -> Control:
    from ..core.deformation import motion
    from ..layers.numbers import to_number

    shift = [
        to_number(part, "The translation")
        for word in run.words("TRANSLATION")
        for part in word.split()
    ]
    if len(shift) not in (0, 2, 3) or any(value != value for value in shift):
        raise InputError(
            f"The translation “{run.text('TRANSLATION')}” is not understood; write it as 1.5,0 or "
            "1.5,0,2."
        )
    mesh, names = loaded.mesh, run.words("BOUNDARY")
    nodes = motion.boundary_nodes(mesh, names)
    if len(nodes) == 0:
        raise InputError(f"The boundary “{names[0]}” has no faces; choose another.")
    moves = motion.rigid_motion(
        mesh.points[nodes],
        run.number("ROTATION"),
        run.point("ORIGIN", loaded.crs),
        [*shift, 0, 0, 0][:3],
    )
    normals = motion.boundary_normals(mesh, names)[nodes] if run.switch("ANISOTROPIC") else None
    return motion.Control(mesh.points[nodes], moves, normals)
