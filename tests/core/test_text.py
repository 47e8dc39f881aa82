import random

import pytest

from terrainfit.core.text import read_text

HEADINGS = [
    "x,y,z",
    "# x y z",
    '"Höhe"',
    "Élévation;Est",
    "°",
    "±1",
    "// z (m²)",
    "1 2 3",
    " \tØst",
]
CODES = ["", "é", "Bäume", "105°12'36\"W", "café “x”", "±", "Østergård", "½ inch", "Ø300", "É", "°"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_columns_of_numbers_with_a_few_letters_are_never_misread(tmp_path, encoding):
    rng = random.Random(0)
    codes = CODES + ["Дерево", "测点", "Łódź", "Δh"] * (encoding != "cp1252")
    for heading in HEADINGS:
        for code in codes:
            rows = (f"{rng.random() * 1e5:.2f},7.5,{code}" for _ in range(rng.choice([1, 4, 99])))
            text = "\r\n".join([heading, *rows])
            (tmp_path / "a.csv").write_bytes(text.encode(encoding))
            assert read_text(tmp_path / "a.csv") == text
