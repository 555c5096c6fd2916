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
        """The serious warnings on the evidence and its runs. A warning that several runs share is given once."""
        alerts = [Alert(**alert) for alert in evidence.alerts]
        for key in filter(self.store.has, evidence.runs):
            alerts += self._history.of(self.store.read(key)).serious_alerts
        by_topic: dict[str, Alert] = {}
        for alert in alerts:
            by_topic.setdefault(alert.topic, alert)
        return list(by_topic.values())


def _warnings(alerts: Sequence[Alert]) -> dict[str, list[str]]:
    return {"warnings": [alert.text for alert in alerts], "serious_warnings": labels_of(alerts)}


def _doubts(paper: Paper, claim: Claim, evidence: Evidence, alerts: Sequence[Alert]) -> list[str]:
    """The reasons why a rerun that misses the claim would not refute it."""
    doubts, cohort_doubt = [], paper.cohorts[claim.cohort].doubt
    if cohort_doubt and not evidence.stand_in:
        doubts.append(cohort_doubt)
    if evidence.assumptions:
        doubts.append("The recipe rests on our assumptions.")
    if evidence.adapted:
        doubts.append(f"Changed from the recipe: {' '.join(evidence.adapted)}.")
    doubts += [alert.text for alert in alerts if alert.kind in KINDS_ON_PEOPLE]
    return doubts + evidence.people_warnings


def _stages(evidence: Evidence) -> list[dict[str, Any]]:
    """Each stage's estimate, with its change from the stage before."""
    stages, previous = [], next(iter(evidence.stages.values()))
    for name, estimate in evidence.stages.items():
        change = estimate.value - previous.value
        stages.append({"stage": name, **asdict(estimate), "change": change, "text": str(estimate)})
        previous = estimate
    return stages


def _rerun(paper: Paper, claim: Claim, evidence: Evidence, alerts: Sequence[Alert]) -> dict[str, Any]:
    estimates, doubts = list(evidence.stages.values()), _doubts(paper, claim, evidence, alerts)
    return {
        "data": data_caption(evidence.data, evidence.data_kind),
        "stand_in": evidence.stand_in,
        "adapted": evidence.adapted,
        "assumptions": evidence.assumptions,
        "doubts": doubts,
        **_warnings(alerts),
        "outcome": verdict(claim.kind or "", claimed(claim), estimates[0], estimates[-1], bool(doubts)),
        "stages": _stages(evidence),
    }


def _with_shuffled_labels(evidence: Evidence, alerts: Sequence[Alert]) -> dict[str, Any]:
    estimates = list(evidence.stages.values())
    scores = [estimate.value for estimate in estimates]
    return {
        "data": data_caption(evidence.data, evidence.data_kind),
        "adapted": evidence.adapted,
        "value": float(np.mean(scores)),
        "shuffles": scores,
        "chance": estimates[0].chance,
        "protocol": estimates[0].protocol,
        **_warnings(alerts),
    }


def _verdict_without_rerun(paper: Paper, claim: Claim, gathered: Gathered) -> tuple[str, str]:
    """The verdict on a claim that was not rerun on the paper's own data, and its reason."""
    key = (paper.name, claim.name)
    problem = gathered.problems.get(key)
    if key in gathered.waiting:
        return INCONCLUSIVE, "Not run yet; add --run."
    if problem and not isinstance(problem, MissingData):
        return INCONCLUSIVE, f"It can't be rerun: {problem}"
    if paper.cohorts[claim.cohort].public:
        return NO_DATA, "Its recordings are not here."
    return NO_DATA, "Its recordings are not public."


def _metric_name(claim: Claim) -> str:
    if claim.kind == "score":
        return claim.metric
    return {"difference": "Hedges' g", "correlation": "r"}.get(claim.kind or "", "ratio")


def _claim(paper: Paper, claim: Claim, runs: StoredRuns, gathered: Gathered) -> dict[str, Any]:
    on_paper_data, on_stand_ins, with_shuffled_labels = [], [], []
    for evidence in kept(paper, claim, runs.store):
        alerts = runs.serious_alerts(evidence)
        if evidence.kind == "nothing":
            with_shuffled_labels.append(_with_shuffled_labels(evidence, alerts))
        elif evidence.stand_in:
            on_stand_ins.append(_rerun(paper, claim, evidence, alerts))
        else:
            on_paper_data.append(_rerun(paper, claim, evidence, alerts))

    least_adapted = min(on_paper_data, key=lambda rerun: len(rerun["adapted"]), default=None)
    if least_adapted:
        outcome = least_adapted["outcome"]
        reason = " ".join(dict.fromkeys([*least_adapted["doubts"], *least_adapted["warnings"]]))
    else:
        outcome, reason = _verdict_without_rerun(paper, claim, gathered)
    return {
        "claim": claim.name,
        "kind": claim.kind,
        "metric": _metric_name(claim),
        "claimed": claim.direction if claim.kind == "difference" else claimed(claim),
        "claimed_seconds": claim.seconds and float(claim.seconds),
        "n_subjects": paper.cohorts[claim.cohort].size,
        "recipe": f"{paper.name}/{claim.recipe}",
        "settings": claim.settings | claim.over,
        "verdict": outcome,
        "reason": reason,
        "serious_warnings": least_adapted["serious_warnings"] if least_adapted else [],
        "rerun": least_adapted,
        "stand_ins": on_stand_ins,
        "on_nothing": with_shuffled_labels,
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
