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
from ..units import Unit
from ..work import SILENT, Progress
from .angles import column_of_degrees
from .columns import Columns
from .doubts import refuse_shifted_rows, summary_rows, warn_of_ragged_rows
from .layout import SAMPLE, find_layout
from .table import Row, read_rows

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
        Every column by its name, as the file has it: floats with NaN for an empty cell, or text.
    columns
        Which of them gave the coordinates.
    height_unit
        That of the points' heights, if the file names any unit.
    """

    points: Floats
    lines: Indices
    fields: dict[str, list[float] | list[str]]
    columns: Columns
    height_unit: Unit | None = None

    def with_heights_in(self, unit: Unit | None, name: str, progress: Progress) -> PointFile:
        """With its heights converted, if both units are known; ``name`` is the file's."""
        if unit is None or self.height_unit is None or self.height_unit.is_like(unit):
            return self
        progress.info(
            f"Heights in “{name}” are converted from {self.height_unit.symbol} to {unit.symbol}."
        )
        points = self.points * (1, 1, self.height_unit.factor_to(unit))
        return self._replace(points=points, height_unit=unit)


def read_point_file(
    path: str | Path, letters: str = "", progress: Progress = SILENT, *, keep_heights: bool = False
) -> PointFile:
    """Read a text file of points, in any common encoding and with any common delimiter.

    Parameters
    ----------
    letters
        What each column holds, as in "PNEZD" or "XYZ". By default the header says.
    progress
        Hears which columns were used, and is warned of each row that is left out.
    keep_heights
        By default they are converted to the unit of x and y, where the file names both.

    Raises
    ------
    InputError
        If the columns or the numbers could be read in more than one way.
    """
    path = Path(path)
    rows, delimiter = read_rows(path, progress.part(0, 0.5))
    if delimiter == ",":
        _refuse_decimal_commas(path, rows)
    rows, columns, has_empty_cells = find_layout(path, rows, delimiter, letters, progress)
    progress.info(f"“{path.name}”: {columns.describe()}.")
    if columns.is_ellipsoidal:
        progress.warn(
            f"The heights in “{path.name}” are ellipsoidal. They can be tens of metres off those "
            "of a DEM, which are above sea level; apply a geoid before you use both together."
        )
    cells = _cells(rows, columns, delimiter)
    mark = _decimal_mark([cells[index] for index in columns[:3] if index >= 0], delimiter)

    def numbers(index: int) -> Floats:
        progress.check()
        if index < 0:
            return np.full(len(rows), np.nan)
        values = _numbers(path, rows, cells[index], mark)
        if columns.in_degrees and index in columns[:2]:
            return column_of_degrees(values, cells[index], columns.names[index], cells[index + 1 :])
        return values

    points = np.column_stack([numbers(index) for index in columns[:3]])
    is_point = _point_rows(path, rows, points, columns, progress)
    warn_of_ragged_rows(path.name, rows, columns, has_empty_cells, progress)

    kept = np.flatnonzero(is_point).tolist()
    fields: dict[str, list[float] | list[str]] = {}
    for index, name in enumerate(columns.names):
        fields[name] = texts = [cells[index][row] for row in kept]
        if index in columns[:3]:
            fields[name] = points[kept, columns.index(index)].tolist()
        elif _may_be_numbers(name, texts):
            values = numbers(index)[kept]
            if np.isfinite(values).sum() == sum(map(bool, texts)):
                fields[name] = values.tolist()
    lines = np.array([rows[index].line for index in kept], np.int64)
    file = PointFile(points[kept], lines, fields, columns, columns.height_unit or columns.plan_unit)
    return file if keep_heights else file.with_heights_in(columns.plan_unit, path.name, progress)


def _point_rows(
    path: Path, rows: Sequence[Row], points: Floats, columns: Columns, progress: Progress
) -> Mask:
    """Which rows are points; the others are named."""
    is_comment = np.array([row.is_comment for row in rows])
    if is_comment.all():  # they are the points' names
        is_comment[:] = False
    is_summary = summary_rows(rows, points)
    data = np.flatnonzero(~is_comment & ~is_summary).tolist()
    refuse_shifted_rows(path.name, [rows[index] for index in data], points[data], columns)
    is_point = np.isfinite(points[:, :2]).all(axis=1) & ~is_summary & ~is_comment
    if not is_point.any():
        raise InputError(
            f"“{path.name}” has no row with numbers for {columns.describe()}; check the columns "
            "(COLUMNS)."
        )
    for is_left_out, reason in (
        (is_summary, "it is a totals row"),
        (~is_point & ~is_summary, "it is a comment, or x or y is no number"),
    ):
        if lines := [rows[index].line for index in np.flatnonzero(is_left_out)]:
            listed = name_some(lines, separator=", ")
            progress.warn(f"“{path.name}” line {listed}: left out, as {reason}.")
    return is_point


def _refuse_decimal_commas(path: Path, rows: Sequence[Row]) -> None:
    """Refuse rows of whole numbers that outnumber the header's headings by two or more."""
    headers = [row for row in rows[:SAMPLE] if row.numbers == 0 and len(row.cells) > 1]
    headings = max((len(row.cells) for row in headers), default=0)
    for row in rows if headers else ():
        if len(row.cells) >= headings + 2 and "." not in row.text and row.numbers > headings:
            raise InputError(
                f"“{path.name}”, line {row.line:,}: there are more numbers than columns, so commas "
                "may be both decimal marks and delimiters; save it with semicolons or decimal "
                "points."
            )


def _cells(rows: Sequence[Row], columns: Columns, delimiter: str) -> list[list[str]]:
    """The cells column by column. A last column of text takes in any further cells."""
    count = len(columns.names)
    table = [[row.cells[i] if i < len(row.cells) else "" for row in rows] for i in range(count)]
    if count - 1 not in columns[:3]:
        table[-1] = [delimiter.join(row.cells[count - 1 :]) for row in rows]
    return table


def _decimal_mark(coordinates: Sequence[Sequence[str]], delimiter: str) -> str:
    marks = decimal_marks(cell for column in coordinates for cell in column[:SAMPLE])
    if len(marks) == 1:
        return marks.pop()
    has_point = any("." in cell for column in coordinates for cell in column[:SAMPLE])
    return "," if delimiter == ";" and not marks and not has_point else ""


def _numbers(path: Path, rows: Sequence[Row], cells: Sequence[str], mark: str) -> Floats:
    if mark != "," and not any("_" in cell for cell in cells):
        with suppress(ValueError):
            values = np.array(cells, float)
            return np.where(np.abs(values) < LARGEST_NUMBER, values, np.nan)
    where = (f"“{path.name}”, line {row.line:,}" for row in rows)
    return np.array([parse_number(cell, place, mark) for cell, place in zip(cells, where)])


def _may_be_numbers(name: str, texts: Sequence[str]) -> bool:
    """Names and codes stay text, so that 001 does not become 1."""
    if _LABELS.fullmatch(name) or not any(texts):
        return False
    return all(map(is_number, filter(None, texts[:SAMPLE])))
