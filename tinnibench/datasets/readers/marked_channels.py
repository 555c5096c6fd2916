"""Match the channels that a sidecar marks as bad with a file's own labels."""

from collections.abc import Collection, Mapping, Sequence

from tinnibench.datasets.channels import standard_name
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import listed


def match_bad_channels(
    marked: Collection[str], labels: Sequence[str], name_by_row: Mapping[int, str]
) -> tuple[set[str], list[str]]:
    """Return the standard names of the marked channels, and a note on marks that fit no channel.

    Parameters
    ----------
    marked
        The sidecar's spellings, such as `O1`.
    labels
        The file's spellings, such as `EEG O1-REF`, one for each row.
    name_by_row
        The standard name of each row that is taken as scalp EEG.
    """
    names: set[str] = set()
    unmatched = []
    for spelling in marked:
        rows = _rows_meant(spelling, labels, name_by_row)
        names.update(name_by_row[row] for row in rows if row in name_by_row)
        if not rows:
            unmatched.append(spelling)
    if not unmatched:
        return names, []
    text = (
        f"channels.tsv marks {listed(unmatched)} as bad, which is assumed not to be among the file's EEG; "
        "if it is, write the file's label there"
    )
    return names, [reading_note(ReadingKind.ASSUMPTION, text)]


def _rows_meant(spelling: str, labels: Sequence[str], name_by_row: Mapping[int, str]) -> list[int]:
    """Return the rows that a sidecar's spelling means.

    The file's labels are tried before the standard names: BioSemi's label C3 is not the C3 of the 10-20 system.
    """
    if spelling in labels:
        return [labels.index(spelling)]
    electrode = standard_name(spelling).casefold()
    rows_by_label = [row for row, label in enumerate(labels) if standard_name(label).casefold() == electrode]
    if rows_by_label:
        return rows_by_label
    return [row for row, name in name_by_row.items() if name.casefold() == electrode]
