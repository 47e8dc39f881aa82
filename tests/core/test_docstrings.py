"""The examples in the core's docstrings run, and its public names are documented."""

import doctest
import importlib
import inspect
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in (ROOT / "core").rglob("*.py")
    if ">>>" in path.read_text("utf-8")
)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name):
    found = doctest.testmod(importlib.import_module(f"terrainfit.{name}"))
    assert found.attempted > 0 and found.failed == 0


@pytest.mark.parametrize(
    "package",
    ["correction", "pointfiles", "surfaces", "volumes", "landxml", "deformation", "meshfiles"],
)
def test_public_names_and_their_methods_have_docstrings(package):
    module = importlib.import_module(f"terrainfit.core.{package}")
    for name in module.__all__:
        public = getattr(module, name)
        members = (
            [
                own
                for own, value in vars(public).items()
                if callable(value) or isinstance(value, property)
            ]
            if inspect.isclass(public)
            else []
        )
        named = [public, *(getattr(public, own) for own in members if own[0] != "_")]
        assert isinstance(public, dict) or all(map(inspect.getdoc, named)), name
