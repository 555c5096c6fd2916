"""Check whether the figures in a result's folder are current. This needs no Matplotlib, which is slow to import."""

from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store

CAPTION_FILE = "caption.txt"
"""It lies beside the stored figures, and holds the caption that they were drawn with."""


def has_current_figures(record: Record, store: Store) -> bool:
    """Return whether the run has stored figures with its present caption.

    Those of an earlier version have no caption file, and those drawn before a later warning have another caption.
    """
    path = store.folder(record.key) / "figures" / CAPTION_FILE
    return path.is_file() and path.read_text(encoding="utf-8") == record.caption
