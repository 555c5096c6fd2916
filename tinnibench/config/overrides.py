"""`key=value` arguments, in Hydra's grammar, except that paths and names are taken as they are typed."""

import fnmatch
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString
from hydra.errors import HydraException

from tinnibench.config.options import GROUP_OF, PATH_KEYS, Options, absolute
from tinnibench.errors import UserError

_WHOLE = (*PATH_KEYS, "pattern", "label")
_NAMES = (
    "name", "positive", "target", "condition", "sheet", "variable", "exclude", "task", "visit", "run", "channels",
    "drop_channels", "experiment", "where", "rename", "columns", "rename_channels", "groups", "formats",
    "default_condition", "acq", "blocks", "block_ends", "same_people",
)  # fmt: skip


@dataclass(frozen=True)
class Override:
    key: str
    values: tuple[Any, ...]
    """More than one in a sweep."""


def _is_name(key: str) -> bool:
    return key in GROUP_OF or any(part in _NAMES for part in key.split(".")[-2:])


def parse_override(argument: str, options: Options, sweeping: bool) -> Override:
    key, equals, text = argument.lstrip("+").partition("=")
    if key.startswith("~"):
        return Override(key[1:], (None,))
    if not equals or not key:
        raise UserError(f"'{argument}' is not of the form key=value. Put quotation marks around a value with spaces.")
    last = key.rpartition(".")[2]
    if text in ("null", ""):
        return Override(key, (None,))
    if last in _WHOLE or (key in GROUP_OF and Path(text).is_file()):
        texts = [_unquoted(text)]
        if (
            sweeping
            and last in PATH_KEYS
            and not Path(texts[0]).exists()
            and all(Path(t).exists() for t in _split(text))
        ):
            texts = _split(text)
        return Override(key, tuple(absolute(last, own, Path.cwd()) for own in texts))
    if key in GROUP_OF and (pattern := re.fullmatch(r"glob\((.+?)(?:,\s*exclude=\[?(.*?)\]?)?\)", text)):
        # A glob sweeps over what can be computed from one dataset, so it never brings in the choice `table`.
        names = [
            name for name in fnmatch.filter(options.files(GROUP_OF[key]), pattern[1]) if not options.is_table(key, name)
        ]
        values = [n for n in names if not any(fnmatch.fnmatch(n, out) for out in _split(pattern[2] or ""))]
    elif _is_name(key) and not text.startswith("{"):
        values = [
            _names(part) for part in _split(text.removeprefix("choice(")[:-1] if text.startswith("choice(") else text)
        ]
    elif key.endswith("features.log"):
        values = _by_hydra_or_as_names(key, text)
    else:
        values = _by_hydra(key, text)
    if not values:
        raise UserError(f"{argument} gives no value.")
    if len(values) > 1 and not sweeping:
        raise UserError(
            f"{argument} gives several values. Add -m to sweep over them, or write a list as {key}=[{text}]."
        )
    return Override(key, tuple(values))


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotation marks."""
    parts, depth, quote = [""], 0, ""
    for character in text:
        if character == quote or (not quote and character in "'\"" and parts[-1].strip()[-1:] in ("", "[", ",")):
            quote = "" if quote else character
        elif not quote:
            depth += (character in "[(") - (character in "])")
        if character == "," and not depth and not quote:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _names(text: str) -> Any:
    if text.startswith("[") and text.endswith("]"):
        return [_names(part) for part in _split(text[1:-1])]
    return None if text == "null" else _unquoted(text)


def _by_hydra(key: str, text: str) -> list[Any]:
    try:
        parsed = OverridesParser.create().parse_override(f"key={text}")
        if parsed.is_interval_sweep():
            raise UserError(f"{key}={text}: an interval can't be swept. List the values, or use tune=optuna.")
        return [
            _plain(value) for value in (parsed.sweep_iterator() if parsed.is_sweep_override() else [parsed.value()])
        ]
    except HydraException as error:
        if re.search(r"[\[\]{}()]", text):
            raise UserError(f"{key}={text} can't be parsed: {str(error).splitlines()[0]}.") from None
        return [_unquoted(part) for part in _split(text)]


def _by_hydra_or_as_names(key: str, text: str) -> list[Any]:
    """For a key that holds names of columns in our features, but may hold anything in a user's own."""
    try:
        return _by_hydra(key, text)
    except UserError:
        return [_names(part) for part in _split(text)]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(_plain(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value.text if isinstance(value, QuotedString) else value


def argument(key: str, value: Any) -> str:
    """The reverse of `parse_override`, for one value."""
    whole = isinstance(value, str) and key.rpartition(".")[2] in _WHOLE
    return f"{key}={value if whole else _written(value, _is_name(key))}"


def _written(value: Any, is_name: bool) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_written(item, False)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(_written(item, is_name) for item in value) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    bare = re.fullmatch(r"[\w./+*-]+" if is_name else r"[A-Za-z_*][\w./+*-]*", value)
    return value if bare and value not in ("null", "true", "false") else f'"{value}"' if "'" in value else f"'{value}'"
