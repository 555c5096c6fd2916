"""All that is known of a paper's claims, as plain values and as text."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from tinnibench.claims import arithmetic
from tinnibench.claims.evidence import Evidence, kept
from tinnibench.claims.gathering import Gathered
from tinnibench.claims.papers import Claim, Paper
from tinnibench.claims.verdicts import INCONCLUSIVE, NO_DATA, verdict
from tinnibench.datasets.audit.finding import KINDS_ON_PEOPLE
from tinnibench.errors import MissingData
from tinnibench.reports.selection import History, read_history
from tinnibench.tracking.alerts import Alert, labels_of
from tinnibench.tracking.record import data_caption
from tinnibench.tracking.store import Store


def claimed(claim: Claim) -> float:
    """A difference claims its sign alone."""
    if claim.kind == "score":
        return float(claim.score(next(iter(claim.scores))))
    return {"higher": 1.0, "lower": -1.0}.get(claim.direction or "") or float(claim.r or claim.mean or 0)


class StoredRuns:
    """The store's results with the notes that later runs add to them. It is read only if there is evidence."""

    def __init__(self, store: Store) -> None:
        self.store = store

    @cached_property
    def _history(self) -> History:
        return read_history(self.store)

    def serious_alerts(self, evidence: Evidence) -> list[Alert]:
        """Those of the evidence's runs. Of notes that differ only in their figures, the first."""
        alerts = [Alert(**alert) for alert in evidence.alerts]
        for key in filter(self.store.has, evidence.runs):
            alerts += self._history.of(self.store.read(key)).serious_alerts
        by_topic: dict[str, Alert] = {}
        for alert in alerts:
            by_topic.setdefault(alert.topic, alert)
        return list(by_topic.values())


def _warnings(alerts: Sequence[Alert]) -> dict[str, list[str]]:
    return {"warnings": [alert.text for alert in alerts], "serious_warnings": labels_of(alerts)}


def _rerun(paper: Paper, claim: Claim, found: Evidence, runs: StoredRuns) -> dict[str, Any]:
    stages, cohort_doubt = list(found.stages.values()), paper.cohorts[claim.cohort].doubt
    alerts, doubts = runs.serious_alerts(found), []
    if cohort_doubt and not found.stand_in:
        doubts.append(cohort_doubt)
    if found.assumptions:
        doubts.append("The recipe rests on our assumptions.")
    if found.adapted:
        doubts.append(f"Changed from the recipe: {' '.join(found.adapted)}.")
    doubts += [alert.text for alert in alerts if alert.kind in KINDS_ON_PEOPLE]
    doubts += found.people_warnings
    return {
        "data": data_caption(found.data, found.data_kind),
        "stand_in": found.stand_in,
        "adapted": found.adapted,
        "assumptions": found.assumptions,
        "doubts": doubts,
        **_warnings(alerts),
        "outcome": verdict(claim.kind or "", claimed(claim), stages[0], stages[-1], bool(doubts)),
        "stages": [
            {"stage": name, **asdict(own), "change": own.value - before.value, "text": str(own)}
            for (name, own), before in zip(found.stages.items(), [stages[0], *stages], strict=False)
        ],
    }


def _nothing(found: Evidence, runs: StoredRuns) -> dict[str, Any]:
    values, first = [own.value for own in found.stages.values()], next(iter(found.stages.values()))
    return {
        "data": data_caption(found.data, found.data_kind),
        "adapted": found.adapted,
        "value": float(np.mean(values)),
        "shuffles": values,
        "chance": first.chance,
        "protocol": first.protocol,
        **_warnings(runs.serious_alerts(found)),
    }


def _claim(paper: Paper, claim: Claim, runs: StoredRuns, gathered: Gathered) -> dict[str, Any]:
    evidence, key = kept(paper, claim, runs.store), (paper.name, claim.name)
    reruns = [_rerun(paper, claim, own, runs) for own in evidence if own.kind == "rerun"]
    real = min((own for own in reruns if not own["stand_in"]), key=lambda own: len(own["adapted"]), default=None)
    problem = gathered.problems.get(key)
    if real:
        result, why = real["outcome"], " ".join(dict.fromkeys([*real["doubts"], *real["warnings"]]))
    elif key in gathered.waiting:
        result, why = INCONCLUSIVE, "Not run yet; add --run."
    elif problem and not isinstance(problem, MissingData):
        result, why = INCONCLUSIVE, f"It can't be rerun: {problem}"
    else:
        result, why = (
            NO_DATA,
            "Its recordings are not here." if paper.cohorts[claim.cohort].public else "Its recordings are not public.",
        )
    what = (
        claim.metric
        if claim.kind == "score"
        else {"difference": "Hedges' g", "correlation": "r"}.get(claim.kind or "", "ratio")
    )
    return {
        "claim": claim.name,
        "kind": claim.kind,
        "metric": what,
        "claimed": claim.direction if claim.kind == "difference" else claimed(claim),
        "claimed_seconds": claim.seconds and float(claim.seconds),
        "n_subjects": paper.cohorts[claim.cohort].size,
        "recipe": f"{paper.name}/{claim.recipe}",
        "settings": claim.settings | claim.over,
        "verdict": result,
        "reason": why,
        "serious_warnings": real["serious_warnings"] if real else [],
        "rerun": real,
        "stand_ins": [own for own in reruns if own["stand_in"]],
        "on_nothing": [_nothing(own, runs) for own in evidence if own.kind == "nothing"],
    }


def summarise(paper: Paper, claims: Sequence[Claim], store: Store, gathered: Gathered) -> dict[str, Any]:
    runs = StoredRuns(store)
    rows = [_claim(paper, claim, runs, gathered) for claim in claims]
    return {
        "paper": paper.name,
        "citation": paper.citation,
        "findings": [asdict(finding) for finding in arithmetic.check(paper)],
        "verdicts": dict(Counter(row["verdict"] for row in rows)),
        "claims": rows,
    }
