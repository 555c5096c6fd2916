"""One run, from its settings to its stored result."""

from tinnibench._support.files import digest
from tinnibench._support.threads import one_thread
from tinnibench._support.workspace import Workspace
from tinnibench.config.run_config import RunConfig
from tinnibench.runs.computed import Origin, Outcome, conclude
from tinnibench.runs.controls import run_controls
from tinnibench.runs.cross_validation import cross_validate, rows_and_folds
from tinnibench.runs.plan import Plan, plan_run, prepared
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store


def compute(plan: Plan, workspace: Workspace, origin: Origin) -> Outcome:
    config = plan.config
    ready = prepared(plan, workspace)
    rows, folds = rows_and_folds(config, ready)
    tables, evaluation = cross_validate(config, ready, rows, folds, workspace)
    outcome = conclude(plan, ready, tables, evaluation, origin)
    return outcome.with_controls(run_controls(plan, evaluation, workspace))


def run(config: RunConfig, workspace: Workspace, store: Store, origin: Origin) -> Record:
    """The stored result; computed, by one process alone, if it is not there yet."""
    with one_thread():
        plan = plan_run(config, workspace)
        with workspace.cache.working_on(digest(plan.key, store.root)):
            if not store.has(plan.key):
                outcome = compute(plan, workspace, origin)
                store.save(outcome.record, outcome.files | outcome.reports(config.figures))
    return store.read(plan.key)
