"""A paper's summary, as titled tables that the terminal, Markdown and the site all show."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from tinnibench.reports.rendering import markdown, plain, section

ON_NOTHING = (
    "The recipe as published, with labels shuffled between subjects. This is what the protocol yields with no "
    "effect at all; it does not say that the paper's effect is absent."
)


class Part(NamedTuple):
    title: str
    notes: list[str]
    rows: list[dict[str, str]]


def _claimed(claim: dict[str, Any]) -> dict[str, str]:
    value = claim["claimed"]
    return {
        "claim": claim["claim"],
        "metric": claim["metric"],
        "claimed": value if isinstance(value, str) else f"{value:g}",
    }


def _warning_cell(evidence: dict[str, Any]) -> dict[str, str]:
    return {"warnings": "; ".join(evidence["serious_warnings"])} if evidence["serious_warnings"] else {}


def _warning_lines(evidence: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(f"Warning: {text}" for entry in evidence for text in entry["warnings"]))


def _arithmetic(paper: dict[str, Any], everything: bool) -> Part:
    """Rows that agree are counted; those of a whole table, and all that disagree, are given in full."""
    agreeing, rows = Counter[tuple[str, str]](), []
    for own in paper["findings"]:
        if own["consistent"] and not everything and own["check"] in ("percentage", "difference", "possible"):
            agreeing[own["table"], own["check"]] += 1
        else:
            agrees = (
                "info"
                if own["check"] in ("interval", "baseline") and own["consistent"]
                else "yes"
                if own["consistent"]
                else "NO"
            )
            rows.append({"where": own["table"], "check": own["check"], "consistent": agrees, "finding": own["message"]})
    rows += [
        {"where": table, "check": check, "consistent": "yes", "finding": f"In {count} rows."}
        for (table, check), count in agreeing.items()
    ]
    order = list(dict.fromkeys(row["where"] for row in rows))
    note = "Rounding is allowed for. A mismatch can also come from a misprint, or from a step that the paper does not describe."
    return Part("Arithmetic", [note], sorted(rows, key=lambda row: order.index(row["where"])))


def _shuffled_row(claim: dict[str, Any], shuffled: dict[str, Any]) -> dict[str, str]:
    scores = shuffled["shuffles"]
    return {
        **_claimed(claim),
        "on nothing": f"{shuffled['value']:.3f}",
        "shuffles": f"{min(scores):.3f} to {max(scores):.3f} in {len(scores)}",
        "chance": f"{shuffled['chance']:.3f}",
        "protocol": shuffled["protocol"],
        "adapted": " ".join(shuffled["adapted"]) or "nothing",
        **_warning_cell(shuffled),
    }


def _on_nothing(paper: dict[str, Any]) -> Iterator[Part]:
    """A table of the scores with shuffled labels, for each dataset."""
    by_data = defaultdict(list)
    for claim in paper["claims"]:
        for shuffled in claim["on_nothing"]:
            by_data[shuffled["data"]].append((claim, shuffled))
    for data, pairs in by_data.items():
        notes = [f"Data: {data}", ON_NOTHING, *_warning_lines([shuffled for _, shuffled in pairs])]
        yield Part("What the protocol scores on nothing", notes, [_shuffled_row(*pair) for pair in pairs])


def _rerun_row(claim: dict[str, Any], rerun: dict[str, Any]) -> dict[str, str]:
    published, *corrections = rerun["stages"]
    row = _claimed(claim) | {"as published": published["text"], "corrected": rerun["stages"][-1]["text"]}
    row["each correction in turn"] = "; ".join(f"{stage['stage']} {stage['change']:+.3f}" for stage in corrections)
    if claim["claimed_seconds"]:
        row["seconds: paper, here"] = f"{claim['claimed_seconds']:g}, {published['seconds']:.1f}"
    row["on this stand-in" if rerun["stand_in"] else "verdict"] = rerun["outcome"]
    return row | _warning_cell(rerun)


def _rerun_notes(reruns: list[dict[str, Any]]) -> list[str]:
    """The doubts, warnings and assumptions of reruns on the same data, each once."""
    doubts, assumptions = [], []
    for rerun in reruns:
        doubts += [doubt for doubt in rerun["doubts"] if doubt not in rerun["warnings"]]
        assumptions += [f"Assumed: {text}" for text in rerun["assumptions"]]
    return list(dict.fromkeys([*doubts, *_warning_lines(reruns), *assumptions]))


def _reruns(paper: dict[str, Any]) -> Iterator[Part]:
    """A table of the reruns, for each dataset."""
    by_data = defaultdict(list)
    for claim in paper["claims"]:
        for rerun in filter(None, [claim["rerun"], *claim["stand_ins"]]):
            by_data[rerun["data"], rerun["stand_in"]].append((claim, rerun))
    for (data, stand_in), pairs in by_data.items():
        notes = [f"Data: {data}"]
        if stand_in:
            notes.append("A STAND-IN for the paper's recordings: this is no verdict on tinnitus.")
        notes += _rerun_notes([rerun for _, rerun in pairs])
        yield Part("Rerun on a stand-in" if stand_in else "Rerun", notes, [_rerun_row(*pair) for pair in pairs])


def _why(claim: dict[str, Any]) -> str:
    """A rerun's reasons stand with its table; its verdict repeats only the warnings."""
    if not claim["rerun"]:
        return str(claim["reason"])
    return f"Warnings: {'; '.join(claim['serious_warnings'])}." if claim["serious_warnings"] else ""


def parts(paper: dict[str, Any], everything: bool = False) -> list[Part]:
    groups = Counter((claim["claim"].partition("/")[0], claim["verdict"], _why(claim)) for claim in paper["claims"])
    verdicts = [
        {"where": where, "claims": str(count), "verdict": name, "why": why}
        for (where, name, why), count in groups.items()
    ]
    found = [_arithmetic(paper, everything), *_on_nothing(paper), *_reruns(paper), Part("Verdicts", [], verdicts)]
    return [part for part in found if part.rows]


def as_text(papers: list[dict[str, Any]], form: str, everything: bool = False) -> str:
    blocks = []
    for paper in papers:
        title = f"{paper['paper']}: {paper['citation']}"
        blocks.append(f"## {markdown(title)}" if form == "md" else f"{plain(title)}\n{'=' * 100}")
        blocks += [section(*part, form, wrap=80) for part in parts(paper, everything)]
    return "\n\n".join(blocks)
