"""Check whether the figures in a result's folder are current. This needs no Matplotlib, which is slow to import."""

from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store

CAPTION_FILE = "caption.txt"
"""It lies beside the stored figures, and holds the caption that they were drawn with."""


def has_current_figures(record: Record, store: Store) -> bool:
    """Return whether the run has stored figures, and they were drawn with the caption that the run has now.

    Figures are out of date if the run has gained a warning since, which changes its caption. Figures that an earlier
    version drew have no caption file, and count as out of date too.
    """
    path = store.folder(record.key) / "figures" / CAPTION_FILE
    return path.is_file() and path.read_text(encoding="utf-8") == record.caption
