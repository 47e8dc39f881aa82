"""terrainfit:deformlayer"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import declare, deforming
from .base import Algorithm, Results

if TYPE_CHECKING:
    from .run import Run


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
            *deforming.control_parameters(optional=False),
            *deforming.option_parameters("large enough to span the layer"),
            declare.feature_output(
                "OUTPUT", "Deformed layer", "The same features, moved.", declare.ANY_GEOMETRY
            ),
            *declare.numbers(MAX_RESIDUAL="Largest miss of a control point"),
        ]

    def execute(self, run: Run) -> Results:
        from ..core.arrays import bounds
        from ..core.deformation.motion import deform
        from ..layers.crs import plan_aspect
        from ..layers.vertices import Vertices

        layer = run.features("INPUT").require("points", "lines", "polygons")
        vertices = Vertices(layer, run.progress.part(0, 0.2))
        box = bounds(vertices.points[:, :2])
        control = deforming.read_control(run, layer.crs, box)
        if control.moves[:, 2].any() and not layer.has_z:
            run.progress.warn(f"“{layer.name}” has no Z, so the vertical movement is not used.")
        moved = deform(
            vertices.points,
            control,
            deforming.read_options(run),
            False,
            plan_aspect(layer.crs, box),
            run.progress.part(0.2, 0.7),
        )
        source = layer.source
        features = vertices.moved_to(moved.points, run.progress.part(0.7, 1))
        run.outputs.write_features(
            "OUTPUT", source.fields(), source.wkbType(), source.sourceCrs(), features
        )
        return {"MAX_RESIDUAL": moved.residual}
