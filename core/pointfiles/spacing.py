"""Finds the columns of a table that has only spaces between them.

Splitting at every space goes wrong where a heading or a name has a space in it, or a cell is
empty: all that follows moves by a column. If the table is laid out in straight columns, the
gutters that run down through every line show where the cells are:

    Point ID | Easting    | Northing    | Elevation | Code
    CP 1     | 500010.250 | 5200010.500 |   101.125 | NAIL
    2        | 500090.500 | 5200012.750 |           | 14

Otherwise the rows stay split at their spaces, and only the header's words are joined up.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest

from .columns import Columns, from_heading
from .table import Row

#: "101.5 KERB", "A 101.5" or "7 500", but not "CP 1".
_NUMBER_AND_MORE = re.compile(r"\d[.,]\d+\s+\S|\S\s+-?\d+[.,]\d|^\d+\s+\d")
#: "101.5 KERB", but not "PIPE 0.3", which a last column may well hold.
_STARTS_WITH_NUMBER = re.compile(r"-?[\d.,]+\s")
#: Words that belong to the heading before them.
_SECOND_WORD = re.compile(r"[(\[].*|.*[)\]]|coord(inate)?", re.IGNORECASE)
_TWO_WORDS = re.compile(
    r"(point|pt|pnt|station|stn|punkt)\.? (id|no|nr|name|num(ber)?|nummer|#)\.?"
    r"|(ellipsoid(al)?|ortho(metric)?|antenna|reduced|ground) (height|level|elevation)",
    re.IGNORECASE,
)


def in_straight_columns(
    heading: Row | None, rows: Sequence[Row]
) -> tuple[list[str], list[Row]] | None:
    """The headings and the rows, cut at the gutters; None if that gives no table of numbers."""
    title = re.sub(r"^\s*(#|//)", lambda mark: " " * len(mark[0]), heading.text) if heading else ""
    title = title.expandtabs()
    lines = [row.text.expandtabs() for row in rows]
    spans = _spans(title, lines)
    cut = [
        row._replace(cells=[line[span].strip() for span in spans]) for row, line in zip(rows, lines)
    ]
    headings = [title[span].strip() for span in spans]
    if len(spans) < 2 or any(map(_has_run_together, cut)):
        return None
    if heading and not _names_as_much(headings, joined_words(heading.text)):
        return None
    return headings, cut


def joined_words(text: str) -> list[str]:
    """A header's headings, some of which may be several words."""
    text = text.strip().lstrip("#/ ")
    headings: list[str] = []
    for word in text.split():
        is_pair = headings and _TWO_WORDS.fullmatch(f"{headings[-1]} {word}")
        if is_pair or (headings and _SECOND_WORD.fullmatch(word)):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    # Wider gaps in places show that the single spaces are within headings.
    groups = re.split(r"\s{2,}|\t", text)
    return groups if len(groups) > 1 and _names_as_much(groups, headings) else headings


def _has_run_together(row: Row) -> bool:
    """Columns that are not straight have no gutter, and leave a number with more in its cell."""
    *cells, last = row.cells
    return any(map(_NUMBER_AND_MORE.search, cells)) or _STARTS_WITH_NUMBER.match(last) is not None


def _names_as_much(headings: Sequence[str], words: Sequence[str]) -> bool:
    """Whether some headings name all the coordinates that a header's single words do."""

    def named(cells: Sequence[str]) -> int:
        columns: Columns | None = from_heading(cells, [True] * len(cells))
        return 0 if columns is None else 2 + (columns.z >= 0)

    return named(headings) >= max(2, named(words))


def _spans(title: str, lines: Sequence[str]) -> list[slice]:
    """The character positions of each column."""
    data = _inked(lines)
    both = _inked([title, data])

    spans: list[slice] = []
    for run in re.finditer(r"\S+", both):
        span = slice(*run.span())
        if spans and _is_one_column(spans[-1], span, title, data):
            span = slice(spans.pop().start, span.stop)
        spans.append(span)
    return spans


def _inked(lines: Sequence[str]) -> str:
    """A line with an x wherever any of these has a character, and spaces elsewhere."""
    patterns = {re.sub(r"\s", " ", re.sub(r"\S", "x", line)) for line in lines}
    return "".join(map(max, zip_longest(*patterns, fillvalue=" ")))


def _is_one_column(left: slice, right: slice, title: str, data: str) -> bool:
    """Whether a gutter is only a space within a heading or within the cells."""
    if title and not title[right].strip():
        return right.start - left.stop == 1
    has_data_twice = data[left].strip() and data[right].strip()
    return right.start - left.stop == 1 and not has_data_twice
