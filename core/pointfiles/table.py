"""Finds the encoding, the delimiter and the rows of a text table."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..numbers import is_number
from ..work import Progress

#: In order of preference: a comma may be a decimal mark, and a space is often padding.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_ROWS_TRIED = 200
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x19]")


class Row(NamedTuple):
    """The cells of a row, trimmed, and the number of the line on which it ends."""

    line: int
    cells: list[str]

    @property
    def numbers(self) -> int:
        """How many of its cells are numbers."""
        return sum(map(is_number, self.cells))


def read_rows(path: Path, progress: Progress) -> tuple[list[Row], str]:
    """The rows that are not empty, and the delimiter between their cells."""
    text = _decoded(path, progress).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if _NOT_TEXT.search(text):
        raise InputError(f"“{path.name}” is not a text file; save it as CSV, or choose another.")
    delimiter = max(_DELIMITERS, key=lambda tried: _fitness(text, tried))
    rows = []
    try:
        for row in _rows(text, delimiter):
            if row.line % 4096 == 0:
                progress.advance(row.line / (row.line + 1e5))
            rows.append(row)
    except csv.Error:
        line = rows[-1].line + 1 if rows else 1
        raise InputError(
            f"“{path.name}”, line {line:,}: a quotation mark is never closed; close or remove it."
        ) from None
    return rows, delimiter


def _decoded(path: Path, progress: Progress) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"“{path}” cannot be read ({error.strerror}); check the path.") from None
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:200].count(0) > len(content[:200]) / 3:
        encoding = "utf-16-be" if content[:1] == b"\0" else "utf-16-le"
    try:
        return content.decode(encoding).replace("\ufeff", "")
    except UnicodeDecodeError:
        progress.warn(
            f"“{path.name}” is not in UTF-8, so its text was read as Windows-1252; if names look "
            "wrong, save it as UTF-8. Its numbers are not affected."
        )
        return content.decode("cp1252", "replace")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        trimmed = [cell.strip() for cell in cells]
        if any("\n" in cell and cell.count(delimiter) > 3 for cell in trimmed):
            raise csv.Error  # an open quotation mark has swallowed the rows after it
        while trimmed and not trimmed[-1]:
            trimmed.pop()
        if trimmed:
            yield Row(reader.line_num, trimmed)


def _fitness(text: str, delimiter: str) -> tuple[bool, bool]:
    """Whether most of the first rows then have two numbers or more, and whether three."""
    try:
        counts = Counter(
            min(row.numbers, 3) for row in islice(_rows(text[:100_000], delimiter), _ROWS_TRIED)
        )
    except csv.Error:
        return delimiter in text, delimiter in text
    data = counts[2] + counts[3]
    return data > counts[1], data > counts[1] and counts[3] >= counts[2]
