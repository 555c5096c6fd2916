"""Sum up all that is known of a paper's claims as plain values, which are the JSON output.

`Evidence` is the stored outcome of testing one claim on one dataset. It has an estimate for each *stage*. In a
*rerun*, the first stage is the paper's method as published, and each later stage adds one correction. In evidence of
the kind `nothing`, each stage is the published method on one shuffle of the labels.

A *recipe* holds the settings of the paper's method, and is *adapted* where the data can't meet them. A *stand-in* is a
dataset other than the paper's own. `Gathered` says which claims this command could not test, and why.
"""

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
    """Return the number that a rerun is compared with: the claim's first score, its r, or its consistency ratio.

    A claimed difference between classes has only a direction, so its value is 1 for `higher` and -1 for `lower`. A
    claim with none of these has the value 0.
    """
    if claim.kind == "score":
        first_metric = next(iter(claim.scores))
        return float(claim.score(first_metric))
    if claim.direction:
        return 1.0 if claim.direction == "higher" else -1.0
    if claim.r:
        return float(claim.r)
    if claim.mean:  # this field holds the value of a consistency ratio
        return float(claim.mean)
    return 0.0


class StoredRuns:
    """Looks up the warnings on stored results, including those that later runs add, such as being superseded.

    All the store's results are read once, when the first result is looked up.
    """

    def __init__(self, store: Store) -> None:
        self.store = store

    @cached_property
    def _history(self) -> History:
        return read_history(self.store)

    def serious_alerts(self, evidence: Evidence) -> list[Alert]:
        """Return the serious warnings on the evidence itself and on those of its runs that are still in the store.

        Warnings of several runs that differ only in their numbers have the same `topic`. Only the first of them is
        returned.
        """
        alerts = [Alert(**alert) for alert in evidence.alerts]
        stored_keys = [key for key in evidence.runs if self.store.has(key)]
        for key in stored_keys:
            record = self.store.read(key)
            record_with_later_notes = self._history.of(record)
            alerts += record_with_later_notes.serious_alerts
        first_alert_by_topic: dict[str, Alert] = {}
        for alert in alerts:
            first_alert_by_topic.setdefault(alert.topic, alert)
        return list(first_alert_by_topic.values())


def _warning_fields(alerts: Sequence[Alert]) -> dict[str, list[str]]:
    """Return the alerts' full texts and their short labels, under their keys in the output."""
    return {"warnings": [alert.text for alert in alerts], "serious_warnings": labels_of(alerts)}


def _list_doubts(paper: Paper, claim: Claim, evidence: Evidence, alerts: Sequence[Alert]) -> list[str]:
    """Return the reasons why a rerun that misses the claim would not refute it, each as a sentence.

    The public data may not be the paper's cohort, the recipe may rest on our assumptions or may have been adapted, and
    the audit may doubt which recordings belong to which person.
    """
    doubts = []
    cohort_doubt = paper.cohorts[claim.cohort].doubt
    if cohort_doubt and not evidence.stand_in:
        doubts.append(cohort_doubt)
    if evidence.assumptions:
        doubts.append("The recipe rests on our assumptions.")
    if evidence.adapted:
        doubts.append(f"Changed from the recipe: {' '.join(evidence.adapted)}.")
    doubts_on_who_is_who = [alert.text for alert in alerts if alert.kind in KINDS_ON_PEOPLE]
    doubts_on_who_is_who += evidence.people_warnings  # only older evidence keeps them in this field
    return doubts + doubts_on_who_is_who


def _summarise_stages(evidence: Evidence) -> list[dict[str, Any]]:
    """Return a row for each stage: its estimate, and the change from the stage before. The first stage's change is 0."""
    stage_rows = []
    previous_estimate = next(iter(evidence.stages.values()))
    for name, estimate in evidence.stages.items():
        change = estimate.value - previous_estimate.value
        stage_rows.append({"stage": name, **asdict(estimate), "change": change, "text": str(estimate)})
        previous_estimate = estimate
    return stage_rows


def _summarise_rerun(paper: Paper, claim: Claim, evidence: Evidence, alerts: Sequence[Alert]) -> dict[str, Any]:
    """Sum up one rerun, with the verdict that it would give."""
    estimates = list(evidence.stages.values())
    doubts = _list_doubts(paper, claim, evidence, alerts)
    outcome = verdict(
        claim.kind, _claimed_value(claim), published=estimates[0], corrected=estimates[-1], has_doubts=bool(doubts)
    )
    return {
        "data": data_caption(evidence.data, evidence.data_kind),
        "stand_in": evidence.stand_in,
        "adapted": evidence.adapted,
        "assumptions": evidence.assumptions,
        "doubts": doubts,
        **_warning_fields(alerts),
        "outcome": outcome,
        "stages": _summarise_stages(evidence),
    }


def _summarise_shuffles(evidence: Evidence, alerts: Sequence[Alert]) -> dict[str, Any]:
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
        **_warning_fields(alerts),
    }


def _verdict_without_rerun(paper: Paper, claim: Claim, gathered: Gathered) -> tuple[str, str]:
    """Return the verdict on a claim that was not rerun on the paper's own data, and its reason."""
    claim_key = (paper.name, claim.name)
    problem = gathered.problems.get(claim_key)
    has_data_but_no_runs = claim_key in gathered.waiting
    if has_data_but_no_runs:
        return INCONCLUSIVE, "Not run yet; add --run."
    if problem and not isinstance(problem, MissingData):
        return INCONCLUSIVE, f"It can't be rerun: {problem}"
    if paper.cohorts[claim.cohort].public:
        return NO_DATA, "Its recordings are not here."
    return NO_DATA, "Its recordings are not public."


def _metric_name(claim: Claim) -> str:
    """Return the name of the quantity that a rerun of the claim measures, such as `accuracy` or `Hedges' g`."""
    if claim.kind == "score":
        return claim.metric
    if claim.kind == "difference":
        return "Hedges' g"
    if claim.kind == "correlation":
        return "r"
    return "ratio"


def _summarise_claim(paper: Paper, claim: Claim, stored_runs: StoredRuns, gathered: Gathered) -> dict[str, Any]:
    """Return the JSON summary of one claim: what it claims, its verdict, and all the stored evidence on it.

    Only a rerun on the paper's own data can give the verdict. Of several such reruns, the one with the fewest changes
    to the recipe decides. Reruns on stand-ins and scores with shuffled labels are listed, but decide nothing.
    """
    reruns_on_paper_data = []
    reruns_on_stand_ins = []
    shuffle_summaries = []
    for evidence in load_evidence(paper, claim, stored_runs.store):
        alerts = stored_runs.serious_alerts(evidence)
        has_shuffled_labels = evidence.kind == "nothing"
        if has_shuffled_labels:
            shuffle_summaries.append(_summarise_shuffles(evidence, alerts))
        elif evidence.stand_in:
            reruns_on_stand_ins.append(_summarise_rerun(paper, claim, evidence, alerts))
        else:
            reruns_on_paper_data.append(_summarise_rerun(paper, claim, evidence, alerts))

    deciding_rerun = min(reruns_on_paper_data, key=lambda rerun: len(rerun["adapted"]), default=None)
    if deciding_rerun:
        outcome = deciding_rerun["outcome"]
        sentences = [*deciding_rerun["doubts"], *deciding_rerun["warnings"]]
        reason = " ".join(dict.fromkeys(sentences))  # each once, since a warning can also be a doubt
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
        "settings": claim.settings | claim.over,  # `over` has the keys with several values, whose runs are averaged
        "verdict": outcome,
        "reason": reason,
        "serious_warnings": deciding_rerun["serious_warnings"] if deciding_rerun else [],
        "rerun": deciding_rerun,
        "stand_ins": reruns_on_stand_ins,
        "on_nothing": shuffle_summaries,
    }


def summarise(paper: Paper, claims: Sequence[Claim], store: Store, gathered: Gathered) -> dict[str, Any]:
    """Return the findings of the paper's arithmetic, and the stored evidence and the verdict on each of `claims`."""
    stored_runs = StoredRuns(store)
    claim_summaries = [_summarise_claim(paper, claim, stored_runs, gathered) for claim in claims]
    return {
        "paper": paper.name,
        "citation": paper.citation,
        "findings": [asdict(finding) for finding in arithmetic.check(paper)],
        "verdicts": dict(Counter(summary["verdict"] for summary in claim_summaries)),
        "claims": claim_summaries,
    }
