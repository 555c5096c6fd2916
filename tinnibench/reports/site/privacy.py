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
    """Return the record with placeholders for local paths and subjects' ids, and without the parts that name subjects.

    Its decisions stay, since the site's statistics come from them; no page shows them. Of its exclusions, only their
    number stays.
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
    """Return a setting's value, or a placeholder such as `[IDS]` or `PATH` if it is private."""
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
    joins_ids = key.lstrip("+") == "same_people"
    excludes_ids = key.rpartition(".")[2] == "exclude"
    selects_by_id = _SELECTION_BY_ID.search(f"{key}={value}") is not None
    return joins_ids or excludes_ids or selects_by_id


def _is_private_setting(key: str, value: str) -> bool:
    if _PRIVATE_KEY.search(key) is None:
        return False
    if key.endswith("weights"):  # they can also be given by a public name
        return _LOCAL_PATH.match(value) is not None
    return True


def _public_command(command: str) -> str:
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
    """Return a finding with its summary and next step in place of its message, which can name subjects."""
    public_fields = {name: finding[name] for name in _PUBLIC_FIELDS_OF_FINDINGS if name in finding}
    return public_fields | {"message": Alert.of_finding(finding).text}
