"""Take local paths and subjects' ids out of a record before it is published."""

import re
import shlex
from dataclasses import replace
from typing import Any

from tinnibench.tracking.alerts import Alert
from tinnibench.tracking.record import Record

_PRIVATE_KEY = re.compile(r"(^|\.)(path|participants|patients_path|controls_path|exclude|pattern|weights)$")
_BY_ID = re.compile(r"where\b.*(\bid|_id|subject|participant|code|file)", re.IGNORECASE)
_LOCAL_PATH = re.compile(r"(?:^|(?<=[\s=\[,'\"(]))(?:~?/|[A-Za-z]:[\\/]|\\\\|\.\.?/)[^\s'\",\])]+")
_PUBLIC_PARTS_OF_FINDINGS = ("kind", "summary", "caption", "severity", "topic", "next_step")


def _text(text: str) -> str:
    return _LOCAL_PATH.sub("PATH", text)


def _value(key: str, value: str) -> str:
    if key.lstrip("+") == "same_people" or _BY_ID.search(f"{key}={value}"):
        return "[IDS]"
    if _PRIVATE_KEY.search(key) and (not key.endswith("weights") or _LOCAL_PATH.match(value)):
        return "[IDS]" if key.endswith("exclude") else key.rpartition(".")[2].upper()
    return "FILE.yaml" if value.endswith((".yaml", ".yml")) else "PATH" if _LOCAL_PATH.match(value) else _text(value)


def _command(command: str) -> str:
    words = shlex.split(command)
    for index, word in enumerate(words):
        key, equals, value = word.partition("=")
        if words[index - 1] in ("--config", "--config-dir"):
            words[index] = "PATH"
        elif equals:
            words[index] = f"{key}={_value(key, value)}"
    return shlex.join(words)


def _finding(finding: dict[str, Any]) -> dict[str, Any]:
    kept = {name: finding[name] for name in _PUBLIC_PARTS_OF_FINDINGS if name in finding}
    return kept | {"message": Alert.of_finding(finding).text}


def _note(note: dict[str, Any]) -> dict[str, Any]:
    return note | {"text": _text(note["text"])}


def public(record: Record) -> Record:
    """Its decisions stay, since the site's statistics come from them; no page shows them."""
    return replace(
        record,
        params={key: _value(key, value) for key, value in record.params.items()},
        overrides=[],
        command=_command(record.command),
        notes=list(map(_text, record.notes)),
        typed_notes=list(map(_note, record.typed_notes)),
        data_notes=[],
        exclusions=[{} for _ in record.exclusions],
        findings=[_finding(finding) for finding in record.findings],
    )
