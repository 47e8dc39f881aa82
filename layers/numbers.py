"""Attribute values as numbers, however a spreadsheet wrote them."""

from __future__ import annotations

import math
import re
from typing import Any

from ..core.arrays import LARGEST_NUMBER
from ..core.errors import InputError
from .compat import is_null

_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?P<mark>[,.' ])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d*)?")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})


def to_number(value: Any, where: str) -> float:
    """The value, or NaN if it is NULL, empty, infinite or no number; ``where`` names it."""
    if isinstance(value, str):
        value = _parse(value, where)
    if is_null(value) or not isinstance(value, (int, float)) or not abs(value) < LARGEST_NUMBER:
        return math.nan
    return float(value)


def why_no_number(value: Any, what: str) -> str:
    """The reason to give for a value that `to_number` could not read."""
    if isinstance(value, str) and value.strip():
        return f"its {what} “{value.strip()[:30]}” is not a number"
    return f"it has no {what}"


def _parse(value: str, where: str) -> float | None:
    text = value.translate(_TYPOGRAPHY).strip()
    if _AMBIGUOUS.fullmatch(text):
        raise InputError(
            f"{where}: “{text}” is ambiguous, as it could mean {text.replace(',', '.')} or "
            f"{text.replace(',', '')}; convert the field to numbers, or load the file with its "
            "decimal separator set."
        )
    if not _PLAIN.fullmatch(text):
        grouped = _GROUPED.fullmatch(text)
        if grouped is None:
            return None
        text = text.replace(grouped["mark"], "")
    return float(text.replace(",", "."))
