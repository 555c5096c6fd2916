"""Find a recording's markers, or events, by the names that a user gives them."""

from collections import Counter
from collections.abc import Collection, Sequence

from tinnibench.datasets.readers.contents import Event
from tinnibench.errors import listed

_MOST_NAMES_SHOWN = 20


def markers_named(names: Collection[str], events: Sequence[Event]) -> list[Event]:
    """Return the events with one of these names. `S 1` also names BrainVision's `Stimulus/S  1`."""
    wanted_names = {_single_spaced(name) for name in names}
    return [
        event for event in events if _single_spaced(event.name) in wanted_names or _short_name(event) in wanted_names
    ]


def combined_markers(in_file: Sequence[Event], in_sidecar: Sequence[Event]) -> list[Event]:
    """Return the markers of a file together with those of its sidecar, the BIDS file events.tsv.

    If a name occurs in both, only the sidecar's markers of that name are kept, because a sidecar repeats the file's
    markers with rounded or corrected times.
    """
    sidecar_names = {_short_name(event) for event in in_sidecar}
    only_in_file = [event for event in in_file if _short_name(event) not in sidecar_names]
    return [*only_in_file, *in_sidecar]


def describe_markers(events: Sequence[Event]) -> str:
    """Return a sentence that lists a recording's markers, each with its count."""
    counts = Counter(_single_spaced(event.name) for event in events)
    if not counts:
        return "It has no markers."
    names = [f"'{name}' ({count}×)" for name, count in counts.items()]
    return f"Its markers are {listed(names, _MOST_NAMES_SHOWN)}."


def _single_spaced(name: str) -> str:
    return " ".join(name.split())


def _short_name(event: Event) -> str:
    """Return the name without the type that BrainVision puts in front, such as `Stimulus/`."""
    return _single_spaced(event.name.rpartition("/")[2])
