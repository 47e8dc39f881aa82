"""Reads a setting as a person types it: in the panel, on the command line, or in a field."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from .choices import Notation
from .errors import InputError
from .numbers import parse_number

#: 1:2 and 1 in 2 put the rise first, as the panel's drawings do. With V and H, either may be first.
_RATIOS = (
    re.compile(r"(?P<rise>1([.,]0*)?)\s*(:|in)\s*(?P<run>[\d.,]+)"),
    re.compile(r"(?P<rise>[\d.,]+)\s*v\s*:\s*(?P<run>[\d.,]+)\s*h"),
    re.compile(r"(?P<run>[\d.,]+)\s*h\s*:\s*(?P<rise>[\d.,]+)\s*v"),
)
_REMEDIES = {
    Notation.PLAIN: "give a number without a unit, such as 1.5",
    Notation.WHOLE: "give a whole number",
    Notation.SLOPE: "give the run for each unit of rise, such as 1.5, 1:1.5 or 1.5H:1V",
    Notation.GRADE: "give a percentage or a ratio, such as 2.5, 2.5% or 1:40",
}


def read_number(text: str, where: str, notation: Notation = Notation.PLAIN) -> float:
    """The value of a setting, with either decimal mark.

    Parameters
    ----------
    where
        Names the setting in an error.
    notation
        A slope or a grade may also be a ratio or a percentage.

    Raises
    ------
    InputError
        If it is no such number, or could be either of two.

    Examples
    --------
    >>> read_number("1:1.5", "Slope", Notation.SLOPE), read_number("1 in 40", "", Notation.GRADE)
    (1.5, 2.5)
    """
    number = parse_number(text, where)
    if math.isnan(number) and notation in (Notation.SLOPE, Notation.GRADE):
        rise, run = _rise_and_run(text.strip().lower(), where)
        over, under = (run, rise) if notation == Notation.SLOPE else (100 * rise, run)
        number = over / under if under else math.nan
    if math.isnan(number) or (notation == Notation.WHOLE and number != int(number)):
        raise InputError(f"{where}: “{text.strip()[:40]}” cannot be read; {_REMEDIES[notation]}.")
    return int(number) if notation == Notation.WHOLE else number


def read_option(text: str, where: str, labels: Sequence[str]) -> int:
    """The number of an option, which is given by that number or by its label.

    Examples
    --------
    >>> [read_option(text, "Mode", ["Both", "Cut only"]) for text in ("0", "cut_only")]
    [0, 1]
    """
    wanted = text.strip().lower().replace("_", " ")
    for number, label in enumerate(labels):
        if wanted in (str(number), f"{number}.0", label.lower()):
            return number
    options = ", ".join(f"{number} ({label})" for number, label in enumerate(labels))
    raise InputError(f"{where}: “{text.strip()[:40]}” is no option; give one of {options}.")


def _rise_and_run(text: str, where: str) -> tuple[float, float]:
    """NaN if the text is neither a percentage nor a ratio."""
    if text.endswith("%"):
        return parse_number(text[:-1], where), 100.0
    for pattern in _RATIOS:
        if ratio := pattern.fullmatch(text):
            return parse_number(ratio["rise"], where), parse_number(ratio["run"], where)
    return math.nan, math.nan
