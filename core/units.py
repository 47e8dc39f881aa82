"""Units of length, and how figures are written in them."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import NamedTuple

CUBIC_FEET_PER_YARD = 27
_LENGTHS = {"m": 1, "ft": 0.3048, "cm": 0.01, "mm": 0.001, "km": 1000, "inch": 0.0254}


class Unit(NamedTuple):
    """The unit of a terrain's heights, which is also that of widths and volumes.

    Examples
    --------
    >>> METRE.volume(1416.2), METRE.length(0.25)
    ('1,416 m³', '0.25 m')
    >>> FOOT.volume(2700)
    '2,700 ft³ (100 yd³)'
    """

    symbol: str
    metres: float

    @classmethod
    def of_length(cls, metres: float) -> Unit:
        """The unit that is ``metres`` long; every kind of foot is written "ft"."""
        for symbol, length in _LENGTHS.items():
            if math.isclose(metres, length, rel_tol=1e-4):
                return cls(symbol, metres)
        return cls(f"({metres:.6g} m)", metres)

    @property
    def name(self) -> str:
        """How files spell it; `unit_named` reads that back."""
        if math.isclose(self.metres, US_FOOT.metres, rel_tol=1e-8):
            return "US survey foot"
        return self.symbol

    def is_like(self, other: Unit) -> bool:
        """Whether two units are the same, or are two kinds of foot."""
        return self.symbol == other.symbol

    def factor_to(self, other: Unit) -> float:
        """What a length must be multiplied by to be in another unit.

        Files say "foot" for either kind, so one is never converted into the other.

        Examples
        --------
        >>> FOOT.factor_to(METRE), FOOT.factor_to(US_FOOT)
        (0.3048, 1.0)
        """
        return 1.0 if self.is_like(other) else self.metres / other.metres

    @property
    def cubed(self) -> str:
        """The symbol for volumes."""
        return f"{self.symbol}³"

    def length(self, value: float) -> str:
        """A length or height, with its unit."""
        return f"{figure(value)} {self.symbol}"

    def area(self, value: float) -> str:
        """An area, with its unit."""
        return f"{figure(value)} {self.symbol}²"

    def volume(self, value: float) -> str:
        """A volume with its unit; cubic feet also in yards, in which earth is priced."""
        text = f"{figure(value)} {self.cubed}"
        return (
            f"{text} ({figure(value / CUBIC_FEET_PER_YARD)} yd³)" if self.symbol == "ft" else text
        )


def figure(value: float) -> str:
    """Three significant digits, or all those before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20, … and their tenths that is not under ``least``."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least * (1 - 1e-9))


def unit_named(text: str) -> Unit | None:
    """The unit of length that some text names, if it does.

    Examples
    --------
    >>> unit_named("Meters").symbol, unit_named("US survey feet").name, unit_named("kg")
    ('m', 'US survey foot', None)
    """
    word = re.sub(r"[\s_.()-]", "", text.lower())
    return next((unit for names, unit in _NAMES.items() if re.fullmatch(names, word)), None)


def split_heading(heading: str) -> tuple[str, Unit | None]:
    """What a column's heading calls it, and the unit that it gives after that, if any.

    Examples
    --------
    >>> [split_heading(text)[0] for text in ("Elev (NAVD88 ft)", "z_m", "ELEVFT", "Form")]
    ['Elev', 'z', 'ELEV', 'Form']
    """
    heading = unicodedata.normalize("NFKC", heading)
    if joined := _JOINED_UNIT.fullmatch(heading):
        return joined["name"], unit_named(joined["unit"])
    name, *remark = re.split(r"\s*[(\[]", heading, maxsplit=1)
    if remark:
        return (name, unit) if (unit := unit_in(remark[0])) else (heading, None)
    for gap in re.finditer(r"(?<=[^\s_])[\s_,]+(in )?", heading):
        if unit := unit_named(_AFTER_UNIT.sub("", heading[gap.end() :])):
            return heading[: gap.start()], unit
    return heading, None


def unit_in(text: str) -> Unit | None:
    """The first unit of length among some words, as in "feet above sea level"."""
    if text.strip(")] ") == "'":
        return FOOT
    words = re.findall("[a-z]+", _DATUM.sub(" ", text).lower())
    for start in range(len(words)):
        for count in (3, 2, 1):  # as in "US survey feet"
            if unit := unit_named("".join(words[start : start + count])):
                return unit
    return None


METRE = Unit("m", 1.0)
FOOT = Unit("ft", 0.3048)
US_FOOT = Unit("ft", 1200 / 3937)
_NAMES = {
    "m|met(er|re)s?": METRE,
    "i?ft|f(oo|ee)t|intl?f(oo|ee)?t|internationalf(oo|ee)t|footinternational": FOOT,
    "us(survey)?f(oo|ee)?t|ftus|f(oo|ee)tus|surveyf(oo|ee)t|sft": US_FOOT,
    "cm|centimet(er|re)s?": Unit.of_length(0.01),
    "mm|millimet(er|re)s?": Unit.of_length(0.001),
    "inch(es)?": Unit.of_length(0.0254),
    "km|kilomet(er|re)s?": Unit.of_length(1000),
}
_DATUM = re.compile(r"(a\.?m?\.?s\.?l\.?|msl|aod|ahd|nap|ngf|n[ag]vd[\s_]?\d*)", re.IGNORECASE)
#: What may follow the unit in a field's name, as in "level_m_aod" and "elev_ft_1".
_AFTER_UNIT = re.compile(rf"[\s_,]*{_DATUM.pattern}$|_\d+$", re.IGNORECASE)
_JOINED_UNIT = re.compile("(?P<name>elev(ation)?|height|level)(?P<unit>ft|feet|m)", re.IGNORECASE)
