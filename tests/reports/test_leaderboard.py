import csv
import io
import json
import shutil
import subprocess

import pytest
from sklearn.metrics import roc_auc_score

from tinnibench.reports.rendering import markdown
from tinnibench.tracking.store import Store


def rows(board, *arguments):
    return json.loads(board(*arguments, "--format", "json").out)


def test_only_runs_that_compare_share_a_board(board):
    found = rows(board)
    boards = {row["board"] for row in found}
    assert len(boards) == 5
    for title in boards:
        own = [row for row in found if row["board"] == title]
        assert len({(row["protocol"], row["cv"], row["shuffle_labels"], row["data"]) for row in own}) == 1
        assert [row["auroc"] for row in own] == sorted((row["auroc"] for row in own), reverse=True)
    assert all({"auroc_ci_low", "n_subjects", "protocol", "command", "chance"} < set(row) for row in found)
    text = board().out
    assert all(
        word in text
        for word in ("LEAKY", "SHUFFLED", "SIMULATED", "corrected for having been picked", "Too few subjects")
    )
    assert all(row["command"] in text for row in found)


def test_a_rows_score_follows_from_its_stored_predictions(board, swept):
    row = rows(board, "band=alpha", "states=5")[0]
    people = (
        Store(swept)
        .predictions(row["run"])
        .groupby(["fold", "subject", "truth"], as_index=False)["score_tinnitus"]
        .mean()
    )
    folds = [roc_auc_score(own["truth"] == "tinnitus", own["score_tinnitus"]) for _, own in people.groupby("fold")]
    assert row["auroc"] == pytest.approx(sum(folds) / len(folds))


def test_filters_and_the_metric_choose_and_order_rows(board):
    found = rows(board, "band=alpha,theta", "protocol=safe", "--metric", "epoch_accuracy", "--top", "3")
    assert len(found) == 3
    assert [row["epoch_accuracy"] for row in found] == sorted((row["epoch_accuracy"] for row in found), reverse=True)
    assert "Did you mean band" in board("bnad=alpha", status=2).err
    assert "alpha, broadband, theta" in board("band=gamma", status=2).err


def test_pivots_lay_a_sweep_out_as_a_grid(board):
    lines = board("--pivot", "band", "states", "--format", "md").out.splitlines()[-4:]
    assert [line.split("|")[1].strip() for line in lines[2:]] == ["theta", "alpha"]
    assert f"{rows(board, 'band=alpha', 'states=5')[0]['auroc']:.3f}" in lines[3].split("|")[3]
    transfers = rows(board, "--pivot", "dataset", "test_dataset")
    assert {(row["dataset"], row["test_dataset"]) for row in transfers} == {
        ("simulated_b", "simulated_c"),
        ("simulated_c", "simulated_b"),
    }


def test_names_stay_text_in_csv_and_markdown(board):
    (row,) = csv.DictReader(io.StringIO(board("dataset=folder", "--format", "csv").out))
    assert row["data"] == "'=1+1"
    assert not any(value.startswith(("=", "+", "@")) for value in row.values())
    text = board("dataset=folder", "--format", "md").out
    assert "&lt;b&gt;x&lt;/b&gt;" in text
    assert len({line.replace("\\|", "").count("|") for line in text.splitlines() if line.startswith("|")}) == 1
    assert markdown("*a* _b_ [c](d) `e` svm_rbf") == r"\*a\* \_b\_ [c\](d) \`e\` svm_rbf"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_the_latex_compiles(board, tmp_path):
    tables = board("--format", "tex").out + board("--format", "tex", "--pivot", "dataset", "test_dataset").out
    assert r"a\_b\% \textbar{} \$c\textasciicircum{}\{2\}\$ \& \textbackslash{}d" in tables
    document = "\\documentclass{article}\\usepackage{booktabs}\\begin{document}\n" + tables + "\\end{document}"
    (tmp_path / "paper.tex").write_text(document, encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]


def test_the_methods_say_what_the_run_knows_and_no_more(board, cli):
    leaky, safe = (
        json.loads(cli("methods", rows(board, own)[0]["run"][:8], "--format", "json").out)
        for own in ("protocol=leaky", "states=5")
    )
    assert all(
        text in leaky["methods"]
        for text in ("LEAKY", "SIMULATED", "shuffled", "6 control, 6 tinnitus", "19 channels", "171 columns")
    )
    assert "No test subject touched" in safe["methods"]
    assert [any("Pascual-Marqui" in text for text in own["references"]) for own in (leaky, safe)] == [False, True]
    assert next(row for row in safe["checklist"] if "ethics" in row["item"])["this run"] == "Not known to the run."
