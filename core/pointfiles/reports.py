"""Picks the coordinates out of an instrument's report, which has other tables between them.

A Leica's has a few points, then the angles and distances that gave them, then more points, each
table under headings of its own. A row of words is not always such a heading, though: it may be a
note in the middle of one survey. So it takes a second sign to end a table.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from ..errors import name_some
from ..numbers import parse_number
from ..work import Progress
from .columns import Columns, from_heading
from .table import Row, is_figure

_OBSERVED = re.compile(
    r"hz|h\.?a\.?|v\.?a\.?|z\.?a\.?|s\.?d\.?|azimuth|zenith|bearing|(.* )?(angle|distance)( .*)?",
    re.IGNORECASE,
)
_OTHER_SIZE = 10  # times, between the largest numbers of two rows


def coordinate_rows(
    name: str,
    rows: Sequence[Row],
    headings: Sequence[str],
    headings_of: Callable[[Row], list[str]],
    progress: Progress,
) -> list[Row]:
    """The rows of the first table, and of later ones with their coordinates in the same columns."""
    first = _coordinates(headings)
    kept: list[Row] = []
    is_wanted = True
    left_out: dict[bool, list[int]] = {False: [], True: []}
    for row, following in zip(rows, [*rows[1:], None]):
        words = [] if any(map(is_figure, row.cells)) else headings_of(row)
        named = _coordinates(words)
        if len(set(words)) < 3 or not (
            named or _starts_a_table(words, headings, rows[0], following)
        ):
            if is_wanted:
                kept.append(row)
            continue
        while kept and not kept[-1].numbers:  # the next table's title
            kept.pop()
        is_wanted = named is not None and (first is None or _is_same(named, first))
        if not is_wanted:
            left_out[named is not None].append(row.line)

    if lines := name_some(left_out[False], separator=", "):
        progress.info(f"“{name}” line {lines}: this table has no coordinates, and is left out.")
    if lines := name_some(left_out[True], separator=", "):
        progress.warn(
            f"“{name}” line {lines}: this table is left out, as its coordinates are in other "
            "columns or units than the first table's; save it as a file of its own."
        )
    return kept


def _coordinates(headings: Sequence[str]) -> Columns | None:
    return from_heading(headings, [True] * len(headings)) if headings else None


def _is_same(one: Columns, other: Columns) -> bool:
    def terms(columns: Columns) -> tuple[object, ...]:
        return *columns[:3], columns.in_degrees, columns.plan_unit, columns.height_unit

    return terms(one) == terms(other)


def _starts_a_table(
    words: Sequence[str], headings: Sequence[str], first: Row, following: Row | None
) -> bool:
    """Whether they start as the first headings do, name an observation, or head other sizes."""
    if words[:1] == headings[:1] or any(map(_OBSERVED.fullmatch, words)):
        return True
    if following is None or following.numbers < 2:
        return False
    smaller, larger = sorted(map(_largest, (first, following)))
    return larger > _OTHER_SIZE * max(smaller, 360)  # which no angle exceeds by much


def _largest(row: Row) -> float:
    numbers = (abs(parse_number(cell, "", ".")) for cell in row.cells)
    return max((number for number in numbers if number == number), default=0.0)
