"""A baseline and a follow-up table. Each person has a fingerprint and a random class, so there is nothing to learn."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tinnibench
from tests.support import configured, outcome, preparation
from tinnibench.datasets.cohort import Recording
from tinnibench.errors import UserError
from tinnibench.evaluation.protocol import breaches
from tinnibench.evaluation.splits import CrossDataset
from tinnibench.evaluation.tuning import Tuner
from tinnibench.features.block import Influence
from tinnibench.reports import methods_paragraph
from tinnibench.sources.id_spellings import equal_id_groups

PEOPLE = 30
COLUMNS = ["features.columns=[x*]", "figures=false"]


def visit(seed, people_seed=0):
    """Return the table of one visit. `people_seed` decides who the people are, and `seed` the noise of that day."""
    people = np.random.default_rng(people_seed)
    noise = np.random.default_rng(seed)
    values = people.normal(size=(PEOPLE, 40)) + 0.1 * noise.normal(size=(PEOPLE, 40))
    return pd.DataFrame(values).add_prefix("x").assign(
        subject=[f"P{number:02d}" for number in range(PEOPLE)],
        group=["tinnitus", "control"] * (PEOPLE // 2),
        age=people.integers(20, 70, PEOPLE),
        sex=people.choice(["F", "M"], PEOPLE),
    )  # fmt: skip


@pytest.fixture
def both(saved):
    """Give the settings that read the baseline table together with a later one."""

    def settings(later, key="pool"):
        return [*saved(visit(1), "baseline.csv"), *saved(later, "followup.csv", key), *COLUMNS]

    return settings


def identity_findings(settings):
    return [finding for finding in tinnibench.inspect(*settings)["findings"] if finding["kind"] == "identity"]


SAME_PEOPLE = {
    "as they were": lambda table: table,
    "six years later": lambda table: table.assign(age=table["age"] + 6),
    "after intervals of their own": lambda table: table.assign(age=table["age"] + np.arange(PEOPLE) % 7),
    "with sex in another code": lambda table: table.assign(sex=table["sex"].map({"F": 1, "M": 2})),
    "with the codes for sex swapped": lambda table: table.assign(sex=table["sex"].map({"F": "M", "M": "F"})),
    "with sex alone": lambda table: table.drop(columns="age"),
    "with ids in another spelling": lambda table: table.assign(subject=[f"p{number}" for number in range(PEOPLE)]),
    "a third of them, among others": lambda table: pd.concat([table[:10], visit(3, people_seed=5)[10:]]),
}


@pytest.mark.parametrize("change", SAME_PEOPLE)
def test_equal_ids_with_equal_demographics_stop_the_run(both, change):
    settings = both(SAME_PEOPLE[change](visit(2)))
    assert [finding["stops"] for finding in identity_findings(settings)] == [True]
    with pytest.raises(UserError, match=r"equal_ids=same.*equal_ids=distinct"):
        outcome(*settings)


def test_without_demographics_there_is_a_warning_and_with_other_ones_a_note(both):
    (finding,) = identity_findings(both(visit(2).drop(columns=["age", "sex"])))
    assert not finding["stops"]
    assert "equal_ids=same" in finding["summary"]
    strangers = both(visit(2, people_seed=5))
    assert identity_findings(strangers) == []
    assert any("count as different people" in note for note in tinnibench.inspect(*strangers)["notes"])


def test_ages_that_only_follow_the_class_say_nothing(saved):
    first, later = (visit(seed).drop(columns="sex").assign(age=[60, 30] * (PEOPLE // 2)) for seed in (1, 2))
    (finding,) = identity_findings([*saved(first), *saved(later, "later.csv", "pool"), *COLUMNS])
    assert not finding["stops"]


def test_joining_removes_the_leak_and_the_other_statement_is_shown(both):
    distinct, same = (outcome(*both(visit(2)), f"equal_ids={answer}") for answer in ("distinct", "same"))
    assert distinct.record.metrics["auroc"] > 0.85
    assert "stated that they are different people" in methods_paragraph.paragraph(distinct.record)
    assert same.record.metrics["auroc_ci_low"] < 0.5
    assert same.record.metrics["n_subjects"] == len(same.record.decisions["person"]) == PEOPLE
    assert same.predictions["recording"].nunique() == 2 * PEOPLE
    assert (same.predictions.groupby("subject")["fold"].nunique() == 1).all()


def test_inner_folds_and_shuffles_keep_joined_people_whole(both):
    settings = [*both(visit(2)[:20]), "equal_ids=same", "tune=optuna"]
    rows = preparation(*settings).rows
    ids = np.array([re.search(r"P\d\d", rows.names[index])[0] for index in rows.recording])
    for fold in Tuner(configured(*settings).tune, []).inner_folds(rows, 0):
        assert not set(ids[fold.test]) & set(ids[fold.train(rows)])
    shuffled = rows.shuffled(np.random.default_rng(0))
    assert (shuffled.y != rows.y).any()
    assert (pd.Series(shuffled.y).groupby(ids).nunique() == 1).all()
    assert shuffled.y[rows.row_dataset == "followup"].sum() == 10  # half of its 20 people are patients


@pytest.mark.parametrize(("key", "scheme"), [("test_dataset", "cross_dataset"), ("pool", "leave_dataset_out")])
def test_nobody_is_trained_on_in_one_dataset_and_tested_in_another(both, key, scheme):
    joined = ["equal_ids=same", f"cv={scheme}"]
    with pytest.raises(UserError, match="30 people are in a dataset that is tested") as refusal:
        outcome(*both(visit(2), key), *joined)
    assert "exclude" not in str(refusal.value)

    newcomers = visit(3, people_seed=5).assign(subject=[f"N{number}" for number in range(PEOPLE)])
    settings = [*both(pd.concat([visit(2)[:6], newcomers[:10]]), key), *joined]
    with pytest.raises(UserError, match="6 people") as refusal:
        outcome(*settings)
    run = outcome(*settings, *shlex.split(str(refusal.value).rpartition("with ")[2]))
    assert (run.record.protocol, len(run.record.exclusions)) == ("safe", 6)


def test_the_protocol_would_call_such_a_split_leaky(both):
    rows = preparation(*both(visit(2)), "equal_ids=same").rows
    rows = replace(rows, test_dataset="followup")
    (fold,) = CrossDataset().split(rows, 0)
    assert [breach.protocol for breach in breaches(rows, fold, Influence())] == ["leaky"]


def test_a_person_with_two_classes_is_refused_with_a_setting_that_works(both):
    later = visit(2)
    later.loc[0, "group"] = "control"
    settings = [*both(later), "equal_ids=same"]
    with pytest.raises(UserError, match="baseline/P00 is tinnitus, followup/P00 is control") as refusal:
        outcome(*settings)
    cure = shlex.split(str(refusal.value).rpartition("with ")[2])
    assert outcome(*settings, *cure).record.metrics["n_subjects"] == PEOPLE - 1


def test_an_id_that_one_dataset_had_to_tell_apart_by_class_is_still_equal():
    ids = [("first", "tinnitus-P1", "tinnitus"), ("first", "control-P1", "control"), ("later", "P1", "tinnitus")]
    entries = [Recording(dataset, name, name, None, attributes={"group": group}) for dataset, name, group in ids]
    assert equal_id_groups(entries) == [[("first", "tinnitus-P1"), ("later", "P1")]]


def test_a_join_that_finds_no_equal_id_is_refused(both):
    with pytest.raises(UserError, match="finds no id that two datasets have"):
        outcome(*both(visit(2).assign(subject=[f"N{number}" for number in range(PEOPLE)])), "equal_ids=same")


def test_the_datasets_of_joined_people_can_be_told_apart(both):
    later = visit(2)
    later["x0"] += 20
    record = outcome(*both(later), "equal_ids=same", "controls=[datasets,covariates]").record
    assert record.metrics["datasets_auroc"] > 0.95
