"""The tasks that a `FeatureBlock` hands to workers. Each returns one cache entry, a dictionary of arrays."""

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
    """Fit with the same weight for each person, and align the fit with `parent`. `people` has one for each summary."""
    recording_counts = Counter(people)
    weights = np.array([1 / recording_counts[person] / len(recording_counts) for person in people])
    fit = features.fit(summaries, weights, shape)
    if parent is None:
        return fit
    return features.align(fit, parent)


def compute_columns(
    features: Features, item: Prepared, band: Band, pooled: bool, fits: list[Arrays], cache: Cache
) -> Arrays:
    """Return one recording's columns under each of `fits`, or its only columns if there are no fits.

    The entry's `values` has the columns of all fits side by side, in single precision. With `pooled` it has one row.
    `split_by_fit` turns such entries back into `Columns`.
    """
    epochs = item.epochs(band, cache)
    columns_by_fit = _call_features(features, epochs, pooled, fits)
    title = type(features).__name__.lstrip("_")
    expected_rows = len(epochs.data) // features.epochs_per_row
    for columns in columns_by_fit:
        allowed_rows = len(columns.values) if pooled else expected_rows
        if columns.values.shape != (allowed_rows, len(columns.names)):
            raise UserError(
                f"{title} gave values of shape {columns.values.shape} for {item.recording.name}, where "
                f"{expected_rows} rows and {len(columns.names)} named columns were expected."
            )

    values = np.hstack([columns.values for columns in columns_by_fit])
    if pooled:
        values = values.mean(axis=0, keepdims=True)
    values = values.astype(np.float32)

    names_by_fit = [columns.names for columns in columns_by_fit]
    is_finite = np.isfinite(values).all(axis=0)
    if not is_finite.all():
        bad_names = listed(np.concatenate(names_by_fit)[~is_finite], _BAD_COLUMNS_SHOWN)
        raise UserError(f"{title} gave values that are not finite for {item.recording.name}: {bad_names}.")
    return {"values": values, **_encode_names(names_by_fit)}


def _call_features(features: Features, epochs: Epochs, pooled: bool, fits: list[Arrays]) -> list[Columns]:
    """Call the method of the feature set that suits the case."""
    if fits and isinstance(features, FittedFeatures):
        return [Columns.of(result) for result in features.apply_all(epochs, fits, pooled)]
    if pooled:
        return [Columns.of(features.pool(epochs))]
    return [Columns.of(features.extract(epochs))]


def _encode_names(names_by_fit: Sequence[tuple[str, ...]]) -> Arrays:
    """Return the fits' column names as arrays.

    Most fits have the same names. So `names` holds each distinct list once, as JSON, and `index` says which list
    each fit has.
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
    """Return the whole cohort's columns for each fit, from the entry that `compute_columns` gave for each item."""
    for item, entry in zip(items, entries, strict=True):
        if not np.array_equal(entry["names"], entries[0]["names"]):
            raise UserError(
                f"{items[0].recording.name} and {item.recording.name} get different feature columns.\n"
                "Use preprocess.harmonise=common, or fix their number, for example with features.components."
            )
    names_by_fit = _decode_names(entries[0])
    all_values: Array = np.vstack([entry["values"] for entry in entries])
    ends = np.cumsum([len(names) for names in names_by_fit])
    values_by_fit = np.split(all_values, ends[:-1], axis=1)
    return [Columns(values, names) for values, names in zip(values_by_fit, names_by_fit, strict=True)]
