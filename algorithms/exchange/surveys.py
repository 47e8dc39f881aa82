"""Reads and writes the files of survey instruments and CAD programs."""

from __future__ import annotations

import math
from pathlib import Path

from ...core.errors import InputError
from ...core.pointfiles import read_point_file
from ...layers.features import NO_Z, Features
from ...layers.samples import warn_of_sentinels, warn_of_strays
from ...layers.surveys import placed, survey_source
from ...layers.writing.vectors import Schema
from ..framework.run import Run


def read_survey(run: Run) -> Features:
    """The points of the text file, each with the number of its line as its id."""
    path = Path(run.files["INPUT"].path)
    file = read_point_file(path, run.text("COLUMNS"), run.progress.part(0, 0.5))
    heights = file.points[:, 2]
    if all(map(math.isnan, heights)):
        raise InputError(
            f"“{path.name}” has no column of heights ({file.columns.describe()}); head it Z or "
            "Elevation, or give the columns (COLUMNS), such as PNEZD."
        )
    transforms = run.context.transformContext()
    file, crs = placed(file, run.given_crs("CRS", path.name), transforms, run.progress)
    layer = Features(survey_source(path, file, crs), transforms, run.progress)
    if not layer.crs.isValid():
        run.progress.info("The points have no CRS; other layers will be assumed to match them.")

    def name_of(row: int) -> str:
        return f"“{path.name}” line {file.lines[row]:,}"

    warn_of_strays(file.points[:, :2], name_of, run.progress)
    warn_of_sentinels(heights, [], name_of, run.progress)
    for line in file.lines[heights != heights].tolist():
        layer.skip(line, NO_Z)
    return layer


def write_points(run: Run, layer: Features) -> None:
    """Write the points that have heights."""
    lacking = set(layer.skipped.get(NO_Z, ()))
    points = (point for point in layer.each(run.progress.part(0.5, 1)) if point.id() not in lacking)
    run.outputs.write_features(
        "OUTPUT", Schema(layer.source.fields(), layer.source.wkbType(), layer.crs), points
    )
    layer.report()
