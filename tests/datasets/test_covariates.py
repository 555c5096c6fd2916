"""Covariates from headers and cells as people write them. Expected values follow directly from the cells given."""

import shlex

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tinnibench
from tests.support import configured, outcome
from tests.writers import cohort
from tinnibench.datasets.audit.confounds import covariate_findings
from tinnibench.datasets.cohort import Cohort, Conflict, Recording, column_name
from tinnibench.datasets.covariates import different_numbers, non_number_note, personal_covariates
from tinnibench.datasets.dataset import Dataset
from tinnibench.datasets.participants import read_participants
from tinnibench.datasets.spreadsheets import is_error, read_table
from tinnibench.errors import UserError
from tinnibench.sources.labels import label_cohort
from tinnibench.sources.target_cells import target_values

PEOPLE = 24
CLASSES = ["control", "tinnitus"] * (PEOPLE // 2)
APART = [20 + number + 40 * (number % 2) for number in range(PEOPLE)]
"""Every patient lies above every control."""


def entries(columns, dataset="clinic"):
    """A recording for each row of these columns."""
    recordings = []
    for number, cells in enumerate(zip(*columns.values(), strict=True)):
        attributes = {}
        for header, cell in zip(columns, cells, strict=True):
            if cell != "":
                attributes[column_name(header)] = cell if isinstance(cell, str) else str(cell)  # keeps a Conflict
        recordings.append(Recording(dataset, f"P{number:02d}", f"P{number:02d}.edf", None, attributes=attributes))
    return recordings


def values(recordings, covariate):
    return [None if pd.isna(value) else value for value in personal_covariates(recordings)[covariate]]


def audit(columns, target="group"):
    return covariate_findings(pd.DataFrame(), [[entry] for entry in entries(columns)], CLASSES, target)


def feature_table(tmp_path, columns, name="powers.csv"):
    power = [(number * 7 % 23) + 0.37 + number / 97 for number in range(PEOPLE)]
    table = {"subject": [f"P{number:02d}" for number in range(PEOPLE)], "group": CLASSES, "power": power, **columns}
    pd.DataFrame(table).to_csv(tmp_path / name, index=False)
    return ["dataset=table", f"dataset.path={tmp_path / name}", "features.columns=[power]"]


def reported(*settings):
    return {row["covariate"]: row for row in tinnibench.inspect(*settings)["covariates"]}


HEADERS = {
    "age": "Age [years]; age_at_scan; AgeAtScan; Participant age (y); Alter (Jahre); Edad (años); Âge; 年龄(岁); Возраст",
    "hearing_loss": "Hearing loss (dB); HearingLoss_dB; PTA4; PTA 0.5-4 kHz; Mean hearing threshold [dB HL]; Hörverlust",
    "sex": "Sex (M/F); Gender; Sex assigned at birth; Geschlecht; Sexo; is_male",
    "site": "Recording site; Site ID; Study centre; Clinic; Origin",
}


@pytest.mark.parametrize(
    ("covariate", "header"), [(name, header) for name, text in HEADERS.items() for header in text.split("; ")]
)
def test_a_header_with_units_or_extra_words_gives_its_covariate(covariate, header):
    expected = [1, 2] if covariate in ("age", "hearing_loss") else ["1", "2"]
    assert values(entries({header: [1, 2]}), covariate) == expected


def test_a_header_with_another_meaning_gives_no_covariate():
    headers = (
        "Age of onset; onset_age; Age at diagnosis; Stage; Dosage; Average; brain_age; Mother's age; theta; Hearing aid; "
        "Hearing loss duration; PTA date; Tinnitus loudness (dB HL); Loudness left (dB HL); Tinnitus site; "
        "center_frequency; Hospital number; Ethnic origin; Sex hormones; HL-D"
    )
    assert personal_covariates(entries(dict.fromkeys(headers.split("; "), (31, 45)))).isna().all(axis=None)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("PTA left (dB)", "PTA right (dB)"),
        ("HL_L", "HL_R"),
        ("Hörverlust links", "Hörverlust rechts"),
        ("PTAL", "PTAR"),
    ],
)
def test_hearing_loss_is_the_mean_of_both_ears_and_missing_without_one(left, right):
    assert values(entries({left: [10, 45, 30], right: [20, 50, ""]}), "hearing_loss") == [15, 47.5, None]


def test_an_audiogram_gives_the_average_of_four_frequencies():
    thresholds = {"250": 90, "0.5 kHz": 10, "1000": 20, "2k": 30, "4000 Hz": 60, "8000": 90}
    left = {f"L {frequency}": [decibels] for frequency, decibels in thresholds.items()}
    right = {f"R {frequency}": [decibels + 10] for frequency, decibels in thresholds.items()}
    # From 0.5 to 4 kHz the left ear's mean is (10 + 20 + 30 + 60) / 4 = 30, and the right ear's is 40.
    assert values(entries(left | right), "hearing_loss") == [35]


def test_a_later_name_for_the_site_fills_gaps():
    assert values(entries({"site": ["north", ""], "hospital": ["a", "b"], "lab": ["x", "y"]}), "site") == ["north", "b"]


def test_the_plain_name_comes_first_and_a_range_last():
    assert values(entries({"age": [30, 40], "age_at_scan": [31, 41]}), "age") == [30, 40]
    assert values(entries({"age": ["", ""], "Age group": [1, 2], "Age (months)": [372, 492]}), "age") == [31, 41]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("Masculino Mujer Hombre Femenino", "male female male female"),
        ("Male Mann männlich M F W weiblich Frau", "male male male male female female female female"),
        ("H M h", "male female male"),
        ("H F", "male female"),
        ("男 女", "male female"),
        ("1-Male 2-Female M, f. divers unknown #REF! femal", "male female male female other None None None"),
        ("1 2 1.0 10 999", "1 2 1 10 None"),
        ("M V", "M V"),  # man and vrouw, or mujer and varón
        ("M Mujer", "M female"),
    ],
)
def test_sex_is_read_from_the_whole_word(cells, expected):
    assert list(map(str, values(entries({"sex": cells.split()}), "sex"))) == expected.split()


def test_codes_for_sex_are_shared_between_datasets_only_where_a_header_explains_them():
    pooled = [
        *entries({"Sex (1 = male, 2 = female)": [1, 2]}, "a"),
        *entries({"Sexo": ["H", "M"]}, "b"),
        *entries({"sex": ["M", "F"]}, "c"),
        *entries({"sex": [1, 2]}, "d"),
    ]
    assert values(pooled, "sex") == ["male", "female"] * 3 + ["d 1", "d 2"]


@pytest.mark.parametrize(
    ("cell", "age"),
    [
        ("89+", 89), ("55 y", 55), ("055Y", 55), ("<20", 20), ("≥ 90", 90), ("ca. 61", 61), ("18 months", 1.5),
        ("unknown", None), ("#VALUE!", None), ("40-45", None), ("55 kg", None), ("999", None), ("1975", None),
        ("inf", None), ("1900-02-10 00:00:00", None),
    ],
)  # fmt: skip
def test_one_odd_age_leaves_the_column_numeric_and_is_named(cell, age):
    columns = {"Age": [*APART[:3], cell, *APART[4:]]}
    assert values(entries(columns), "age") == [*APART[:3], age, *APART[4:]]
    confound, odd = audit(columns)
    assert "age: the median is" in confound.summary
    assert odd.subjects == ("P03",)
    assert f"'{cell}' of P03" in odd.message
    assert "P03" not in odd.summary


@given(st.text(max_size=12), st.sampled_from(["age", "hearing_loss", "sex", "site"]))
def test_no_cell_changes_how_the_others_are_read(cell, covariate):
    clean = {"sex": ["female", "male"] * 12, "site": ["north", "south"] * 12}.get(covariate, APART)
    assert values(entries({covariate: [cell, *clean[1:]]}), covariate)[1:] == clean[1:]
    assert [finding.kind for finding in audit({covariate: [cell, *clean[1:]]})].count("confound") == 1


def test_ranges_stay_categories_and_other_scales_stay_numbers():
    assert values(entries({"age": ["20-29", "30-39", "60+", "#REF!"]}), "age") == ["20-29", "30-39", "60+", None]
    assert values(entries({"age": [-1.5, -0.5, 0.5, 1.5]}), "age") == [-1.5, -0.5, 0.5, 1.5]
    assert values(entries({"age": [Conflict.of(["unknown", "41"]), "50"]}), "age") == [41, 50]


def test_more_categories_than_the_subjects_can_fill_are_tested():
    assert audit({"site": [f"room {number}" for number in range(PEOPLE)]}) == []
    (finding,) = audit({"age": [f"{age}-{age + 1}" if number % 2 else "18-19" for number, age in enumerate(APART)]})
    assert "18-19 holds 12 of 12 for control" in finding.summary


def test_three_sites_of_very_many_subjects_are_tested():
    people = entries({"site": ["north", "south", "west", "south"] * 3100})
    (finding,) = covariate_findings(pd.DataFrame(), [[entry] for entry in people], ["a", "b"] * 6200, "group")
    assert "south holds 0 of 6200 for a" in finding.summary


def test_a_bound_for_all_controls_does_not_hide_the_confound():
    cells = ["<20" if label == "control" else f"{loss} dB" for label, loss in zip(CLASSES, APART, strict=True)]
    assert "the median is 20 for control, 72 for tinnitus" in audit({"hearing_loss": cells})[0].summary


def test_a_covariate_of_patients_alone_is_reported_as_not_checked():
    (finding,) = audit({"PTA": [loss if number % 2 else "" for number, loss in enumerate(APART)]})
    assert "hearing loss was not checked as a confound: it is known only in the class tinnitus" in finding.summary


def test_the_target_is_no_confound_of_itself():
    sexes = ["F", "M"] * 12
    assert len(audit({"Sex (M/F)": sexes})) == 1
    assert audit({"Sex (M/F)": sexes}, target="sex_m_f") == []
    assert audit({"sex": sexes, "gender": sexes}, target="Gender") == []


def test_ranges_in_one_dataset_are_tested_there_and_leave_the_other_numeric():
    pooled = [*entries({"age": APART}, "a"), *entries({"age": ["20-29", "60-69"] * 12}, "b")]
    assert values(pooled, "age") == APART + [None] * PEOPLE
    findings = covariate_findings(pd.DataFrame(), [[entry] for entry in pooled], CLASSES * 2, "group")
    assert [finding.kind for finding in findings] == ["confound", "confound", "quality"]


def test_inspect_says_what_it_found_and_what_it_lacks(cli, tmp_path):
    settings = cohort(tmp_path, 2)
    out = cli("inspect", *settings).out
    assert "it could not check age, sex, hearing loss, site" in out
    assert "dataset.participants=FILE" in out
    rows = ["id,Age [years],Gender,Age of onset,Audio", *(f"S{n:02d},{30 + n},{'FM'[n % 2]},20,{n}" for n in range(4))]
    (tmp_path / "participants.csv").write_text("\n".join(rows))
    out = cli("inspect", *settings).out
    assert "age: from age_years, as numbers, known for 4 of 4." in out
    assert "sex: from gender, as categories (female, male)" in out
    assert "it could not check hearing loss, site" in out
    assert "dataset.columns.hearing_loss=COLUMN" in out
    assert reported(*settings, "dataset.columns.hearing_loss=audio")["hearing_loss"]["columns"] == ["audio"]


@pytest.mark.parametrize(
    ("covariate", "headers"),
    [
        ("age", ["Age T1", "Age T2"]),
        ("age", ["年龄 备注"]),
        ("hearing_loss", ["PTA left", "PTA right", "HFPTA left", "HFPTA right"]),
    ],
)
def test_columns_in_doubt_are_not_guessed_and_each_offered_setting_works(tmp_path, covariate, headers):
    columns = {header: [number + shift for number in APART] for shift, header in enumerate(headers)}
    settings = feature_table(tmp_path, columns)
    row = reported(*settings)[covariate]
    assert not row["checked"]
    for offer in row["next_step"].split(" or "):
        chosen = [word for word in shlex.split(offer) if word.startswith("dataset.")]
        row = reported(*settings, *chosen)[covariate]
        assert row["checked"]
        assert row["columns"] == [setting.partition("=")[2] for setting in chosen]


def test_the_control_takes_odd_cells_and_long_headers_of_a_feature_table(tmp_path):
    settings = feature_table(
        tmp_path, {"Hearing loss (dB)": ["<20", "#DIV/0!", *APART[2:]], "Sex (M/F)": list("FFMM") * 6}
    )
    record = outcome(*settings, "controls=covariates", "cv.folds=3").record
    assert record.controls["covariates"]["used"] == ["sex", "hearing_loss"]
    assert record.metrics["covariates_auroc"] > 0.9
    assert [finding["kind"] for finding in record.findings] == ["confound", "quality"]
    record = outcome(*settings, "controls=covariates", "cv.folds=3", "target=sex_m_f").record
    assert record.controls["covariates"]["used"] == ["hearing_loss"]


def test_rows_whose_ids_are_errors_do_not_become_one_person(tmp_path):
    ids = ["#REF!", "P01", "#REF!", *(f"P{number:02d}" for number in range(3, PEOPLE))]
    with pytest.raises(UserError, match="row 2, column 'subject' holds the spreadsheet error '#REF!'"):
        label_cohort(configured(*feature_table(tmp_path, {"subject": ids})))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("0 1 0 1 0 1.0 1 #VALUE! unknown 1?", "0 1 0 1 0 1 1 None None None"),
        ("left right #REF! none both", "left right None none both"),
        ("0 0 0 0 1 1 1 1 2+ 2+", "0 0 0 0 1 1 1 1 2+ 2+"),
    ],
)
def test_an_odd_cell_of_the_target_is_no_class(cells, expected):
    noted, classes = target_values(Cohort(tuple(entries({"grade": cells.split()}))), Dataset(), "grade", "dataset")
    assert list(map(str, classes.values())) == expected.split()
    assert " ".join(noted.notes).count("' of P") == expected.count("None")


def test_unknown_is_a_class_if_the_user_says_so():
    people = Cohort(tuple(entries({"side": ["left", "unknown"]})))
    assert "dataset.rename.unknown=unknown" in target_values(people, Dataset(), "side", "dataset")[0].notes[0]
    _, classes = target_values(people, Dataset(rename={"unknown": "unknown"}), "side", "dataset")
    assert list(classes.values()) == ["left", "unknown"]


def test_error_cells_and_formulas_without_results_of_a_workbook_are_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["ID", "Age"], ["a", 30], ["b", "#VALUE!"], ["c", "=2024-1980"], ["d", 1.125], [None, "=SUM(B2:B5)"]):
        book.active.append(row)
    assert book.active["B3"].data_type == "e"
    book.save(tmp_path / "people.xlsx")
    rows = read_participants(tmp_path / "people.xlsx", {})
    people = [Recording("d", row["subject"], row["subject"], None, attributes=row) for row in rows]
    assert values(people, "age") == [30, None, None, 1.125]
    (finding,) = covariate_findings(pd.DataFrame(), [[entry] for entry in people], list("xxyy"), "group")
    assert finding.subjects == ("b", "c")
    assert "save it again" in finding.message


def test_errors_are_known_in_other_languages():
    assert all(map(is_error, ["#WERT!", "#¡VALOR!", "#NAME?", "#¿NOMBRE?", "#DIV/0!", "#NV", "#####", "Err:502"]))
    assert not any(map(is_error, ["#12", "#A", "# EEG", "tinnitus!"]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('id,x,y\na,"12,500",1.5\nb,750,2.5', [12500, 750]),
        ("id;x;y\na;12.500;1,5\nb;750;2,5", [12500, 750]),
        ("id;x;y\na;12 500;1,5\nb;1.234,5;2,5", [12500, 1234.5]),
        ("id;x\na;12,500\nb;7,250", [12.5, 7.25]),
        ("id\tx\na\t12,500\nb\t0,250", [12.5, 0.25]),
        ("id\tx\tvisits\na\t12.500\t1,2\nb\t7.250\t1", [12.5, 7.25]),
        ("id\tx\na\t12,500\nb\t750", [750]),
    ],
)
def test_thousands_are_told_from_decimals_or_the_cell_is_named(tmp_path, text, expected):
    (tmp_path / "people.csv").write_text(text)
    people = entries({"x": [row["x"] for row in read_table(tmp_path / "people.csv", ["id"])]})
    assert different_numbers(people, "x") == expected
    assert ("'12,500' of P00" in (non_number_note(people, "x") or "")) == (len(expected) == 1)
