"""A stored result is computed anew when the code behind it changes, and only then."""

import importlib.metadata
import shutil
from fnmatch import filter as matching

import pytest

from tests.support import configured
from tinnibench._support import fingerprint
from tinnibench._support.fingerprint import COMPUTES_NO_RESULT, code_fingerprint, library_versions, source_digest
from tinnibench._support.folders import PACKAGE
from tinnibench.runs.provenance import result_code

SOURCE = '''
class Settings:
    """A class."""

    size: int = 1
    """A setting."""

    def double(self):
        return 2 * self.size  # a comment
'''


@pytest.fixture
def forget():
    """Make this process look at the code and the versions again."""

    def clear():
        code_fingerprint.cache_clear()
        library_versions.cache_clear()

    clear()
    yield clear
    clear()


@pytest.fixture
def is_changed_by(tmp_path, monkeypatch, forget):
    """Tell whether a new line of code in one module of a copy of the package changes a fingerprint."""
    shutil.copytree(PACKAGE, tmp_path / "package", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(fingerprint, "PACKAGE", tmp_path / "package")

    def changes(module, *packages, line="FIXED = True"):
        before = code_fingerprint(*packages)
        with (tmp_path / "package" / module).open("a", encoding="utf-8") as stream:
            stream.write(f"{line}\n")
        forget()
        return code_fingerprint(*packages) != before

    return changes


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("A class.", "Other words.", False),
        ('    """A setting."""\n', "", False),
        ("a comment", "another", False),
        ("2 * self.size", "(\n2\n* self.size)", False),
        ("2 * self.size", "2 + self.size", True),
        ("= 1", "= 1.0", True),
        ("= 1", "= True", True),
        ("= 1", '= "1"', True),
        (" = 1", " = None", True),
        (" = 1", "", True),
        ("size: int", "size: float", True),  # pydantic converts by the annotation
    ],
)
def test_only_code_counts(old, new, changes):
    assert (source_digest(SOURCE.replace(old, new)) != source_digest(SOURCE)) == changes


def test_all_code_of_a_run_counts_and_no_other(is_changed_by):
    counted = [
        "runs/pipeline.py",
        "runs/summary.py",
        "runs/controls/permutation.py",
        "config/run_config.py",
        "_support/compiled.py",
        "sources/labels.py",
        "datasets/public/adapters.py",
        "datasets/bids/__init__.py",
        "statistics/a_new_module.py",
    ]
    ignored = ["datasets/public/download.py", "cli/run.py", "reports/leaderboard.py", "version.py"]
    assert [module for module in counted + ignored if is_changed_by(module)] == counted
    assert not is_changed_by("runs/pipeline.py", line="# a comment")


def test_cached_features_depend_on_the_kernels_decorators_but_not_on_the_statistics(is_changed_by):
    assert is_changed_by("_support/compiled.py", "features")
    assert not is_changed_by("statistics/metrics.py", "features")


def test_each_exception_names_a_module():
    modules = [path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")]
    assert [pattern for pattern in COMPUTES_NO_RESULT if not matching(modules, pattern)] == []


@pytest.mark.parametrize(
    ("library", "setting", "counts"),
    [
        ("PyWavelets", "model=logistic", True),
        ("scikit-learn", "model=logistic", True),
        ("optuna", "tune=optuna", True),
        ("optuna", "tune=none", False),
        ("torch", "model=dnn", True),
        ("torch", "model=logistic", False),
        ("mne-icalabel", "preprocess.ica=true", True),
        ("mne-icalabel", "preprocess.ica=false", False),
        ("mlflow", "model=logistic", False),
    ],
)
def test_a_librarys_version_counts_for_the_runs_that_use_it(library, setting, counts, monkeypatch, forget):
    config = configured(setting)
    before = result_code(config)
    version = importlib.metadata.version
    monkeypatch.setattr(importlib.metadata, "version", lambda name: "999" if name == library else version(name))
    forget()
    assert (result_code(config) != before) == counts
