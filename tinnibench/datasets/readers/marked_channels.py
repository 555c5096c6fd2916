"""Match the channels that a BIDS sidecar (channels.tsv) marks as bad with a file's own labels."""

from collections.abc import Collection, Mapping, Sequence

from tinnibench.datasets.channels import standard_name
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import listed


def match_bad_channels(
    marked: Collection[str], labels: Sequence[str], name_by_row: Mapping[int, str]
) -> tuple[set[str], list[str]]:
    """Return the standard names of the scalp channels that the sidecar marks as bad, and notes for the user.

    There is a note if a marked channel matches none of the file's channels. A row is the index of a channel in the file.

    Parameters
    ----------
    marked
        The sidecar's spellings, such as `O1`.
    labels
        The file's spellings, such as `EEG O1-REF`, one for each row.
    name_by_row
        The standard name of each row that is taken as scalp EEG.
    """
    bad_names: set[str] = set()
    unmatched_spellings = []
    for spelling in marked:
        rows = _rows_matching(spelling, labels, name_by_row)
        bad_names.update(name_by_row[row] for row in rows if row in name_by_row)
        if not rows:
            unmatched_spellings.append(spelling)
    if not unmatched_spellings:
        return bad_names, []
    text = (
        f"channels.tsv marks {listed(unmatched_spellings)} as bad, which is assumed not to be among the file's EEG; "
        "if it is, write the file's label there"
    )
    return bad_names, [reading_note(ReadingKind.ASSUMPTION, text)]


def _rows_matching(spelling: str, labels: Sequence[str], name_by_row: Mapping[int, str]) -> list[int]:
    """Return the indices of the file's channels that a name in the sidecar refers to; none if it matches no channel.

    Three rules are tried in order:

    1. The name is exactly one of the file's labels.
    2. The name and a label spell the same electrode, as `O1` and `EEG O1-REF` do.
    3. The name is the standard name that a channel was given.

    The labels come before the standard names because BioSemi's label C3 is not the C3 of the 10-20 system.
    """
    if spelling in labels:
        return [labels.index(spelling)]
    electrode = standard_name(spelling).casefold()
    rows_by_label = [row for row, label in enumerate(labels) if standard_name(label).casefold() == electrode]
    if rows_by_label:
        return rows_by_label
    return [row for row, name in name_by_row.items() if name.casefold() == electrode]
