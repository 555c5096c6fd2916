"""What the linters can't hold: unique class names, and documented exports whose examples run."""

import ast
import doctest
import importlib
import inspect
from collections import Counter

import pytest

import tinnibench
from tinnibench._support.folders import PACKAGE

EXPORTS = [name for name in tinnibench.__all__ if name != "__version__"]
SOURCES = {path: path.read_text(encoding="utf-8") for path in sorted(PACKAGE.rglob("*.py"))}
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path, source in SOURCES.items()
    if ">>> " in source
]


def test_no_two_classes_have_the_same_name():
    names = Counter()
    for source in SOURCES.values():
        names.update(node.name for node in ast.parse(source).body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_has_an_example_and_is_in_the_manual(name):
    assert "Examples\n--------\n" in inspect.getdoc(getattr(tinnibench, name))
    assert f"`{name}" in (PACKAGE.parent / "docs/python.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", MODULES_WITH_EXAMPLES)
def test_the_examples_in_the_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted > 0
    assert failed == 0
