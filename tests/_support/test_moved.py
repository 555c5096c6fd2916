"""The released paths of modules that have moved."""

import importlib
import sys

import pytest

from tinnibench._support.moved import MOVED_MODULES


@pytest.mark.parametrize(("old", "new"), MOVED_MODULES.items())
def test_an_old_path_gives_the_same_module_and_names_the_new_path(old, new, monkeypatch):
    monkeypatch.delitem(sys.modules, f"tinnibench.{old}", raising=False)
    with pytest.warns(DeprecationWarning) as caught:
        module = importlib.import_module(f"tinnibench.{old}")
    assert f"Import tinnibench.{new} instead" in str(caught[-1].message)
    assert module is importlib.import_module(f"tinnibench.{new}")
    assert module.__spec__.name == f"tinnibench.{new}"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_form_of_import_works():
    import tinnibench.study.validation
    from tinnibench.cache import Cache
    from tinnibench.study import labels

    from tinnibench import pipeline

    assert tinnibench.study.validation.__name__ == "tinnibench.runs.cross_validation"
    assert (pipeline.__name__, labels.__name__) == ("tinnibench.runs.pipeline", "tinnibench.sources.labels")
    assert Cache.__module__ == "tinnibench._support.cache"


def test_a_path_that_never_existed_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("tinnibench.pipelines")


def test_the_base_class_of_datasets_is_still_where_a_released_message_named_it():
    from tinnibench import Dataset

    cohort = importlib.import_module("tinnibench.datasets.cohort")
    with pytest.warns(DeprecationWarning, match="Import it from tinnibench.datasets.dataset"):
        assert cohort.Dataset is Dataset
    assert not hasattr(cohort, "Datasets")
