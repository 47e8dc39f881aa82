"""terrainfit:meshquality"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsWkbTypes

from ..core.errors import InputError
from ..ui import styles
from . import declare, deforming
from .base import Algorithm, Results

if TYPE_CHECKING:
    from ..core.arrays import Array
    from ..layers.meshes import LoadedMesh
    from .run import Run


class MeshQuality(Algorithm):
    ID = "meshquality"
    TITLE = "Mesh quality"
    GROUP = "meshes"
    TAGS = "orthogonality, skewness, inverted, negative volume, check, cells"
    SUMMARY = "Measures a mesh's orthogonality and finds its inverted cells."
    DETAILS = (
        "Orthogonality is 1 where all edges meet at right angles, and 0.75 for equilateral "
        "triangles. With the undeformed mesh as a reference, each cell also gets its change."
    )
    EXAMPLE = (
        "In the example project, run Build TIN on Survey, choose that TIN here and ask for the "
        "cells. The slivers along its hull score lowest."
    )

    def declare(self) -> list[Any]:
        return [
            *deforming.mesh_parameters(),
            declare.file(
                "REFERENCE",
                "Undeformed mesh",
                "The same mesh before it was moved.",
                declare.ALL_MESHES,
                optional=True,
            ),
            declare.feature_output(
                "OUTPUT",
                "Cell quality",
                "Polygons for a surface mesh, and centre points for a volume mesh.",
                declare.ANY_GEOMETRY,
                optional=True,
            ),
            declare.report("The figures, and how orthogonality is distributed."),
            *declare.numbers(
                MEAN_ORTHOGONALITY="Mean orthogonality of the nodes",
                MIN_ORTHOGONALITY="Least orthogonality of a node",
                INVERTED_CELLS="Inverted cells",
            ),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.mesh_source()

    def execute(self, run: Run) -> Results:
        import numpy as np

        from ..core.deformation import inverted_cells, orthogonality
        from ..ui.mesh_report import write_mesh_report

        loaded = run.open_mesh(self._source, run.progress.part(0, 0.3))
        mesh, reference = loaded.mesh, _reference(run, loaded)
        inverted = inverted_cells(mesh, mesh.points, reference, run.progress.part(0.5, 0.6))
        deforming.warn_of_inverted(
            run, inverted, "deform it with a larger radius or in smaller steps, or mesh it again"
        )
        score = orthogonality(mesh, mesh.points, run.progress.part(0.6, 0.8))
        if run.outputs.wanted("OUTPUT"):
            before = (
                np.nan
                if reference is None
                else orthogonality(mesh, reference, run.progress.quiet()).cells
            )
            _write_cells(run, loaded, score.cells, score.cells - before, inverted)
        if run.outputs.wanted("REPORT"):
            write_mesh_report(
                run.outputs.path("REPORT"),
                loaded.name,
                mesh,
                mesh.points,
                reference,
                run.warnings,
                run.progress.quiet(),
            )
        return {
            "MEAN_ORTHOGONALITY": float(np.nanmean(score.nodes)),
            "MIN_ORTHOGONALITY": float(np.nanmin(score.nodes)),
            "INVERTED_CELLS": int(inverted.sum()),
        }


def _reference(run: Run, loaded: LoadedMesh) -> Array | None:
    if not run.has("REFERENCE"):
        return None
    reference = run.open_mesh(run.mesh_file("REFERENCE"), run.progress.part(0.3, 0.5))
    sizes = [
        f"{len(m.mesh.points):,} nodes and {m.mesh.cell_count:,} cells" for m in (reference, loaded)
    ]
    if sizes[0] != sizes[1]:
        raise InputError(
            f"“{reference.name}” has {sizes[0]}, but “{loaded.name}” has {sizes[1]}; give the "
            "same mesh before it was moved."
        )
    return reference.mesh.points


def _write_cells(
    run: Run, loaded: LoadedMesh, score: Array, change: Array, inverted: Array
) -> None:
    from ..core.deformation.quality import cell_centres, cell_sizes
    from ..layers import wkb
    from ..layers.compat import make_fields
    from .outputs import feature

    mesh = loaded.mesh
    if mesh.is_volume:
        kind, shapes = (
            QgsWkbTypes.Type.PointZ,
            (wkb.point(c) for c in cell_centres(mesh, mesh.points).tolist()),
        )
    else:
        kind, shapes = (
            QgsWkbTypes.Type.PolygonZ,
            (wkb.polygon(mesh.points[row[row >= 0]]) for row in mesh.polygons()),
        )
    columns = (abs(cell_sizes(mesh, mesh.points)), score, change, inverted.astype(int))
    rows = zip(shapes, range(mesh.cell_count), *(column.tolist() for column in columns))
    fields = make_fields(cell=int, size=float, orthogonality=float, change=float, inverted=int)
    run.outputs.write_features("OUTPUT", fields, kind, loaded.crs, (feature(*row) for row in rows))
    run.outputs.style("OUTPUT", styles.cell_quality)
