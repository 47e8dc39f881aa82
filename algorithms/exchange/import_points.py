"""terrainfit:importpoints"""

from __future__ import annotations

from typing import Any

from ..framework import Algorithm, Results, Run, declare


class ImportPoints(Algorithm):
    ID = "importpoints"
    TITLE = "Import points"
    GROUP = "exchange"
    TAGS = "survey, csv, txt, xyz, pnezd, penzd, gnss, total station, text, import, points"
    SUMMARY = "Reads a survey's text file as 3D points, however it was saved."
    DETAILS = (
        "The encoding, the delimiter and the decimal mark are found from the file. Titles, "
        "comments "
        "and totals are passed over, and the log names every row that is left out."
    )
    EXAMPLE = (
        "For rows such as 101,5200120.5,500040.2,203.1,KERB set the columns to PNEZD, and choose "
        "the CRS that the survey was made in."
    )

    def declare(self) -> list[Any]:
        return [
            declare.file(
                "INPUT",
                "Text file",
                "A row for each point.",
                "All files (*.*);;Text (*.csv *.txt *.xyz *.pts)",
            ),
            declare.text(
                "COLUMNS",
                "Columns",
                "A letter for each column, as in PNEZD or XYZ: point, northing, easting, Z, "
                "description, and - for any other. By default the header says.",
            ),
            declare.crs(
                "CRS",
                "CRS",
                "By default none, or WGS 84 if the header says latitude and longitude.",
            ),
            declare.feature_output(
                "OUTPUT", "Points", "With Z, and every column as a field.", declare.POINTS
            ),
        ]

    def execute(self, run: Run) -> Results:
        from . import surveys

        surveys.write_points(run, surveys.read_survey(run))
        return {}
