"""The tasks that a `FeatureBlock` hands to workers. Each returns one cache entry, a dictionary of arrays.

An item (`Prepared`) is one recording, ready to be cut into epochs. A fit is what a feature set learns from several
recordings, for example the microstate maps of one fold. `pooled` is true for `rows=recording`, where each recording
gives only one row.
"""

import json
from collections import Counter
from collections.abc import Sequence

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.cache import Cache
from tinnibench.datasets.cohort import Person
from tinnibench.errors import UserError, listed
from tinnibench.features.contract import Columns, Features, FittedFeatures
from tinnibench.preprocessing.epochs import Epochs, EpochShape, Prepared
from tinnibench.preprocessing.settings import Band

_BAD_COLUMNS_SHOWN = 4


def summarise_recording(features: FittedFeatures, item: Prepared, band: Band, cache: Cache) -> Arrays:
    """Return one recording's summary. An error names the recording."""
    try:
        return features.summarise(item.epochs(band, cache))
    except UserError as error:
        raise UserError(f"{item.recording.name}: {error}") from error


def fit_summaries(
    features: FittedFeatures, summaries: list[Arrays], people: list[Person], shape: EpochShape, parent: Arrays | None
) -> Arrays:
    """Learn one fit from the summaries of several recordings. `people` says whose recording each summary is.

    Each person has the same total weight: of two people, one with two recordings, the weights are 1/4, 1/4 and 1/2. If
    a `parent` fit is given, the parts of the new fit are put in the parent's order.
    """
    n_recordings_by_person = Counter(people)
    n_people = len(n_recordings_by_person)
    weights = np.array([1 / n_recordings_by_person[person] / n_people for person in people])
    fit = features.fit(summaries, weights, shape)
    if parent is None:
        return fit
    return features.align(fit, parent)


def compute_columns(
    features: Features, item: Prepared, band: Band, pooled: bool, fits: list[Arrays], cache: Cache
) -> Arrays:
    """Compute one recording's features under each of `fits`, and return them as one cache entry.

    For a feature set that is not fitted, `fits` is empty and the features are computed once. The entry's `values` has
    the columns of all fits side by side, in single precision; with `pooled` it has one row, the mean. The entry also
    holds the columns' names. `split_by_fit` turns such entries back into `Columns`.

    Raises `UserError` if the feature set returns values of the wrong shape, or values that are not finite.
    """
    epochs = item.epochs(band, cache)
    columns_by_fit = _call_features(features, epochs, pooled, fits)
    for columns in columns_by_fit:
        _require_expected_shape(columns, features, item, n_epochs=len(epochs.data), pooled=pooled)

    values = np.hstack([columns.values for columns in columns_by_fit])  # (rows, the columns of all fits)
    if pooled:
        values = values.mean(axis=0, keepdims=True)
    values = values.astype(np.float32)

    names_by_fit = [columns.names for columns in columns_by_fit]
    _require_finite(values, names_by_fit, features, item)
    return {"values": values, **_encode_names(names_by_fit)}


def _require_expected_shape(columns: Columns, features: Features, item: Prepared, n_epochs: int, pooled: bool) -> None:
    """Raise `UserError` unless the values have a column for each name, and a row for every `epochs_per_row` epochs.

    With `pooled` any number of rows will do, because they will be averaged.
    """
    expected_rows = n_epochs // features.epochs_per_row
    allowed_rows = len(columns.values) if pooled else expected_rows
    if columns.values.shape != (allowed_rows, len(columns.names)):
        raise UserError(
            f"{_name_in_messages(features)} gave values of shape {columns.values.shape} for {item.recording.name}, where "
            f"{expected_rows} rows and {len(columns.names)} named columns were expected."
        )


def _require_finite(values: Array, names_by_fit: list[tuple[str, ...]], features: Features, item: Prepared) -> None:
    """Raise `UserError` if any of the (rows, the columns of all fits) values is NaN or infinite."""
    is_finite_column = np.isfinite(values).all(axis=0)
    if is_finite_column.all():
        return
    column_names = np.concatenate(names_by_fit)
    bad_names = listed(column_names[~is_finite_column], _BAD_COLUMNS_SHOWN)
    raise UserError(
        f"{_name_in_messages(features)} gave values that are not finite for {item.recording.name}: {bad_names}."
    )


def _name_in_messages(features: Features) -> str:
    """Return the name of a feature set's class, without the underscore of a private class."""
    return type(features).__name__.lstrip("_")


def _call_features(features: Features, epochs: Epochs, pooled: bool, fits: list[Arrays]) -> list[Columns]:
    """Call `apply_all`, `pool` or `extract`, and return a `Columns` for each fit; without fits, a single one."""
    if fits and isinstance(features, FittedFeatures):
        return [Columns.of(result) for result in features.apply_all(epochs, fits, pooled)]
    if pooled:
        return [Columns.of(features.pool(epochs))]
    return [Columns.of(features.extract(epochs))]


def _encode_names(names_by_fit: Sequence[tuple[str, ...]]) -> Arrays:
    """Encode each fit's column names as arrays, because the cache holds only arrays.

    Most fits have the same names, so `names` holds each distinct list only once, as the bytes of JSON text. `index`
    says which of these lists each fit has: it is `[0, 0, 0]` for three fits with the same names.
    """
    distinct = list(dict.fromkeys(names_by_fit))
    return {
        "names": np.frombuffer(json.dumps(distinct).encode(), np.uint8),
        "index": np.array([distinct.index(names) for names in names_by_fit]),
    }


def _decode_names(entry: Arrays) -> list[tuple[str, ...]]:
    """Return the column names of each fit: the inverse of `_encode_names`."""
    distinct = [tuple(names) for names in json.loads(entry["names"].tobytes())]
    return [distinct[index] for index in entry["index"]]


def split_by_fit(items: Sequence[Prepared], entries: Sequence[Arrays]) -> list[Columns]:
    """Join the recordings' features, and return one `Columns` for each fit, with the rows of all recordings.

    `entries` has the result of `compute_columns` for each of `items`, in which the columns of all fits stand side by
    side. Raises `UserError` if two recordings have different columns.
    """
    first_entry = entries[0]
    for item, entry in zip(items, entries, strict=True):
        if not np.array_equal(entry["names"], first_entry["names"]):
            raise UserError(
                f"{items[0].recording.name} and {item.recording.name} get different feature columns.\n"
                "Use preprocess.harmonise=common, or fix their number, for example with features.components."
            )
    names_by_fit = _decode_names(first_entry)
    all_values: Array = np.vstack([entry["values"] for entry in entries])  # (all rows, the columns of all fits)
    n_columns_by_fit = [len(names) for names in names_by_fit]
    borders_between_fits = np.cumsum(n_columns_by_fit)[:-1]  # three fits of 5 columns are cut at 5 and 10
    values_by_fit = np.split(all_values, borders_between_fits, axis=1)
    return [Columns(values, names) for values, names in zip(values_by_fit, names_by_fit, strict=True)]
