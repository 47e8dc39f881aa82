"""Finds the delimiter and the rows of a text table."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..numbers import is_number
from ..text import read_text
from ..work import Progress
from .angles import parse_angle

#: In order of preference: a comma may be a decimal mark, and a space is often padding.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_ROWS_TRIED = 200
_LONGEST_CELL = 100  # lines
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x19]")


class Row(NamedTuple):
    """The number of the line on which a row ends, its cells trimmed, and its text."""

    line: int
    cells: list[str]
    text: str

    @property
    def numbers(self) -> int:
        """How many of its cells are numbers or angles."""
        return sum(map(is_figure, self.cells))

    @property
    def is_comment(self) -> bool:
        """Whether it starts with a comment's mark."""
        return self.text.lstrip().startswith(("#", "//"))


class _UnclosedQuote(Exception):
    """Its argument is the line on which the quotation mark stands."""


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, or an angle such as 40.02N."""
    return is_number(cell) or parse_angle(cell) is not None


def read_rows(path: Path, progress: Progress) -> tuple[list[Row], str]:
    """The rows that are not empty, and the delimiter between their cells."""
    text = (
        read_text(path)
        .replace("\ufeff", "")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
        .rstrip("\x1a")
    )
    if _NOT_TEXT.search(text):
        raise InputError(
            f"“{path.name}” is not a text file in a usual encoding; save it as CSV in UTF-8."
        )
    lines = text.split("\n")
    delimiter = max(_DELIMITERS, key=lambda tried: _fitness(lines, tried))
    rows = []
    try:
        for row in _rows(lines, delimiter):
            if row.line % 4096 == 0:
                progress.advance(row.line / len(lines))
            rows.append(row)
    except _UnclosedQuote as error:
        raise InputError(
            f"“{path.name}”, line {error.args[0]:,}: a quotation mark is never closed; close or "
            "remove it."
        ) from None
    return rows, delimiter


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """Not by the csv module, which takes a ditto mark as a quote and swallows the next rows."""
    numbered = enumerate(lines, 1)
    for number, text in numbered:
        first = number
        while (cells := _split(text, delimiter)) is None:
            number, more = next(numbered, (0, ""))
            quoted = more.partition('"')[0]
            is_data = sum(map(is_figure, _split(quoted, delimiter) or ())) > 1
            if number == 0 or is_data or number - first > _LONGEST_CELL:
                raise _UnclosedQuote(first)
            text += f"\n{more}"
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells, text)


def _split(text: str, delimiter: str) -> list[str] | None:
    """A row's cells, or None if one opens a quotation and does not close it."""
    if '"' not in text:
        return text.split() if delimiter == " " else [c.strip() for c in text.split(delimiter)]
    if delimiter == " ":
        text = text.replace("\t", " ").strip()
    cells = []
    for match in _cell_pattern(delimiter).finditer(text):
        if match["unclosed"] is not None:
            return None
        cell = match["plain"] if match["quoted"] is None else match["quoted"].replace('""', '"')
        cells.append(cell.strip())
    return cells


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    mark = re.escape(delimiter)
    end = rf"(?: *{mark}| *\Z)"
    # A mark alone in its cell is a ditto. It opens a quotation only if the closing one is no ditto.
    between_dittos = rf'(?!(?:{mark}[^"]*)?{mark}")' if delimiter != " " else r'(?! [^"]+ ")'
    quoted = rf'"{between_dittos}(?P<quoted>(?:[^"]|"")*)"'
    unclosed = rf'"(?!{end})(?P<unclosed>(?:[^"]|"")*)\Z'
    return re.compile(rf" *(?:{quoted}|{unclosed}|(?P<plain>[^{mark}]*)){end}")


def _fitness(lines: Sequence[str], delimiter: str) -> tuple[bool, bool]:
    """Whether most of the first rows then have two numbers or more, and whether three."""
    counts: Counter[int] = Counter()
    try:
        for row in islice(_rows(lines, delimiter), _ROWS_TRIED):
            counts[min(row.numbers, 3)] += 1
    except _UnclosedQuote as error:
        is_used = delimiter in lines[error.args[0] - 1]
        return is_used, is_used
    data = counts[2] + counts[3]
    return data > counts[1], data > counts[1] and counts[3] >= counts[2]
