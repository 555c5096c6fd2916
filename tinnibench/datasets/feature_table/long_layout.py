"""Refuse a table in the long layout, whose one column of numbers mixes bands, channels or measures."""

from collections.abc import Sequence

from tinnibench.datasets.cohort import Conflict
from tinnibench.datasets.feature_table.entries import RowGroup, TableFile
from tinnibench.errors import UserError

_FEATURE_NAMING_COLUMNS = (
    "band", "freq_band", "frequency_band", "channel", "chan", "electrode", "roi", "region", "microstate",
    "feature", "measure", "metric", "variable", "parameter",
)  # fmt: skip


def refuse_long_layout(table: TableFile, entries: Sequence[RowGroup]) -> None:
    """Raise `UserError` if the table seems to have a row for each band, channel or measure, and not a column for each.

    The sign is a column with a name such as `band` whose value varies among the rows of one entry (one recording).
    """
    for name in _FEATURE_NAMING_COLUMNS:
        column = table.attribute_column(name)
        if column is None:
            continue
        holds_measurements = column.has_fractions  # and so not the names of features
        has_other_meaning = column in table.roles.values()  # as after `dataset.columns.epoch=channel`
        if holds_measurements or has_other_meaning:
            continue
        for entry in entries:
            value = entry.attributes.get(name)
            if isinstance(value, Conflict):  # the entry's rows have different values
                raise UserError(
                    f"{table.contents.path.name} seems to have a row for each {column.name} ({value}), so one column "
                    f"would mix different features.\nGive each {column.name} a column of its own (the wide layout), "
                    f"or keep one with dataset.where.{name}=VALUE. If the rows are repeated measurements of the same "
                    f"features, add dataset.columns.epoch={name}."
                )
