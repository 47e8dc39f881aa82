"""Units of length, and how figures are written in them."""

from __future__ import annotations

import math
from typing import NamedTuple

_CUBIC_FEET_PER_YARD = 27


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
        for symbol, length in (("m", 1), ("ft", 0.3048), ("cm", 0.01), ("mm", 0.001), ("km", 1e3)):
            if math.isclose(metres, length, rel_tol=1e-4):
                return cls(symbol, metres)
        return cls(f"({metres:.6g} m)", metres)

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
            f"{text} ({figure(value / _CUBIC_FEET_PER_YARD)} yd³)" if self.symbol == "ft" else text
        )


def figure(value: float) -> str:
    """Three significant digits, or all those before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20, … and their tenths that is not under ``least``."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least * (1 - 1e-9))


METRE, FOOT = Unit("m", 1.0), Unit("ft", 0.3048)
