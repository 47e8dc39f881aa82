"""terrainfit:importlandxml"""

from __future__ import annotations

from typing import Any

from ..framework import Algorithm, Results, Run, declare


class ImportLandXml(Algorithm):
    ID = "importlandxml"
    TITLE = "Import LandXML"
    GROUP = "exchange"
    TAGS = "landxml, xml, cad, civil 3d, inframodel, tin, surface, alignment, breakline, import"
    SUMMARY = "Reads a surface, its breaklines and the alignments from a LandXML file."
    DETAILS = (
        "Invisible faces are left out. Arcs, clothoids and vertical curves become 3D lines that "
        "stay within a millimetre of them. Lengths are converted to the unit of the CRS."
    )
    EXAMPLE = (
        "Import a road's design surface, and give it to Correct terrain as the design surface."
    )

    def declare(self) -> list[Any]:
        surface: Any = declare.file_output(
            "OUTPUT", "Surface", "As a mesh.", declare.SURFACE_MESHES, optional=True
        )
        surface.setCreateByDefault(True)
        return [
            declare.file(
                "INPUT", "LandXML file", "Of any version.", "LandXML (*.xml);;All files (*.*)"
            ),
            declare.text("SURFACE_NAME", "Surface name", "By default, the first one with faces."),
            declare.crs("CRS", "CRS", "By default, the one that the file names."),
            surface,
            declare.feature_output(
                "BREAKLINES", "Breaklines", "Those of the surface.", declare.LINES, optional=True
            ),
            declare.feature_output(
                "ALIGNMENTS",
                "Alignments",
                "With the heights of their profiles, and their lengths in plan.",
                declare.LINES,
                optional=True,
            ),
        ]

    def execute(self, run: Run) -> Results:
        from . import landxml

        found, reference = landxml.read_file(run)
        landxml.write_surface(run, found, reference)
        landxml.write_lines(run, "ALIGNMENTS", found.alignments, reference)
        return {}
