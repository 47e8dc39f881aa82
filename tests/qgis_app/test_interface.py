"""What saved models and scripts depend on. Lines may be added to the record, never changed."""

import ast
import enum
import importlib
import json
from pathlib import Path

import pytest
from qgis.core import QgsApplication
from support import ROOT

from terrainfit.layers.compat import OPTIONAL
from terrainfit.scripts.make_reference import TARGET, reference

RECORD = json.loads(Path(__file__).with_name("interface.json").read_text("utf-8"))


def algorithms():
    return QgsApplication.processingRegistry().providerById("terrainfit").algorithms()


def describe(algorithm):
    described = {output.name(): [output.type()] for output in algorithm.outputDefinitions()}
    for parameter in algorithm.parameterDefinitions():
        optional = bool(parameter.flags() & OPTIONAL)
        options = parameter.options() if parameter.type() == "enum" else []
        described[parameter.name()] = [
            parameter.type(),
            optional,
            parameter.defaultValue(),
            *options,
        ]
    return described


def test_ids_parameters_defaults_and_option_order_are_pinned():
    assert {algorithm.name(): describe(algorithm) for algorithm in algorithms()} == RECORD[
        "algorithms"
    ]


def test_calls_and_models_of_the_last_release_still_fit():
    released = json.loads(Path(__file__).with_name("released.json").read_text("utf-8"))
    now = {algorithm.name(): describe(algorithm) for algorithm in algorithms()}
    for name, parameters in released["algorithms"].items():
        if "METHODS" in parameters:  # by default all of them, however many there are
            parameters["METHODS"][2] = list(range(len(now[name]["METHODS"]) - 3))
        if "CLOUD" in now[name]:
            parameters["INPUT"][1] = True
        if name in ("surfacefrompoints", "interpolateatpoints"):
            parameters["METHOD"][2] = 15
        if "OVERLAPS" in parameters:  # the defaults that the changelog gives as changed
            parameters["METHOD"][2], parameters["OVERLAPS"][2] = 4, 1
            for key in ("K", "CUT_SLOPE", "FILL_SLOPE"):
                parameters[key][1:3] = True, None
        assert {key: now[name][key][: len(was)] for key, was in parameters.items()} == parameters
        added = (row for key, row in now[name].items() if key not in parameters and len(row) > 1)
        assert all(is_optional for _, is_optional, *_ in added), name


def test_public_core_names_are_pinned():
    for module, names in RECORD["core"].items():
        found = importlib.import_module(f"terrainfit.core.{module}")
        assert [name for name in names.split() if not hasattr(found, name)] == []


def test_everything_has_help_tags_and_an_icon():
    for algorithm in algorithms():
        assert "Example." in algorithm.shortHelpString() and len(algorithm.tags()) > 4
        assert algorithm.group() and not algorithm.icon().pixmap(16).isNull()
        assert [p.name() for p in algorithm.parameterDefinitions() if not p.help()] == []


def test_the_reference_is_up_to_date():
    assert TARGET.read_text("utf-8") == reference(), "run scripts/docs"


def unscoped_enums(source):
    """Names such as ``Qt.AlignCenter``, which Qt 6 only knows with their scope."""
    tree, classes = ast.parse(source), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis"):
            module = importlib.import_module(node.module)
            classes.update({a.asname or a.name: getattr(module, a.name) for a in node.names})
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in classes:
            value = getattr(classes[node.value.id], node.attr, None)
            if isinstance(value, enum.Enum) or (isinstance(value, int) and type(value) is not int):
                yield ast.unparse(node)


def test_the_enum_rule_catches_what_it_should():
    source = "from qgis.PyQt.QtCore import Qt\nQt.AlignCenter, Qt.AlignmentFlag.AlignLeft"
    assert list(unscoped_enums(source)) == ["Qt.AlignCenter"]


@pytest.mark.parametrize("folder", ["algorithms", "layers", "ui", "scripts"])
def test_every_enum_is_scoped(folder):
    sources = (path.read_text("utf-8") for path in (ROOT / folder).rglob("*.py"))
    assert [name for source in sources for name in unscoped_enums(source)] == []
