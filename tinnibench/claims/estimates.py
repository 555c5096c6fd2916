"""Measure one stage of a trial: a score from stored results, or a group comparison from the recordings."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from tinnibench._support.severity import Severity
from tinnibench._support.workspace import Workspace
from tinnibench.analyses import general
from tinnibench.analyses.sample import Analysis, take_sample
from tinnibench.claims.papers import Claim
from tinnibench.claims.trials import Trial
from tinnibench.claims.verdicts import Estimate
from tinnibench.errors import UserError, unknown
from tinnibench.features.koopman import group_figures as koopman_figures
from tinnibench.features.koopman.features import KoopmanModes
from tinnibench.runs.plan import Plan, plan_description
from tinnibench.statistics.decisions import PROTOCOLS
from tinnibench.sweeps.expand import Run
from tinnibench.tracking.alerts import Alert
from tinnibench.tracking.record import Record

_Z_95 = 1.96
"""The half-width of a normal 95% interval, in standard errors."""


def estimate_score(claim: Claim, records: Sequence[Record], as_published: bool = False) -> Estimate:
    """Return the claim's metric as the mean over runs on the same subjects, with the least safe of their protocols.

    The interval is the mean of their bounds, which errs on the wide side. A paper that pools datasets compares
    everyone with everyone, so its own protocol (`as_published`) is scored that way.
    """
    metric = claim.metric
    if as_published and all(f"{metric}_pooled" in record.metrics for record in records):
        metric += "_pooled"
    chance = records[0].chance_of(metric)
    if chance is None:  # an old result without its predictions; the subjects' shares are the best that is known
        chance = records[0].chance_of(claim.metric.removeprefix("epoch_"))
    seconds = [record.metrics["fit_seconds"] + record.metrics["predict_seconds"] for record in records]
    return Estimate(
        value=_mean_metric(records, metric),
        low=_mean_metric(records, f"{metric}_ci_low"),
        high=_mean_metric(records, f"{metric}_ci_high"),
        protocol=max((record.protocol for record in records), key=PROTOCOLS.index),
        chance=chance,
        seconds=float(np.mean(seconds)),
    )


def _mean_metric(records: Sequence[Record], metric: str) -> float:
    return float(np.mean([record.metrics[metric] for record in records]))


def estimate_group_comparison(claim: Claim, runs: Sequence[Run], workspace: Workspace) -> Estimate:
    """Return Hedges' g of the last class against the first, Pearson's r, or the consistency ratio."""
    if len(runs) != 1:
        raise UserError(f"{claim.name} must pick one configuration from its recipe, not {len(runs)}. Add `settings`.")
    plan = plan_description(runs[0].config, workspace)
    protocol = "leaky" if plan.source.keeps_copies else "safe"
    table = _table_for(claim, _analysis(plan, workspace))
    if claim.kind == "consistency":
        return _consistency_ratio(claim, table, protocol)
    row = _row_of_feature(claim, table)
    if claim.kind == "correlation":
        return _correlation(row, protocol)
    return _hedges_g(row, protocol)


def group_comparison_alerts(trial: Trial, workspace: Workspace) -> list[Alert]:
    """Return what is serious in any stage of a group comparison, each alert once."""
    alerts = []
    for runs in trial.stages.values():
        analysis = _analysis(plan_description(runs[0].config, workspace), workspace)
        alerts += analysis.alerts
        table = analysis.tables[_table_name(trial.claim)]
        if "warning" in table:
            for text in table["warning"].dropna().unique():
                alerts.append(Alert("not_blocked", Severity.SERIOUS, "confound: site", text, from_audit=False))
    return list(dict.fromkeys(alerts))


def _analysis(plan: Plan, workspace: Workspace) -> Analysis:
    """Return the group statistics of a plan. All claims on that plan share one analysis."""
    return workspace.remember(f"analysed {plan.key}", partial(_analyse, plan, workspace))


def _analyse(plan: Plan, workspace: Workspace) -> Analysis:
    """Compute the tables of `tinnibench stats` that claims need, each under the first word of its name."""
    sample = take_sample(plan, workspace, "t")
    analysis = Analysis()
    general.analyse(sample, analysis, [], ranks=False)
    for features, blocks in sample.feature_sets:
        if isinstance(features, KoopmanModes):
            koopman_figures.analyse(sample, analysis, blocks[0], features)
    tables = {name.partition("_")[0]: table for name, table in analysis.tables.items()}
    return Analysis(tables, alerts=analysis.alerts)


def _table_name(claim: Claim) -> str:
    """Name the table of the analysis that answers a claim."""
    if claim.kind == "difference":
        return "group"
    if claim.kind == "correlation":
        return "correlations"
    return "consistency"


def _table_for(claim: Claim, analysis: Analysis) -> pd.DataFrame:
    """Return the table that answers a claim, or refuse data that lack what it needs."""
    table = analysis.tables.get(_table_name(claim))
    if claim.column and (table is None or claim.column not in set(table["column"])):
        raise UserError(f"{claim.name} needs the column {claim.column}.")
    if table is None:
        raise UserError(f"{claim.name} needs two datasets.")
    return table


def _row_of_feature(claim: Claim, table: pd.DataFrame) -> pd.Series:
    """Return the row with the test of the claim's feature, or refuse a feature that is absent or constant."""
    rows = table[table["feature"] == claim.feature]
    if claim.column:
        rows = rows[rows["column"] == claim.column]
    if rows.empty or math.isnan(rows["p"].iloc[0]):
        tested_features = table["feature"][table["p"].notna()]
        raise unknown(f"feature with any spread, in {claim.name}:", str(claim.feature), tested_features)
    return rows.iloc[0]


def _consistency_ratio(claim: Claim, table: pd.DataFrame, protocol: str) -> Estimate:
    is_claimed_ratio = (table["quantity"] == claim.ratio) & (table["component"] == "mean")
    row = table[is_claimed_ratio].iloc[0]
    return Estimate(float(row["ratio"]), float(row["ci_low"]), float(row["ci_high"]), protocol, chance=1.0)


def _correlation(row: pd.Series, protocol: str) -> Estimate:
    """Return Pearson's r with its interval from Fisher's z. Each block costs one degree of freedom."""
    r = float(row["r"])
    degrees_of_freedom = row["n"] - 2 - row.get("blocks", 1)
    z_bounds = np.arctanh(r) + np.array([-_Z_95, _Z_95]) / math.sqrt(degrees_of_freedom)
    low, high = np.tanh(z_bounds).tolist()
    return Estimate(r, low, high, protocol, p=float(row["p"]), q=float(row["q"]))


def _hedges_g(row: pd.Series, protocol: str) -> Estimate:
    """Return g with a normal interval, from the table's standard error or else from the large-sample formula."""
    g = -float(row["effect"])  # the table has the first class minus the last
    n_first, n_last = (row[column] for column in row.index if column.startswith("n_"))
    large_sample_error = math.sqrt(1 / n_first + 1 / n_last + g**2 / (2 * (n_first + n_last)))
    margin = _Z_95 * row.get("effect_se", large_sample_error)
    return Estimate(g, g - margin, g + margin, protocol, p=float(row["p"]), q=float(row["q"]))
