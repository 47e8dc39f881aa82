"""The report of a terrain correction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, bounds
from ...core.correction import Correction, Kind, Outcome, Tally, Target
from ...core.correction.lines.daylight import DaylightLines
from ...core.correction.quantities.bill import Row
from ...core.correction.quantities.stations import Stations
from ...core.correction.water.capacity import pond_capacity
from ...core.errors import name_some
from ...core.units import Unit, round_step
from ..pictures import hillshade, to_png
from ..title import Title
from .assumptions import assumptions
from .bill import MOST_ROWS, add_bill, add_by_target, title_of
from .page import Figure, Page, Record
from .plan import MOST_LABELS, Plan
from .plots import add_plots
from .roads import add_curves, add_end_areas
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
    bill: Sequence[Row]
    views: Views
    daylight: DaylightLines
    stations: Sequence[Stations]
    figures: Mapping[str, object]


def write_correction_report(path: Path, title: Title, found: Findings, record: Record) -> None:
    """Three pages for a client: the bill, the plan and the assumptions. The details follow."""
    page = Page(title.job)
    tally = found.tally
    heads = {"Option": title.option, "Revision": title.revision, "Date": title.date}
    heads = {name: text for name, text in heads.items() if text}
    page.table([*heads, "CRS", "Datum"], [[*heads.values(), title.crs, title.datum]])
    add_bill(page, tally, found.bill)
    page.warnings(record.warnings)
    page.new_page()
    plan, inches = _plan(found)
    page.heading("Plan")
    add_plots(page, {"Plan": plan.draw}, inches)
    names = (f"{number}: {title_of(tally.outcomes[number - 1])}" for number, _ in plan.labels)
    page.paragraph(" · ".join(names))
    _add_ponds(page, found)
    page.new_page()
    page.heading("Assumptions")
    page.items(assumptions(tally, found.bill, found.correction.blend, title.ground))
    page.new_page()
    page.heading("Appendix")
    _add_details(page, found, record, plan, inches)
    page.save(path)


def _add_details(
    page: Page, found: Findings, record: Record, plan: Plan, inches: tuple[float, float]
) -> None:
    tally = found.tally
    add_by_target(page, tally)
    _add_targets(page, tally)
    _add_walls(page, tally)
    _add_depths(page, found, plan, inches)
    lines = sorted(found.stations, key=lambda line: -line.cut[-1] - line.fill[-1])
    if len(lines) > _MOST_LINES:
        page.paragraph(f"Sections follow for the {_MOST_LINES} lines that move the most earth.")
    for line in lines[:_MOST_LINES]:
        page.heading(f"No. {line.target + 1}: {title_of(tally.outcomes[line.target])}")
        _add_line(page, found, line)
    page.heading("Checks")
    page.figures(
        {
            "Largest miss of a target's height": tally.unit.length(round(tally.max_residual, 4)),
            "Targets applied": len(tally.outcomes) - tally.skipped,
            "Targets skipped": tally.skipped,
            **found.figures,
        }
    )
    page.inputs(record)
    add_target_settings(page, tally, found.correction.blend)


def _add_line(page: Page, found: Findings, line: Stations) -> None:
    correction = found.correction
    drawn = correction.drawn[line.target]
    add_line_plots(page, correction, line)
    add_typical_sections(page, correction, line)
    if drawn.is_road:
        add_curves(page, drawn, found.tally.unit)
        add_end_areas(page, correction, line, found.tally)


def _add_ponds(page: Page, found: Findings) -> None:
    """What each basin holds; the water that is trapped is among the warnings."""
    tally = found.tally
    basins = [
        (n, o) for n, o in enumerate(tally.outcomes, 1) if o.target.depth > 0 and not o.skipped
    ]
    rows = []
    for number, outcome in basins[:MOST_LABELS]:
        if (held := pond_capacity(found.correction, outcome.target)) is not None:
            level = Figure.rounded(held.spill_level, 0.01)
            rows.append((number, title_of(outcome), level, Figure(tally.unit.volume(held.volume))))
    if rows:
        page.heading("Ponds")
        page.table(("No.", "Pond", f"Spills at ({tally.unit.symbol})", "Holds"), rows)


def _add_walls(page: Page, tally: Tally) -> None:
    rows = [
        (number, title_of(o), Figure.rounded(o.wall_height, 0.01))
        for number, o in enumerate(tally.outcomes[:MOST_ROWS], 1)
        if o.walls
    ]
    if rows:
        page.heading("Walls")
        page.table(("No.", "Target", f"Greatest height ({tally.unit.symbol})"), rows)


def _plan(found: Findings) -> tuple[Plan, tuple[float, float]]:
    """With its size in inches."""
    grid, before, after = found.views
    metric = found.correction.terrain.metric
    labels = [
        (number, _middle(target))
        for number, target in enumerate(found.correction.targets[:MOST_LABELS], 1)
        if target.parts
    ]
    walls = [wall.top for wall in found.correction.walls()]
    plan = Plan(grid, metric, after, after - before, found.daylight.lines.split(), labels, walls)
    width, height = np.ptp(grid.corners(grid.whole), axis=0)
    return plan, (10, float(np.clip(8.5 * height / width, 3.5, 8)))


def _add_depths(page: Page, found: Findings, plan: Plan, inches: tuple[float, float]) -> None:
    grid, before, after = found.views
    metric = found.correction.terrain.metric
    page.heading("Depths")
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
    names = "Level", "Deepest cut (−) or fill", "Topsoil", "Pavement"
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
