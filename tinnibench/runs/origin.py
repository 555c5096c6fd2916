"""How a run was asked for."""

import shlex
from dataclasses import dataclass


@dataclass(frozen=True)
class Origin:
    """The command behind a run. It is stored with the result, and changes nothing in it."""

    overrides: tuple[str, ...] = ()
    """The settings as they were given."""
    sweep: str | None = None
    """The name of the sweep that the run belongs to."""
    flags: tuple[str, ...] = ()
    """Flags such as `--config-dir`, each followed by its value."""

    @property
    def command(self) -> str:
        """The command line that repeats the run."""
        arguments = [*self.flags, *self.overrides]
        if not arguments:
            arguments = ["--config", "config.yaml"]
        return shlex.join(["tinnibench", "run", *arguments])
