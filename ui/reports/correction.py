"""The report of a terrain correction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, bounds
from ...core.correction import Correction, Kind, Outcome, Tally, Target
from ...core.correction.lines.daylight import DaylightLines
from ...core.correction.quantities.stations import Stations
from ...core.errors import name_some
from ...core.units import Unit, round_step
from ..pictures import hillshade, to_png
from .bill import MOST_ROWS, add_bill, title_of
from .page import Figure, Page, Record
from .plan import MOST_LABELS, Plan
from .plots import add_plots
from .roads import add_cross_sections, add_curves
from .sections import add_line_plots, add_typical_sections
from .settings import add_target_settings
from .views import Views

_MOST_LINES = 6
_MOST_DEPTHS_ACROSS = 22
_LEAST_WRITTEN = 0.005  # a depth that does not round to nothing


class Findings(NamedTuple):
    """All that the report shows of a correction; ``figures`` are added to its checks."""

    correction: Correction
    tally: Tally
    views: Views
    daylight: DaylightLines
    stations: Sequence[Stations]
    figures: Mapping[str, object]


def write_correction_report(path: Path, terrain_name: str, found: Findings, record: Record) -> None:
    """Write the bill of quantities, the plans, the sections of lines, and the settings."""
    page = Page(f"Earthworks on {terrain_name}")
    tally = found.tally
    add_bill(page, tally)
    page.warnings(record.warnings)
    _add_targets(page, tally)
    _add_plans(page, found)
    lines = sorted(found.stations, key=lambda line: -line.cut[-1] - line.fill[-1])
    if len(lines) > _MOST_LINES:
        page.paragraph(f"Sections follow for the {_MOST_LINES} lines that move the most earth.")
    for line in lines[:_MOST_LINES]:
        page.heading(f"No. {line.target + 1}: {title_of(tally.outcomes[line.target])}")
        _add_line(page, found, line)
    page.heading("Checks")
    page.figures(
        {
            "Largest miss of a target's height": tally.unit.length(tally.max_residual),
            "Targets applied": len(tally.outcomes) - tally.skipped,
            "Targets skipped": tally.skipped,
            **found.figures,
        }
    )
    page.inputs(record)
    add_target_settings(page, tally, found.correction.blend)
    page.save(path)


def _add_line(page: Page, found: Findings, line: Stations) -> None:
    correction = found.correction
    drawn = correction.drawn[line.target]
    add_line_plots(page, correction, line)
    if drawn.is_road:
        add_curves(page, drawn, found.tally.unit)
        add_cross_sections(page, correction, line.target, found.tally.outcomes[line.target])
    else:
        add_typical_sections(page, correction, line)


def _add_plans(page: Page, found: Findings) -> None:
    grid, before, after = found.views
    metric = found.correction.terrain.metric
    labels = [
        (number, _middle(target))
        for number, target in enumerate(found.correction.targets[:MOST_LABELS], 1)
        if target.parts
    ]
    plan = Plan(grid, metric, after, after - before, found.daylight.lines.split(), labels)
    width, height = np.ptp(grid.corners(grid.whole), axis=0)
    inches = 10, float(np.clip(8.5 * height / width, 3.5, 8))
    page.heading("Plans")
    add_plots(page, {"Plan": plan.draw}, inches)

    spacing, spots = _grid_of_depths(found)
    caption = (
        f"Depths of cut (−) and fill (+) to the finished surface, in {metric.unit.symbol}, every "
        f"{metric.unit.length(spacing)}"
    )
    add_plots(page, {caption: plan._replace(labels=(), spots=spots).draw}, inches)
    reliefs = {"Before": before, "After": after}
    page.pictures(
        {name: to_png(hillshade(heights, grid, metric)) for name, heights in reliefs.items()}
    )


def _grid_of_depths(found: Findings) -> tuple[float, Floats]:
    """A round spacing on the ground, and the (n, 3) places and depths of the earthworks at it."""
    correction = found.correction
    grid = found.views.grid
    low, high = grid.box(grid.whole)
    scale = correction.terrain.metric.scale((low + high) / 2)
    spacing = round_step(float(((high - low) * scale).max()) / _MOST_DEPTHS_ACROSS)
    step = spacing / scale
    lines = map(np.arange, np.ceil(low / step), high / step)
    places = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2) * step
    ground = correction.terrain.heights(places)
    depth = correction.heights(places, ground) - ground
    return spacing, np.column_stack([places, depth])[np.abs(depth) >= _LEAST_WRITTEN]


def _middle(target: Target) -> Array:
    chain = target.parts[0][0][:, :2]
    return chain[0] if target.kind == Kind.LINE else np.mean(bounds(chain), axis=0)


def _remarks(outcome: Outcome, unit: Unit) -> str:
    """In a few words each; the warnings have the rest."""
    if outcome.skipped:
        return f"Skipped: {outcome.skipped}"
    return name_some([note.with_figures(note.headline, unit) for note in outcome.records.values()])


def _add_targets(page: Page, tally: Tally) -> None:
    """Their levels, the factors that the bill used, and what they are built on."""
    unit = tally.unit
    page.heading("Targets")
    rows = [
        (
            number,
            title_of(o),
            o.level,
            Figure.rounded(o.correction, 0.01),
            float(o.target.topsoil),
            float(o.target.pavement),
            float(o.target.cut_to_fill),
            _remarks(o, unit),
        )
        for number, o in enumerate(tally.outcomes, 1)
    ]
    if max(len(rows), len(tally.conflicts)) > MOST_ROWS:
        page.paragraph(f"Tables stop at {MOST_ROWS:,} rows; the target table output has them all.")
        rows.sort(key=lambda row: not row[-1])
    names = "Level", "Largest correction", "Topsoil", "Pavement"
    lengths = (f"{name} ({unit.symbol})" for name in names)
    page.table(("No.", "Target", *lengths, "Cut-to-fill factor", "Remarks"), rows[:MOST_ROWS])
    if len({outcome.stage for outcome in tally.outcomes}) > 1:
        page.heading("Stages")
        page.paragraph(
            "Each stage is built on the one before. Volumes are measured from the original ground, "
            "and each place counts to the last target that works on it."
        )
        numbered = {o.target: f"{title_of(o)} (No. {n})" for n, o in enumerate(tally.outcomes, 1)}
        stages = [
            (o.stage, numbered[o.target], name_some([numbered[under] for under in o.built_on]))
            for o in tally.outcomes[:MOST_ROWS]
            if not o.skipped
        ]
        page.table(("Stage", "Target", "Built on"), stages)
    if tally.conflicts:
        page.heading("Conflicts")
        page.table(
            ("Overridden", "Winner", f"Largest difference ({unit.symbol})"),
            tally.named_conflicts()[:MOST_ROWS],
        )
