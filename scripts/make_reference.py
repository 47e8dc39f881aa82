"""Writes docs/algorithms.md from the provider. Run it through scripts/docs."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

from ..algorithms.provider import ALGORITHMS
from ..layers.compat import ADVANCED, OPTIONAL

TARGET = Path(__file__).resolve().parents[1] / "docs" / "algorithms.md"
_KINDS = {
    "source": "features",
    "sink": "features",
    "layer": "raster or mesh",
    "rasterDestination": "raster",
    "fileDestination": "file",
}


def reference() -> str:
    lines = [
        "# Algorithm reference",
        "",
        "Generated from the provider by `scripts/docs`. Names in brackets are optional, and",
        "an asterisk marks those under Advanced. Options are passed by their number or label.",
        "",
        "A number may have a decimal comma. A slope may also be written `1:1.5` or `1.5H:1V`, and",
        "a fall or a grade `2.5%` or `1:40`. A value that cannot be read is refused by its name,",
        "and so is a field or a parameter that does not exist.",
        "",
    ]
    lines += [f"- [{kind.TITLE}](#{kind.TITLE.lower().replace(' ', '-')})" for kind in ALGORITHMS]
    for kind in ALGORITHMS:
        algorithm = kind().create()
        text = re.sub("</?b>", "**", algorithm.shortHelpString()).replace("\n", "\n\n")
        text = re.sub("<img .*?>", f"![A section](../ui/icons/sketches/{kind.ID}.png)", text)
        lines += ["", f"## {kind.TITLE}", "", f"`terrainfit:{kind.ID}`", "", text, ""]
        lines += ["| Parameter | Type | Default | Meaning |", "|---|---|---|---|"]
        lines += map(_row, algorithm.parameterDefinitions())
        values = [
            output
            for output in algorithm.outputDefinitions()
            if algorithm.parameterDefinition(output.name()) is None
        ]
        if values:
            lines += ["", "| Result | Meaning |", "|---|---|"]
            lines += [f"| `{output.name()}` | {output.description()} |" for output in values]
    return "\n".join(lines) + "\n"


def _row(parameter: Any) -> str:
    flags, name, default = parameter.flags(), f"`{parameter.name()}`", parameter.defaultValue()
    name = f"[{name}]" if flags & OPTIONAL else name
    name += "\\*" if flags & ADVANCED else ""
    kind = _KINDS.get(parameter.type(), parameter.type())
    kind = (
        f"{kind} output"
        if parameter.isDestination()
        else kind + ", data-defined" * parameter.isDynamic()
    )
    meaning = f"**{parameter.description()}.** {parameter.help()}"
    if parameter.type() == "enum":
        meaning += "<br>" + " · ".join(
            f"{i} {option}" for i, option in enumerate(parameter.options())
        )
    shown = "" if default is None else "all" if isinstance(default, list) else str(default).lower()
    return f"| {name} | {kind} | {shown} | {meaning} |"


if __name__ == "__main__":
    application = QgsApplication([], False)
    TARGET.write_text(reference(), encoding="utf-8")
