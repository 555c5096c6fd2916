"""Whose row it is, and what the participants table adds."""

import re
import shlex
from itertools import product

import numpy as np
import pytest

import tinnibench
from tests.writers import feature_table
from tinnibench.errors import UserError

GROUPS = ["tinnitus", "control"]


def with_ids(ids):
    """Eight people with two rows each; `ids` gives a row's id from the person's and the row's number."""
    table = feature_table(people=8, rows_each=2)
    return table.assign(subject=[ids(person, row) for person, row in product(range(8), range(2))])


def offered_settings(settings):
    """The settings that a refusal offers, as the shell would pass them."""
    with pytest.raises(UserError) as refusal:
        tinnibench.inspect(*settings)
    offers = re.findall(r"'dataset\.\S+=[^']+'|(?<!')dataset\.\S+=\w+", str(refusal.value))
    return [shlex.split(offer)[0] for offer in offers]


def people(*settings):
    return tinnibench.inspect(*settings)["n_subjects"]


@pytest.mark.parametrize(
    "ids",
    [
        lambda person, row: f"P{person}_{['pre', 'post'][row]}",
        lambda person, row: f"{['EO', 'EC'][row]}-P{person}",
        lambda person, row: f"P{person}{'ab'[row]}",
        lambda person, row: f"sub{person}_run{row}",
        lambda person, row: f"P0{person}{['', '_retest'][row]}",
        lambda person, row: f"P0{person}{['', '_2'][row]}",
        lambda person, row: f"P0{person}{['', 'b'][row]}",
        lambda person, row: f"T{row + 1}_P0{person}",
        lambda person, row: f"{GROUPS[person % 2][:3]}_0{person // 2}_{['pre', 'post'][row]}",
        lambda person, row: f"TIN2021_0{person}{['pre', 'post'][row]}",
        lambda person, row: f"{'abcdefgh'[person]}nna{['', '_2'][row]}",
    ],
)
def test_ids_that_may_be_one_person_are_asked_about_and_both_answers_work(saved, ids):
    settings = saved(with_ids(ids))
    assert [people(*settings, offer) for offer in offered_settings(settings)] == [8, 16]


def test_a_number_with_and_without_zeros_is_asked_about(saved):
    with pytest.raises(UserError, match=r"Are 1 and 001 .* one person"):
        people(*saved(with_ids(lambda person, row: f"{['', '00'][row]}{person + 1}")))


def test_ids_that_differ_in_case_or_spaces_are_one_person(saved):
    assert people(*saved(with_ids(lambda person, row: f"{['P', ' p'][row]}{person}"))) == 8


def test_a_row_number_called_id_does_not_pass_for_the_person(saved):
    table = feature_table(people=8, rows_each=2).rename(columns={"subject": "patient"}).assign(id=range(16))
    settings = saved(table)
    assert [people(*settings, offer) for offer in offered_settings(settings)] == [8, 16]


def test_file_names_do_not_pass_for_people(saved):
    settings = saved(with_ids(lambda person, row: f"P{person}_{row}").rename(columns={"subject": "file"}))
    assert [people(*settings, offer) for offer in offered_settings(settings)] == [8, 16]


def test_one_id_in_two_classes_is_refused(saved):
    with pytest.raises(UserError, match="has two values for 'group'"):
        tinnibench.run(*saved(with_ids(lambda person, row: f"P{person // 2}")), "features.columns=[IAF]")


def test_a_row_of_means_is_refused_and_a_footnote_is_noted(saved):
    text = feature_table(people=8).to_csv(index=False)
    with pytest.raises(UserError, match="row 26, column 'subject' has no id"):
        people(*saved(text + ",,1.5,1.5,1.5,1.5\n"))
    notes = tinnibench.inspect(*saved(text + ",powers in V²,,,,\n"))["notes"]
    assert any("Row 26" in note for note in notes)


def test_codes_become_classes(saved):
    settings = saved(feature_table(people=5, rows_each=1).assign(group=["1", "2", "3", "3.0", "1.0"]))
    named = tinnibench.inspect(*settings, "dataset.groups={1:tinnitus,2:tinnitus,3:control}")
    assert named["classes"] == {"control": 2, "tinnitus": 3}
    with pytest.raises(UserError, match=r"code in dataset\.groups"):
        people(*settings, "dataset.groups.4=control")


def test_columns_that_differ_only_in_case_are_chosen_by_their_exact_names(saved):
    settings = saved(feature_table(people=6, rows_each=1).assign(Group=list("aabbcc")))
    classes = [set(tinnibench.inspect(*settings, offer)["classes"]) for offer in offered_settings(settings)]
    assert classes == [set(GROUPS), set("abc")]


def test_the_participants_table_wins_and_those_without_a_partner_are_on_record(saved, tmp_path):
    groups = ["tinnitus"] * 2 + ["control"] * 6
    rows = "".join(f"P{number:02d},{group}\n" for number, group in enumerate(groups, start=1))
    (tmp_path / "people.csv").write_text(f"id,group\n{rows}")
    report = tinnibench.inspect(*saved(feature_table(people=8)), f"dataset.participants={tmp_path / 'people.csv'}")
    assert {row["subject"] for row in report["recordings"] if row["class"] == "tinnitus"} == {"P01", "P02"}
    assert {row["subject"]: row["reason"] for row in report["exclusions"]} == {
        "P00": "has no row in people.csv",
        "P08": "in people.csv, but has no features",
    }
    assert "Both people.csv and powers.csv give group; people.csv is used." in report["notes"]


def test_conditions_and_visits_choose_rows(saved):
    table = feature_table(people=6, rows_each=4).assign(condition=["EO", "EC"] * 12, session=[1, 1, 1, 2] * 6)
    settings = saved(table)
    assert tinnibench.inspect(*settings, "condition=eyes_closed")["n_rows"] == 12
    assert tinnibench.inspect(*settings, "condition=eyes_closed", "dataset.where.visit=2")["n_rows"] == 6


def test_one_retest_among_single_ids_is_asked_about(saved):
    table = feature_table(people=8, rows_each=1)
    table.loc[2, "subject"] = "P00_retest"
    settings = saved(table)
    assert [people(*settings, offer) for offer in offered_settings(settings)] == [7, 8]


def test_an_offered_pattern_leaves_no_person_split(saved):
    occasions = ["EO_pre", "EO_post", "EC_pre", "EC_post"]
    table = feature_table(people=8, rows_each=4)
    settings = saved(table.assign(subject=table["subject"] + "_" + occasions * 8))
    assert [people(*settings, offer) for offer in offered_settings(settings)] == [8, 32]


@pytest.mark.parametrize(
    "ids",
    [
        lambda person, row: f"{GROUPS[person % 2]}_{person // 2}",
        lambda person, row: f"P{person // 2}G{person % 2}",
        lambda person, row: f"2021-{person + 9}",
        lambda person, row: ["Ann", "Anna", "Max", "SD", "SE", "Min", "Jo", "Jon"][person],
    ],
)
def test_ordinary_ids_raise_no_question(saved, ids):
    assert people(*saved(with_ids(ids))) == 8


@pytest.mark.parametrize("names", [list("abcdefgh"), range(101, 109)])
@pytest.mark.parametrize("counter", ["ID", "subject"])
def test_a_row_counter_does_not_pass_for_a_person_named_in_any_other_column(saved, names, counter):
    table = with_ids(lambda person, row: names[person]).rename(columns={"subject": "Proband"})
    settings = saved(table.assign(**{counter: range(16)}))
    assert [people(*settings, offer) for offer in offered_settings(settings)] == [8, 16]


def test_clinical_columns_are_not_taken_for_people(saved):
    table = feature_table(people=40, rows_each=1).rename(columns={"subject": "ID"})
    is_patient = table["group"] == "tinnitus"
    table["thi"] = np.where(is_patient, table.index // 4 * 2 + 10, 0)
    table["side"] = [["left", "none", "right", "none"][row % 4] for row in table.index]
    table["years_of_school"] = table.index // 4 + 8
    assert people(*saved(table)) == 40


def test_named_rows_of_statistics_are_refused(saved):
    text = feature_table(people=8).to_csv(index=False) + "Mean,control,1,2,3,4\nSD,control,1,1,2,2\n"
    with pytest.raises(UserError, match="has the id Mean, SD, which looks like a row of statistics"):
        people(*saved(text))
    assert people(*saved(text), "dataset.exclude=[Mean,SD]") == 8


def test_a_row_for_each_band_is_refused_and_both_answers_work(saved):
    settings = saved(feature_table(people=8).melt(["subject", "group"], var_name="band"))
    with pytest.raises(UserError, match="a row for each band"):
        people(*settings)
    assert tinnibench.inspect(*settings, "dataset.where.band=IAF")["n_rows"] == 24
    assert tinnibench.inspect(*settings, "dataset.columns.epoch=band")["n_rows"] == 96


def test_people_who_lose_only_some_rows_are_not_said_to_be_left_out(cli, saved):
    table = feature_table(people=12, rows_each=2).assign(visit=[1, 2] * 12).drop(index=1)
    messages = cli("run", *saved(table), "features.columns=[IAF]", "dataset.where.visit=2", "--dry-run").err
    assert "Left out (visit is not 2): P00\n" in messages
    assert "Kept, less some of their data (visit is not 2): P01, P02" in messages
