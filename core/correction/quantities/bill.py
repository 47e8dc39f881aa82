"""The bill: a row for each item of work, with its rate. No currency is assumed."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...cad import distinct
from ...choices import ITEMS
from ...errors import InputError
from ...numbers import parse_number
from ...units import CUBIC_FEET_PER_YARD, Unit

#: Prices by item, each for one unit of it.
Rates = Mapping[str, float]

#: How much there is of each of the `ITEMS`, in a `Tally` or an `Outcome`.
_QUANTITIES: dict[str, Callable[[Any], float]] = {
    "topsoil": lambda found: found.topsoil,
    "cut": lambda found: max(0.0, found.cut - sum(part.cut for part in found.strata.values())),
    "fill": lambda found: found.fill,
    "import": lambda found: max(0.0, -found.surplus),
    "export": lambda found: max(0.0, found.surplus),
    "pavement": lambda found: found.pavement,
    "wall": lambda found: found.wall_area,
}
_SMALL_COST = 100
_PER_YARD = re.compile(r"\s*(/|per)\s*(yd3|yd³|cy|cu\.? ?yd)\s*$", re.IGNORECASE)


class Row(NamedTuple):
    """An ``item`` as rates name it, its ``title`` for a client, and its rate if it has one."""

    item: str
    title: str
    unit: str
    quantity: float
    rate: float | None

    @property
    def amount(self) -> float | None:
        """What it costs, if it is priced."""
        return None if self.rate is None else self.quantity * self.rate


def bill_of(found: Any, strata: Sequence[str], rates: Rates, unit: Unit) -> list[Row]:
    """That of a `Tally` or an `Outcome`; the rows of some ``strata`` follow that of the cut."""
    rows = []
    for item, title in ITEMS.items():
        symbol = f"{unit.symbol}²" if item == "wall" else unit.cubed
        if item == "cut" and strata:
            title += " above the strata"
        quantity = round(_QUANTITIES[item](found), 6)  # a balanced site's surplus is then 0
        rows.append(Row(item, title, symbol, quantity, rates.get(item)))
        for name in strata if item == "cut" else ():
            cut = found.strata[name].cut if name in found.strata else 0.0
            rows.append(Row(name, f"Cut in {name}", symbol, cut, rates.get(name)))
    return rows


def cost_of(bill: Iterable[Row]) -> float:
    """The sum of the rows that are priced."""
    return math.fsum(row.amount or 0.0 for row in bill)


def rounded_to_add_up(values: Floats, step: float, total: float) -> Floats:
    """Multiples of a step that add up to the rounded ``total``: the largest remainders go up."""
    steps = np.floor(values / step)
    lacking = round(round(float(total / step), 6)) - int(steps.sum())
    steps[np.argsort(steps - values / step, kind="stable")[: max(lacking, 0)]] += 1
    return steps * step


def rounded_amounts(amounts: Sequence[float | None]) -> list[str]:
    """As text, with their total last: whole unless that is small, and such that they add up.

    Examples
    --------
    >>> rounded_amounts([1000.4, None, 20.3])
    ['1,001', '–', '20', '1,021']
    """
    values = np.array([amount or 0.0 for amount in amounts])
    decimals = 2 if abs(values.sum()) < _SMALL_COST else 0
    rounded = rounded_to_add_up(values, 10.0**-decimals, values.sum())
    texts = (f"{value + 0.0:,.{decimals}f}" for value in (*rounded, rounded.sum()))
    return ["–" if amount is None else text for amount, text in zip((*amounts, 0), texts)]


def unpriced(bill: Sequence[Row]) -> list[str]:
    """The items of which there is any, and which have no rate."""
    return [row.item for row in bill if row.rate is None and row.quantity >= 0.005]


def as_items(names: Sequence[str]) -> list[str]:
    """Names for some strata that differ from each other, and from the other items.

    Examples
    --------
    >>> as_items(["Fill", "rock", "rock"])
    ['Fill layer', 'rock', 'rock (2)']
    """
    tidy = (" ".join(re.split(r"[\s,;=]+", name)).strip() for name in names)
    return distinct([f"{name} layer" if name.lower() in ITEMS else name for name in tidy])


def read_rates(typed: Iterable[tuple[str, str]], strata: Sequence[str], unit: Unit) -> Rates:
    """From rows of an item and a rate, as they were typed. An empty rate is none.

    Raises
    ------
    InputError
        If a rate cannot be read, belongs to no item, or is given twice.

    Examples
    --------
    >>> from terrainfit.core.units import FOOT
    >>> read_rates([("Cut", "5,5"), ("fill", ""), ("rock", "54/yd3")], ["Rock"], FOOT)
    {'cut': 5.5, 'Rock': 2.0}
    """
    items = {item.lower(): item for item in (*ITEMS, *strata)}
    rates: dict[str, float] = {}
    for name, text in typed:
        if not text.strip():
            continue
        item = items.get(" ".join(name.lower().split()))
        if item is None:
            raise InputError(
                f"The rate {text.strip()[:20]} is for “{name.strip()[:40]}”, which is not in the "
                f"bill; use {', '.join(items.values())}, or give that stratum's top (STRATA)."
            )
        rate = _rate(text, item, unit)
        if rates.setdefault(item, rate) != rate:
            raise InputError(f"There are two rates for “{item}”; give one.")
    return rates


def stored_rates(typed: Iterable[tuple[str, str]], strata: Sequence[str], unit: Unit) -> Rates:
    """The same for a design's, which keeps those of strata that are not in use."""
    items = {item.lower() for item in (*ITEMS, *strata)}
    return read_rates([row for row in typed if row[0].lower() in items], strata, unit)


def _rate(text: str, item: str, unit: Unit) -> float:
    where = f"The rate for “{item}”"
    figure, is_per_yard = _PER_YARD.subn("", text)
    rate = parse_number(figure, where)
    if not math.isfinite(rate) or (is_per_yard and (unit.symbol != "ft" or item == "wall")):
        raise InputError(
            f"{where}: “{text.strip()[:40]}” cannot be read; give a number without a currency or "
            "a unit, such as 7.5."
        )
    if rate < 0 and item != "export":  # spoil may be sold
        raise InputError(f"{where} is {rate:g}; give 0 or more.")
    return rate / CUBIC_FEET_PER_YARD if is_per_yard else rate
