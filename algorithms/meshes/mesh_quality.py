"""terrainfit:meshquality"""

from __future__ import annotations

from typing import Any

from ..framework import Algorithm, Results, Run, declare
from . import parameters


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
            *parameters.mesh(),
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
        from . import assessing

        loaded = run.open_mesh(self._source, run.progress.part(0, 0.3))
        return assessing.assess(run, loaded, assessing.read_reference(run, loaded))
