"""What the names of classes say: which one is positive, and which one is a typing error."""

import json
import shlex

import pytest

from tests.writers import eeg, write
from tinnibench.sources.class_names import positive_by_name, typing_errors


@pytest.mark.parametrize(
    ("positive", "other"),
    [
        ("TI", "NoTinnitus"),
        ("Tinnitus", "notinnitus"),
        ("tinnitus", "non-tinnitus"),
        ("tinnitus", "tinnitus-free"),
        ("Tinnitus+", "Tinnitus-"),
        ("Tinnitus", "ohne Tinnitus"),
        ("Patienten", "Kontrollen"),
        ("耳鸣组", "对照组"),
        ("tinnitus_normal_hearing", "hearing_loss"),
        ("tinnitus_no_hearing_loss", "hearing_loss_no_tinnitus"),
        ("tinnitus_hearing_loss", "tinnitus_normal_hearing"),
        ("hearing_loss", "normal_hearing"),
        ("responder", "nonresponder"),
        ("1", "0"),
    ],
)
def test_the_positive_class_follows_from_the_names(positive, other):
    assert positive_by_name([positive, other]) == positive_by_name([other, positive]) == positive


def test_names_that_say_nothing_give_no_positive_class():
    assert positive_by_name(["A", "B"]) is None


@pytest.mark.parametrize(
    ("lone", "is_flagged"),
    [("tinitus", True), ("contorl", True), ("**control**", True), ("hyperacusis", False), ("tinnitus 2", False)],
)
def test_a_class_of_one_is_flagged_if_it_is_spelled_like_another(lone, is_flagged):
    assert bool(typing_errors({"tinnitus": 5, "control": 5, lone: 1}, "dataset")) == is_flagged


@pytest.mark.parametrize(
    ("lone", "meant"),
    [
        ("<b>tinnitus</b>&nbsp;", "tinnitus"),
        ("tinnitus see notes", "tinnitus"),
        ("no tinnitus see notes", "no tinnitus"),
    ],
)
def test_a_class_of_one_is_flagged_if_it_holds_another_beside_stray_text(lone, meant):
    (warning,) = typing_errors({"tinnitus": 5, "no tinnitus": 5, lone: 1}, "dataset")
    assert f"typing error for '{meant}'" in warning


@pytest.mark.parametrize("lone", ["no tinnitus", "NonTinnitus", "tinnitus free"])
def test_a_control_is_never_offered_as_a_patient(lone):
    assert typing_errors({"tinnitus": 5, "control": 5, lone: 1}, "dataset") == []


def test_a_mistyped_class_stops_a_run_and_the_printed_setting_mends_it(cli, tmp_path):
    labels = ["tinnitus"] * 3 + ["tinitus"] + ["NoTinnitus"] * 4
    for number in range(8):
        write(tmp_path / f"eeg/P{number}.edf", eeg(number, seconds=4))
    rows = "".join(f"P{number},{label}\n" for number, label in enumerate(labels))
    (tmp_path / "eeg/people.csv").write_text(f"id,group\n{rows}")
    settings = ["dataset=folder", f"dataset.path={tmp_path / 'eeg'}", "features=bandpower", "cv=loso"]
    assert "typing error for 'tinnitus'" in cli("inspect", *settings).out
    (cure,) = shlex.split(cli("run", *settings, "--dry-run", status=2).err.rpartition(" add ")[2])
    assert json.loads(cli("inspect", *settings, cure, "--format", "json").out)["positive"] == "tinnitus"
    assert "The positive class is 'tinnitus'" in cli("run", *settings, cure, "--dry-run").err
