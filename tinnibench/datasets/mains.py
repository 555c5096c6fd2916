"""The mains frequency that a dataset states for a recording."""

from dataclasses import dataclass
from typing import Literal

from tinnibench.datasets.cohort import Source


@dataclass(frozen=True)
class Mains:
    """A mains frequency, and how it is known."""

    hertz: float
    origin: Literal["setting", "assumption", "sidecar", "simulation"]
    overruled_hertz: float | None = None
    """What a BIDS sidecar states, where the setting says otherwise."""


def stated_mains(source: Source) -> Mains | None:
    """Return a source's optional attribute `mains`. It does not change the signal, so no fingerprint includes it."""
    mains = getattr(source, "mains", None)
    return mains if isinstance(mains, Mains) else None
