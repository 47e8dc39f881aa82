"""Finds a survey file's header, its rows of data, and the columns with the coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, name_some
from ..work import Progress
from .angles import parse_angle
from .columns import Columns, from_heading, from_letters
from .doubts import usual_width
from .preamble import with_stated_units
from .reports import coordinate_rows
from .spacing import in_straight_columns, joined_words
from .table import Row, is_figure

SAMPLE = 200  # rows that show how a file is written
_ASK_FOR_COLUMNS = (
    "read it with Import points and give its columns (COLUMNS), such as PNEZD, or head them X, Y "
    "and Z"
)


class Layout(NamedTuple):
    """The rows of data, and what their columns hold.

    Attributes
    ----------
    has_empty_cells
        Whether an empty cell keeps its place, which mere spaces between cells cannot ensure.
    """

    rows: list[Row]
    columns: Columns
    has_empty_cells: bool


def find_layout(
    path: Path, rows: list[Row], delimiter: str, letters: str, progress: Progress
) -> Layout:
    """The layout that the header gives, or else ``letters`` such as "PNEZD".

    Raises
    ------
    InputError
        If the columns could be matched with the header in more than one way.
    """
    first = _first_data_row(rows)
    if first is None:
        raise InputError(
            f"“{path.name}” has no row with two numbers; give a row for each point, with commas, "
            "semicolons, tabs or spaces between its coordinates."
        )
    preamble = rows[:first]
    data = [row for row in rows[first:] if not row.is_comment or row.numbers > 1]
    header = next((row for row in reversed(preamble) if _is_header(row, delimiter)), None)
    headings = _headings(header, delimiter) if header else []
    headings_of = partial(_headings, delimiter=delimiter)
    data = coordinate_rows(path.name, data, headings, headings_of, progress)
    _warn_of_titles(path, preamble, data, progress)

    has_empty_cells = delimiter != " "
    widths = {len(row.cells) for row in data}
    is_ragged = len(widths) > 1 or (bool(headings) and widths != {len(headings)})
    if not has_empty_cells and is_ragged and (straight := in_straight_columns(header, data)):
        headings, data = straight
        has_empty_cells = True

    sample = data[:SAMPLE]
    width = max(len(row.cells) for row in sample)
    found = from_heading(headings, _filled(sample, width)) if header else None
    if letters.strip():
        header = header or _unknown_header(preamble, usual_width(sample))
        columns = _from_letters(path, letters, found, header, width, progress)
    elif found:
        _check_header(path, headings, found, sample, has_empty_cells, progress)
        columns = found
        if found.rivals:
            progress.warn(
                f"“{path.name}”: the heights are read from “{found.names[found.z]}”, and not from "
                f"“{'” or “'.join(found.rivals)}”; to choose, give the columns (COLUMNS)."
            )
    elif header:
        raise InputError(
            f"“{path.name}”, line {sample[0].line:,}: there are no plain numbers under the "
            "headings of x and y; check that the cells stand under those, without units."
        )
    else:
        columns = _without_header(path, preamble, sample, progress)
    columns = with_stated_units(path.name, columns, preamble, header, progress)
    return Layout(data, _with_hemispheres(path, columns, sample, progress), has_empty_cells)


def _headings(row: Row, delimiter: str) -> list[str]:
    if delimiter == " " and '"' not in row.text:
        return joined_words(row.text)
    return row.cells[1:] if row.cells[0] in ("#", "//") else row.cells


def _is_header(row: Row, delimiter: str = "") -> bool:
    headings = _headings(row, delimiter)
    return from_heading(headings, [True] * len(headings)) is not None


def _first_data_row(rows: Sequence[Row]) -> int | None:
    """The first row with about as many numbers as the rest; a title may hold a few as well."""
    counts = [0 if row.is_comment else row.numbers for row in rows[:SAMPLE]]
    if max(counts, default=0) < 2:  # every point's name may start with a hash
        counts = [row.numbers for row in rows[:SAMPLE]]
    usual = np.median([count for count in counts if count > 1] or [2])
    # A point may lack one of the usual numbers, and three are always enough.
    enough = np.clip(usual - 1, 2, 3)
    for index, count in enumerate(counts):
        if count < 2 and _is_header(rows[index]) and max(counts[index:]) > 1:
            return next(later for later in range(index + 1, len(counts)) if rows[later].numbers)
        if count >= enough:
            return index
    return None


def _warn_of_titles(
    path: Path, preamble: Sequence[Row], data: Sequence[Row], progress: Progress
) -> None:
    """Name the rows before the data that could be points themselves."""
    width = len(data[0].cells)
    doubtful = [
        row.line for row in preamble if row.numbers > 1 or (row.numbers and len(row.cells) == width)
    ]
    if doubtful:
        lines = name_some(doubtful, separator=", ")
        progress.warn(f"“{path.name}” line {lines}: taken as a title, and left out.")


def _filled(sample: Sequence[Row], width: int) -> list[bool]:
    """Which columns hold any number."""
    return [
        any(is_figure(row.cells[index]) for row in sample if index < len(row.cells))
        for index in range(width)
    ]


def _unknown_header(preamble: Sequence[Row], width: int) -> Row | None:
    """The first row before the data that has a cell for each column, and no number."""
    return next((row for row in preamble if len(row.cells) == width and not row.numbers), None)


def _from_letters(
    path: Path,
    letters: str,
    found: Columns | None,
    header: Row | None,
    width: int,
    progress: Progress,
) -> Columns:
    """The columns that the user gave; they still take their units from any header."""
    columns = from_letters(letters, found.names if found else (), width)
    if found is None and header is not None:
        with_headings = from_letters(letters, header.cells, width)
        return with_headings._replace(names=columns.names)
    if found is None:
        return columns
    if (found.x, found.y) == (columns.y, columns.x):
        progress.warn(f"“{path.name}”: the columns {letters} swap the x and y of its header.")
    return columns._replace(in_degrees=found.in_degrees and found[:2] == columns[:2])


def _check_header(
    path: Path,
    headings: Sequence[str],
    columns: Columns,
    sample: Sequence[Row],
    has_empty_cells: bool,
    progress: Progress,
) -> None:
    """Refuse a header whose headings may not stand over their own columns."""
    width = usual_width(sample)
    counted = f"“{path.name}” has {len(headings)} headings for {width} columns"
    if not has_empty_cells and len(headings) != width:
        promised = from_heading(headings, [True] * len(headings)) or columns
        coordinates = [index for index in promised[:3] if index >= 0]
        other_words = max(coordinates) + 1 - len(coordinates)
        if promised[:3] != columns[:3] or other_words > 1:
            raise InputError(
                f"{counted}, so its header cannot be matched with them; write each heading as one "
                "word, or read it with Import points and give its columns (COLUMNS)."
            )
    has_more_numbers = all(row.numbers > len(headings) for row in sample)
    if has_more_numbers:
        first = [row.cells[0] for row in sample]
        if len(first) > 1 and all(map(str.isdigit, first)) and len(set(first)) == len(first):
            raise InputError(
                f"{counted}, of which the first may number the points; {_ASK_FOR_COLUMNS}."
            )
        progress.warn(f"{counted}; they were matched from the left.")


def _without_header(
    path: Path, preamble: Sequence[Row], sample: Sequence[Row], progress: Progress
) -> Columns:
    width = max(len(row.cells) for row in sample)
    if not preamble and width == 3 and all(_filled(sample, width)):
        if path.suffix.lower() != ".xyz":
            progress.warn(f"“{path.name}” has no header, so its columns were taken as x, y and z.")
        return from_letters("XYZ", (), width)._replace(may_be_swapped=True)
    problem = "has no header"
    if preamble:
        problem = f"names no coordinates in its header ({name_some(preamble[-1].cells, 8, ', ')})"
    raise InputError(f"“{path.name}” {problem}; {_ASK_FOR_COLUMNS}.")


def _with_hemispheres(
    path: Path, columns: Columns, sample: Sequence[Row], progress: Progress
) -> Columns:
    """Angles show that x and y are in degrees, and their letters show which is which."""

    def hemispheres(index: int) -> set[str]:
        angles = (parse_angle(row.cells[index]) for row in sample if index < len(row.cells))
        return {angle.hemisphere for angle in angles if angle is not None}

    of_x = hemispheres(columns.x)
    of_y = hemispheres(columns.y)
    if not (of_x or of_y):
        return columns
    columns = columns._replace(in_degrees=True, plan_unit=None)
    is_swapped = of_x & {"N", "S"} or of_y & {"E", "W"}
    is_in_order = of_x & {"E", "W"} or of_y & {"N", "S"}
    if is_swapped and is_in_order:
        raise InputError(
            f"“{path.name}” has latitudes and longitudes in one column; give each its own."
        )
    if is_swapped:
        progress.warn(f"“{path.name}”: x and y were exchanged, as their hemispheres show.")
        columns = columns._replace(x=columns.y, y=columns.x)
    return columns._replace(
        may_be_swapped=columns.may_be_swapped and not (is_swapped or is_in_order)
    )
