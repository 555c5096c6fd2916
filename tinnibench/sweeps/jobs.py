"""Jobs: runs that share their features, done one after another in one process. They write files only."""

import os
import traceback
import uuid
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace, end_with_parent
from tinnibench.errors import UserError
from tinnibench.features.fold_tables import identity
from tinnibench.runs import pipeline
from tinnibench.runs.plan import Plan
from tinnibench.sweeps.expand import Run
from tinnibench.tracking.params import flat_params
from tinnibench.tracking.store import Store

_CHANNEL_SECONDS = 1e6  # a few minutes of work on features
_MEMOS: dict[str, dict[str, Any]] = {}


def group(runs: Sequence[Run], workers: int = 1) -> list[list[Run]]:
    """Jobs of runs with the same features, small enough to keep that many workers busy."""
    alike: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        own = run.config
        alike[digest(own.data_key(), own.preprocess, own.band, [identity(c) for c in own.features], own.rows)].append(
            run
        )
    jobs = []
    for same in alike.values():
        same.sort(key=lambda run: digest(run.config.cv, run.config.shuffle_labels, run.config.seed))
        size = min(same[0].config.runs_per_job, -(-len(runs) // workers))
        jobs += [same[at : at + size] for at in range(0, len(same), size)]
    return jobs


def pack(jobs: Sequence[list[Run]], plans: Mapping[str, Plan]) -> list[list[Run]]:
    """Join jobs on little data, each of which would take less time than a cluster needs to start it."""
    packed, load = list[list[Run]](), 0.0
    for job in jobs:
        size = plans[job[0].name].source.channel_seconds
        if not packed or load + size > _CHANNEL_SECONDS or len(packed[-1]) + len(job) > job[0].config.runs_per_job:
            packed.append([])
            load = 0.0
        packed[-1] += job
        load += size
    return packed


def record_failure(run: Run, error: BaseException, store: Store) -> str:
    """Keep the reason with the store, where there is room for it, and return it."""
    expected = isinstance(error, UserError)
    reason = str(error) if expected else f"{type(error).__name__}: {error}"
    failure = {
        "command": run.origin.command,
        "params": flat_params(run.config.tree()),
        "error": reason,
        "traceback": None if expected else "".join(traceback.format_exception(error)),
    }
    with suppress(OSError):
        store.save_failure(run.name, failure)
    return reason


def attempt(run: Run, workspace: Workspace, store: Store) -> tuple[str, bool] | None:
    """Do one run. If it fails: the reason, and whether it is a mistake that the user can mend."""
    try:
        pipeline.run(run.config, workspace, store, run.origin)
    except Exception as error:
        return record_failure(run, error, store), isinstance(error, UserError)
    store.clear_failure(run.name)
    return None


@dataclass(frozen=True)
class Worker:
    """What a launcher calls, in another process or on another machine, with the number of a job."""

    jobs: Sequence[Sequence[Run]]
    cache: Cache
    store: Store
    parent: int | None
    """A local worker ends when this process does; a cluster's goes on."""
    sweep: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, config: Any) -> dict[str, tuple[str, bool]]:
        if self.sweep not in _MEMOS:
            _MEMOS.clear()
            if self.parent not in (None, os.getpid()):
                end_with_parent()
        memo, failures = _MEMOS.setdefault(self.sweep, {}), {}
        for run in self.jobs[config.job]:
            n_jobs = 1 if self.parent else run.config.n_jobs
            if failure := attempt(run, Workspace(self.cache, n_jobs, memo), self.store):
                failures[run.name] = failure
        return failures
