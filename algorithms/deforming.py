"""The parameters that the mesh and deformation algorithms share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import declare

if TYPE_CHECKING:
    from ..core.arrays import Array
    from ..core.deformation.motion import Control, Options
    from ..layers.crs import Box, Crs
    from ..layers.meshes import LoadedMesh
    from .run import Run

_FIELDS = ("DX", "DY", "DZ")


def mesh_parameters() -> list[Any]:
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


def control_parameters(optional: bool) -> list[Any]:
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
                for name in _FIELDS
            )
        ),
    ]


def option_parameters(radius_default: str) -> list[Any]:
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


def read_options(run: Run) -> Options:
    from ..core.deformation import Kernel
    from ..core.deformation.motion import Options, Scheme

    return Options(
        Scheme(run.choice("METHOD")),
        Kernel(run.choice("KERNEL")),
        run.optional_number("RADIUS"),
        run.optional_count("BASE_POINTS"),
        run.switch("CLUSTERED"),
    )


def read_control(run: Run, crs: Crs, near: Box, in_space: bool = False) -> Control:
    from ..layers import control

    fields = [run.text(name) for name in _FIELDS]
    return control.read_control(
        run.features("CONTROL"), fields, crs, near, run.progress.part(0.2, 0.2), in_space
    )


def result_outputs(residual: str) -> list[Any]:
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


def finish_mesh(
    run: Run, loaded: LoadedMesh, points: Array, residual: float, remedy: str
) -> dict[str, Any]:
    """Check the moved mesh, and write it with its report."""
    from ..core.deformation import inverted_cells
    from ..ui.mesh_report import write_mesh_report

    mesh = loaded.mesh
    inverted = inverted_cells(mesh, points, mesh.points, run.progress.part(0.8, 0.9))
    warn_of_inverted(run, inverted, remedy)
    run.outputs.write_mesh("OUTPUT", loaded, points)
    if run.outputs.wanted("REPORT"):
        write_mesh_report(
            run.outputs.path("REPORT"),
            loaded.name,
            mesh,
            points,
            mesh.points,
            run.warnings,
            run.progress.quiet(),
            residual,
        )
    return {"MAX_RESIDUAL": residual, "INVERTED_CELLS": int(inverted.sum())}


def warn_of_inverted(run: Run, inverted: Array, remedy: str) -> None:
    from ..core.errors import name_some

    if cells := inverted.nonzero()[0].tolist():
        run.progress.warn(
            f"{len(cells):,} cells are inverted (counting from 0: "
            f"{name_some(cells, separator=', ')}); {remedy}."
        )
