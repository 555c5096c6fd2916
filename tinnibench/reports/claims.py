"""A paper's summary, as titled tables that the terminal, Markdown and the site all show."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from tinnibench.reports.tables import markdown, plain, section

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


def _on_nothing(paper: dict[str, Any]) -> Iterator[Part]:
    groups, warnings = defaultdict(list), defaultdict(list)
    for claim in paper["claims"]:
        for own in claim["on_nothing"]:
            warnings[own["data"]].append(own)
            spread = f"{min(own['shuffles']):.3f} to {max(own['shuffles']):.3f} in {len(own['shuffles'])}"
            row = {
                "on nothing": f"{own['value']:.3f}",
                "shuffles": spread,
                "chance": f"{own['chance']:.3f}",
                "protocol": own["protocol"],
            }
            groups[own["data"]].append(
                _claimed(claim) | row | {"adapted": " ".join(own["adapted"]) or "nothing"} | _warning_cell(own)
            )
    for data, rows in groups.items():
        yield Part(
            "What the protocol scores on nothing", [f"Data: {data}", ON_NOTHING, *_warning_lines(warnings[data])], rows
        )


def _reruns(paper: dict[str, Any]) -> Iterator[Part]:
    groups = defaultdict(list)
    for claim in paper["claims"]:
        for own in filter(None, [claim["rerun"], *claim["stand_ins"]]):
            groups[own["data"], own["stand_in"]].append((claim, own))
    for (data, stand_in), pairs in groups.items():
        rows = []
        for claim, own in pairs:
            first, *later = own["stages"]
            row = _claimed(claim) | {"as published": first["text"], "corrected": own["stages"][-1]["text"]}
            row |= {"each correction in turn": "; ".join(f"{stage['stage']} {stage['change']:+.3f}" for stage in later)}
            row |= (
                {"seconds: paper, here": f"{claim['claimed_seconds']:g}, {first['seconds']:.1f}"}
                if claim["claimed_seconds"]
                else {}
            )
            rows.append(row | {"on this stand-in" if stand_in else "verdict": own["outcome"]} | _warning_cell(own))
        notes = [
            f"Data: {data}",
            *["A STAND-IN for the paper's recordings: this is no verdict on tinnitus."] * stand_in,
        ]
        notes += dict.fromkeys(doubt for _, own in pairs for doubt in own["doubts"] if doubt not in own["warnings"])
        notes += _warning_lines([own for _, own in pairs])
        notes += dict.fromkeys(f"Assumed: {text}" for _, own in pairs for text in own["assumptions"])
        yield Part("Rerun on a stand-in" if stand_in else "Rerun", notes, rows)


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
