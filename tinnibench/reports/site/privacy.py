"""Take local paths and subjects' ids out of a record before it is published."""

import re
import shlex
from dataclasses import replace
from typing import Any

from tinnibench.tracking.alerts import Alert
from tinnibench.tracking.record import Record

_PRIVATE_KEY = re.compile(r"(^|\.)(path|participants|patients_path|controls_path|exclude|pattern|weights)$")
_SELECTION_BY_ID = re.compile(r"where\b.*(\bid|_id|subject|participant|code|file)", re.IGNORECASE)
_LOCAL_PATH = re.compile(
    r"""
    (?: ^ | (?<=[\s=\[,'"(]) )                    # at the start of a word or a value
    (?: ~?/ | [A-Za-z]:[\\/] | \\\\ | \.\.?/ )    # the root or home, a drive, a network share, or ./ and ../
    [^\s'",\])]+                                  # up to the end of the word or the value
    """,
    re.VERBOSE,
)
_FLAGS_WITH_PATHS = ("--config", "--config-dir")
_PUBLIC_FIELDS_OF_FINDINGS = ("kind", "summary", "caption", "severity", "topic", "next_step")


def public(record: Record) -> Record:
    """Return a copy of a run's stored result that may be published.

    Local paths and subjects' ids are replaced by placeholders, and the parts that can name subjects are emptied. Each
    exclusion becomes an empty dict, so that they can still be counted. The subjects' predictions (`decisions`) are
    kept, because the site's statistics are computed from them; no page shows them.
    """
    return replace(
        record,
        params={key: _public_value(key, value) for key, value in record.params.items()},
        overrides=[],
        command=_public_command(record.command),
        notes=[_without_paths(text) for text in record.notes],
        typed_notes=[note | {"text": _without_paths(note["text"])} for note in record.typed_notes],
        data_notes=[],
        exclusions=[{} for _ in record.exclusions],
        findings=[_public_finding(finding) for finding in record.findings],
    )


def _without_paths(text: str) -> str:
    return _LOCAL_PATH.sub("PATH", text)


def _public_value(key: str, value: str) -> str:
    """Return a setting's value as it may be published.

    - Subjects' ids, as in `dataset.exclude`, become `[IDS]`.
    - A private setting becomes the last word of its key in capitals: `dataset.pattern` gives `PATTERN`.
    - The name of a YAML file becomes `FILE.yaml`.
    - Any other local path becomes `PATH`, whether it is the whole value or a part of it.
    """
    if _holds_ids(key, value):
        return "[IDS]"
    if _is_private_setting(key, value):
        return key.rpartition(".")[2].upper()
    if value.endswith((".yaml", ".yml")):
        return "FILE.yaml"
    if _LOCAL_PATH.match(value):
        return "PATH"
    return _without_paths(value)


def _holds_ids(key: str, value: str) -> bool:
    """Return whether a setting can name subjects: `same_people`, an `exclude`, or a `where` that mentions an id column."""
    joins_ids = key.lstrip("+") == "same_people"  # on the command line, a key can start with +
    excludes_ids = key.rpartition(".")[2] == "exclude"
    selects_by_id = _SELECTION_BY_ID.search(f"{key}={value}") is not None
    return joins_ids or excludes_ids or selects_by_id


def _is_private_setting(key: str, value: str) -> bool:
    """Return whether a setting's whole value must be hidden, as that of `dataset.path` must."""
    if _PRIVATE_KEY.search(key) is None:
        return False
    if key.endswith("weights"):  # a network's weights are either a local file, or a public name on a model hub
        return _LOCAL_PATH.match(value) is not None
    return True


def _public_command(command: str) -> str:
    """Return a run's command with placeholders for its private parts.

    `tinnibench run dataset.path=/data/eeg --config my.yaml` becomes `tinnibench run dataset.path=PATH --config PATH`.
    """
    public_words = []
    previous_word = ""
    for word in shlex.split(command):
        key, equals_sign, value = word.partition("=")
        if previous_word in _FLAGS_WITH_PATHS:
            public_words.append("PATH")
        elif equals_sign:
            public_words.append(f"{key}={_public_value(key, value)}")
        else:
            public_words.append(word)
        previous_word = word
    return shlex.join(public_words)


def _public_finding(finding: dict[str, Any]) -> dict[str, Any]:
    """Return a finding of the data audit with only its public fields.

    Its `message` can name subjects, so it is replaced by the finding's summary and next step, which name none.
    """
    public_fields = {name: finding[name] for name in _PUBLIC_FIELDS_OF_FINDINGS if name in finding}
    return public_fields | {"message": Alert.of_finding(finding).text}
