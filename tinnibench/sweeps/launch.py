"""Hand jobs to one of Hydra's launchers."""

import logging
import os
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import HydraContext
from joblib import effective_n_jobs
from omegaconf.errors import OmegaConfBaseException

from tinnibench._support.cache import Cache
from tinnibench._support.folders import shipped
from tinnibench.errors import UserError, require_extra
from tinnibench.sweeps.expand import Run, Sweep
from tinnibench.sweeps.jobs import Worker
from tinnibench.tracking.store import Store


class Launcher:
    """A context in which the launcher's settings have been checked."""

    def __init__(self, sweep: Sweep, store: Store) -> None:
        self.overrides, self.store, self.stack = list(sweep.hydra), store, ExitStack()
        own = [root for root in (sweep.options.roots() if sweep.options else []) if (root / "hydra").is_dir()]
        self.search_path = [f"file://{root.as_posix()}" for root in own if root != shipped("conf").resolve()]

    def __enter__(self) -> "Launcher":
        if any("slurm" in own or "submitit" in own for own in self.overrides):
            require_extra("slurm", "Sending a sweep to Slurm", "submitit", "hydra_plugins.hydra_submitit_launcher")
        with ExitStack() as stack:
            stack.enter_context(initialize_config_dir(str(shipped("conf")), version_base="1.3"))
            search = [f"hydra.searchpath={self.search_path!r}"] if self.search_path else []
            try:
                self.config = compose("launch", [*search, *self.overrides], return_hydra_config=True)
            except (HydraException, OmegaConfBaseException) as error:
                raise UserError(str(error).partition("\n\nConfig search path")[0]) from None
            self.stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.stack.close()

    @property
    def is_local(self) -> bool:
        return "submitit" not in self.config.hydra.launcher._target_

    @property
    def workers(self) -> int:
        """On this machine."""
        return int(effective_n_jobs(self.config.hydra.launcher.get("n_jobs", 1)))

    def launch(self, jobs: Sequence[Sequence[Run]], cache: Cache) -> dict[str, tuple[str, bool]]:
        """Wait for all jobs; return the failures by the runs' names."""
        if self.is_local:
            folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        else:  # the cluster's nodes must see it, and it keeps their logs
            (self.store.root / "jobs").mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="sweep-", dir=self.store.root / "jobs"))
        self.config.hydra.sweep.dir = str(folder)
        self.config.hydra.overrides.hydra.append(
            f"hydra.sweep.dir={QuotedString(str(folder), Quote.single).with_quotes()}"
        )
        hydra: Any = GlobalHydra.instance().hydra
        HydraConfig.instance().set_config(self.config)
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(config_loader=hydra.config_loader, callbacks=Callbacks(self.config)),
            task_function=Worker(jobs, cache, self.store, os.getpid() if self.is_local else None),
            config=self.config,
        )
        level = logging.root.level
        try:
            returned = launcher.launch([[f"job={number}"] for number in range(len(jobs))], initial_job_idx=0)
        finally:
            logging.root.setLevel(level)
        return {name: failure for job in returned for name, failure in job.return_value.items()}
