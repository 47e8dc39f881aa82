"""The report of a stage and storage table."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ...core.arrays import Floats
from ...core.units import Unit
from ...core.volumes import StageStorage
from .page import Figure, Page, Record
from .plots import add_plots

_MOST_CURVES = 20


def write_storage_report(
    path: Path, name: str, tables: Mapping[str, StageStorage], unit: Unit, record: Record
) -> None:
    """Write each zone's curves and its table."""
    page = Page(f"Stage and storage of {name}")
    page.warnings(record.warnings)
    if len(tables) > _MOST_CURVES:
        page.paragraph(f"The first {_MOST_CURVES} zones follow; the table output has them all.")
    titles = f"Level ({unit.symbol})", f"Area ({unit.symbol}²)", f"Volume ({unit.cubed})"
    for zone, table in list(tables.items())[:_MOST_CURVES]:
        page.heading(zone)
        if table.capacity is not None and table.spill_place is not None:
            page.figures(
                {
                    "Capacity": unit.volume(table.capacity),
                    "Spill level": f"{table.spill_level:,.3f} {unit.symbol}",
                    "Spills at": "{:.10g}, {:.10g}".format(*table.spill_place),
                }
            )
        curves = {
            "Volume by level": partial(_curve, table, table.volume, titles[2], titles[0]),
            "Area by level": partial(_curve, table, table.area, titles[1], titles[0]),
        }
        add_plots(page, curves)
        levels = (Figure(f"{level:,.3f}") for level in table.level)
        page.table(titles, zip(levels, table.area.tolist(), table.volume.tolist()))
    page.inputs(record)
    page.save(path)


def _curve(table: StageStorage, values: Floats, across: str, up: str, axes: Any) -> None:
    axes.plot(values, table.level, "k")
    if table.spill_level is not None:
        axes.axhline(table.spill_level, color="0.4", ls="--", lw=1, label="Spill level")
        axes.legend(loc="lower right")
    axes.set(xlabel=across, ylabel=up)
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.3)
