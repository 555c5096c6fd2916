"""Measure one stage of a trial: a score from stored results, or a group comparison from the recordings.

A *trial* is the set of runs that test one claim of a paper. A *stage* is one version of the method within the trial,
such as "as published" or "copies removed". A *group comparison* is any claim that is not a classification score:

- `difference`: a feature differs between two classes. It is measured by Hedges' g.
- `correlation`: a feature correlates with a column of the participants table. It is measured by Pearson's r.
- `consistency`: a ratio that is below 1 if Koopman eigenvalues differ more between classes than between datasets.

Where possible, subjects are compared only within their *block*, which is one site of one dataset.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from tinnibench._support.severity import Severity
from tinnibench._support.workspace import Workspace
from tinnibench.analyses import general
from tinnibench.analyses.sample import Analysis, Sample, take_sample
from tinnibench.claims.papers import Claim
from tinnibench.claims.trials import Trial
from tinnibench.claims.verdicts import Estimate
from tinnibench.errors import UserError, unknown_name_error
from tinnibench.features.koopman import group_figures as koopman_figures
from tinnibench.features.koopman.features import KoopmanModes
from tinnibench.runs.plan import Plan, plan_description
from tinnibench.statistics.decisions import PROTOCOLS
from tinnibench.sweeps.expand import Run
from tinnibench.tracking.alerts import Alert
from tinnibench.tracking.record import Record

_Z_95 = 1.96
"""The half-width of a normal 95% interval, in standard errors."""
_CORRELATED_COLUMNS_BY_DEFAULT: Sequence[str] = ()
"""Names no column, so that `general.analyse` takes its default ones, `thi` and `loudness`, where the data have them."""


def estimate_score(claim: Claim, records: Sequence[Record], as_published: bool = False) -> Estimate:
    """Return the mean of the claim's metric over `records`, which are results on the same subjects.

    The interval's bounds are the means of the records' bounds, which errs on the wide side. The protocol is the least
    safe of the records' protocols.

    With several datasets, a result has two forms of a metric: `auroc` compares subjects only within their dataset, and
    `auroc_pooled` compares everyone with everyone. A paper that pools datasets does the latter, so `as_published`
    chooses the pooled form if every record has it.
    """
    metric = claim.metric
    if as_published and all(f"{metric}_pooled" in record.metrics for record in records):
        metric += "_pooled"
    any_record = records[0]  # all are on the same subjects, so the first one's chance level stands for all
    chance = any_record.chance_of(metric)
    if chance is None:
        # An old result without its predictions lacks this chance level. The nearest that is known is the chance
        # level over subjects: that of `accuracy` for `epoch_accuracy`.
        metric_over_subjects = claim.metric.removeprefix("epoch_")
        chance = any_record.chance_of(metric_over_subjects)
    seconds = [record.metrics["fit_seconds"] + record.metrics["predict_seconds"] for record in records]
    protocols = [record.protocol for record in records]
    least_safe_protocol = max(protocols, key=PROTOCOLS.index)  # `PROTOCOLS` starts with the safest
    return Estimate(
        value=_mean_metric(records, metric),
        low=_mean_metric(records, f"{metric}_ci_low"),
        high=_mean_metric(records, f"{metric}_ci_high"),
        protocol=least_safe_protocol,
        chance=chance,
        seconds=float(np.mean(seconds)),
    )


def _mean_metric(records: Sequence[Record], metric: str) -> float:
    return float(np.mean([record.metrics[metric] for record in records]))


def estimate_group_comparison(claim: Claim, runs: Sequence[Run], workspace: Workspace) -> Estimate:
    """Return Hedges' g of the last class against the first, Pearson's r, or the consistency ratio, as the claim asks.

    `runs` are those of one stage. The estimate is marked as leaky if the run keeps copies of a recording. Raises
    `UserError` unless there is exactly one run, and if the data lack what the claim needs.
    """
    if len(runs) != 1:
        raise UserError(f"{claim.name} must pick one configuration from its recipe, not {len(runs)}. Add `settings`.")
    plan = plan_description(runs[0].config, workspace)  # reads and audits the data, for features without a model
    protocol = "leaky" if plan.source.keeps_copies else "safe"
    analysis = _remembered_analysis(plan, workspace)
    table = _table_for_claim(claim, analysis)
    if claim.kind == "consistency":
        return _estimate_consistency_ratio(claim, table, protocol)
    row = _row_of_feature(claim, table)
    if claim.kind == "correlation":
        return _estimate_correlation(row, protocol)
    return _estimate_hedges_g(row, protocol)


def group_comparison_alerts(trial: Trial, workspace: Workspace) -> list[Alert]:
    """Return the serious warnings from all stages of a group comparison, each once.

    They are the warnings on the data, such as the audit's findings, and the warnings on tests that could not be made
    within blocks. Such a test pools the blocks, so a difference between sites may pass for an effect.
    """
    alerts = []
    for runs in trial.stages.values():
        only_run = runs[0]  # `estimate_group_comparison` refuses a stage with several
        plan = plan_description(only_run.config, workspace)
        analysis = _remembered_analysis(plan, workspace)
        alerts += analysis.alerts
        table = analysis.tables[_table_name(trial.claim)]
        alerts += _alerts_on_tests_across_blocks(table)
    return list(dict.fromkeys(alerts))


def _alerts_on_tests_across_blocks(table: pd.DataFrame) -> list[Alert]:
    """Return an alert for each distinct text in the table's column `warning`, which only such tests add."""
    if "warning" not in table.columns:
        return []
    texts = table["warning"].dropna().unique()
    return [Alert("not_blocked", Severity.SERIOUS, "confound: site", text, from_audit=False) for text in texts]


def _remembered_analysis(plan: Plan, workspace: Workspace) -> Analysis:
    """Return the group statistics of a plan. All claims on that plan share one analysis."""
    return workspace.remember(f"analysed {plan.key}", partial(_analyse, plan, workspace))


def _analyse(plan: Plan, workspace: Workspace) -> Analysis:
    """Compute the tables of `tinnibench stats` that claims need, and the serious warnings on the data.

    Each table is returned under the first word of its name: `group_tests` as `group`, and `consistency_alpha` as
    `consistency`. Consistency ratios are computed for the run's first band only.
    """
    sample = take_sample(plan, workspace, test="t")  # each subject's features, to be compared by Student's t test
    analysis = Analysis()  # the next two steps fill it
    _add_group_tests_and_pearson_correlations(sample, analysis)
    _add_consistency_ratios(sample, analysis)
    table_by_first_word = {}
    for name, table in analysis.tables.items():
        first_word, _, _ = name.partition("_")
        table_by_first_word[first_word] = table
    return Analysis(table_by_first_word, alerts=analysis.alerts)


def _add_group_tests_and_pearson_correlations(sample: Sample, analysis: Analysis) -> None:
    """Add the table `group_tests` and, if the data have `thi` or `loudness`, the table `correlations`."""
    general.analyse(sample, analysis, columns=_CORRELATED_COLUMNS_BY_DEFAULT, ranks=False)


def _add_consistency_ratios(sample: Sample, analysis: Analysis) -> None:
    """Add the table of consistency ratios in the first band, if there are Koopman features and several datasets."""
    for feature_set, values_of_each_band in sample.feature_sets:
        if isinstance(feature_set, KoopmanModes):
            values_of_first_band = values_of_each_band[0]
            # This also adds figures, which are never drawn.
            koopman_figures.analyse(sample, analysis, values_of_first_band, feature_set)


def _table_name(claim: Claim) -> str:
    """Name the table of the analysis that answers a claim."""
    if claim.kind == "difference":
        return "group"
    if claim.kind == "correlation":
        return "correlations"
    return "consistency"


def _table_for_claim(claim: Claim, analysis: Analysis) -> pd.DataFrame:
    """Return the table of the analysis that answers a claim. Raises `UserError` if the data could not give that table.

    The table of group tests always exists. The other two may be missing:

    - The table of correlations has rows only for those clinical columns, such as `thi`, in which enough subjects have
      a value. A claim of a correlation names the one that it needs in `claim.column`.
    - The table of consistency ratios compares datasets with each other. It is made only if there are at least two
      datasets, each with every class.
    """
    table = analysis.tables.get(_table_name(claim))
    if claim.column and (table is None or claim.column not in set(table["column"])):
        raise UserError(f"{claim.name} needs the column {claim.column}.")
    if table is None:  # missing correlations were refused above, so the consistency ratios are what is missing
        raise UserError(f"{claim.name} needs two datasets.")
    return table


def _row_of_feature(claim: Claim, table: pd.DataFrame) -> pd.Series:
    """Return the table's row that tests the claim's feature; for a correlation, against the claim's column.

    Raises `UserError` if the feature is not in the table, or if it has no p, as when it is equal for all subjects.
    """
    rows = table[table["feature"] == claim.feature]
    if claim.column:
        rows = rows[rows["column"] == claim.column]
    if rows.empty:
        is_tested = table["p"].notna()
        tested_features = table.loc[is_tested, "feature"]
        raise unknown_name_error(f"feature in {claim.name}:", str(claim.feature), tested_features)
    row = rows.iloc[0]
    if math.isnan(row["p"]):
        raise UserError(
            f"{claim.name}: {claim.feature} can't be tested, as when it is equal for all subjects. "
            "Choose another feature."
        )
    return row


def _estimate_consistency_ratio(claim: Claim, table: pd.DataFrame, protocol: str) -> Estimate:
    """Return the claimed ratio (of magnitudes or of phases), as the mean over all components. 1 means no effect."""
    is_claimed_ratio = (table["quantity"] == claim.ratio) & (table["component"] == "mean")
    row = table[is_claimed_ratio].iloc[0]
    return Estimate(float(row["ratio"]), float(row["ci_low"]), float(row["ci_high"]), protocol, chance=1.0)


def _estimate_correlation(row: pd.Series, protocol: str) -> Estimate:
    """Return Pearson's r from a row of the table of correlations, with its interval from Fisher's z."""
    r = float(row["r"])
    # The variance of z is 1 / (n - 3) with one block. Each further block costs one more degree of freedom.
    n_blocks = row.get("blocks", 1)  # only a test within blocks has this column
    degrees_of_freedom = row["n"] - 2 - n_blocks
    fisher_z = np.arctanh(r)
    z_margin = _Z_95 / math.sqrt(degrees_of_freedom)
    low, high = np.tanh([fisher_z - z_margin, fisher_z + z_margin]).tolist()  # back from z to r
    return Estimate(r, low, high, protocol, p=float(row["p"]), q=float(row["q"]))


def _estimate_hedges_g(row: pd.Series, protocol: str) -> Estimate:
    """Return Hedges' g of the last class minus the first, from a row of the table of group tests.

    The row must be on exactly two classes. It is, since the t test that made the table refuses more.

    The interval is a normal one. A test within blocks gives its own standard error, `effect_se`; otherwise the
    large-sample formula is used.
    """
    g = -float(row["effect"])  # the table has the first class minus the last
    # The row has one column with the size of each class, such as `n_control` and `n_tinnitus`.
    class_sizes = [row[column] for column in row.index if column.startswith("n_")]
    n_first, n_last = class_sizes
    large_sample_error = math.sqrt(1 / n_first + 1 / n_last + g**2 / (2 * (n_first + n_last)))
    standard_error = row.get("effect_se", large_sample_error)
    margin = _Z_95 * standard_error
    return Estimate(g, g - margin, g + margin, protocol, p=float(row["p"]), q=float(row["q"]))
