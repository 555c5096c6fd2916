"""Sum up all that is known of a paper's claims as plain values, which are the JSON output."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from tinnibench.claims import arithmetic
from tinnibench.claims.evidence import Evidence, load_evidence
from tinnibench.claims.gathering import Gathered
from tinnibench.claims.papers import Claim, Paper
from tinnibench.claims.verdicts import INCONCLUSIVE, NO_DATA, verdict
from tinnibench.datasets.audit.finding import KINDS_ON_PEOPLE
from tinnibench.errors import MissingData
from tinnibench.reports.selection import History, read_history
from tinnibench.tracking.alerts import Alert, labels_of
from tinnibench.tracking.record import data_caption
from tinnibench.tracking.store import Store


def _claimed_value(claim: Claim) -> float:
    """Return the number that a rerun is compared with. A difference claims its sign alone."""
    if claim.kind == "score":
        first_metric = next(iter(claim.scores))
        return float(claim.score(first_metric))
    if claim.direction:
        return 1.0 if claim.direction == "higher" else -1.0
    if claim.r:
        return float(claim.r)
    if claim.mean:
        return float(claim.mean)
    return 0.0


class StoredRuns:
    """The store's results with the notes that later runs add to them. It is read only if there is evidence."""

    def __init__(self, store: Store) -> None:
        self.store = store

    @cached_property
    def _history(self) -> History:
        return read_history(self.store)

    def serious_alerts(self, evidence: Evidence) -> list[Alert]:
        """Return the serious warnings on the evidence and its runs. A warning that several runs share is given once."""
        alerts = [Alert(**alert) for alert in evidence.alerts]
        for key in filter(self.store.has, evidence.runs):
            alerts += self._history.of(self.store.read(key)).serious_alerts
        by_topic: dict[str, Alert] = {}
        for alert in alerts:
            by_topic.setdefault(alert.topic, alert)
        return list(by_topic.values())


def _warnings(alerts: Sequence[Alert]) -> dict[str, list[str]]:
    """Return the alerts' full texts and their short labels, under their keys in the output."""
    return {"warnings": [alert.text for alert in alerts], "serious_warnings": labels_of(alerts)}


def _doubts(paper: Paper, claim: Claim, evidence: Evidence, alerts: Sequence[Alert]) -> list[str]:
    """Return the reasons why a rerun that misses the claim would not refute it."""
    doubts = []
    cohort_doubt = paper.cohorts[claim.cohort].doubt
    if cohort_doubt and not evidence.stand_in:
        doubts.append(cohort_doubt)
    if evidence.assumptions:
        doubts.append("The recipe rests on our assumptions.")
    if evidence.adapted:
        doubts.append(f"Changed from the recipe: {' '.join(evidence.adapted)}.")
    doubts += [alert.text for alert in alerts if alert.kind in KINDS_ON_PEOPLE]
    return doubts + evidence.people_warnings


def _stages(evidence: Evidence) -> list[dict[str, Any]]:
    """Return each stage's estimate, with its change from the stage before."""
    stages = []
    previous = next(iter(evidence.stages.values()))
    for name, estimate in evidence.stages.items():
        change = estimate.value - previous.value
        stages.append({"stage": name, **asdict(estimate), "change": change, "text": str(estimate)})
        previous = estimate
    return stages


def _rerun(paper: Paper, claim: Claim, evidence: Evidence, alerts: Sequence[Alert]) -> dict[str, Any]:
    """Sum up one rerun, with the verdict that it would give."""
    estimates = list(evidence.stages.values())
    doubts = _doubts(paper, claim, evidence, alerts)
    return {
        "data": data_caption(evidence.data, evidence.data_kind),
        "stand_in": evidence.stand_in,
        "adapted": evidence.adapted,
        "assumptions": evidence.assumptions,
        "doubts": doubts,
        **_warnings(alerts),
        "outcome": verdict(claim.kind, _claimed_value(claim), estimates[0], estimates[-1], bool(doubts)),
        "stages": _stages(evidence),
    }


def _with_shuffled_labels(evidence: Evidence, alerts: Sequence[Alert]) -> dict[str, Any]:
    """Sum up the scores of one trial with shuffled labels."""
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
    """Return the verdict on a claim that was not rerun on the paper's own data, and its reason."""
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
    if claim.kind == "difference":
        return "Hedges' g"
    if claim.kind == "correlation":
        return "r"
    return "ratio"


def _summarise_claim(paper: Paper, claim: Claim, runs: StoredRuns, gathered: Gathered) -> dict[str, Any]:
    """Sum up all evidence on a claim. The verdict is that of the least adapted rerun on the paper's own data."""
    on_paper_data = []
    on_stand_ins = []
    with_shuffled_labels = []
    for evidence in load_evidence(paper, claim, runs.store):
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
        "claimed": claim.direction if claim.kind == "difference" else _claimed_value(claim),
        "claimed_seconds": None if claim.seconds is None else float(claim.seconds),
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
    """Return the findings of the paper's arithmetic, and the stored evidence and the verdict on each of `claims`."""
    runs = StoredRuns(store)
    rows = [_summarise_claim(paper, claim, runs, gathered) for claim in claims]
    return {
        "paper": paper.name,
        "citation": paper.citation,
        "findings": [asdict(finding) for finding in arithmetic.check(paper)],
        "verdicts": dict(Counter(row["verdict"] for row in rows)),
        "claims": rows,
    }
