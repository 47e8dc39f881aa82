"""The units that a survey file states above its data, outside its headings."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..units import Unit, unit_in, unit_named
from ..work import Progress
from .columns import Columns
from .table import Row

#: As in "Units: feet", "Vertical units = m", "Units (vertical): feet" and "Elevations in feet".
_STATEMENT = re.compile(r"[#/\s]*(?P<subject>[a-z /()]+?)\s*([:=,;\t]|\bin\b)(?P<unit>.+)", re.I)
_OF_PLAN = re.compile("(linear|distances?|lengths?|coordinates?|x/?y|horizontal|map|grid)?")
_OF_HEIGHTS = re.compile("vertical|z|heights?|elevations?|levels?")


def with_stated_units(
    name: str, columns: Columns, preamble: Sequence[Row], header: Row | None, progress: Progress
) -> Columns:
    """With the units from a row of them under the header, or from a line such as "Units: feet".

    A line that speaks of another unit, and is not understood, is named.
    """
    plan: Unit | None = None
    height: Unit | None = None
    unread = []
    for row in preamble:
        if header is not None and row.line > header.line:
            cells = dict(enumerate(row.cells))
            plan = unit_named(cells.get(columns.x, "").strip("[]")) or plan
            height = unit_named(cells.get(columns.z, "").strip("[]")) or height
        elif row is not header:
            of_plan, of_heights = _stated_in(row.text)
            plan = of_plan or plan
            height = of_heights or height
            if not (of_plan or of_heights):
                unread.append(row)
    columns = columns._replace(
        plan_unit=columns.plan_unit or plan, height_unit=columns.height_unit or height
    )
    for row in unread:
        unit = unit_in(row.text)
        if (
            unit is not None
            and unit.symbol == "ft"
            and not (columns.height_unit or columns.plan_unit)
        ):
            progress.warn(
                f"“{name}” line {row.line:,} speaks of feet, but no unit was taken from it; if the "
                "points are in feet, end their headings in (ft)."
            )
    return columns


def _stated_in(text: str) -> tuple[Unit | None, Unit | None]:
    """The unit of x and y, or else that of the heights, which a line states."""
    match = _STATEMENT.fullmatch(text)
    if match is None:
        return None, None
    subject = re.sub(r"\bunits?\b|\ball\b|\bare\b|[\s()]", "", match["subject"].lower())
    is_about_units = "unit" in match["subject"].lower() or " in " in text.lower()
    unit = unit_in(match["unit"]) if is_about_units else None
    if _OF_HEIGHTS.fullmatch(subject):
        return None, unit
    return (unit if _OF_PLAN.fullmatch(subject) else None), None
