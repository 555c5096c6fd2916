"""One person under two ids, found from the signals. Each setting that a message offers is tried as it is printed."""

import json
import re
import shlex
import shutil

import pytest

import tinnibench
from tests.support import configured, outcome, preparation
from tests.writers import eeg, write
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.dataset import RivalReading
from tinnibench.datasets.folder import Folder
from tinnibench.errors import UserError
from tinnibench.reports import leaderboard, methods_paragraph, pivots
from tinnibench.reports.site.privacy import public
from tinnibench.runs.plan import plan_run
from tinnibench.sources.export import export, open_for_export
from tinnibench.sources.printed_settings import same_people_setting

PEOPLE = 12
QUICK = ["features=bandpower", "figures=false", "cv.folds=2"]


@pytest.fixture(scope="module")
def visits(tmp_path_factory):
    """Two recordings of each person: A00 and B00, A01 and B01, and so on."""
    folder = tmp_path_factory.mktemp("visits")
    for number in range(PEOPLE):
        data = eeg(number, seconds=24)
        write(folder / f"A{number:02d}.edf", data[:, :1536])
        write(folder / f"B{number:02d}.edf", data[:, 1536:])
    return folder


def place(visits, folder, name, new_name=None, other_class=False):
    """Copy a recording into the folder of its class. People with even numbers are patients."""
    is_patient = int(name[1:]) % 2 == 0
    if other_class:
        is_patient = not is_patient
    path = folder / ("tinnitus" if is_patient else "control") / f"{new_name or name}.edf"
    path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(visits / f"{name}.edf", path)


@pytest.fixture
def study(visits, tmp_path):
    """Everyone's first visit, and the second visit of the first few under another id.

    A03's second id is B03; or B103 if the ids are unrelated, so that no reading of the names joins them.
    """

    def settings(repeated, unrelated=False):
        for number in range(PEOPLE):
            place(visits, tmp_path / "study", f"A{number:02d}")
        for number in range(repeated):
            second_id = f"B1{number:02d}" if unrelated else f"B{number:02d}"
            place(visits, tmp_path / "study", f"B{number:02d}", second_id)
        return ["dataset=folder", f"dataset.path={tmp_path / 'study'}", "dataset.pattern={group}/{subject}", *QUICK]

    return settings


def refusal(*settings):
    """Return the message with which a run is refused."""
    with pytest.raises(UserError) as caught:
        plan_run(configured(*settings), Workspace())
    return str(caught.value)


def offered(message, before):
    """Return the settings that a message offers after the words `before`, as a shell would pass them."""
    return shlex.split(re.search(f"{before}, add (.+)", message)[1])


def same_person_findings(*settings):
    return [finding for finding in tinnibench.inspect(*settings)["findings"] if finding["kind"] == "same_person"]


def test_two_pairs_give_a_warning_in_every_output_and_no_id_is_published(study):
    record = outcome(*study(2)).record
    (finding,) = [finding for finding in record.findings if finding["kind"] == "same_person"]
    assert sorted(finding["subjects"]) == ["A00", "A01", "B00", "B01"]
    boards = leaderboard.rank([public(record)])
    texts = [methods_paragraph.paragraph(record)]
    for form in ("table", "md", "tex", "csv", "json"):
        texts += [leaderboard.as_text(boards, form), pivots.as_text(boards, ("features", "model"), form)]
    assert all("In 2 pairs of ids" in text and "A00" not in text for text in texts)
    assert "may belong to one person" in public(record).caption


def exported(config):
    workspace = Workspace()
    source = open_for_export(config.data_settings(), config.preprocess, config.feature_settings(), workspace)
    return export(source, config.feature_settings(), [], workspace)


def test_three_pairs_are_reported_by_inspect_and_stop_a_run_and_an_export(study):
    settings = study(3, unrelated=True)
    (finding,) = same_person_findings(*settings)
    assert (len(finding["subjects"]), finding["stops"]) == (6, True)
    assert "In 3 pairs of ids" in refusal(*settings)
    with pytest.raises(UserError, match="In 3 pairs of ids"):
        exported(configured(*settings))


def test_the_offered_join_keeps_each_person_on_one_side(study):
    settings = study(4, unrelated=True)
    settings += offered(refusal(*settings), "the same people")
    run = outcome(*settings)
    assert (run.record.metrics["n_subjects"], run.record.protocol) == (PEOPLE, "safe")
    numbers = run.predictions["recording"].str.extract(r"(\d\d)\.edf")[0]
    assert (run.predictions.groupby(numbers)["fold"].nunique() == 1).all()
    assert "The user joined 4 groups" in methods_paragraph.paragraph(run.record)
    assert "A00" not in json.dumps([public(run.record).params, public(run.record).command])
    config = configured(*settings)
    assert exported(config).table["subject"].nunique() == PEOPLE


def test_a_statement_that_they_are_distinct_is_shown_with_the_result(study):
    settings = study(3)
    record = outcome(*settings, *offered(refusal(*settings), "different people")).record
    assert (record.metrics["n_subjects"], record.params["distinct_people"]) == (PEOPLE + 3, "true")
    assert "stated that they are different people" in leaderboard.as_text(leaderboard.rank([record]), "table")
    assert "stated to be different people" in record.caption


def test_a_statement_gives_a_new_stored_result_but_no_second_row(study):
    plain = plan_run(configured(*study(1), "distinct_people=False"), Workspace())
    stated = plan_run(configured(*study(1), "distinct_people=True"), Workspace())
    assert plain.identity == stated.identity
    assert plain.key != stated.key


def test_a_pair_whose_classes_differ_is_left_out_by_the_offered_settings(study, visits, tmp_path):
    settings = study(3, unrelated=True)
    place(visits, tmp_path / "study", "B05", "B105", other_class=True)
    assert "two values for 'group'" in refusal(*settings, "same_people=[[A05,B105]]")
    plan = plan_run(configured(*settings, *offered(refusal(*settings), "the same people")), Workspace())
    assert len(plan.source.labelled.cohort.people) == PEOPLE - 1


@pytest.mark.parametrize(("letter", "cure"), [("A", "equal_ids=same"), ("B", "same_people=")])
def test_people_are_found_across_datasets(study, visits, tmp_path, letter, cure):
    for number in range(4):
        place(visits, tmp_path / "later", f"B{number:02d}", f"{letter}{number:02d}")
    settings = [*study(0), "pool=[folder]", f"pool.path={tmp_path / 'later'}", "pool.pattern={group}/{subject}"]
    assert "In 4 pairs" in refusal(*settings, "equal_ids=distinct")
    (setting,) = offered(refusal(*settings), "the same people")
    assert setting.startswith(cure)
    assert outcome(*settings, setting).record.metrics["n_subjects"] == PEOPLE


def test_equal_ids_of_a_renumbered_follow_up_do_not_hide_who_is_who(study, visits, tmp_path):
    for number in range(PEOPLE):
        place(visits, tmp_path / "later", f"B{number:02d}", f"A{(number + 2) % PEOPLE:02d}")
    settings = [*study(0), "pool=[folder]", f"pool.path={tmp_path / 'later'}", "pool.pattern={group}/{subject}"]
    assert "equal_ids=same is wrong" in refusal(*settings, "equal_ids=same")


def test_kept_copies_are_not_asked_about_again(study, visits, tmp_path):
    for number in range(3):
        place(visits, tmp_path / "study", f"A{number:02d}", f"C{number:02d}")
    assert same_person_findings(*study(0), "keep_duplicates=true") == []


def test_only_the_rival_reading_that_finds_people_is_offered(study, monkeypatch):
    shift_by_visit = {"A": 0, "B": 2}
    rules = {  # each gives a wrong person for an id such as A03
        "pattern=by_visit": lambda subject: subject[0],
        "pattern=by_class": lambda subject: int(subject[1:]) % 2,
        "pattern=shifted": lambda subject: (int(subject[1:]) + shift_by_visit[subject[0]]) % PEOPLE,
    }

    def rival_readings(dataset, recordings):
        if "[AB]" in dataset.pattern:
            return []
        readings = []
        for setting, rule in rules.items():
            subjects = {recording.name: str(rule(recording.subject)) for recording in recordings}
            readings.append(RivalReading(setting, subjects))
        return readings

    monkeypatch.setattr(Folder, "rival_readings", rival_readings)
    settings = study(PEOPLE)
    assert "another reading" not in refusal(*settings)

    rules["pattern=(?P<group>\\w+)/[AB](?P<subject>\\d+)"] = lambda subject: subject[1:]  # the right one
    message = refusal(*settings)
    assert "the same person for 24 of them" in message
    plan = plan_run(configured(*settings, *offered(message, "To take that reading")), Workspace())
    assert len(plan.source.labelled.cohort.people) == PEOPLE


def test_ids_that_differ_in_their_letter_alone_are_joined_by_the_offered_pattern(study):
    settings = study(3)
    message = refusal(*settings)
    assert "joins 6 ids" in message
    assert "classes differ" not in message
    plan = plan_run(configured(*settings, *offered(message, "To take that reading")), Workspace())
    assert len(plan.source.labelled.cohort.people) == PEOPLE


def test_a_rival_reading_names_the_ids_that_it_joins_across_classes(study, visits, tmp_path):
    settings = study(3)
    place(visits, tmp_path / "study", "B05", other_class=True)
    assert "joins ids whose classes differ: A05 = B05. If a class is wrong" in refusal(*settings)


def test_a_target_that_varies_within_people_is_not_called_a_wrong_class(study, visits, tmp_path):
    settings = study(3)
    place(visits, tmp_path / "study", "B05", other_class=True)
    message = refusal(*settings, "dataset.pattern={condition}/{subject}", "target=condition")
    assert "joins 8 ids" in message
    assert "classes differ" not in message


def test_recordings_with_too_few_channels_are_said_to_be_unchecked(tmp_path):
    for number in range(4):
        write(tmp_path / f"tinnitus/P{number}.edf", eeg(number, seconds=4)[:4], ["Fp1", "Fp2", "O1", "O2"])
    notes = tinnibench.inspect("dataset=folder", f"dataset.path={tmp_path}")["notes"]
    assert any("4 of 4 recordings were not checked" in note for note in notes)


@pytest.mark.parametrize(
    ("setting", "message"),
    [("same_people=[A00,B00]", "a list of two or more"), ("same_people=[[A00,B77]]", "Unknown id in same_people")],
)
def test_an_invalid_join_is_refused(study, setting, message):
    assert message in refusal(*study(1), setting)


def test_any_id_survives_the_printed_setting():
    ids = ("007", "1e3", "1_000", "null", "True", "Jörg M", "a,b", "O'Neil", "P(1)", "later/P-1.a", "患者1")
    assert configured(*shlex.split(same_people_setting([ids]))).same_people == (ids,)


def test_ids_that_look_like_numbers_stay_as_typed():
    assert configured("same_people=[[1e3,1_000,Jörg]]").same_people == (("1e3", "1_000", "Jörg"),)


def test_the_warning_reaches_group_statistics_and_a_run_on_the_exported_table(cli, study, tmp_path):
    settings = study(1)[:-1]
    assert "Warning: In 1 pair of ids" in cli("stats", *settings).out
    cli("features", *settings, "--out", tmp_path / "table.csv")
    record = outcome("dataset=table", f"dataset.path={tmp_path / 'table.csv'}", "features.columns=[*alpha*]").record
    assert "In 1 pair of ids" in leaderboard.as_text(leaderboard.rank([record]), "table")
    assert "may belong to one person" in record.caption


def test_each_dataset_of_joined_people_keeps_its_own_maps(study, visits, tmp_path):
    for number in range(PEOPLE):
        place(visits, tmp_path / "later", f"B{number:02d}", f"A{number:02d}")
    settings = [*study(0), "pool=[folder]", f"pool.path={tmp_path / 'later'}", "equal_ids=same"]
    settings += ["features=microstates", "features.maps=dataset", "features.restarts=2"]
    ready = preparation(*settings)
    feature_settings = configured(*settings).feature_settings()
    (block,) = ready.tables(feature_settings, [ready.rows.people], ready.rows.labels(), Workspace()).blocks
    assert {fit.recording_indices for fit in block._plan_by_recording} == {tuple(range(12)), tuple(range(12, 24))}
