"""Planted confounds: each must be found, with a next step that works as it is printed."""

import json
import re
import shlex
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import tinnibench
from tests.support import TEN_TWENTY, configured, outcome, preparation
from tests.writers import cohort, eeg, feature_table, write
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.audit.differences import group_difference
from tinnibench.datasets.cohort import Recording, Signal
from tinnibench.datasets.profile import profiles
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.runs.plan import plan_run, prepare_rows

OPEN = "eyes_open"
CLOSED = "eyes_closed"


def confounds(*settings):
    findings = tinnibench.inspect(*settings)["findings"]
    return {finding["topic"]: finding for finding in findings if finding["kind"] == "confound"}


def settings_in(next_step):
    """The words of the form key=value, as a shell would pass them."""
    words = re.findall(r"'[\w.]+=.*?'(?= )|[\w.]+=\S*[^\s.,]", next_step)
    return shlex.split(" ".join(words))


def table_with(path, column, patients, controls, key="dataset", seed=0):
    """A table with a subject for each item of `patients` and `controls`; an item has the cells of their rows."""
    people = [("tinnitus", cells) for cells in patients] + [("control", cells) for cells in controls]
    rows = []
    for number, (group, cells) in enumerate(people):
        rows += [(f"{path.stem}{number}", group, cell) for cell in cells]
    table = feature_table(len(rows), rows_each=1, seed=seed)
    table["subject"], table["group"], table[column] = zip(*rows, strict=True)
    table.to_csv(path, index=False)
    if key == "pool":
        return ["pool=[table]", f"pool.path={path}"]
    return ["dataset=table", f"dataset.path={path}", "features.columns=[bp_*]", "figures=false"]


def test_patients_with_closed_eyes_and_controls_with_open_eyes_are_a_confound_without_a_cure(tmp_path):
    for number in range(10):
        name = f"tinnitus/S{number}_EC.edf" if number < 5 else f"control/S{number}_EO.edf"
        write(tmp_path / name, eeg(number))
    finding = confounds("dataset=folder", f"dataset.path={tmp_path}")["condition"]
    # Fisher's exact test of 5 against 5 without overlap: 2 / C(10, 5) = 0.008.
    assert "eyes_closed holds 0 of 5 for control, 5 of 5 for tinnitus (AUROC 1.00, p = 0.008)" in finding["summary"]
    assert finding["severity"] == "serious"
    assert "no setting can remove this" in finding["next_step"]
    assert settings_in(finding["next_step"]) == []


@pytest.mark.parametrize(("closed", "is_confound"), [("EC", True), ("tinnitus since 2020", False)])
def test_eye_states_in_the_participants_table_count_but_a_diagnosis_does_not(tmp_path, closed, is_confound):
    settings = cohort(tmp_path)
    rows = [f"S{number:02d},{closed if number < 5 else 'healthy'}" for number in range(10)]
    (tmp_path / "participants.csv").write_text("\n".join(["id,condition", *rows]))
    assert ("condition" in confounds(*settings)) == is_confound


@pytest.mark.parametrize(
    ("column", "patients", "controls", "step", "subjects_left"),
    [
        ("condition", [[CLOSED]] * 17 + [[OPEN]] * 3, [[CLOSED]] * 6 + [[OPEN]] * 14, "condition=eyes_closed", 23),
        ("condition", [[CLOSED]] * 12, [[CLOSED]] * 3 + [[OPEN]] * 9, "condition=eyes_closed cv=loso", 15),
        ("condition", [[OPEN, CLOSED]] * 6, [[OPEN, OPEN]] * 6, "condition=eyes_open", 12),
        ("condition", [[OPEN] + [CLOSED] * 3] * 6, [[OPEN] * 3 + [CLOSED]] * 6, "condition=eyes_closed", 12),
        ("condition", [["Rest (1), dark", "tone"]] * 6, [["Rest (1), dark"] * 2] * 6, "Rest (1), dark", 12),
        ("visit", [["01", "02"]] * 6, [["01", "01"]] * 6, "dataset.where.visit=01", 12),
        ("sex", [["F"]] * 16 + [["female"]] * 4, [["F"]] * 6 + [["M"]] * 14, "dataset.where.sex=[F,female]", 26),
        ("centre", [["New York"]] * 20, [["New York"]] * 6 + [["Ulm"]] * 14, "'dataset.where.centre=New York'", 26),
    ],
)
def test_the_printed_step_removes_a_partial_confound(tmp_path, column, patients, controls, step, subjects_left):
    settings = table_with(tmp_path / "a.csv", column, patients, controls)
    (finding,) = confounds(*settings).values()
    assert finding["topic"] == {"centre": "site"}.get(column, column)
    assert step in finding["next_step"]
    record = outcome(*settings, *settings_in(finding["next_step"])).record
    assert finding["topic"] not in [remaining["topic"] for remaining in record.findings]
    assert record.metrics["n_subjects"] == subjects_left


@pytest.mark.parametrize(
    ("patients", "controls", "target"),
    [
        ([[OPEN, CLOSED]] * 8, [[OPEN, CLOSED]] * 8, "group"),
        ([[OPEN]] * 4 + [[CLOSED]] * 4, [[OPEN]] * 5 + [[CLOSED]] * 3, "group"),
        ([["Rest"]] * 8, [["rest"]] * 8, "group"),
        ([[OPEN] * 10 + [CLOSED] * 11] * 8, [[OPEN] * 11 + [CLOSED] * 10] * 8, "group"),
        ([[CLOSED]] * 8, [[OPEN]] * 8, "condition"),
        ([["tinnitus"]] * 8, [["control"]] * 8, "group"),
    ],
)
def test_balanced_conditions_and_the_target_are_no_confound(tmp_path, patients, controls, target):
    assert confounds(*table_with(tmp_path / "a.csv", "condition", patients, controls), f"target={target}") == {}


def test_a_condition_that_is_known_in_one_class_only_is_asked_for(tmp_path):
    finding = confounds(*table_with(tmp_path / "a.csv", "condition", [[CLOSED]] * 6, [[""]] * 6))["condition"]
    assert "(not stated) holds 6 of 6 for control, 0 of 6 for tinnitus" in finding["summary"]
    assert finding["next_step"].startswith("State the condition of every recording")


def test_the_step_for_a_pooled_dataset_leaves_the_other_alone(tmp_path):
    first = table_with(tmp_path / "a.csv", "condition", [["rest"]] * 6, [["rest"]] * 6)
    second = table_with(tmp_path / "b.csv", "condition", [[OPEN, CLOSED]] * 6, [[OPEN, OPEN]] * 6, "pool", seed=1)
    step = settings_in(confounds(*first, *second)["condition"]["next_step"])
    assert step == ["pool.where.condition=eyes_open"]
    assert "condition" not in confounds(*first, *second, *step)


@pytest.mark.parametrize(("minority", "advice"), [(2, "not by auroc_pooled"), (0, "no setting can remove this")])
def test_groups_from_different_datasets_are_a_confound_unless_that_is_the_target(tmp_path, minority, advice):
    first = table_with(tmp_path / "a.csv", "note", [["x"]] * 12, [["x"]] * minority)
    second = table_with(tmp_path / "b.csv", "note", [["x"]] * minority, [["x"]] * 12, "pool", seed=1)
    next_step = confounds(*first, *second)["dataset"]["next_step"]
    assert advice in next_step
    assert configured(*first, *second, *settings_in(next_step)).controls == ("datasets",)
    assert confounds(*first, *second, "target=dataset") == {}


@pytest.fixture(scope="module")
def restless(tmp_path_factory):
    """Six patients with a movement in 2 of their 10 epochs, and six controls with none. Sex is balanced."""
    folder = tmp_path_factory.mktemp("restless")
    for number in range(12):
        microvolts = eeg(number, seconds=20)
        if number < 6:
            for start in (320, 1344):
                microvolts[0, start : start + 64] += 1000 * np.hanning(64)
        write(folder / ("tinnitus" if number < 6 else "control") / f"S{number:02d}.edf", microvolts)
    rows = [f"S{number:02d},{'FM'[number % 2]},{70 - 3 * number}" for number in range(12)]
    (folder / "participants.csv").write_text("\n".join(["id,sex,age", *rows]))
    return ["dataset=folder", f"dataset.path={folder}", "features=bandpower", "figures=false"]


def test_rejected_epochs_are_compared_between_the_groups(restless):
    (finding,) = preparation(*restless).findings
    assert (finding.kind, finding.topic, len(finding.subjects)) == ("confound", "rejected epochs", 12)
    assert "the median is 0 for control, 20 for tinnitus (AUROC 1.00" in finding.summary
    stricter = settings_in(finding.next_step)[0]
    assert configured(*restless, stricter).preprocess.reject < configured(*restless).preprocess.reject
    assert preparation(*restless, "preprocess.reject=null").findings == ()


def test_taking_fewer_seconds_does_not_count_as_rejection(restless):
    (finding,) = preparation(*restless, "preprocess.seconds=8").findings
    assert "0 for control, 20 for tinnitus" in finding.summary


def test_one_workspace_keeps_the_findings_of_two_targets_apart(restless):
    workspace = Workspace()
    plans = [plan_run(configured(*restless, f"target={target}"), workspace) for target in ("group", "sex")]
    assert [len(prepare_rows(plan, workspace).findings) for plan in plans] == [1, 0]


@pytest.fixture
def exported(cli, restless, tmp_path):
    """The sidecar of the restless cohort's table, and the settings that read the table."""
    assert "share of rejected epochs" in cli("features", *restless, "--out", tmp_path / "powers.csv").err
    settings = ["dataset=table", f"dataset.path={tmp_path / 'powers.csv'}", "features.columns=[*/*]"]
    return tmp_path / "powers.csv.tinnibench.json", settings


def test_an_exported_table_shows_each_confound_once_with_a_step_for_tables(exported):
    _, settings = exported
    findings = [finding for finding in tinnibench.inspect(*settings)["findings"] if finding["kind"] == "confound"]
    steps = {finding["topic"]: finding["next_step"] for finding in findings}
    assert len(steps) == len(findings)
    assert settings_in(steps["age"]) == ["controls=covariates"]
    assert steps["rejected epochs"]
    assert settings_in(steps["rejected epochs"]) == []


def test_a_confound_stays_when_its_column_is_deleted_from_the_table(exported, tmp_path):
    _, settings = exported
    table = tmp_path / "powers.csv"
    table.write_text(table.read_text().replace(",age,", ",removed,", 1))
    assert "when it was exported" in confounds(*settings)["age"]["summary"]


def test_the_optional_keys_of_a_sidecar_change_no_identity(exported):
    sidecar, settings = exported
    identity = plan_run(configured(*settings), Workspace()).identity
    description = json.loads(sidecar.read_text())
    for finding in description["findings"]:
        del finding["topic"], finding["next_step"]
    sidecar.write_text(json.dumps(description))
    plan = plan_run(configured(*settings), Workspace())
    assert plan.identity == identity
    assert all(finding.next_step for finding in plan.source.findings if finding.kind == "confound")


def test_a_channel_whose_name_holds_the_words_of_a_note_gives_no_finding(tmp_path):
    microvolts = eeg(0)
    write(tmp_path / "S1.edf", np.vstack([microvolts, microvolts[:1]]), [*TEN_TWENTY, "cut out assumed"])
    report = tinnibench.inspect("dataset=folder", f"dataset.path={tmp_path}")
    assert report["recordings"][0]["notes"] == ["not taken as scalp EEG: cut out assumed"]
    assert report["findings"] == []


@dataclass(frozen=True)
class NotingSource:
    def load(self):
        notes = ("a plain note", reading_note(ReadingKind.ASSUMPTION, "in other words"))
        return Signal(eeg(0) * 1e-6, 128, TEN_TWENTY, ((0, 1536),), notes=notes)

    def fingerprint(self, cache):
        return "noting source"


def test_the_kind_of_a_note_survives_the_cache_beside_a_plain_note():
    recordings = [Recording("clinic", "S1", "S1", NotingSource())]
    profiles(recordings, Workspace())
    (cached,) = profiles(recordings, Workspace())
    assert cached.notes == ("a plain note", "in other words")
    assert cached.notes_of(ReadingKind.ASSUMPTION) == ["in other words"]


@pytest.mark.parametrize(
    ("counts_by_group", "auroc"),
    [
        # By hand: the share of pairs in the right order, with half for a tie.
        ({"a": [16, 4, 0], "b": [4, 16, 0]}, 0.8 * 0.8 + 0.5 * 2 * 0.8 * 0.2),
        ({"a": [12, 8, 0], "b": [0, 8, 12]}, 1 - 0.5 * 0.4 * 0.4),
        ({"a": [8, 1, 1], "b": [1, 8, 1], "c": [1, 1, 8]}, 0.8 * 0.9 + 0.5 * (0.8 * 0.1 + 0.2 * 0.9)),
    ],
)
def test_the_size_of_a_difference_in_categories_is_its_auroc(counts_by_group, auroc):
    categories = np.concatenate([np.repeat(["x", "y", "z"], counts) for counts in counts_by_group.values()])
    labels = np.repeat(list(counts_by_group), [sum(counts) for counts in counts_by_group.values()])
    assert f"(AUROC {auroc:.2f}," in group_difference(pd.Series(categories), pd.Series(labels))
