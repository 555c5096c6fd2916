"""Find the trials' runs in the store and, when asked, do those that are missing."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from tinnibench._support.workspace import Workspace, progress
from tinnibench.claims import evidence
from tinnibench.claims.papers import Claim, Paper
from tinnibench.claims.trials import Trial
from tinnibench.config.options import Options
from tinnibench.errors import MissingData, UserError, tell
from tinnibench.reports.selection import newest
from tinnibench.runs.plan import plan_unchecked
from tinnibench.sweeps.expand import Run, Sweep
from tinnibench.sweeps.runner import SweepLog, run_sweep
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store


@dataclass
class Gathered:
    problems: dict[tuple[str, str], UserError] = field(default_factory=dict)
    """By paper and claim."""
    waiting: set[tuple[str, str]] = field(default_factory=set)
    """Claims whose data are here, but not their runs."""
    report: SweepLog = field(default_factory=SweepLog)


def design(
    claims: Sequence[tuple[Paper, Claim]], make: Callable[[Paper, Claim], Trial], found: Gathered
) -> list[Trial]:
    trials, absent = [], dict[tuple[object, ...], UserError]()
    for paper, claim in progress(claims, "Claims", len(claims)):
        data = (paper.name, claim.recipe, claim.settings.get("dataset"))
        try:
            if data in absent:
                raise absent[data]
            trials.append(make(paper, claim))
        except UserError as error:
            found.problems[paper.name, claim.name] = error
            absent |= {data: error} if isinstance(error, MissingData) else {}
    return trials


def _announce(runs: Sequence[Run], missing: Sequence[Run], comparisons: int) -> None:
    kinds = Counter(f"{run.config.model.name} on {run.config.features[0].name}" for run in missing)
    tell(
        f"{len(missing)} of {len(runs)} cross-validations are missing, and {comparisons} group comparisons are to be made."
    )
    for kind, count in kinds.most_common():
        tell(f"  {count:>5} × {kind}")


def gather(
    trials: Sequence[Trial],
    found: Gathered,
    store: Store,
    workspace: Workspace,
    execute: bool,
    hydra: tuple[str, ...],
    options: Options,
) -> None:
    scored = [trial for trial in trials if trial.claim.kind == "score"]
    runs = {run.name: run for trial in scored for stage in trial.stages.values() for run in stage}
    identities = {}
    for name, run in progress(runs.items(), "Planning", len(runs)):
        with suppress(UserError):  # the sweep below gives its reason
            identities[name] = plan_unchecked(run.config, replace(workspace, n_jobs=run.config.n_jobs)).identity

    def stored() -> dict[str, Record]:
        records = {record.identity: record for record in newest(store.records())}
        return {name: records[identity] for name, identity in identities.items() if identity in records}

    done = stored()
    missing = [run for name, run in runs.items() if name not in done]
    if missing or len(scored) < len(trials):
        _announce(
            list(runs.values()),
            missing,
            len({r.name for t in trials if t.claim.kind != "score" for s in t.stages.values() for r in s}),
        )
    if execute and missing:
        found.report = run_sweep(Sweep(missing, hydra, options), workspace, store)
        done = stored()
    for trial in trials:
        claim, key = trial.claim, (trial.paper.name, trial.claim.name)
        names = [run.name for stage in trial.stages.values() for run in stage]
        if claim.kind == "score" and set(names) <= set(done):
            stages = {
                stage: evidence.of_records(claim, [done[run.name] for run in own], trial.is_as_published(stage))
                for stage, own in trial.stages.items()
            }
            evidence.keep(trial, stages, [done[name].key for name in names], store)
        elif claim.kind != "score" and execute:
            try:
                stages = {stage: evidence.of_groups(claim, own, workspace) for stage, own in trial.stages.items()}
                evidence.keep(trial, stages, [], store, evidence.group_alerts(trial, workspace))
            except UserError as error:
                found.problems[key] = error
        else:
            found.waiting.add(key)
