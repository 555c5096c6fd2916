"""A run's methods paragraph and reporting checklist, from what the run knows and nothing else."""

import functools
import re
from typing import Any

from tinnibench._support.folders import PACKAGE
from tinnibench._support.notes import NoteKind
from tinnibench._support.yaml_files import read_yaml
from tinnibench.datasets.audit.finding import KINDS_ON_PEOPLE
from tinnibench.errors import listed
from tinnibench.reports import breakdown, controls
from tinnibench.reports.rendering import interval, markdown, render
from tinnibench.statistics.intervals import CROSS_VALIDATION_FACTOR
from tinnibench.tracking import tuned
from tinnibench.tracking.record import DATA_KINDS, Record

UNKNOWN = "Not known to the run."
_SCHEMES = {
    "subject_kfold": "{folds} folds of whole subjects, stratified by class",
    "loso": "leaving one subject out, with one subject of each other class set aside to keep the training sets alike",
    "cross_dataset": "training on one dataset and testing on another",
    "leave_dataset_out": "testing on each dataset in turn and training on the others",
    "within_subject": "{folds} contiguous blocks of each person's own recordings",
    "epoch_kfold": "{folds} folds of rows, whoever they came from",
    "epoch_holdout": "holding out a random share of {test_share} of the rows",
    "epoch_loo": "leaving one row out",
}
_ZSCORES = {"channel": "each channel", "epoch": "each epoch", "epoch_channel": "each channel of each epoch"}


def _of_axis(record: Record, axis: str) -> dict[str, str]:
    return {key.partition(".")[2]: value for key, value in record.params.items() if key.startswith(f"{axis}.")}


def _settings(record: Record, axis: str) -> str:
    own = [f"{name}={value}".replace('"', "") for name, value in _of_axis(record, axis).items()]
    return record.params.get(axis, "") + (f" ({', '.join(own)})" if own else "")


def _data(record: Record) -> str:
    counts = ", ".join(f"{count} {name}" for name, count in record.subjects.items())
    condition = "" if record.params["condition"] == "all" else f" in the condition {record.params['condition']}"
    amount = (
        f"{record.facts['table_rows']} table rows" if record.on_table else f"{record.facts['recordings']} recordings"
    )
    text = f"The data were {amount} of {record.facts['people']} people{condition} from {record.data}"
    text += f" ({DATA_KINDS[record.data_kind]}). The target was {record.params['target']}; "
    text += f"{record.metrics['n_subjects']:.0f} people were scored ({counts})."
    if len(record.classes) == 2:
        text += f" The positive class was {record.classes[-1]}."
    return text + " The labels were shuffled, so the scores show what the protocol yields on nothing." * record.shuffled


def _notch(record: Record) -> str:
    """The frequencies that were removed. Results without this fact named them all in their setting."""

    def hertz(frequencies: list[float]) -> str:
        return " and ".join(f"{frequency:g}" for frequency in frequencies) + " Hz"

    notched = record.facts.get("notch")
    if notched is None:
        return f"{record.params['preprocess.notch'].strip('[]')} Hz"
    if isinstance(notched, dict):
        return " and at ".join(f"{hertz(frequencies)} in {dataset}" for dataset, frequencies in notched.items())
    return hertz(notched)


def _cleaning(record: Record) -> str:
    if record.on_table:
        return (
            "The features were computed elsewhere; how the signals were recorded and cleaned is not known to the run."
        )
    how, facts = _of_axis(record, "preprocess"), record.facts
    kind = "FIR" if how["filter"] == "fir" else f"Butterworth (order {how['order']})"
    edges = [f"a high-pass at {how['highpass']} Hz"] if "highpass" in how else []
    edges += [f"a low-pass at {facts['lowpass']:g} Hz"] if facts["lowpass"] else []
    steps = [
        f"sampled at {facts['sfreq']:g} Hz",
        *[f"filtered by zero-phase {kind} with {' and '.join(edges)}"] * bool(edges),
    ]
    steps += [f"notch-filtered at {_notch(record)}"] if "notch" in how else []
    steps += ["cleaned with GEDAI"] if how["gedai"] == "true" else []
    steps += ["cleaned with ICA and ICLabel"] if how["ica"] == "true" else []
    steps += {"average": ["referenced to the average"], "rest": ["referenced by REST"]}.get(how["reference"], [])
    steps += [f"z-scored over {_ZSCORES[how['zscore']]}"] if how["zscore"] != "none" else []
    first = " before filtering" * (how["epochs_first"] == "true")
    own = " in the smallest montage" * (how["harmonise"] == "separate")
    text = f"Signals ({len(facts['channels'])} channels{own}) were {', '.join(steps)},"
    text += f" and cut into epochs of {how['epoch_seconds']} s{first}."
    if "reject" in how:
        text += f" Epochs in which a channel swung more than {how['reject']} times as far as in its median epoch were dropped."
    return f"{text} A recording gave {' to '.join(f'{own:g}' for own in dict.fromkeys(facts['seconds']))} s."


def _band(record: Record) -> str:
    name, how = record.params.get("band"), _of_axis(record, "band")
    if name in (None, "broadband") and "low" not in how:
        return ""
    if name == "tuned":
        return " in a band that tuning chose"
    if "low" in how:
        return f" in the band {name} ({how['low']}-{how['high']} Hz, by {how['method']})"
    return f" in the bands {_settings(record, 'band')}"


def _table_features(record: Record) -> str:
    facts = record.facts
    text = (
        f"The features were {len(facts['feature_names'])} columns of the table ({listed(facts['feature_names'], 12)})"
    )
    if any(key.startswith("tune.features") for key in record.params):
        text = f"Tuning chose among the table's columns ({record.params['tune.features']})".replace('"', "")
    elif facts["logged"]:
        text += f", with the base-10 logarithm taken of {listed(facts['logged'], 12)}"
    sentences = [f"{text}."]
    if record.params["rows"] == "recording":
        sentences.append(f"The rows of each recording were averaged, which left {facts['rows']}.")
    if facts["missing_cells"]:
        sentences.append("Missing cells were imputed with the median of each fold's training rows.")
    return " ".join(sentences)


def _features(record: Record) -> str:
    if record.on_table:
        return _table_features(record)
    own = record.params
    states = f" with {own['states']} states" if "states" in own else ""
    text = f"The features were {_settings(record, 'features')}{states}{_band(record)}"
    return f"{text}: {record.facts['rows']} rows, one for each {own['rows']}, of {record.facts['columns']} columns."


def _model(record: Record) -> str:
    own = record.params
    equal = [
        what for what, key in (("subjects", "subject_weights"), ("classes", "class_weights")) if own[key] == "true"
    ]
    weighs = equal and not record.has_note(NoteKind.NO_SAMPLE_WEIGHT)
    text = f"The classifier was {_settings(record, 'model')}, after the steps {_settings(record, 'steps').strip(' ()')}"
    if not weighs:
        return f"{text}."
    text += f", with {' and '.join(equal)} weighted equally."
    if "pool" in own and "classes" in equal and record.scoring_version > 1:
        text += " The classes were balanced within each dataset."
    return text


def _tuning(record: Record) -> str:
    if record.params["tune"] == "none":
        return "No setting was tuned within this run."
    trials, folds, metric = (record.params[f"tune.{name}"] for name in ("trials", "folds", "metric"))
    method = f"Inside each training fold, {trials} Optuna trials maximised {metric} on {folds} folds of whole subjects."
    sentences = [method, *tuned.sentences(record)]
    if record.facts.get("rescaled"):
        sentences.append("Each fold's scores were standardised by the model's scores on its training subjects.")
    return " ".join(sentences)


def _splits(record: Record) -> str:
    how = _of_axis(record, "cv")
    scheme = _SCHEMES.get(record.params["cv"], record.params["cv"]).format_map({"folds": "?", "test_share": "?"} | how)
    return f"It was evaluated by {scheme}{f', {repeats} times' if (repeats := how.get('repeats', '1')) != '1' else ''}."


def _leakage(record: Record) -> str:
    """Serious findings on ids stand among the limitations; the others say how ids were joined."""
    on_ids = [alert.text for alert in record.alerts if alert.kind in KINDS_ON_PEOPLE and not alert.is_serious]
    return " ".join([_protocol(record), *on_ids])


def _protocol(record: Record) -> str:
    if record.protocol == "safe" and record.on_table:
        return (
            "No test subject touched anything that was learnt here. That does not cover how the features were "
            "computed or selected before they came into the table."
        )
    if record.protocol == "safe":
        return "No test subject touched anything that was learnt across subjects."
    return f"The protocol is {record.protocol.upper()}, and no estimate for new people: {'; '.join(record.protocol_reasons)}."


def _interval_method(record: Record) -> str:
    return "bootstrap" if record.has_note(NoteKind.EARLIER_INTERVALS) else "delong"


def _intervals(record: Record) -> str:
    if _interval_method(record) == "bootstrap":
        return "Brackets are 95% intervals from resampling subjects."
    text = "Brackets are 95% intervals, by DeLong's method for the AUROC and from resampling subjects otherwise"
    if record.cross_validated:
        text += (
            f"; variances were multiplied by {CROSS_VALIDATION_FACTOR}, tinnibench's own allowance for the dependence "
            "between folds"
        )
    return f"{text}."


def _scores(record: Record) -> str:
    auroc, balanced = (interval(record.metrics, name) for name in ("auroc", "balanced_accuracy"))
    scores = (
        f"With one decision for each subject, the AUROC was {auroc} and the balanced accuracy {balanced}; "
        f"chance is 0.50 and {1 / len(record.classes):.2f}."
    )
    return " ".join([scores, *breakdown.sentences(record), _intervals(record)])


def _limitations(record: Record) -> str:
    texts = [alert.text for alert in record.serious_alerts]
    return f"Warnings on this score: {' '.join(texts)}" if texts else ""


def _software(record: Record) -> str:
    versions = ", ".join(f"{name} {record.versions[name]}" for name in ("tinnibench", "python", "mne", "scikit-learn"))
    return f"The software was {versions}, with the seed {record.params['seed']}."


def paragraph(record: Record) -> str:
    parts = (_data, _cleaning, _features, _model, _tuning, _splits, _leakage, _scores, _limitations, _software)
    return " ".join(filter(None, (part(record) for part in parts)))


def checklist(record: Record) -> list[dict[str, str]]:
    """Topics that REFORMS and TRIPOD+AI ask about. It does not replace their forms."""
    audit = " ".join(alert.text for alert in record.alerts if alert.from_audit)
    if record.on_table:
        audit = f"{audit or 'The audit found no copied rows or confounds.'} The signals could not be checked."
    elif not audit:
        audit = "The audit found no copies, confounds or poor signals."
    left_out = (
        f"{len(record.exclusions)} recordings or rows of the participants table; exclusions.csv gives each reason."
    )
    answers = {
        "Aim, and the population that the claim is about": UNKNOWN,
        "Setting, dates, eligibility and ethics approval": UNKNOWN,
        "How the outcome was diagnosed, and by whom": UNKNOWN,
        "Data, outcome and sample size": _data(record),
        "Why this sample size": UNKNOWN,
        "Exclusions": left_out if record.exclusions else "None.",
        "Data quality, copies and confounds": " ".join([audit, *record.audit_gaps]),
        "Preprocessing": _cleaning(record),
        "Predictors": _features(record),
        "Model and class imbalance": _model(record),
        "Tuning": _tuning(record),
        "Other models and settings that were tried": f"{UNKNOWN} The leaderboard counts those in the store.",
        "Split": _splits(record),
        "Leakage": " ".join(dict.fromkeys([_protocol(record), *record.people_warnings])),
        "Performance and its uncertainty": _scores(record),
        "Baselines and significance": " ".join(controls.sentences(record)) or "None was run; controls=all adds them.",
        "External validation": _splits(record)
        if record.params["cv"] in ("cross_dataset", "leave_dataset_out")
        else "None in this run.",
        "Calibration, fairness and subgroups": "Not assessed.",
        "Warnings": " ".join(dict.fromkeys([*(alert.text for alert in record.serious_alerts), *record.notes]))
        or "None.",
        "Software": _software(record),
        "Command": record.command,
        "Funding, conflicts of interest, registration and data sharing": UNKNOWN,
    }
    return [{"item": item, "this run": answer} for item, answer in answers.items()]


@functools.cache
def _entries() -> dict[str, Any]:
    return read_yaml(PACKAGE / "reports" / "references.yaml")


def references(record: Record) -> list[str]:
    facts = record.params | {"breakdown": ",".join(record.breakdown), "intervals": _interval_method(record)}

    def met(key: str, values: list[str]) -> bool:
        return bool(set(re.split(r"[\[\]+,]", facts.get(key, ""))) & set(values))

    cited = [
        own["text"]
        for own in _entries().values()
        if "when" not in own or any(met(*pair) for pair in own["when"].items())
    ]
    data = [f"The dataset: doi:{value}." for key, value in record.params.items() if key.endswith(".doi")]
    return [f"tinnibench {record.versions['tinnibench']}.", *data, *sorted(cited)]


def as_markdown(record: Record) -> str:
    cited = "\n".join(f"- {markdown(text)}" for text in references(record))
    parts = ["## Methods", markdown(paragraph(record)), "## Reporting checklist, after REFORMS and TRIPOD+AI"]
    return "\n\n".join([*parts, render(checklist(record), "md"), "## References", cited]) + "\n"
