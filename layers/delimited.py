"""Notices the rows of a text file that QGIS drops without a word."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProviderRegistry, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ..core.errors import InputError
from ..core.text import read_text

_DIGIT = re.compile(r"\d")


def dropped_rows(layer: QgsMapLayer) -> str:
    """A warning if a delimited text layer has fewer features than its file has rows, or ""."""
    if (
        not isinstance(layer, QgsVectorLayer)
        or layer.providerType() != "delimitedtext"
        or layer.subsetString()
    ):
        return ""
    options = dict(QUrlQuery(QUrl(layer.source())).queryItems())
    path = Path(QgsProviderRegistry.instance().decodeUri("delimitedtext", layer.source())["path"])
    skipped = options.get("skipLines", "0")
    preamble = (int(skipped) if skipped.isdigit() else 0) + (
        options.get("useHeader", "").lower() != "no"
    )
    try:
        lines = io.StringIO(read_text(path), newline=None)
    except InputError:
        return ""
    rows = [_DIGIT.search(line) is not None for line in _records(lines)]
    lost = sum(rows[preamble:]) - layer.dataProvider().featureCount()
    if lost <= 0:
        return ""
    return (
        f"QGIS dropped {lost:,} rows of “{path.name}”, as it could not read their coordinates; "
        "load the file again with the right decimal separator and delimiter."
    )


def _records(lines: Iterable[str]) -> Iterator[str]:
    """The lines, joined where a quoted field runs over several."""
    record = ""
    for line in lines:
        record += line
        if record.count('"') % 2 == 0 or len(record) > 100_000:
            yield record
            record = ""
