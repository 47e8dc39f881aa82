"""Attribute values as numbers."""

from __future__ import annotations

import math
from typing import Any

from ..core.arrays import LARGEST_NUMBER
from ..core.numbers import parse_number
from .compat import is_null


def to_number(value: Any, where: str) -> float:
    """The value, or NaN if it is NULL, empty, infinite or no number; ``where`` names it."""
    if isinstance(value, str):
        return parse_number(value, where)
    if is_null(value) or not isinstance(value, (int, float)) or not abs(value) < LARGEST_NUMBER:
        return math.nan
    return float(value)


def why_no_number(value: Any, what: str) -> str:
    """The reason to give for a value that `to_number` could not read."""
    if isinstance(value, str) and value.strip():
        return f"its {what} “{value.strip()[:30]}” is not a number"
    return f"it has no {what}"
