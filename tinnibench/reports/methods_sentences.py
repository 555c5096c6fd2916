"""The sentences of a run's methods, with one function for each topic. They state only what the record holds."""

from collections.abc import Mapping

from tinnibench._support.notes import NoteKind
from tinnibench.datasets.audit.finding import KINDS_ON_PEOPLE
from tinnibench.errors import listed
from tinnibench.reports import breakdown
from tinnibench.reports.rendering import interval
from tinnibench.statistics.intervals import CROSS_VALIDATION_FACTOR
from tinnibench.tracking import tuned
from tinnibench.tracking.params import TUNED, settings_of
from tinnibench.tracking.record import DATA_KINDS, Record

_SCHEME_PHRASES = {
    "subject_kfold": "{folds} folds of whole subjects, stratified by class",
    "loso": "leaving one subject out, with one subject of each other class set aside to keep the training sets alike",
    "cross_dataset": "training on one dataset and testing on another",
    "leave_dataset_out": "testing on each dataset in turn and training on the others",
    "within_subject": "{folds} contiguous blocks of each person's own recordings",
    "epoch_kfold": "{folds} folds of rows, whoever they came from",
    "epoch_holdout": "holding out a random share of {test_share} of the rows",
    "epoch_loo": "leaving one row out",
}
_REFERENCE_PHRASES = {"average": "referenced to the average", "rest": "referenced by REST"}
_ZSCORE_PHRASES = {"channel": "each channel", "epoch": "each epoch", "epoch_channel": "each channel of each epoch"}
_NAMED_SOFTWARE = ("tinnibench", "python", "mne", "scikit-learn")
_MOST_COLUMNS_LISTED = 12


def _choice_with_settings(record: Record, key: str) -> str:
    """Return the choice for a top-level key with its settings in brackets, as in `svm_rbf (C=1, gamma=scale)`."""
    choice = record.params.get(key, "")
    settings = _settings_text(record, key)
    return f"{choice} ({settings})" if settings else choice


def _settings_text(record: Record, key: str) -> str:
    """Return the settings below a top-level key, as in `C=1, gamma=scale`."""
    settings = [f"{name}={value}" for name, value in settings_of(record.params, key).items()]
    return ", ".join(settings).replace('"', "")


def describe_data(record: Record) -> str:
    """Say what the data were, what the target was, and how many people were scored."""
    facts = record.facts
    amount = f"{facts['table_rows']} table rows" if record.on_table else f"{facts['recordings']} recordings"
    condition = "" if record.params["condition"] == "all" else f" in the condition {record.params['condition']}"
    class_sizes = ", ".join(f"{count} {name}" for name, count in record.subjects.items())
    text = (
        f"The data were {amount} of {facts['people']} people{condition} from {record.data} "
        f"({DATA_KINDS[record.data_kind]}). The target was {record.params['target']}; "
        f"{record.metrics['n_subjects']:.0f} people were scored ({class_sizes})."
    )
    if len(record.classes) == 2:
        text += f" The positive class was {record.classes[-1]}."
    if record.shuffled:
        text += " The labels were shuffled, so the scores show what the protocol yields on nothing."
    return text


def describe_preprocessing(record: Record) -> str:
    """Say how the signals were cleaned and cut into epochs, and how much of each recording was left."""
    if record.on_table:
        return (
            "The features were computed elsewhere; how the signals were recorded and cleaned is not known to the run."
        )
    settings = settings_of(record.params, "preprocess")
    channels = f"{len(record.facts['channels'])} channels"
    if settings["harmonise"] == "separate":
        channels += " in the smallest montage"
    epochs = f"epochs of {settings['epoch_seconds']} s"
    if settings["epochs_first"] == "true":
        epochs += " before filtering"
    steps = [*_filter_steps(record, settings), *_steps_after_filtering(settings)]

    sentences = [f"Signals ({channels}) were {', '.join(steps)}, and cut into {epochs}."]
    if "reject" in settings:
        sentences.append(
            f"Epochs in which a channel swung more than {settings['reject']} times as far as in its median epoch "
            "were dropped."
        )
    duration_range = " to ".join(f"{seconds:g}" for seconds in dict.fromkeys(record.facts["seconds"]))
    sentences.append(f"A recording gave {duration_range} s.")
    return " ".join(sentences)


def _filter_steps(record: Record, settings: Mapping[str, str]) -> list[str]:
    """Return the phrases on sampling and filtering. `settings` are those below `preprocess`."""
    steps = [f"sampled at {record.facts['sfreq']:g} Hz"]
    edges = []
    if "highpass" in settings:
        edges.append(f"a high-pass at {settings['highpass']} Hz")
    if record.facts["lowpass"]:
        edges.append(f"a low-pass at {record.facts['lowpass']:g} Hz")
    if edges:
        design = "FIR" if settings["filter"] == "fir" else f"Butterworth (order {settings['order']})"
        steps.append(f"filtered by zero-phase {design} with {' and '.join(edges)}")
    if "notch" in settings:
        steps.append(f"notch-filtered at {_notch_frequencies(record)}")
    return steps


def _steps_after_filtering(settings: Mapping[str, str]) -> list[str]:
    """Return the phrases on removing artefacts, referencing and z-scoring. `settings` are those below `preprocess`."""
    steps = []
    if settings["gedai"] == "true":
        steps.append("cleaned with GEDAI")
    if settings["ica"] == "true":
        steps.append("cleaned with ICA and ICLabel")
    if settings["reference"] in _REFERENCE_PHRASES:
        steps.append(_REFERENCE_PHRASES[settings["reference"]])
    if settings["zscore"] != "none":
        steps.append(f"z-scored over {_ZSCORE_PHRASES[settings['zscore']]}")
    return steps


def _notch_frequencies(record: Record) -> str:
    """Return the frequencies that were removed, for each dataset where they differ."""
    removed = record.facts.get("notch")
    if removed is None:  # results without this fact named all frequencies in their setting
        return f"{record.params['preprocess.notch'].strip('[]')} Hz"
    if isinstance(removed, dict):
        return " and at ".join(f"{_in_hertz(frequencies)} in {dataset}" for dataset, frequencies in removed.items())
    return _in_hertz(removed)


def _in_hertz(frequencies: list[float]) -> str:
    return " and ".join(f"{frequency:g}" for frequency in frequencies) + " Hz"


def describe_features(record: Record) -> str:
    """Say which features were computed or taken from a table, and how many rows and columns they had."""
    if record.on_table:
        return _describe_table_features(record)
    features = _choice_with_settings(record, "features")
    if "states" in record.params:
        features += f" with {record.params['states']} states"
    return (
        f"The features were {features}{_band_phrase(record)}: {record.facts['rows']} rows, "
        f"one for each {record.params['rows']}, of {record.facts['columns']} columns."
    )


def _band_phrase(record: Record) -> str:
    """Return the words on the band, with a space before them. They are empty if no band was filtered out."""
    band = record.params.get("band")
    settings = settings_of(record.params, "band")
    if band == TUNED:
        return " in a band that tuning chose"
    if "low" in settings:
        return f" in the band {band} ({settings['low']}-{settings['high']} Hz, by {settings['method']})"
    if band in (None, "broadband"):
        return ""
    return f" in the bands {_choice_with_settings(record, 'band')}"


def _describe_table_features(record: Record) -> str:
    facts = record.facts
    are_columns_tuned = any(key.startswith("tune.features") for key in record.params)
    if are_columns_tuned:
        choices = record.params["tune.features"].replace('"', "")
        text = f"Tuning chose among the table's columns ({choices})"
    else:
        columns = facts["feature_names"]
        text = f"The features were {len(columns)} columns of the table ({listed(columns, _MOST_COLUMNS_LISTED)})"
        if facts["logged"]:
            text += f", with the base-10 logarithm taken of {listed(facts['logged'], _MOST_COLUMNS_LISTED)}"
    sentences = [f"{text}."]
    if record.params["rows"] == "recording":
        sentences.append(f"The rows of each recording were averaged, which left {facts['rows']}.")
    if facts["missing_cells"]:
        sentences.append("Missing cells were imputed with the median of each fold's training rows.")
    return " ".join(sentences)


def describe_model(record: Record) -> str:
    """Say what the classifier was, which steps came before it, and what was weighted equally in training."""
    params = record.params
    steps = _settings_text(record, "steps")
    text = f"The classifier was {_choice_with_settings(record, 'model')}, after the steps {steps}"

    weighted_equally = []
    if params["subject_weights"] == "true":
        weighted_equally.append("subjects")
    if params["class_weights"] == "true":
        weighted_equally.append("classes")
    if not weighted_equally or record.has_note(NoteKind.NO_SAMPLE_WEIGHT):
        return f"{text}."

    text += f", with {' and '.join(weighted_equally)} weighted equally."
    is_from_first_release = record.scoring_version <= 1
    if "pool" in params and "classes" in weighted_equally and not is_from_first_release:
        text += " The classes were balanced within each dataset."
    return text


def describe_tuning(record: Record) -> str:
    """Say how settings were tuned, what was searched and what was chosen."""
    if record.params["tune"] == "none":
        return "No setting was tuned within this run."
    settings = settings_of(record.params, "tune")
    sentences = [
        f"Inside each training fold, {settings['trials']} Optuna trials maximised {settings['metric']} "
        f"on {settings['folds']} folds of whole subjects.",
        *tuned.sentences(record),
    ]
    if record.facts.get("rescaled"):
        sentences.append("Each fold's scores were standardised by the model's scores on its training subjects.")
    return " ".join(sentences)


def describe_splits(record: Record) -> str:
    """Say how the rows were split into folds. A scheme of the user's own is only named."""
    scheme = record.params["cv"]
    settings = settings_of(record.params, "cv")
    template = _SCHEME_PHRASES.get(scheme, scheme)
    phrase = template.format_map({"folds": "?", "test_share": "?"} | settings)
    repeats = settings.get("repeats", "1")
    if repeats != "1":
        phrase += f", {repeats} times"
    return f"It was evaluated by {phrase}."


def describe_protocol(record: Record) -> str:
    """Say whether test subjects had any part in what was learnt."""
    if record.protocol != "safe":
        reasons = "; ".join(record.protocol_reasons)
        return f"The protocol is {record.protocol.upper()}, and no estimate for new people: {reasons}."
    if record.on_table:
        return (
            "No test subject touched anything that was learnt here. That does not cover how the features were "
            "computed or selected before they came into the table."
        )
    return "No test subject touched anything that was learnt across subjects."


def describe_joined_ids(record: Record) -> str:
    """Say how ids were joined into people, if any were. Serious findings on ids stand among the limitations instead."""
    return " ".join(alert.text for alert in record.alerts if alert.kind in KINDS_ON_PEOPLE and not alert.is_serious)


def describe_scores(record: Record) -> str:
    """Give the main scores with their chance levels and their breakdown, and say how the intervals were computed."""
    auroc = interval(record.metrics, "auroc")
    balanced_accuracy = interval(record.metrics, "balanced_accuracy")
    scores = (
        f"With one decision for each subject, the AUROC was {auroc} and the balanced accuracy {balanced_accuracy}; "
        f"chance is 0.50 and {1 / len(record.classes):.2f}."
    )
    return " ".join([scores, *breakdown.sentences(record), _describe_intervals(record)])


def interval_method(record: Record) -> str:
    """Return where the AUROC's interval comes from: `delong`, or `bootstrap` for an earlier version's result."""
    return "bootstrap" if record.has_note(NoteKind.EARLIER_INTERVALS) else "delong"


def _describe_intervals(record: Record) -> str:
    if interval_method(record) == "bootstrap":
        return "Brackets are 95% intervals from resampling subjects."
    text = "Brackets are 95% intervals, by DeLong's method for the AUROC and from resampling subjects otherwise"
    if record.cross_validated:
        text += (
            f"; variances were multiplied by {CROSS_VALIDATION_FACTOR}, tinnibench's own allowance for the dependence "
            "between folds"
        )
    return f"{text}."


def describe_limitations(record: Record) -> str:
    """Give the serious warnings on the score, if there are any."""
    texts = [alert.text for alert in record.serious_alerts]
    return f"Warnings on this score: {' '.join(texts)}" if texts else ""


def describe_software(record: Record) -> str:
    """Give the versions of the main software, and the seed."""
    versions = ", ".join(f"{name} {record.versions[name]}" for name in _NAMED_SOFTWARE)
    return f"The software was {versions}, with the seed {record.params['seed']}."
