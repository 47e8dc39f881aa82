"""Reads the strata and the rates of a correction, and writes its bill."""

from __future__ import annotations

from collections.abc import Sequence
from types import MappingProxyType
from typing import NamedTuple

from ...core.correction import Stratum, Tally
from ...core.correction.quantities.bill import (
    Rates,
    Row,
    bill_of,
    cost_of,
    read_rates,
    stored_rates,
    unpriced,
)
from ...layers.compat import make_fields
from ...layers.design_file import SiteSettings
from ...layers.strata import read_strata
from ...layers.terrain import Site
from ...layers.writing.vectors import Schema, feature
from ..framework.run import Run, file_of


class Prices(NamedTuple):
    """What a correction's bill is made with."""

    strata: Sequence[Stratum] = ()
    rates: Rates = MappingProxyType({})


def read_prices(run: Run, site: Site, stored: SiteSettings) -> Prices:
    """Those that are ``stored`` in a design, unless the run has other strata or other rates."""
    sources = run.surfaces.get("STRATA") or [file.source() for file in stored.strata]
    run.outputs.protect(map(file_of, sources))
    transforms = run.context.transformContext()
    strata = read_strata(sources, site, transforms, run.progress.part(0, 0), run.open_raster)
    names = [stratum.name for stratum in strata]
    if names:
        run.used["STRATA"] = ", ".join(names)
    unit = site.metric.unit
    cells = run.parameters.get("RATES", ())
    given = read_rates(zip(cells[::2], cells[1::2]), names, unit)
    return Prices(strata, {**stored_rates(stored.rates, names, unit), **given})


def write_bill(run: Run, tally: Tally, prices: Prices) -> list[Row]:
    """Log its cost, and write its table if that is wanted."""
    bill = bill_of(tally, [stratum.name for stratum in prices.strata], prices.rates, tally.unit)
    for stratum in prices.strata:
        volume = next(row.quantity for row in bill if row.item == stratum.name)
        run.progress.info(f"Of the cut, {tally.unit.volume(volume)} is in “{stratum.name}”.")
        if "cut" in prices.rates and stratum.name in unpriced(bill):
            run.progress.warn(
                f"The cost leaves out {tally.unit.volume(volume)} of cut in “{stratum.name}”, as "
                f"the rate for cut does not cover it; add a rate for “{stratum.name}”."
            )
    if prices.rates:
        without = f". These have no rate, and are left out: {', '.join(unpriced(bill))}"
        run.progress.info(f"The cost is {cost_of(bill):,.0f}{without if unpriced(bill) else ''}.")
    if run.outputs.wanted("BILL"):
        figures = dict.fromkeys(("quantity", "rate", "amount"), float)
        fields = make_fields(item=str, title=str, unit=str, **figures)
        rows = (feature(None, *row, row.amount) for row in bill)
        run.outputs.write_features("BILL", Schema(fields), rows)
    return bill
