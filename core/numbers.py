"""Numbers in text, however a person or a spreadsheet wrote them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

from .arrays import LARGEST_NUMBER
from .errors import InputError

_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_POINT_OR_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?P<mark>[,.' ])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d*)?")
_ACCOUNTANTS_MINUS = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2019": "'"})


def parse_number(value: str, where: str, decimal_mark: str = "") -> float:
    """The number in some text, or NaN if there is none.

    Parameters
    ----------
    where
        Names the place in an error.
    decimal_mark
        "." or ",", if the rest of the file shows which it uses.

    Raises
    ------
    InputError
        If a comma could be either a decimal mark or a thousands separator.

    Examples
    --------
    >>> [parse_number(text, "Here") for text in ("12,5", "1.250,5", "1 250", "n/a")]
    [12.5, 1250.5, 1250.0, nan]
    """
    text = _plain(value)
    if _AMBIGUOUS.fullmatch(text) and not decimal_mark:
        raise InputError(
            f"{where}: “{text}” is ambiguous, as it could mean {text.replace(',', '.')} or "
            f"{text.replace(',', '')}; write one of those, or for a whole file set its decimal "
            "separator."
        )
    only_groups = {".": _AMBIGUOUS, ",": _POINT_OR_GROUP}.get(decimal_mark)
    if not _PLAIN.fullmatch(text) or (only_groups and only_groups.fullmatch(text)):
        grouped = _GROUPED.fullmatch(text)
        if grouped is None:
            return math.nan
        text = text.replace(grouped["mark"], "")
    number = float(text.replace(",", "."))
    return number if abs(number) < LARGEST_NUMBER else math.nan


def is_number(text: str) -> bool:
    """Whether some text is a number, with either decimal mark."""
    return not math.isnan(parse_number(text, "", "."))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cells can only be using as decimal marks."""
    marks = set()
    for cell in cells:
        text = _plain(cell)
        if _AMBIGUOUS.fullmatch(text) or _POINT_OR_GROUP.fullmatch(text) or not is_number(text):
            continue
        last = max(".,", key=text.rfind)
        if text.count(last) == 1:
            marks.add(last)
    return marks


def _plain(text: str) -> str:
    """Ordinary digits and spaces, with any minus in front."""
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).strip()
    negative = _ACCOUNTANTS_MINUS.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text
