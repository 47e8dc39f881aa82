"""Turns the rows of a survey file into points, and accounts for every row that is none."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import LARGEST_NUMBER, Floats, Indices, Mask
from ..errors import InputError, name_some
from ..numbers import decimal_marks, is_number, parse_number
from ..work import SILENT, Progress
from .columns import Columns, from_heading, from_letters
from .table import Row, read_rows

_SAMPLE = 200  # rows that show how a file is written
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum(me|a)?|gesamt|mean|average|count)\b[: ]*", re.IGNORECASE
)
_LABELS = re.compile("point|pt|id|no|nr|name|code|desc.*", re.IGNORECASE)


class PointFile(NamedTuple):
    """The points of a text file.

    Attributes
    ----------
    points
        (n, 3), with NaN where there is no height.
    lines
        The line on which each stands, counted from 1.
    fields
        Every column by its name: floats with NaN for an empty cell, or else text.
    columns
        Which of them gave the coordinates.
    """

    points: Floats
    lines: Indices
    fields: dict[str, list[float] | list[str]]
    columns: Columns


def read_point_file(path: str | Path, letters: str = "", progress: Progress = SILENT) -> PointFile:
    """Read a text file of points, in any common encoding and with any common delimiter.

    Parameters
    ----------
    letters
        What each column holds, as in "PNEZD" or "XYZ". By default the header says.
    progress
        Hears which columns were used, and is warned of each row that is left out.

    Raises
    ------
    InputError
        If the columns or the numbers could be read in more than one way.
    """
    path = Path(path)
    rows, delimiter = read_rows(path, progress.part(0, 0.5))
    first = _first_data_row(rows)
    if first is None:
        raise InputError(
            f"“{path.name}” has no row with two numbers; give a row for each point, with commas, "
            "semicolons, tabs or spaces between its coordinates."
        )
    preamble, rows = (
        rows[:first],
        [
            row
            for row in rows[first:]
            if not row.cells[0].startswith(("#", "//")) or row.numbers > 1
        ],
    )
    columns = _columns(path, letters, preamble, rows[:_SAMPLE], progress)
    progress.info(f"“{path.name}”: {columns.describe()}.")
    if doubtful := [
        row.line for row in preamble if row.numbers and len(row.cells) == len(rows[0].cells)
    ]:
        progress.warn(
            f"“{path.name}” line {name_some(doubtful, separator=', ')}: taken as a title, and left "
            "out."
        )
    cells = _cells(path, rows, columns, delimiter)
    mark = _decimal_mark([cells[index] for index in columns[:3] if index >= 0], delimiter)

    def numbers(index: int) -> Floats:
        progress.check()
        return (
            _numbers(path, rows, cells[index], mark) if index >= 0 else np.full(len(rows), np.nan)
        )

    points = np.column_stack([numbers(index) for index in columns[:3]])
    lines = np.array([row.line for row in rows], np.int64)
    is_total = _totals(rows, points)
    is_point = np.isfinite(points[:, :2]).all(axis=1) & ~is_total
    is_point &= [not row.cells[0].startswith(("#", "//")) for row in rows]
    if not is_point.any():
        raise InputError(
            f"“{path.name}” has no row with numbers for {columns.describe()}; check the columns "
            "(COLUMNS)."
        )
    for left_out, reason in (
        (is_total, "it is a totals row"),
        (~is_point & ~is_total, "it is a comment, or x or y is no number"),
    ):
        if left_out.any():
            listed = name_some(lines[left_out].tolist(), separator=", ")
            progress.warn(f"“{path.name}” line {listed}: left out, as {reason}.")

    kept = np.flatnonzero(is_point).tolist()
    fields: dict[str, list[float] | list[str]] = {}
    for index, name in enumerate(columns.names):
        fields[name] = texts = [cells[index][row] for row in kept]
        if index in columns[:3]:
            fields[name] = points[kept, columns.index(index)].tolist()
        elif (
            not _LABELS.fullmatch(name)
            and any(texts)
            and all(map(is_number, filter(None, texts[:_SAMPLE])))
        ):
            values = numbers(index)[kept]
            if np.isfinite(values).sum() == sum(map(bool, texts)):
                fields[name] = values.tolist()
    return PointFile(points[kept], lines[kept], fields, columns)


def _first_data_row(rows: Sequence[Row]) -> int | None:
    """The first row with about as many numbers as the rest; a title may hold a few as well."""
    counts = [0 if row.cells[0].startswith(("#", "//")) else row.numbers for row in rows[:_SAMPLE]]
    usual = np.median([count for count in counts if count > 1] or [2])
    for index, count in enumerate(counts):
        is_heading = from_heading(rows[index].cells, [True] * len(rows[index].cells)) is not None
        if count < 2 and is_heading and max(counts[index:]) > 1:
            return next(
                later
                for later in range(index, len(counts))
                if any(map(is_number, rows[later].cells))
            )
        if count >= max(2, min(usual - 1, 3)):
            return index
    return None


def _columns(
    path: Path, letters: str, preamble: Sequence[Row], sample: Sequence[Row], progress: Progress
) -> Columns:
    width = max(len(row.cells) for row in sample)
    filled = [
        any(is_number(cell) for row in sample for cell in row.cells[i : i + 1])
        for i in range(width)
    ]
    headings = [
        row.cells[1:] if row.cells[0] in ("#", "//") else row.cells for row in reversed(preamble)
    ]
    found = next(filter(None, (from_heading(heading, filled) for heading in headings)), None)
    if letters.strip():
        columns = from_letters(letters, found.names if found else (), width)
        if found and found[:2] == columns[1::-1]:
            progress.warn(f"“{path.name}”: the columns {letters} swap the x and y of its header.")
        return columns
    if found:
        return found
    if not headings and width == 3 and all(filled):
        if path.suffix.lower() != ".xyz":
            progress.warn(f"“{path.name}” has no header, so its columns were taken as x, y and z.")
        return from_letters("XYZ", (), width)
    problem = (
        f"names no coordinates in its header ({name_some(headings[0], 8, ', ')})"
        if headings
        else "has no header"
    )
    raise InputError(
        f"“{path.name}” {problem}; read it with Import points and give its columns (COLUMNS), "
        "such as PNEZD, or head them X, Y and Z."
    )


def _cells(path: Path, rows: Sequence[Row], columns: Columns, delimiter: str) -> list[list[str]]:
    """The cells column by column. A last column of text takes in any further cells."""
    count = len(columns.names)
    named = max(i for i, name in enumerate(columns.names) if not name.startswith("field_")) + 1
    for row in rows if delimiter == "," else ():
        is_split = len(row.cells) >= named + 2 and all(
            re.fullmatch(r"-?\d+", row.cells[i]) for i in columns[:2]
        )
        if is_split and row.numbers >= named + 1:
            raise InputError(
                f"“{path.name}”, line {row.line:,}: there are more numbers than columns, so commas "
                "may "
                "be both decimal marks and delimiters; save it with semicolons or decimal points."
            )
    table = [[row.cells[i] if i < len(row.cells) else "" for row in rows] for i in range(count)]
    if count - 1 not in columns[:3]:
        table[-1] = [delimiter.join(row.cells[count - 1 :]) for row in rows]
    return table


def _decimal_mark(coordinates: Sequence[Sequence[str]], delimiter: str) -> str:
    marks = decimal_marks(cell for column in coordinates for cell in column[:_SAMPLE])
    if len(marks) == 1:
        return marks.pop()
    has_point = any("." in cell for column in coordinates for cell in column[:_SAMPLE])
    return "," if delimiter == ";" and not marks and not has_point else ""


def _numbers(path: Path, rows: Sequence[Row], cells: Sequence[str], mark: str) -> Floats:
    if mark != "," and not any("_" in cell for cell in cells):
        with suppress(ValueError):
            values = np.array(cells, float)
            return np.where(np.abs(values) < LARGEST_NUMBER, values, np.nan)
    where = (f"“{path.name}”, line {row.line:,}" for row in rows)
    return np.array([parse_number(cell, place, mark) for cell, place in zip(cells, where)])


def _totals(rows: Sequence[Row], points: Floats) -> Mask:
    """Rows at the end that are labelled as totals, or whose x and y are the sums of the others."""
    is_total = np.zeros(len(rows), bool)
    for index in range(len(rows) - 1, max(0, len(rows) - 6), -1):
        is_sum = index > 2 and np.allclose(
            points[index, :2], np.nansum(points[:index, :2], axis=0), 1e-9, 1e-3
        )
        is_total[index] = any(map(_SUMMARY.fullmatch, rows[index].cells)) or (
            is_sum and points[index, :2].any()
        )
    return is_total
