"""terrainfit:deformmesh"""

from __future__ import annotations

from typing import Any

from ...core.errors import InputError
from ..framework import Algorithm, Results, Run, declare
from . import parameters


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
            *parameters.mesh(),
            *parameters.control(optional=True),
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
            declare.text(
                "SLIDING",
                "Sliding boundaries",
                "Names of flat boundaries, such as symmetry planes, whose nodes move only within "
                "their plane. Periodic pairs stay matched by themselves.",
            ),
            *parameters.options(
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
            *parameters.results("Largest miss of a control point"),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.mesh_source()

    def execute(self, run: Run) -> Results:
        from . import assessing, deforming

        if run.has("CONTROL") == bool(run.words("BOUNDARY")):
            raise InputError("Say once what moves: either control vectors or a boundary's name.")
        loaded = run.open_mesh(self._source, run.progress.part(0, 0.2))
        run.outputs.prepare_mesh("OUTPUT", loaded)
        moved = deforming.deform_mesh(run, loaded)
        remedy = "use a larger radius or more base points, or move in smaller steps"
        return assessing.finish_mesh(run, loaded, moved.points, moved.residual, remedy)
