"""Measure a trial, and keep the outcome in the store, where it can be read without the recordings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from tinnibench._support.files import digest, read_json, write_json
from tinnibench._support.severity import Severity
from tinnibench._support.workspace import Workspace
from tinnibench.analyses import general, koopman
from tinnibench.analyses.sample import Results, take_sample
from tinnibench.claims.papers import Claim, Paper
from tinnibench.claims.trials import Trial
from tinnibench.claims.verdicts import Estimate
from tinnibench.errors import UserError, unknown
from tinnibench.features.koopman.features import KoopmanModes
from tinnibench.runs.plan import Plan, plan_description
from tinnibench.statistics.decisions import PROTOCOLS
from tinnibench.sweeps.expand import Run
from tinnibench.tracking.alerts import Alert
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store


@dataclass(frozen=True)
class Evidence:
    kind: str
    data: str
    data_kind: str
    stand_in: bool
    adapted: list[str]
    assumptions: list[str]
    stages: dict[str, Estimate]
    runs: list[str]
    created: str
    format_version: int = 1
    people_warnings: list[str] = field(default_factory=list)
    """Only in older evidence on a group comparison: the audit's findings on ids that may be one person's."""
    alerts: list[dict[str, Any]] = field(default_factory=list)
    """For a group comparison, which stores no runs: all serious findings, and the warning on tests that could not be blocked."""


def of_records(claim: Claim, records: Sequence[Record], as_published: bool = False) -> Estimate:
    """The mean over runs on the same subjects; the mean of their bounds errs on the wide side.

    A paper that pools datasets compares everyone with everyone, so its own protocol is scored that way.
    """
    metric = claim.metric
    if as_published and all(f"{metric}_pooled" in record.metrics for record in records):
        metric += "_pooled"
    value, low, high = (
        float(np.mean([record.metrics[metric + end] for record in records])) for end in ("", "_ci_low", "_ci_high")
    )
    level = records[0].chance_of(metric)
    if level is None:  # an old result without its predictions; the subjects' shares are the best that is known
        level = records[0].chance_of(claim.metric.removeprefix("epoch_"))
    seconds = float(np.mean([r.metrics["fit_seconds"] + r.metrics["predict_seconds"] for r in records]))
    return Estimate(value, low, high, max((r.protocol for r in records), key=PROTOCOLS.index), level, seconds=seconds)


def _analysed(plan: Plan, workspace: Workspace) -> Results:
    def analyse() -> Results:
        sample, results = take_sample(plan, workspace, "t"), Results()
        general.analyse(sample, results, [], ranks=False)
        for features, blocks in sample.feature_sets:
            if isinstance(features, KoopmanModes):
                koopman.analyse(sample, results, blocks[0], features)
        tables = {name.partition("_")[0]: table for name, table in results.tables.items()}
        return Results(tables, alerts=results.alerts)

    return workspace.remember(f"analysed {plan.key}", analyse)


def _table_name(claim: Claim) -> str:
    return {"difference": "group", "correlation": "correlations"}.get(claim.kind or "", "consistency")


def of_groups(claim: Claim, runs: Sequence[Run], workspace: Workspace) -> Estimate:
    """Hedges' g of the last class against the first, Pearson's r, or the consistency ratio."""
    if len(runs) != 1:
        raise UserError(f"{claim.name} must pick one configuration from its recipe, not {len(runs)}. Add `settings`.")
    plan = plan_description(runs[0].config, workspace)
    protocol = "leaky" if plan.source.keeps_copies else "safe"

    table = _analysed(plan, workspace).tables.get(_table_name(claim))
    if table is None or (claim.column and claim.column not in set(table["column"])):
        raise UserError(f"{claim.name} needs {f'the column {claim.column}' if claim.column else 'two datasets'}.")
    if claim.kind == "consistency":
        row = table[(table["quantity"] == claim.ratio) & (table["component"] == "mean")].iloc[0]
        return Estimate(float(row["ratio"]), float(row["ci_low"]), float(row["ci_high"]), protocol, 1.0)
    rows = table[(table["feature"] == claim.feature) & (table["column"] == claim.column if claim.column else True)]
    if rows.empty or math.isnan(rows["p"].iloc[0]):
        raise unknown(
            f"feature with any spread, in {claim.name}:", str(claim.feature), table["feature"][table["p"].notna()]
        )
    row = rows.iloc[0]
    if claim.kind == "correlation":
        value = float(row["r"])
        low, high = np.tanh(
            np.arctanh(value) + np.array([-1.96, 1.96]) / math.sqrt(row["n"] - 2 - row.get("blocks", 1))
        ).tolist()
    else:
        value, (a, b) = -float(row["effect"]), (row[name] for name in table if name.startswith("n_"))
        error = row.get("effect_se", math.sqrt(1 / a + 1 / b + value**2 / (2 * (a + b))))
        low, high = value - 1.96 * error, value + 1.96 * error
    return Estimate(value, low, high, protocol, p=float(row["p"]), q=float(row["q"]))


def group_alerts(trial: Trial, workspace: Workspace) -> list[Alert]:
    """What is serious in any stage of a group comparison."""
    alerts = []
    for runs in trial.stages.values():
        results = _analysed(plan_description(runs[0].config, workspace), workspace)
        alerts += results.alerts
        table = results.tables[_table_name(trial.claim)]
        for text in table["warning"].dropna().unique() if "warning" in table else ():
            alerts.append(Alert("not_blocked", Severity.SERIOUS, "confound: site", text, from_audit=False))
    return list(dict.fromkeys(alerts))


def _stem(claim: Claim) -> str:
    """Changes with what the claim asks to be run, so that older evidence no longer answers it."""
    asked = {"table", "id", "recipe", "settings", "over", "feature", "column", "ratio"}
    return digest(claim.model_dump(mode="json", include=asked), claim.scores and claim.metric)


def keep(
    trial: Trial, stages: Mapping[str, Estimate], runs: Sequence[str], store: Store, alerts: Sequence[Alert] = ()
) -> None:
    facts = (trial.kind, trial.data, trial.data_kind, trial.stand_in, trial.adapted, list(trial.assumptions))
    created = datetime.now(UTC).isoformat(timespec="milliseconds")
    evidence = Evidence(*facts, dict(stages), list(runs), created, alerts=list(map(asdict, alerts)))
    write_json(
        store.root / "claims" / trial.paper.name / f"{_stem(trial.claim)}-{digest(facts[:5])}.json", asdict(evidence)
    )


def kept(paper: Paper, claim: Claim, store: Store) -> list[Evidence]:
    """The newest first."""
    found = []
    for path in (store.root / "claims" / paper.name).glob(f"{_stem(claim)}-*.json"):
        plain = read_json(path)
        found.append(Evidence(**plain | {"stages": {name: Estimate(**own) for name, own in plain["stages"].items()}}))
    return sorted(found, key=lambda evidence: evidence.created, reverse=True)
