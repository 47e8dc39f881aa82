"""Rows that may not be the points that they seem to be.

A row is left out only on firm evidence. Otherwise it is kept and named, or the file is refused.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Mask, norm
from ..errors import InputError, name_some
from ..numbers import is_number, parse_number
from ..work import Progress
from .columns import Columns
from .table import Row

_SUM = re.compile(r"(grand |sub)?(totals?|sum(me|a)?|gesamt|count)\b[: ]*", re.IGNORECASE)
_MEAN = re.compile(r"(mean|average)\b[: ]*", re.IGNORECASE)
_MOST_SUMMARY_ROWS = 5
_LAST_DIGIT, _ROUNDED_MEAN = 1e-3, 0.05  # by which a spreadsheet's figures may differ from ours
_FAR = 10  # times as far from the middle as three in four of the points


def summary_rows(rows: Sequence[Row], points: Floats) -> Mask:
    """The rows at the end that are a spreadsheet's totals or means.

    It takes two signs out of three: a label, figures that add up, and a place far from the survey.
    One alone is no proof. SUM may be a sump, and (10, 10) is the sum of a square's other corners.
    """
    is_summary = np.zeros(len(rows), bool)
    for index in range(max(2, len(rows) - _MOST_SUMMARY_ROWS), len(rows)):
        others = points[:index][~is_summary[:index], :2]
        others = others[np.isfinite(others).all(axis=1)]
        if len(others) < 2:
            continue
        place = points[index, :2]
        cells = rows[index].cells
        says_sum = any(map(_SUM.fullmatch, cells))
        says_mean = any(map(_MEAN.fullmatch, cells))
        middle = others.mean(axis=0)
        rounding = _LAST_DIGIT * len(others) ** 0.5
        is_sum = np.allclose(place, others.sum(axis=0), rtol=1e-9, atol=rounding)
        is_mean = says_mean and np.allclose(place, middle, rtol=0, atol=_ROUNDED_MEAN)
        # A sum or a count is far from the survey both for its size and for its coordinates.
        is_near = norm(place - middle) <= max(3 * norm(others - middle).max(), norm(middle) / 2)
        signs = [says_sum or says_mean, is_sum or is_mean, not is_near]
        is_summary[index] = sum(map(bool, signs)) >= 2
    return is_summary


def refuse_shifted_rows(name: str, rows: Sequence[Row], points: Floats, columns: Columns) -> None:
    """Refuse a row that has no place among the others, but would one or two cells along."""
    plan = points[:, :2]
    is_placed = np.isfinite(plan).all(axis=1)
    if is_placed.sum() < 3:
        return
    middle = np.median(plan[is_placed], axis=0)
    distance = norm(plan - middle)
    reach = _FAR * np.quantile(distance[is_placed], 0.75, method="lower")
    # On a grid near its origin, point numbers and heights would pass for coordinates.
    if norm(middle) < 3 * reach:
        return
    for index in np.flatnonzero(~(distance <= reach)).tolist():
        for shift in (1, 2, -1):
            place = [_number_at(rows[index], column + shift) for column in columns[:2]]
            if norm(place - middle) <= reach:
                cause = (
                    "a cell too many, or a delimiter in a name" if shift > 0 else "a cell too few"
                )
                raise InputError(
                    f"“{name}”, line {rows[index].line:,}: the coordinates are not in the columns "
                    f"of the other rows, as it has {cause}; correct it, or put the name in quotes."
                )


def warn_of_ragged_rows(
    name: str, rows: Sequence[Row], columns: Columns, has_empty_cells: bool, progress: Progress
) -> None:
    """Name the rows with a number too many or too few, whose cells may have moved.

    Where the delimiter allows ``has_empty_cells``, a short row has only left out its last ones.
    """
    usual_length = usual_width(rows)
    after = max(columns[:3]) + 1

    def has_number_after(row: Row) -> bool:
        return len(row.cells) > after and is_number(row.cells[after])

    usual = has_number_after(next(row for row in rows if len(row.cells) == usual_length))
    named = sum(not heading.startswith("field_") for heading in columns.names)
    lines = [
        row.line
        for row in rows
        if len(row.cells) != usual_length
        and not (has_empty_cells and len(row.cells) <= max(named, usual_length))
        and len(row.cells) >= after
        and has_number_after(row) != usual
    ]
    if lines:
        progress.warn(
            f"“{name}” line {name_some(lines, separator=', ')}: kept, but it has more or fewer "
            "numbers than the other rows; check that its cells have not moved by a column."
        )


def usual_width(rows: Sequence[Row]) -> int:
    """How many cells most of the rows have."""
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def _number_at(row: Row, column: int) -> float:
    return parse_number(row.cells[column], "", ".") if 0 <= column < len(row.cells) else np.nan
