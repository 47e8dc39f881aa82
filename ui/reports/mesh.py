"""The report on a mesh's quality."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array, norm
from ...core.deformation import cell_sizes, inverted_cells, orthogonality
from ...core.mesh import Mesh
from ...core.work import Progress
from .page import Page
from .plots import add_plots


def write_mesh_report(
    path: Path,
    name: str,
    mesh: Mesh,
    points: Array,
    reference: Array | None,
    warnings: Sequence[str],
    progress: Progress,
    residual: float | None = None,
) -> None:
    states = {"Value": points} if reference is None else {"Before": reference, "After": points}
    scores = {state: orthogonality(mesh, own, progress).nodes for state, own in states.items()}
    columns = [
        (
            float(np.nanmean(scores[state])),
            float(np.nanmin(scores[state])),
            float(np.abs(cell_sizes(mesh, own, progress)).min()),
            int(inverted_cells(mesh, own, reference, progress).sum()),
        )
        for state, own in states.items()
    ]

    def distribution(axes: Any) -> None:
        for state, score in scores.items():
            axes.hist(
                score[np.isfinite(score)],
                bins=50,
                range=(0, 1),
                histtype="step",
                log=True,
                label=state,
            )
        axes.set(xlabel="Orthogonality", ylabel="Nodes")
        axes.figure.set_size_inches(10, 3.5)
        if len(scores) > 1:
            axes.legend(loc="upper left")

    page = Page(f"Mesh quality of {name}")
    totals: dict[str, object] = {"Nodes": len(points), "Cells": mesh.cell_count}
    if reference is not None:
        totals["Largest movement"] = float(norm(points - reference).max())
    if residual is not None:
        totals["Largest residual"] = residual
    page.figures(totals)
    page.heading("Quality")
    labels = ("Mean orthogonality", "Least orthogonality", "Smallest cell", "Inverted cells")
    page.table(("Figure", *states), list(zip(labels, *columns)))
    add_plots(page, {"Orthogonality of the nodes; 1 is all right angles": distribution})
    page.warnings(warnings)
    page.save(path)
