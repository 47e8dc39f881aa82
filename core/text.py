"""Reads the text of a survey or a LandXML file."""

from __future__ import annotations

import math
from pathlib import Path

from charset_normalizer import from_bytes
from charset_normalizer.utils import any_specified_encoding

from .errors import InputError

_USUAL = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]


def read_text(path: Path) -> str:
    """In the encoding that the file declares, in Unicode, or else in Windows-1252."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"“{path}” cannot be read ({error.strerror}); check the path.") from None
    # Columns of numbers look like no language, and judged as one even UTF-8 is taken for Chinese.
    # So there is next to no sample to judge by, and the first encoding that fits is taken.
    allowed = [any_specified_encoding(content) or "utf_8", *_USUAL]
    found = from_bytes(content, steps=1, chunk_size=1, threshold=math.inf, cp_isolation=allowed)
    return str(found.best())
