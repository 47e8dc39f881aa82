"""terrainfit:deformlayer"""

from __future__ import annotations

from typing import Any

from ..framework import Algorithm, Results, Run, declare
from . import parameters


class DeformLayer(Algorithm):
    ID = "deformlayer"
    TITLE = "Deform layer"
    GROUP = "meshes"
    TAGS = "rubber sheet, warp, adjust, conflate, georeference, cadastre, displace, rbf"
    SUMMARY = "Rubber-sheets any vector layer so that control points land exactly."
    DETAILS = (
        "Every vertex moves by a smooth field, so shared vertices stay shared. Attributes, curves "
        "and M values are kept. Only vertices move: densify long edges first if they should bend."
    )
    EXAMPLE = (
        "In the example project, choose Pads, with Shifts as the control vectors. The pads move "
        "and bend to follow the three shifts."
    )

    def declare(self) -> list[Any]:
        return [
            declare.features("INPUT", "Layer", "Points, lines or polygons.", declare.ANY_GEOMETRY),
            *parameters.control(optional=False),
            *parameters.options("large enough to span the layer"),
            declare.feature_output(
                "OUTPUT", "Deformed layer", "The same features, moved.", declare.ANY_GEOMETRY
            ),
            *declare.numbers(MAX_RESIDUAL="Largest miss of a control point"),
        ]

    def execute(self, run: Run) -> Results:
        from . import deforming

        layer = run.features("INPUT")
        vertices = deforming.read_vertices(run, layer)
        moved = deforming.deform_vertices(run, layer, vertices)
        deforming.write_vertices(run, layer, vertices, moved.points)
        return {"MAX_RESIDUAL": moved.residual}
