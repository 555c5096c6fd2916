"""Lay the review of a paper's claims out as titled tables, which the terminal, Markdown and the site all show.

The inputs are the dictionaries that `tinnibench claims --format json` prints:

- A *paper* has `findings` and `claims`.
- A *finding* is the outcome of one arithmetic check of a table that the paper prints, such as whether a percentage
  follows from the counts beside it.
- A *claim* is one result that the paper prints. Its name starts with its place, as in `Table 3/pcc-mlp`.
- A *rerun* repeats the paper's method to test a claim. Its first *stage* is the method as published, and each later
  stage adds one correction. A *stand-in* is a dataset that is used in place of the paper's own recordings.
- A *shuffled trial*, under a claim's key `on_nothing`, runs the published method with shuffled labels several times.
"""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

from tinnibench.reports.rendering import markdown, plain, section

JsonObject = dict[str, Any]

_SHUFFLED_LABELS_NOTE = (
    "The recipe as published, with labels shuffled between subjects. This is what the protocol yields with no "
    "effect at all; it does not say that the paper's effect is absent."
)
_ARITHMETIC_NOTE = (
    "Rounding is allowed for. A mismatch can also come from a misprint, or from a step that the paper does not "
    "describe."
)
_CHECKS_OF_SINGLE_ROWS = ("percentage", "difference", "possible")
"""These are made for each row of a paper's table, so those that agree are too many to list."""
_INFORMATIVE_CHECKS = ("interval", "baseline")
_CELL_WIDTH = 80
_UNDERLINE = "=" * 100


class ClaimsTable(NamedTuple):
    """One table of a paper's review, with the notes that stand above it."""

    title: str
    notes: list[str]
    rows: list[dict[str, str]]


class _RerunSource(NamedTuple):
    """The data on which a claim was rerun."""

    dataset: str
    is_stand_in: bool


def as_text(papers: list[JsonObject], form: str, everything: bool = False) -> str:
    """Return the `tables` of each paper under the paper's citation.

    `form` is the output format: `md` for Markdown, or `table` for the terminal. With `everything`, the arithmetic
    checks that agree are listed one by one, and not only counted.
    """
    text_parts = []
    for paper in papers:
        title = f"{paper['paper']}: {paper['citation']}"
        text_parts.append(f"## {markdown(title)}" if form == "md" else f"{plain(title)}\n{_UNDERLINE}")
        for table in tables(paper, everything):
            text_parts.append(section(table.title, table.notes, table.rows, form, wrap=_CELL_WIDTH))
    return "\n\n".join(text_parts)


def tables(paper: JsonObject, everything: bool = False) -> list[ClaimsTable]:
    """Return a paper's tables on arithmetic, shuffled labels, reruns and verdicts, without the empty ones.

    With `everything`, the arithmetic checks that agree are listed one by one, and not only counted.
    """
    all_tables = [
        _arithmetic_table(paper, everything),
        *_shuffled_label_tables(paper),
        *_rerun_tables(paper),
        _verdict_table(paper),
    ]
    return [table for table in all_tables if table.rows]


def _arithmetic_table(paper: JsonObject, everything: bool) -> ClaimsTable:
    """Return the table of the arithmetic checks, with the findings on each of the paper's tables kept together.

    Each finding gets a row, with one exception: the `_CHECKS_OF_SINGLE_ROWS` that found no mismatch are summed up in
    one row for each check and table of the paper, such as "In 12 rows." `everything` turns that summing up off.
    """
    rows = []
    n_agreeing_by_table_and_check: Counter[tuple[str, str]] = Counter()
    for finding in paper["findings"]:
        paper_table = finding["table"]
        check = finding["check"]
        is_routine = finding["consistent"] and check in _CHECKS_OF_SINGLE_ROWS
        if is_routine and not everything:
            n_agreeing_by_table_and_check[paper_table, check] += 1
        else:
            rows.append(_arithmetic_row(paper_table, check, _consistency_text(finding), finding["message"]))
    for (paper_table, check), count in n_agreeing_by_table_and_check.items():
        rows.append(_arithmetic_row(paper_table, check, consistency="yes", message=f"In {count} rows."))
    return ClaimsTable("Arithmetic", [_ARITHMETIC_NOTE], _grouped_by_paper_table(rows))


def _grouped_by_paper_table(rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """Return the rows with those on each of the paper's tables together, in the order in which the tables first occur."""
    paper_tables_in_order = list(dict.fromkeys(row["where"] for row in rows))
    return sorted(rows, key=lambda row: paper_tables_in_order.index(row["where"]))


def _arithmetic_row(table: str, check: str, consistency: str, message: str) -> dict[str, str]:
    return {"where": table, "check": check, "consistent": consistency, "finding": message}


def _consistency_text(finding: JsonObject) -> str:
    """Return `NO` for a mismatch, `info` for a check that only informs, and `yes` for a check that was passed."""
    if not finding["consistent"]:
        return "NO"
    return "info" if finding["check"] in _INFORMATIVE_CHECKS else "yes"


def _shuffled_label_tables(paper: JsonObject) -> list[ClaimsTable]:
    """Return one table for each dataset on which claims were run with shuffled labels, with a row for each such trial."""
    rows_by_dataset = defaultdict(list)
    trials_by_dataset = defaultdict(list)
    for claim in paper["claims"]:
        shuffled_trials = claim["on_nothing"]
        for trial in shuffled_trials:
            dataset = trial["data"]
            rows_by_dataset[dataset].append(_shuffled_row(claim, trial))
            trials_by_dataset[dataset].append(trial)

    shuffled_tables = []
    for dataset, rows in rows_by_dataset.items():
        notes = [f"Data: {dataset}", _SHUFFLED_LABELS_NOTE, *_warning_lines(trials_by_dataset[dataset])]
        shuffled_tables.append(ClaimsTable("What the protocol scores on nothing", notes, rows))
    return shuffled_tables


def _shuffled_row(claim: JsonObject, trial: JsonObject) -> dict[str, str]:
    """Return the row of one shuffled trial: the claimed value beside the mean and the range of the shuffles' scores.

    The column `adapted` names the settings of the published method that had to be changed to suit the dataset.
    """
    scores = trial["shuffles"]
    adapted_settings = " ".join(trial["adapted"])
    return {
        **_claim_cells(claim),
        "on nothing": f"{trial['value']:.3f}",
        "shuffles": f"{min(scores):.3f} to {max(scores):.3f} in {len(scores)}",
        "chance": f"{trial['chance']:.3f}",
        "protocol": trial["protocol"],
        "adapted": adapted_settings if adapted_settings else "nothing",
        **_warning_cell(trial),
    }


def _rerun_tables(paper: JsonObject) -> list[ClaimsTable]:
    """Return one table for each dataset on which claims were rerun, with a row for each rerun.

    Reruns on the paper's own recordings and reruns on a stand-in never share a table.
    """
    claims_and_reruns_by_source = defaultdict(list)
    for claim in paper["claims"]:
        reruns_on_paper_data = [claim["rerun"]] if claim["rerun"] else []
        for rerun in reruns_on_paper_data + claim["stand_ins"]:
            source = _RerunSource(dataset=rerun["data"], is_stand_in=rerun["stand_in"])
            claims_and_reruns_by_source[source].append((claim, rerun))
    return [
        _rerun_table(source, claims_and_reruns) for source, claims_and_reruns in claims_and_reruns_by_source.items()
    ]


def _rerun_table(source: _RerunSource, claims_and_reruns: list[tuple[JsonObject, JsonObject]]) -> ClaimsTable:
    """Return the table of the reruns on one dataset. Each rerun comes paired with the claim that it tests."""
    rows = [_rerun_row(claim, rerun) for claim, rerun in claims_and_reruns]
    reruns = [rerun for _claim, rerun in claims_and_reruns]
    notes = [f"Data: {source.dataset}"]
    if source.is_stand_in:
        notes.append("A STAND-IN for the paper's recordings: this is no verdict on tinnitus.")
    notes += _rerun_notes(reruns)
    title = "Rerun on a stand-in" if source.is_stand_in else "Rerun"
    return ClaimsTable(title, notes, rows)


def _rerun_row(claim: JsonObject, rerun: JsonObject) -> dict[str, str]:
    """Return the row of one rerun: the claimed value, the result as published, and the result after all corrections.

    The row also gives by how much each correction changed the result, the running times if the paper states one, the
    outcome, and any serious warnings. The outcome on a stand-in is not called a verdict.
    """
    published_stage, *correction_stages = rerun["stages"]
    last_stage = rerun["stages"][-1]  # has all corrections; without any, it is the published stage
    change_texts = [f"{stage['stage']} {stage['change']:+.3f}" for stage in correction_stages]

    row = _claim_cells(claim)
    row["as published"] = published_stage["text"]  # a stage's `text` is its result, ready to print
    row["corrected"] = last_stage["text"]
    row["each correction in turn"] = "; ".join(change_texts)
    if claim["claimed_seconds"]:
        row["seconds: paper, here"] = f"{claim['claimed_seconds']:g}, {published_stage['seconds']:.1f}"
    outcome_column = "on this stand-in" if rerun["stand_in"] else "verdict"
    row[outcome_column] = rerun["outcome"]
    return row | _warning_cell(rerun)


def _rerun_notes(reruns: list[JsonObject]) -> list[str]:
    """Return the notes above a table of reruns: their doubts, warnings and assumptions, each once.

    A doubt is a reason why a rerun that misses the claim would not refute it, such as a changed setting. A doubt that
    is also a warning is given only as a warning.
    """
    doubts = []
    assumptions = []
    for rerun in reruns:
        doubts += [doubt for doubt in rerun["doubts"] if doubt not in rerun["warnings"]]
        assumptions += [f"Assumed: {text}" for text in rerun["assumptions"]]
    return list(dict.fromkeys([*doubts, *_warning_lines(reruns), *assumptions]))


def _verdict_table(paper: JsonObject) -> ClaimsTable:
    """Return the table of verdicts. Claims with the same place in the paper, verdict and reason are counted in one row."""
    n_claims: Counter[tuple[str, str, str]] = Counter()
    for claim in paper["claims"]:
        where = claim["claim"].partition("/")[0]  # `Table 3` for the claim `Table 3/pcc-mlp`
        n_claims[where, claim["verdict"], _verdict_reason(claim)] += 1
    rows = [
        {"where": where, "claims": str(count), "verdict": verdict, "why": reason}
        for (where, verdict, reason), count in n_claims.items()
    ]
    return ClaimsTable("Verdicts", [], rows)


def _verdict_reason(claim: JsonObject) -> str:
    """Return why a claim has its verdict.

    For a claim that was rerun on the paper's own data, only the serious warnings are returned. The other reasons
    already stand above the table of reruns.
    """
    if not claim["rerun"]:
        return str(claim["reason"])
    return f"Warnings: {'; '.join(claim['serious_warnings'])}." if claim["serious_warnings"] else ""


def _claim_cells(claim: JsonObject) -> dict[str, str]:
    value = claim["claimed"]
    return {
        "claim": claim["claim"],
        "metric": claim["metric"],
        "claimed": value if isinstance(value, str) else f"{value:g}",
    }


def _warning_cell(evidence: JsonObject) -> dict[str, str]:
    """Return a cell with the labels of the serious warnings on a rerun or a shuffled score, or no cell if it has none."""
    return {"warnings": "; ".join(evidence["serious_warnings"])} if evidence["serious_warnings"] else {}


def _warning_lines(evidence: list[JsonObject]) -> list[str]:
    """Return the warnings on several reruns or shuffled scores in full, each once."""
    return list(dict.fromkeys(f"Warning: {text}" for entry in evidence for text in entry["warnings"]))
