"""`tinnibench leaderboard` and `tinnibench methods` on the store of the fixture `swept`."""

import csv
import io
import json
import shutil
import subprocess
from collections import defaultdict

import pytest
from sklearn.metrics import roc_auc_score

from tinnibench.reports.rendering import markdown
from tinnibench.tracking.store import Store


def rows(board, *arguments):
    """Return the lines of `tinnibench leaderboard --format json`, one for each run."""
    return json.loads(board(*arguments, "--format", "json").out)


def is_descending(values):
    return values == sorted(values, reverse=True)


def test_only_runs_that_compare_share_a_board(board):
    rows_by_board = defaultdict(list)
    for row in rows(board):
        rows_by_board[row["board"]].append(row)
    assert len(rows_by_board) == 5  # one for each command of the fixture
    for board_rows in rows_by_board.values():
        assert len({(row["protocol"], row["cv"], row["shuffle_labels"], row["data"]) for row in board_rows}) == 1
        assert is_descending([row["auroc"] for row in board_rows])


def test_a_score_comes_with_its_interval_warnings_and_command(board):
    text = board().out
    for words in ("LEAKY", "SHUFFLED", "SIMULATED", "corrected for having been picked", "Too few subjects"):
        assert words in text
    for row in rows(board):
        assert {"auroc_ci_low", "n_subjects", "protocol", "command", "chance"} < set(row)
        assert row["command"] in text


def test_a_rows_score_follows_from_its_stored_predictions(board, swept):
    """The reference is the mean over the folds of scikit-learn's AUROC of the subjects' mean scores."""
    row = rows(board, "band=alpha", "states=5")[0]
    predictions = Store(swept).predictions(row["run"])
    subjects = predictions.groupby(["fold", "subject", "truth"], as_index=False)["score_tinnitus"].mean()
    aurocs = [
        roc_auc_score(fold["truth"] == "tinnitus", fold["score_tinnitus"]) for _, fold in subjects.groupby("fold")
    ]
    assert row["auroc"] == pytest.approx(sum(aurocs) / len(aurocs))


def test_filters_and_the_metric_choose_and_order_rows(board):
    best = rows(board, "band=alpha,theta", "protocol=safe", "--metric", "epoch_accuracy", "--top", "3")
    assert len(best) == 3
    assert is_descending([row["epoch_accuracy"] for row in best])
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
    table_lines = [line for line in text.splitlines() if line.startswith("|")]
    unescaped_bars_of_lines = {line.replace("\\|", "").count("|") for line in table_lines}
    assert len(unescaped_bars_of_lines) == 1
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
    def methods_of_best(run_filter):
        key = rows(board, run_filter)[0]["run"]
        return json.loads(cli("methods", key[:8], "--format", "json").out)

    def cites_microstates(methods):
        return any("Pascual-Marqui" in text for text in methods["references"])

    leaky = methods_of_best("protocol=leaky")
    # The leaky run correlates each pair of channels: 19 * 18 / 2 = 171.
    for words in ("LEAKY", "SIMULATED", "shuffled", "6 control, 6 tinnitus", "19 channels", "171 columns"):
        assert words in leaky["methods"]
    assert not cites_microstates(leaky)

    safe = methods_of_best("states=5")
    assert "No test subject touched" in safe["methods"]
    assert cites_microstates(safe)
    ethics = next(row for row in safe["checklist"] if "ethics" in row["item"])
    assert ethics["this run"] == "Not known to the run."
