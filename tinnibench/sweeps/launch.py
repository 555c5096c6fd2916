"""Hand jobs to one of Hydra's launchers.

A *job* is a list of runs that one process does in turn. A *launcher* is a plugin of Hydra that starts the jobs, in
processes on this machine (`hydra/launcher=joblib`) or, through the package submitit, on a Slurm cluster.
"""

import logging
import os
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from hydra import compose, initialize_config_dir
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import HydraContext
from joblib import effective_n_jobs
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from tinnibench._support.cache import Cache
from tinnibench._support.folders import shipped
from tinnibench.config.options import Options
from tinnibench.errors import UserError, require_extra
from tinnibench.sweeps.expand import Sweep
from tinnibench.sweeps.jobs import FailureCause, Job, Worker
from tinnibench.tracking.store import Store


class Launcher:
    """The launcher that a sweep's overrides choose. Use it as a context: entering checks its settings."""

    def __init__(self, sweep: Sweep, store: Store) -> None:
        self._overrides = sweep.launcher_overrides
        self._search_path = _search_path(sweep.options) if sweep.options else []
        self._store = store
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        """Set Hydra up and compose its config. Raises `UserError` for an invalid override or a missing package."""
        if any("slurm" in override or "submitit" in override for override in self._overrides):
            require_extra("slurm", "Sending a sweep to Slurm", "submitit", "hydra_plugins.hydra_submitit_launcher")
        with ExitStack() as cleanup:
            cleanup.enter_context(initialize_config_dir(str(shipped("conf")), version_base="1.3"))
            self._config = self._compose_hydra_config()
            self._cleanup = cleanup.pop_all()  # the settings are valid, so Hydra stays set up until `__exit__`
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def is_local(self) -> bool:
        """Whether the jobs are done on this machine rather than on a cluster."""
        return "submitit" not in self._config.hydra.launcher._target_

    @property
    def workers(self) -> int:
        """How many jobs the launcher does at once on this machine."""
        return int(effective_n_jobs(self._config.hydra.launcher.get("n_jobs", 1)))

    def launch(self, jobs: Sequence[Job], cache: Cache) -> dict[str, FailureCause]:
        """Start the jobs, wait for them all, and return the causes of the failures by the runs' names.

        Hydra is told only each job's number, as the override `job=N`. The `Worker` holds the jobs themselves, and
        looks each one up by that number.
        """
        sweep_folder = self._make_sweep_folder()
        self._set_sweep_folder(sweep_folder)
        # A local worker ends when this process does. A cluster's worker gets no parent, and goes on.
        parent_pid = os.getpid() if self.is_local else None
        worker = Worker(jobs, cache, self._store, parent_pid)
        hydra_launcher = self._hydra_launcher(worker)
        overrides_of_jobs = [[f"job={number}"] for number in range(len(jobs))]
        log_level = logging.root.level
        try:
            ended_jobs = hydra_launcher.launch(overrides_of_jobs, initial_job_idx=0)
        finally:
            logging.root.setLevel(log_level)  # Hydra changes it
        cause_by_run_name = {}
        for ended_job in ended_jobs:
            cause_by_run_name.update(ended_job.return_value)  # what the worker returned: that job's failures
        return cause_by_run_name

    def _compose_hydra_config(self) -> DictConfig:
        """Return Hydra's config for the launch, from `conf/launch.yaml`. Raises `UserError` for an invalid override."""
        overrides = list(self._overrides)
        if self._search_path:
            overrides.insert(0, f"hydra.searchpath={self._search_path!r}")
        try:
            return compose("launch", overrides, return_hydra_config=True)
        except (HydraException, OmegaConfBaseException) as error:
            # Hydra appends its whole search path, which does not help the user.
            message = str(error).partition("\n\nConfig search path")[0]
            raise UserError(message) from None

    def _make_sweep_folder(self) -> Path:
        """Make the folder that Hydra writes to, and return its path.

        For local jobs it is a temporary folder. For a cluster it is inside the store, because the cluster's nodes can
        reach the store, and because the jobs' logs are to be kept.
        """
        if self.is_local:
            return Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
        jobs_folder = self._store.root / "jobs"
        jobs_folder.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="sweep-", dir=jobs_folder))

    def _set_sweep_folder(self, folder: Path) -> None:
        """Set the folder in the config, and in the overrides from which Hydra composes each job's config anew."""
        self._config.hydra.sweep.dir = str(folder)
        quoted_folder = QuotedString(str(folder), Quote.single).with_quotes()
        self._config.hydra.overrides.hydra.append(f"hydra.sweep.dir={quoted_folder}")

    def _hydra_launcher(self, worker: Worker) -> Any:
        """Return Hydra's launcher plugin, set up to call the worker for each job."""
        hydra: Any = GlobalHydra.instance().hydra
        HydraConfig.instance().set_config(self._config)
        return Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(config_loader=hydra.config_loader, callbacks=Callbacks(self._config)),
            task_function=worker,
            config=self._config,
        )


def _search_path(options: Options) -> list[str]:
    """Return the user's config folders that have a `hydra` folder, as Hydra's search path wants them."""
    user_roots = [root for root in options.roots() if root != shipped("conf").resolve()]
    return [f"file://{root.as_posix()}" for root in user_roots if (root / "hydra").is_dir()]
