"""A control that the reports do not know is shown by its summary, so that adding one needs no change to them."""

import json
from dataclasses import replace

import pytest

from tests.support import mlflow_runs, outcome
from tests.writers import gaussian_table, two_groups
from tinnibench.reports import controls

SUMMARY = "Without the frontal channels the AUROC is 0.61."


@pytest.fixture
def settings(tmp_path):
    """The settings of a quick run that has one of the known controls."""
    return [*gaussian_table(tmp_path / "t.csv", two_groups(10, 10)), "controls=permutation", "permutations=3"]


def with_control(record, result):
    """Return the record with a further control, which comes first in it."""
    return replace(record, controls={"without_frontal": result} | record.controls)


def test_its_summary_is_shown_wherever_the_sentences_on_controls_are(cli, store, settings, tmp_path):
    computed = outcome(*settings)
    computed = replace(computed, record=with_control(computed.record, {"summary": SUMMARY, "aurocs": [0.6, 0.62]}))
    store.save(computed.record, computed.data_files() | computed.report_files(with_figures=False))
    folder = store.folder(computed.record.key)

    terminal = cli("run", *settings)
    assert "Skipping" in terminal.err  # it prints the result that was just stored
    checklist = json.loads(cli("methods", "--format", "json").out)["checklist"]
    cli("leaderboard", "--format", "html", "--out", tmp_path / "site")
    run_page = (tmp_path / f"site/runs/{computed.record.key}.html").read_text(encoding="utf-8")
    texts = [
        terminal.out,
        (folder / "controls.txt").read_text(encoding="utf-8"),
        (folder / "methods.md").read_text(encoding="utf-8"),
        next(row["this run"] for row in checklist if row["item"] == "Baselines and significance"),
        run_page,
    ]
    for text in texts:
        assert text.index("Permutation test") < text.index(SUMMARY)
    assert f"<li>{SUMMARY}</li>" in run_page
    assert len(mlflow_runs(store.root)[1]) == 1


def test_it_can_be_a_runs_only_control(settings):
    record = replace(outcome(*settings).record, controls={"without_frontal": {"summary": SUMMARY}})
    assert controls.sentences(record) == [SUMMARY]
    assert controls.as_text(record).endswith(SUMMARY)


def test_one_without_a_summary_is_left_out(settings):
    record = outcome(*settings).record
    for result in ({"auroc": 0.61}, {}, [{"auroc": 0.61}], 0.61, None):
        assert controls.as_text(with_control(record, result)) == controls.as_text(record)
