"""`features=table`: the settings that choose columns of a table of features."""

from tinnibench.features.contract import Features


class TableColumns(Features):
    """Columns that were computed elsewhere. Nothing is extracted from epochs."""

    columns: tuple[str, ...] = ()
    """The feature columns, by name or glob, as in `features.columns=[bp_*,IAF]`. No column is used unless it is named."""
    log: tuple[str, ...] = ()
    """Those of them to replace by their base-10 logarithm, by name or glob."""
