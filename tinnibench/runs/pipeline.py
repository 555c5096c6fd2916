"""One run, from its settings to its stored result."""

from tinnibench._support.files import digest
from tinnibench._support.threads import one_thread
from tinnibench._support.workspace import Workspace
from tinnibench.config.run_config import RunConfig
from tinnibench.runs.computed import ComputedRun
from tinnibench.runs.controls import with_controls
from tinnibench.runs.controls.contract import ControlInput
from tinnibench.runs.origin import Origin
from tinnibench.runs.plan import Plan, plan_run, prepare_rows
from tinnibench.runs.summary import summarise_run
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store


def run(config: RunConfig, workspace: Workspace, store: Store, origin: Origin) -> Record:
    """Return a run's stored record. If it is not stored yet, one process computes it while any others wait."""
    with one_thread():
        plan = plan_run(config, workspace)
        with workspace.cache.locked(digest(plan.key, store.root)):
            if not store.has(plan.key):
                computed = compute(plan, workspace, origin)
                store.save(computed.record, computed.data_files() | computed.report_files(config.figures))
    return store.read(plan.key)


def compute(plan: Plan, workspace: Workspace, origin: Origin) -> ComputedRun:
    """Do the long work of a planned run. Nothing is stored yet."""
    cross_validation = plan.cross_validation

    # Clean the recordings, or take the table's rows.
    ready_rows = prepare_rows(plan, workspace)
    rows = cross_validation.rows_of(ready_rows)

    # Split; then fit the features, the steps and the model on each fold's training subjects.
    # There is one variant of the features, unless tuning chooses among bands or feature settings.
    folds = cross_validation.split(rows)
    tables_by_variant = cross_validation.feature_tables(ready_rows, rows, folds, workspace)
    evaluation = cross_validation.evaluate(tables_by_variant, rows, folds, workspace)

    # Score the out-of-fold predictions.
    predictions = evaluation.predictions()
    record = summarise_run(plan, origin, ready_rows, tables_by_variant, evaluation, predictions)
    # Files such as microstate maps belong to one variant, so none are stored where tuning chooses among several.
    feature_files = tables_by_variant[0].extra_files() if len(tables_by_variant) == 1 else {}

    # Check what else could explain the score.
    control_input = ControlInput(
        cross_validation=cross_validation,
        source=plan.source,
        ready_rows=ready_rows,
        evaluation=evaluation,
        target=plan.config.target,
        permutations=plan.config.permutations,
        workspace=workspace,
    )
    record = with_controls(record, plan.config.controls, control_input)
    return ComputedRun(record, predictions, evaluation, plan.config.tree(), ready_rows.log, feature_files)
