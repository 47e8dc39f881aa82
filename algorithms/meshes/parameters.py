"""The parameters that the mesh and deformation algorithms share."""

from __future__ import annotations

from typing import Any

from ..framework import declare

FIELDS = ("DX", "DY", "DZ")


def mesh() -> list[Any]:
    """The mesh, as a layer or as a file."""
    return [
        declare.mesh("INPUT", "Mesh layer", "Give either this or a mesh file.", optional=True),
        declare.file(
            "INPUT_FILE",
            "Mesh file",
            "SU2, 2DM, PLY, a .foam file in an OpenFOAM case, or with meshio installed VTK, Gmsh "
            "and others.",
            declare.ALL_MESHES,
            optional=True,
        ),
    ]


def control(optional: bool) -> list[Any]:
    """The control vectors."""
    return [
        declare.features(
            "CONTROL",
            "Control vectors",
            "Lines from old to new position, or points with displacement fields. One of no length "
            "pins its place.",
            declare.LINES,
            declare.POINTS,
            optional=optional,
        ),
        *declare.advanced(
            *(
                declare.field(
                    name,
                    f"{name} field",
                    "For control points, in their layer's units. By default the field named "
                    f"{name}.",
                    "CONTROL",
                )
                for name in FIELDS
            )
        ),
    ]


def options(radius_default: str) -> list[Any]:
    """The radius, and the settings of the method."""
    return [
        declare.number(
            "RADIUS",
            "Support radius",
            f"Nothing further than this from the control moves. By default {radius_default}.",
        ),
        *declare.advanced(
            declare.choice(
                "METHOD",
                "Method",
                "Multiscale is exact at any size. Full solves one dense system. Greedy picks "
                "points by their error, and corrects the rest from the nearest.",
                ("Multiscale", "Full", "Greedy"),
            ),
            declare.choice(
                "KERNEL",
                "Kernel",
                "Wendland's function. C2 balances smoothness and conditioning.",
                ("C0", "C2", "C4"),
                1,
            ),
            declare.count(
                "BASE_POINTS",
                "Base points",
                "How many points get the full radius. By default a tenth, but 200 to 1,000.",
            ),
            declare.switch(
                "CLUSTERED",
                "Clustered base points",
                "For multiscale: draw more base points from where the control points are dense.",
            ),
        ),
    ]


def results(residual: str) -> list[Any]:
    """The moved mesh, its report and its numbers."""
    return [
        declare.file_output(
            "OUTPUT",
            "Moved mesh",
            "In the input's format, with only the coordinates changed. For OpenFOAM, a .foam file "
            "in another folder.",
            declare.ALL_MESHES,
        ),
        declare.report("The mesh's quality before and after."),
        *declare.numbers(MAX_RESIDUAL=residual, INVERTED_CELLS="Inverted cells"),
    ]
