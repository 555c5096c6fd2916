"""Identify files by a participants table. The expected people and classes are those that each test writes."""

import json
import re
import shlex

import openpyxl
import pandas as pd
import pytest

from tests.support import configured
from tests.writers import cohort, eeg, write
from tinnibench.datasets.folder import Folder
from tinnibench.errors import UserError
from tinnibench.sources.labels import label_cohort

SIX = range(1, 7)


def class_of(number):
    return "tinnitus" if number <= 3 else "control"


CLASS_FOLDERS = [f"{class_of(n)}/P{n:02}" for n in SIX]


@pytest.fixture
def read(tmp_path):
    """A function that adds dummy files and a table to one folder, and returns each file's subject and class.

    The files of earlier calls stay, so `read([], ...)` reads the same folder with other settings.
    """

    def call(stems, lines=None, **settings):
        for stem in stems:
            (tmp_path / stem).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / f"{stem}.edf").write_bytes(b"0")
        if lines:
            (tmp_path / "participants.csv").write_text("\n".join(lines), encoding="utf-8")
        recordings = Folder(path=tmp_path, **settings).cohort("study").recordings
        return {entry.name.removesuffix(".edf"): (entry.subject, entry.value("group")) for entry in recordings}

    return call


@pytest.mark.parametrize(
    ("template", "id_in_table"),
    [
        ("S{n}_S{take}", "S{n}"),
        ("T{take}/T{n}", "T{n}"),
        ("T{n}/T{take}", "T{n}"),
        ("S{n}/S0{take}", "S{n}"),
        ("2024010{take}_P1G{n}_rest", "P1G{n}"),
        ("1.{n}_{take}", "1.{n}"),
        ("{n}_{take}", "{n}"),
        ("0{take}_00{n}", "{n}"),
        ("room{take}/sub-00{n}", "{n}"),
    ],
)
def test_a_tables_ids_are_found_where_they_stand(read, template, id_in_table):
    numbers = {template.format(n=n, take=take): n for n in SIX for take in (1, 2)}
    who = read(numbers, ["subject,group", *(f"{id_in_table.format(n=n)},{class_of(n)}" for n in SIX)])
    subjects = {subject for subject, _ in who.values()}
    numbers_and_subjects = {(n, who[stem][0]) for stem, n in numbers.items()}
    assert len(numbers_and_subjects) == len(subjects) == 6
    assert all(who[stem][1] == class_of(n) for stem, n in numbers.items())


def test_a_file_without_a_row_is_not_given_to_the_person_whose_id_looks_like_its_visit(read):
    who = read([f"T{visit}/T{n}" for visit in (1, 2) for n in (*SIX, 9)], ["id,group", *(f"T{n},a" for n in SIX)])
    assert "T1/T9" not in who
    assert len(who) == 12


def test_the_column_that_has_the_files_ids_wins_over_a_running_number(read):
    codes = [4, 1, 5, 2, 6, 3]
    lines = ["ID,Code,Group", *(f"{row},P{n:02},{class_of(n)}" for row, n in enumerate(codes, 1))]
    assert read([f"P{n:02}" for n in SIX], lines) == {f"P{n:02}": (f"P{n:02}", class_of(n)) for n in SIX}


@pytest.mark.parametrize("header", ["Code", "EEG number"])
def test_two_columns_that_match_differently_get_a_question_whose_setting_works(read, header):
    lines = [f"ID,{header},Group", *(f"{row},{n},{class_of(n)}" for row, n in enumerate([4, 1, 5, 2, 6, 3], 1))]
    with pytest.raises(UserError, match="Which column") as raised:
        read([f"P{n}" for n in SIX], lines)
    usual, other = re.findall(r"dataset\.columns\.subject=(\w+)", str(raised.value))
    assert usual == "id"
    assert read([], columns={"subject": other}) == {f"P{n}": (f"P{n}", class_of(n)) for n in SIX}


def test_a_number_that_only_resembles_the_files_ids_does_not_beat_an_exact_column(read):
    lines = ["Subject,EEG no,group", *(f"S{n + 2},{n},{class_of(n)}" for n in SIX)]
    with pytest.raises(UserError, match="Which column"):
        read([str(n) for n in SIX], lines)


# Two recordings of each person: E001 and E101 are those of person 1.
TWO_EACH = {f"E{100 * take + n:03}": n for n in SIX for take in (0, 1)}


@pytest.mark.parametrize("header", ["recording,subject", "EEG_no,patient_id"])
def test_one_column_may_name_the_recordings_and_another_their_people(read, header):
    lines = [f"{header},group", *(f"{stem},P0{n},{class_of(n)}" for stem, n in TWO_EACH.items())]
    assert read(TWO_EACH, lines) == {stem: (f"P0{n}", class_of(n)) for stem, n in TWO_EACH.items()}


@pytest.mark.parametrize("person", ["P0{}", "{}"])
@pytest.mark.parametrize("header", ["file,Patient", "filename,MRN", "id,Patient"])
def test_a_column_that_may_be_the_person_gets_a_question_whose_setting_works(read, header, person):
    lines = [f"{header},group", *(f"{stem},{person.format(n)},{class_of(n)}" for stem, n in TWO_EACH.items())]
    with pytest.raises(UserError, match="is the person") as raised:
        read(TWO_EACH, lines)
    (column,) = re.findall(r"subject=(\w+) gives 6 people", str(raised.value))
    expected = {stem: (person.format(n), class_of(n)) for stem, n in TWO_EACH.items()}
    assert read([], columns={"subject": column}) == expected


@pytest.mark.parametrize("endings", [("_1", "_2"), ("a", "b"), ("_T0", "_T1"), ("_pre", "_post")])
def test_ids_of_single_recordings_get_a_question_whose_pattern_works(read, endings):
    numbers = {f"P0{n}{ending}": n for n in SIX for ending in endings}
    with pytest.raises(UserError, match="look like one person") as raised:
        read(numbers, ["id,group", *(f"{stem},{class_of(n)}" for stem, n in numbers.items())])
    (setting,) = re.findall(r"'dataset\.pattern=(.*)'", str(raised.value))
    assert read([], pattern=setting) == {stem: (f"P0{n}", class_of(n)) for stem, n in numbers.items()}


@pytest.mark.parametrize("respelled", ["p01", "P1"])
def test_one_id_in_two_spellings_gets_a_question(read, respelled):
    with pytest.raises(UserError, match=f"P01 and {respelled}"):
        read(["a", "b"], ["file,subject,group", "a,P01,x", f"b,{respelled},x"])


@pytest.mark.parametrize(("header", "yes", "no"), [("Gruppe", "Tinnitus", "Kontrolle"), ("tinnitus", "yes", "no")])
def test_a_class_column_under_another_name_is_held_against_the_folders(read, header, yes, no):
    assert len(read(CLASS_FOLDERS, [f"id,{header}", *(f"P0{n},{yes if n <= 3 else no}" for n in SIX)])) == 6
    with pytest.raises(UserError, match="disagree on the class of P04"):
        read([], [f"id,{header}", *(f"P0{n},{yes if n <= 4 else no}" for n in SIX)])


@pytest.mark.parametrize(("patients", "controls"), [("1", "2"), ("0", "1")])
def test_the_folder_of_patients_shows_which_code_is_positive(read, tmp_path, patients, controls):
    read(CLASS_FOLDERS, ["id,group", *(f"P0{n},{patients if n <= 3 else controls}" for n in SIX)])
    assert label_cohort(configured("dataset=folder", f"dataset.path={tmp_path}")).positive == patients


def test_a_column_of_matched_partners_is_no_rival(read):
    lines = ["ID,Partner,Group", *(f"P{n},P{7 - n},{class_of(n)}" for n in SIX)]
    assert read([f"P{n}" for n in SIX], lines)["P1"] == ("P1", "tinnitus")


def test_numbers_do_not_settle_whether_t01_and_c01_are_one_person(read):
    with pytest.raises(UserError, match="one person's, or two"):
        read(
            [f"{letter}0{n}" for letter in "TC" for n in (1, 2, 3)], ["id,group", *(f"{n},{class_of(n)}" for n in SIX)]
        )


def test_ids_that_start_again_at_each_site_get_a_pattern_that_joins_the_table(read):
    sites = {"Berlin": "tinnitus", "Ghent": "control"}
    lines = ["id,group,site", *(f"S0{n},{group},{site}" for site, group in sites.items() for n in (1, 2, 3))]
    with pytest.raises(UserError, match=r"6 people.*\n +'dataset\.pattern=\{site\}/\{subject\}'"):
        read([f"{site}/S0{n}" for site in sites for n in (1, 2, 3)], lines)
    assert read([], pattern="{site}/{subject}")["Ghent/S02"] == ("Ghent-S02", "control")


@pytest.mark.parametrize(
    "labels",
    [
        ["tinnitus", "tinnitus", "control", "control", "control", "control"],
        ["control"] * 3 + ["tinnitus"] * 3,
        ["1", "1", "2", "2", "2", "2"],
    ],
)
def test_class_folders_and_a_table_that_disagree_get_a_question(read, labels):
    with pytest.raises(UserError, match=r"(?s)disagree.*P0[34].*dataset\.classes_from"):
        read(CLASS_FOLDERS, ["id,group", *(f"P0{n},{label}" for n, label in zip(SIX, labels, strict=True))])
    assert read([], classes_from="table")["tinnitus/P03"] == ("P03", labels[2])
    assert read([], classes_from="folders")["tinnitus/P03"] == ("P03", "tinnitus")


@pytest.mark.parametrize(
    ("header", "labels", "settings", "expected"),
    [
        ("Status", ["married", "single"] * 3, {}, "tinnitus"),
        ("Status", ["done"] * 6, {}, "tinnitus"),
        ("Status", ["married", "single"] * 3, {"columns": {"group": "Status"}}, "married"),
        ("Status", ["ill"] * 3 + ["well"] * 3, {}, "ill"),
        ("Group", ["mild", "severe", "mild", "none", "none", "none"], {}, "mild"),
    ],
)
def test_only_a_column_of_classes_replaces_class_folders(read, header, labels, settings, expected):
    lines = [f"ID,{header}", *(f"P0{n},{label}" for n, label in zip(SIX, labels, strict=True))]
    assert read(CLASS_FOLDERS, lines, **settings)["tinnitus/P01"] == ("P01", expected)


def test_an_unrelated_workbook_is_passed_over_with_a_note(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Room"])
    book.save(tmp_path / "bookings.xlsx")
    assert len(read(CLASS_FOLDERS)) == 6
    folder = Folder(path=tmp_path)
    assert any("bookings.xlsx" in note for note in folder.cohort("study").notes)
    assert folder.rival_readings(folder.cohort("study").recordings) == []


@pytest.mark.parametrize("cell", ["{}.edf", "{}", "D:\\data\\study\\{}.edf", "./{}.EDF"])
def test_a_file_column_wins_over_the_names(read, cell):
    lines = [
        "subject,group,file",
        *(f"x{(n + 1) // 2},a,{cell.format(stem)}" for n, stem in enumerate(CLASS_FOLDERS, 1)),
    ]
    who = read(CLASS_FOLDERS, lines, classes_from="table")
    assert [who[stem][0] for stem in CLASS_FOLDERS] == ["x1", "x1", "x2", "x2", "x3", "x3"]


def test_a_file_name_that_two_folders_have_gets_a_question(read):
    with pytest.raises(UserError, match="Give its folders too"):
        read(["tinnitus/rec1", "control/rec1"], ["subject,group,file", "t1,tinnitus,rec1.edf", "c1,control,rec1.edf"])


def test_a_running_number_beside_a_file_column_does_not_split_people(read):
    stems = [f"P{n}_{when}" for n in SIX for when in ("pre", "post")]
    with pytest.raises(UserError, match="look like one person"):
        read(stems, ["ID,file,group", *(f"{row},{stem},a" for row, stem in enumerate(stems, 1))])


def inspected(cli, *arguments):
    return json.loads(cli("inspect", *arguments, "--format", "json").out)


@pytest.mark.parametrize("ending", [".xlsx", ".csv"])
def test_a_corrected_draft_settles_a_layout_in_doubt(cli, tmp_path, ending):
    paths = [f"{group}/{site}/=P0{n}.edf" for group in ("A", "B") for site in ("Köln", "Gent") for n in (1, 2)]
    for seed, path in enumerate(paths):
        write(tmp_path / "eeg" / path, eeg(seed, seconds=4))
    dataset = ["dataset=folder", f"dataset.path={tmp_path / 'eeg'}"]
    draft = tmp_path / f"my files{ending}"
    assert "--write-table" in cli("inspect", *dataset, status=2).err
    message = cli("inspect", *dataset, "--write-table", str(draft)).err
    assert "this is a guess" in message
    table = pd.read_excel(draft, dtype=str) if ending == ".xlsx" else pd.read_csv(draft, dtype=str)
    assert list(table) == ["file", "subject", "group", "visit", "condition"]
    assert sorted(table["file"]) == sorted(paths)
    assert not table["subject"].str.startswith("=").any()

    table = table.assign(subject=list("aabbccdd"), group=["tinnitus"] * 4 + ["control"] * 4, visit=["1", "2"] * 4)
    if ending == ".xlsx":
        table.to_excel(draft, index=False)
    else:
        table.to_csv(draft, index=False)
    advised_setting = shlex.split(message.rpartition(" add ")[2])[0]
    report = inspected(cli, *dataset, advised_setting, "dataset.visit=2")
    second_visits = dict(zip(table["file"][1::2], "abcd", strict=True))
    assert {row["recording"]: row["subject"] for row in report["recordings"]} == second_visits
    assert report["classes"] == {"control": 2, "tinnitus": 2}
    assert "may hold your corrections" in cli("inspect", *dataset, "--write-table", str(draft), status=2).err


def test_a_draft_keeps_the_covariates_and_reads_back_unchanged(cli, tmp_path):
    dataset = cohort(tmp_path / "eeg", 2, seconds=4)[:2]
    (tmp_path / "eeg/participants.csv").write_text("id,Age\n" + "".join(f"{n},{40 + n}\n" for n in range(4)))
    before = inspected(cli, *dataset, "--write-table", str(tmp_path / "files.csv"))
    after = inspected(cli, *dataset, f"dataset.participants={tmp_path / 'files.csv'}")
    assert after["recordings"] == before["recordings"]
    assert pd.read_csv(tmp_path / "files.csv").set_index("subject")["age"]["S03"] == 43
