#!/usr/bin/env python3
"""Builds dist/terrainfit-VERSION.zip, for QGIS's "Install from ZIP" and its plugin repository."""

from __future__ import annotations

import argparse
import configparser
import io
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FILES = ("__init__.py", "plugin.py", "LICENSE", "README.md", "CHANGELOG.md")
FOLDERS = ("algorithms", "core", "docs", "examples", "layers", "ui")
SUFFIXES = (".py", ".svg", ".png", ".md", ".model3")
#: The plugin repository requires these, and only the publisher can know them.
PUBLISHER = ("email", "repository", "tracker", "homepage")
LARGEST = 25_000_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for key in ("author", *PUBLISHER):
        parser.add_argument(f"--{key}", help=f"the {key} to put in metadata.txt")
    parser.add_argument("--folder", type=Path, default=ROOT / "dist", help="where to write the ZIP")
    arguments = vars(parser.parse_args())

    metadata = configparser.ConfigParser(interpolation=None)
    metadata.optionxform = str  # type: ignore[assignment,method-assign]
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    general, text = metadata["general"], io.StringIO()
    general.update({key: arguments[key] for key in ("author", *PUBLISHER) if arguments[key]})
    metadata.write(text, space_around_delimiters=False)

    target = arguments["folder"] / f"terrainfit-{general['version']}.zip"
    target.parent.mkdir(parents=True, exist_ok=True)
    found = (
        path for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.suffix in SUFFIXES
    )
    contents = {
        path.relative_to(ROOT).as_posix(): path.read_bytes()
        for path in (*found, *map(ROOT.joinpath, FILES))
    }
    contents["metadata.txt"] = text.getvalue().encode()
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in sorted(contents.items()):
            entry = zipfile.ZipInfo(f"terrainfit/{name}")  # a fixed date makes builds repeatable
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    if target.stat().st_size > LARGEST:
        raise SystemExit(f"{target} is larger than the plugin repository allows.")
    print(target)
    if missing := [f"--{key}" for key in PUBLISHER if not general.get(key)]:
        print(f"It installs as it is. To publish it, also give {', '.join(missing)}.")


if __name__ == "__main__":
    main()
