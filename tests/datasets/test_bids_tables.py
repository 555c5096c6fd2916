"""Levels, phenotype and sessions tables, and tables of files. Expected values are those written into the files."""

import shutil

import pytest

from tests.bids_writer import notes, touch_recordings, values, write_levels, write_table
from tests.support import configured
from tinnibench.datasets.bids import Bids
from tinnibench.datasets.bids.recording import identifying_attributes
from tinnibench.datasets.covariates import personal_covariates
from tinnibench.errors import UserError
from tinnibench.sources.labels import label_cohort

CODED = {"0": "tinnitus", "1": "control"}


@pytest.fixture
def root(tmp_path):
    touch_recordings(tmp_path / "bids", "sub-01_task-rest", "sub-02_task-rest")
    write_table(
        tmp_path / "bids/participants.tsv", "participant_id|group|age", "sub-01|tinnitus|40", "sub-02|control|50"
    )
    return tmp_path / "bids"


@pytest.fixture
def coded(root):
    write_table(root / "participants.tsv", "participant_id|group|sex", "sub-01|0|2", "sub-02|1|1")
    write_levels(root / "participants.json", group=CODED, sex={"1": "male", "2": "female"})
    return root


def positive_subjects(root, *settings):
    """Return the positive class of a run, and the subjects in it."""
    labelled = label_cohort(configured("dataset=bids", f"dataset.path={root}", *settings))
    positive = labelled.classes[-1]
    return positive, [entry.subject for entry in labelled.cohort.recordings if labelled.label(entry) == positive]


@pytest.mark.parametrize(
    ("column", "cells", "levels", "settings", "positive"),
    [
        ("group", ("0", "1"), CODED, [], "tinnitus"),
        ("Diagnosis", ("0.0", "01"), CODED, [], "tinnitus"),
        ("group", ("1", "2"), {"1": {"Description": "Tinnitus"}, "2": {"Description": "Healthy"}}, [], "Tinnitus"),
        ("group", ("A", "C"), {"A": "Alzheimer Disease Group", "C": "Healthy Group"}, [], "Alzheimer Disease Group"),
        ("group", ("active", "reference"), {"active": "tinnitus", "reference": "control"}, [], "tinnitus"),
        ("group", ("no", "yes"), {"no": "tinnitus", "yes": "healthy"}, [], "tinnitus"),
        ("group", ("patient", "control"), {"patient": "has symptoms", "control": "healthy"}, [], "patient"),
        ("Arm", ("0", "1"), CODED, ["dataset.columns.group=Arm"], "tinnitus"),
        ("ringing", ("1", "2"), {"1": "yes", "2": "no"}, ["target=ringing"], "yes"),
        ("group", ("0", "1"), CODED, ["dataset.positive=tinnitus"], "tinnitus"),
        ("group", ("0", "1"), CODED, ["dataset.positive=0"], "0"),
        ("group", ("0", "1"), CODED, ["dataset.rename.0=patient", "dataset.rename.1=healthy"], "patient"),
        ("group", ("0", "1"), CODED, ["dataset.rename.1=healthy"], "tinnitus"),
        ("group", ("0", "1"), CODED, ["dataset.where.group=[0,1]"], "tinnitus"),
        ("group", ("0", "1"), CODED, ["dataset.where.group=[tinnitus,control]", "dataset.positive=0"], "0"),
    ],
)
def test_levels_decide_the_positive_class(root, column, cells, levels, settings, positive):
    write_table(root / "participants.tsv", f"participant_id|{column}", f"sub-01|{cells[0]}", f"sub-02|{cells[1]}")
    write_levels(root / "participants.json", **{column: levels})
    assert positive_subjects(root, *settings) == (positive, ["sub-01"])


def test_a_coded_sex_gets_its_names_and_can_be_chosen_either_way(coded):
    assert [recording.attributes["sex"] for recording in Bids(path=coded).cohort("d").recordings] == ["female", "male"]
    for value in ("2", "female"):
        assert values(coded, "group", where={"sex": value}) == ["tinnitus"]
    assert "0 = tinnitus, 1 = control" in notes(coded)


def test_attributes_that_were_read_rightly_stay_as_they_are(root):
    """Attributes are part of a result's identity."""
    write_table(
        root / "participants.tsv", "participant_id|group|sex|hand|grade", "sub-01|expert|F|R|2", "sub-02|novice|M|L|0"
    )
    write_levels(
        root / "participants.json",
        group={"expert": "expert meditator", "novice": "novice meditator"},
        sex={"F": "female", "M": "male", "U": "unknown"},
        hand={"R": "right", "L": "left"},
        grade={"0": "none", "2": "severe"},
    )
    first = Bids(path=root).cohort("d").recordings[0]
    assert first.attributes == {"participant_id": "sub-01", "group": "expert", "sex": "F", "hand": "R", "grade": "2"}
    assert (first.value("group"), first.value("grade")) == ("expert", "severe")


def test_a_run_that_names_a_code_keeps_all_codes(coded):
    first = Bids(path=coded, positive="0").cohort("d").recordings[0]
    assert first.attributes == {"participant_id": "sub-01", "group": "0", "sex": "2"}
    assert "The codes are kept" in notes(coded, positive="0")


def test_levels_never_join_two_classes_and_a_code_without_one_is_named(coded):
    write_levels(coded / "participants.json", group={"0": "TODO", "1": "TODO"})
    assert values(coded, "group") == ["0", "1"]
    write_levels(coded / "participants.json", group={"0": "tinnitus"})
    assert values(coded, "group") == ["tinnitus", "1"]
    assert "They lack 1" in notes(coded)


def test_a_damaged_sidecar_stops_a_run_only_if_the_groups_need_it(root):
    (root / "participants.json").write_text('{"group": ')
    assert "participants.json are not read" in notes(root)
    write_table(root / "participants.tsv", "participant_id|group", "sub-01|0", "sub-02|1")
    with pytest.raises(UserError, match=r"dataset\.positive=CODE"):
        values(root, "group")
    assert values(root, "group", positive="0") == ["0", "1"]


def test_the_users_own_table_takes_the_levels_only_if_it_repeats_the_codes(coded, tmp_path):
    table = write_table(tmp_path / "mine.csv", "id|group", "01|0", "02|1")
    assert values(coded, "group", participants=table) == ["tinnitus", "control"]
    write_table(table, "id|group", "01|1", "02|0")
    assert values(coded, "group", participants=table) == ["1", "0"]
    assert "not applied to group in mine.csv" in notes(coded, participants=table)


def test_the_levels_of_real_datasets(data, tmp_path):
    """ds004504's participants.json calls A the Alzheimer group, and its table puts sub-001 there."""
    shutil.copytree(data / "formats/bids/ds004504", tmp_path / "ds", copy_function=shutil.copyfile)
    (tmp_path / "ds").chmod(0o755)
    touch_recordings(tmp_path / "ds", "sub-001_task-eyesclosed", "sub-040_task-eyesclosed")
    assert positive_subjects(tmp_path / "ds") == ("Alzheimer Disease Group", ["sub-001"])
    assert set(values(data / "moscow", "group")) == {"control", "patient"}


def test_phenotype_tables_give_targets_and_covariates(root):
    write_table(
        root / "phenotype/thi.tsv", "participant_id|bothered|status", "sub-01|1|done", "sub-02|2|open", "sub-03|1|done"
    )
    write_levels(root / "phenotype/thi.json", bothered={"1": "yes", "2": "no"})
    write_table(root / "phenotype/audiogram.tsv", "participant_id|PTA", "sub-01|35")
    assert positive_subjects(root, "target=bothered") == ("yes", ["sub-01"])
    assert values(root, "group") == ["tinnitus", "control"]
    recordings = Bids(path=root, columns={"hearing_loss": "PTA"}).cohort("d").recordings
    assert personal_covariates(recordings)["hearing_loss"].fillna(-1).tolist() == [35, -1]
    with pytest.raises(UserError, match="Did you mean bothered"):
        values(root, "group", columns={"group": "botherd"})


def test_a_phenotype_table_can_hold_the_only_groups(root):
    (root / "participants.tsv").unlink()
    write_table(root / "phenotype/clinic.tsv", "participant_id|diagnosis", "sub-01|0", "sub-02|1")
    write_levels(root / "phenotype/clinic.json", diagnosis=CODED)
    assert positive_subjects(root) == ("tinnitus", ["sub-01"])
    assert values(root, "group", where={"group": "1"}) == ["control"]


def test_rows_of_a_session_go_to_its_recordings(tmp_path):
    touch_recordings(tmp_path, "sub-01_ses-01_task-rest", "sub-01_ses-02_task-rest", "sub-02_ses-01_task-rest")
    write_table(tmp_path / "sub-01/sub-01_sessions.tsv", "session_id|drug", "ses-02|1", "ses-01|2")
    write_levels(tmp_path / "sessions.json", drug={"1": "lidocaine", "2": "placebo"})
    write_table(
        tmp_path / "phenotype/thi.tsv",
        "participant_id|session_id|thi",
        "sub-01|ses-1|60",
        "sub-01|ses-2|20",
        "sub-02|ses-0|8",
    )
    assert values(tmp_path, "drug") == ["placebo", "lidocaine", None]
    assert values(tmp_path, "thi") == ["60", "20", None]
    assert "thi.tsv has no row for the session of sub-02_ses-01" in notes(tmp_path)


def test_tables_that_disagree_are_named_and_the_offered_settings_choose(root):
    write_table(root / "phenotype/trial.tsv", "participant_id|group|age", "sub-01|placebo|40.0", "sub-02|control|50")
    with pytest.raises(UserError, match=r"tinnitus in participants\.tsv, placebo in trial\.tsv") as refusal:
        values(root, "group")
    assert "in group (participants.tsv and trial.tsv; sub-01)." in notes(root)
    assert values(root, "age") == ["40", "50"]
    offered = [word for word in str(refusal.value).split() if word.startswith("dataset.columns")]
    assert [positive_subjects(root, setting)[0] for setting in offered] == ["tinnitus", "placebo"]


def test_tables_agree_by_meaning_and_not_by_code(coded):
    write_table(coded / "phenotype/clinic.tsv", "participant_id|group|gender", "sub-01|Tinnitus|F", "sub-02|1|M")
    assert (values(coded, "group"), values(coded, "sex")) == (["tinnitus", "control"], ["female", "male"])
    write_table(coded / "phenotype/clinic.tsv", "participant_id|group", "sub-01|0", "sub-02|1")
    write_levels(coded / "phenotype/clinic.json", group={"0": "control", "1": "tinnitus"})
    with pytest.raises(UserError, match="two values for 'group'"):
        values(coded, "group")


@pytest.mark.parametrize("lines", [[], ["name|score", "x|1"], ["participant_id|score", "nobody|1"]])
def test_an_unusable_phenotype_table_is_noted(root, lines):
    write_table(root / "phenotype/thi.tsv", *lines)
    assert values(root, "group") == ["tinnitus", "control"]
    assert "thi.tsv is not read" in notes(root)


def test_further_tables_enter_the_identity_only_through_covariates(root):
    def identifying():
        return identifying_attributes(Bids(path=root).cohort("d").recordings)

    write_table(root / "phenotype/mood.tsv", "participant_id|mood", "sub-01|3")
    assert identifying()[0] == {"participant_id": "sub-01", "group": "tinnitus", "age": "40"}
    write_table(root / "phenotype/ears.tsv", "participant_id|hearing_loss", "sub-01|30")
    assert identifying()[0]["hearing_loss"] == "30"


FILES = "file|subject|group|visit|condition"


def test_a_table_of_files_wins_over_labels_and_participants(root, tmp_path):
    touch_recordings(root, "sub-03_task-rest", "sub-04_task-rest")
    table = write_table(
        tmp_path / "files.csv",
        FILES,
        "sub-01/eeg/sub-01_task-rest_eeg.edf|Ann|tinnitus|pre|EO",
        "sub-02\\eeg\\sub-02_task-rest_eeg.edf|ann||post|",
        "sub-03/eeg/sub-03_task-rest_eeg.edf|Bo|control||",
        "sub-09/eeg/sub-09_task-rest_eeg.edf|Cy|control||",
    )
    cohort = Bids(path=root, participants=table).cohort("d")
    assert [(entry.subject, entry.value("group"), entry.visit, entry.condition) for entry in cohort.recordings] == [
        ("Ann", "tinnitus", "pre", "eyes_open"),
        ("Ann", "tinnitus", "post", "rest"),
        ("Bo", "control", None, "rest"),
    ]
    assert [(left.subject, left.reason) for left in cohort.exclusions] == [("sub-04", "has no row in files.csv")]
    assert "sub-09_task-rest_eeg.edf" in " ".join(cohort.notes)
    assert values(root, "visit", participants=table, visit="post") == ["post"]


@pytest.mark.parametrize("groups", [("", ""), ("tinnitus", "control")])
def test_one_person_in_two_groups_is_refused(root, tmp_path, groups):
    rows = [f"sub-0{number}_task-rest_eeg.edf|Ann|{group}||rest" for number, group in enumerate(groups, 1)]
    with pytest.raises(UserError, match="d/Ann has two values for 'group'"):
        values(root, "group", participants=write_table(tmp_path / "files.csv", FILES, *rows))


@pytest.mark.parametrize("groups", [("tinnitus", "control"), ("0", "1"), ("", "")])
def test_an_unchanged_draft_changes_nothing(coded, tmp_path, groups):
    rows = [f"sub-0{n}/eeg/sub-0{n}_task-rest_eeg.edf|sub-0{n}|{group}||rest" for n, group in enumerate(groups, 1)]
    table = write_table(tmp_path / "files.csv", FILES, *rows)

    def described(**settings):
        recordings = Bids(path=coded, **settings).cohort("d").recordings
        return [(recording.subject, recording.condition, recording.attributes) for recording in recordings]

    assert described(participants=table) == described()


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        (["sub-01_task-rest_eeg.edf|Ann|a||rest", "sub-01_task-rest_eeg.edf|Bo|a||rest"], "two different rows"),
        (["sub-01_task-rest|2|a||rest", "sub-02_task-rest|1|b||rest"], "names none of the dataset's recordings"),
    ],
)
def test_an_unclear_table_of_files_is_refused(root, tmp_path, rows, problem):
    with pytest.raises(UserError, match=problem):
        values(root, "group", participants=write_table(tmp_path / "files.csv", FILES, *rows))


@pytest.mark.parametrize("file", ["sub-01_task-rest_eeg.edf", "old/ann.edf"])
def test_a_participants_table_may_still_have_a_column_of_files(root, tmp_path, file):
    touch_recordings(root, "sub-01_task-tones")
    table = write_table(tmp_path / "people.csv", "subject|group|file", f"1|a|{file}", "2|b|")
    assert values(root, "group", participants=table) == ["a", "a", "b"]
