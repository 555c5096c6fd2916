"""Lay the review of a paper's claims out as titled tables, which the terminal, Markdown and the site all show.

A paper, a claim, a finding and a rerun are the dictionaries that `tinnibench claims --format json` prints.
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


def as_text(papers: list[JsonObject], form: str, everything: bool = False) -> str:
    """Return each paper's `tables` under its citation, in a format of `rendering` for people."""
    blocks = []
    for paper in papers:
        title = f"{paper['paper']}: {paper['citation']}"
        blocks.append(f"## {markdown(title)}" if form == "md" else f"{plain(title)}\n{_UNDERLINE}")
        for table in tables(paper, everything):
            blocks.append(section(table.title, table.notes, table.rows, form, wrap=_CELL_WIDTH))
    return "\n\n".join(blocks)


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
    """List the findings on a whole table, and all that disagree. Those on single rows that agree are only counted."""
    rows = []
    n_agreeing: Counter[tuple[str, str]] = Counter()
    for finding in paper["findings"]:
        is_routine = finding["consistent"] and finding["check"] in _CHECKS_OF_SINGLE_ROWS
        if is_routine and not everything:
            n_agreeing[finding["table"], finding["check"]] += 1
        else:
            rows.append(_arithmetic_row(finding["table"], finding["check"], _consistency(finding), finding["message"]))
    for (table, check), count in n_agreeing.items():
        rows.append(_arithmetic_row(table, check, "yes", f"In {count} rows."))

    table_order = list(dict.fromkeys(row["where"] for row in rows))
    rows.sort(key=lambda row: table_order.index(row["where"]))
    return ClaimsTable("Arithmetic", [_ARITHMETIC_NOTE], rows)


def _arithmetic_row(table: str, check: str, consistency: str, message: str) -> dict[str, str]:
    return {"where": table, "check": check, "consistent": consistency, "finding": message}


def _consistency(finding: JsonObject) -> str:
    if not finding["consistent"]:
        return "NO"
    return "info" if finding["check"] in _INFORMATIVE_CHECKS else "yes"


def _shuffled_label_tables(paper: JsonObject) -> list[ClaimsTable]:
    """Return a table of the scores with shuffled labels for each dataset."""
    rows_by_data = defaultdict(list)
    evidence_by_data = defaultdict(list)
    for claim in paper["claims"]:
        for shuffled in claim["on_nothing"]:
            rows_by_data[shuffled["data"]].append(_shuffled_row(claim, shuffled))
            evidence_by_data[shuffled["data"]].append(shuffled)

    shuffled_tables = []
    for data, rows in rows_by_data.items():
        notes = [f"Data: {data}", _SHUFFLED_LABELS_NOTE, *_warning_lines(evidence_by_data[data])]
        shuffled_tables.append(ClaimsTable("What the protocol scores on nothing", notes, rows))
    return shuffled_tables


def _shuffled_row(claim: JsonObject, shuffled: JsonObject) -> dict[str, str]:
    scores = shuffled["shuffles"]
    adapted_settings = " ".join(shuffled["adapted"])
    return {
        **_claim_cells(claim),
        "on nothing": f"{shuffled['value']:.3f}",
        "shuffles": f"{min(scores):.3f} to {max(scores):.3f} in {len(scores)}",
        "chance": f"{shuffled['chance']:.3f}",
        "protocol": shuffled["protocol"],
        "adapted": adapted_settings if adapted_settings else "nothing",
        **_warning_cell(shuffled),
    }


def _rerun_tables(paper: JsonObject) -> list[ClaimsTable]:
    """Return a table of the reruns for each dataset, be it the paper's own or a stand-in."""
    rows_by_data = defaultdict(list)
    reruns_by_data = defaultdict(list)
    for claim in paper["claims"]:
        reruns = [claim["rerun"]] if claim["rerun"] else []
        for rerun in reruns + claim["stand_ins"]:
            rows_by_data[rerun["data"], rerun["stand_in"]].append(_rerun_row(claim, rerun))
            reruns_by_data[rerun["data"], rerun["stand_in"]].append(rerun)

    rerun_tables = []
    for (data, is_stand_in), rows in rows_by_data.items():
        notes = [f"Data: {data}"]
        if is_stand_in:
            notes.append("A STAND-IN for the paper's recordings: this is no verdict on tinnitus.")
        notes += _rerun_notes(reruns_by_data[data, is_stand_in])
        rerun_tables.append(ClaimsTable("Rerun on a stand-in" if is_stand_in else "Rerun", notes, rows))
    return rerun_tables


def _rerun_row(claim: JsonObject, rerun: JsonObject) -> dict[str, str]:
    published, *corrections = rerun["stages"]
    row = _claim_cells(claim)
    row["as published"] = published["text"]
    row["corrected"] = rerun["stages"][-1]["text"]
    row["each correction in turn"] = "; ".join(f"{stage['stage']} {stage['change']:+.3f}" for stage in corrections)
    if claim["claimed_seconds"]:
        row["seconds: paper, here"] = f"{claim['claimed_seconds']:g}, {published['seconds']:.1f}"
    outcome_column = "on this stand-in" if rerun["stand_in"] else "verdict"
    row[outcome_column] = rerun["outcome"]
    return row | _warning_cell(rerun)


def _rerun_notes(reruns: list[JsonObject]) -> list[str]:
    """Return the doubts, warnings and assumptions of reruns on the same data, each once."""
    doubts = []
    assumptions = []
    for rerun in reruns:
        doubts += [doubt for doubt in rerun["doubts"] if doubt not in rerun["warnings"]]
        assumptions += [f"Assumed: {text}" for text in rerun["assumptions"]]
    return list(dict.fromkeys([*doubts, *_warning_lines(reruns), *assumptions]))


def _verdict_table(paper: JsonObject) -> ClaimsTable:
    """Count the claims that have the same place in the paper, the same verdict and the same reason."""
    n_claims: Counter[tuple[str, str, str]] = Counter()
    for claim in paper["claims"]:
        where = claim["claim"].partition("/")[0]
        n_claims[where, claim["verdict"], _verdict_reason(claim)] += 1
    rows = [
        {"where": where, "claims": str(count), "verdict": verdict, "why": reason}
        for (where, verdict, reason), count in n_claims.items()
    ]
    return ClaimsTable("Verdicts", [], rows)


def _verdict_reason(claim: JsonObject) -> str:
    """Return why a claim has its verdict. For a rerun that is only its warnings, as its reasons stand with its table."""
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
