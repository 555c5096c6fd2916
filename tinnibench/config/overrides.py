"""Parse and write `key=value` arguments: Hydra's grammar, except that paths and names are taken as they are typed.

The key decides how the text after `=` is read:

- *Verbatim*, as for `dataset.path=a,b`: the whole text is one value.
- As *names*, as for `dataset.exclude=[01,02]`: commas and brackets make lists, but `01` stays text.
- By Hydra's grammar, as for `model.C=0.1,1`: numbers become numbers.

The keys in `GROUP_OF` take a *choice*, which is the name of a YAML file, as in `model=svm_rbf`.
"""

import fnmatch
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString
from hydra.errors import HydraException

from tinnibench.config.options import GROUP_OF, PATH_SETTINGS, Options, with_absolute_path
from tinnibench.errors import UserError

_VERBATIM_SETTINGS = (*PATH_SETTINGS, "pattern", "label")
"""The whole text after `=` is their value, with its commas and brackets."""
_NAME_SETTINGS = (
    "name", "positive", "target", "condition", "sheet", "variable", "exclude", "task", "visit", "run", "channels",
    "drop_channels", "experiment", "where", "rename", "columns", "rename_channels", "groups", "formats",
    "default_condition", "acq", "blocks", "block_ends", "same_people",
)  # fmt: skip
"""Their values are names or lists of names, so `01` stays text, where Hydra would make it a number."""

_QUOTES = "'\""
_GLOB = re.compile(r"glob\((?P<include>.+?)(?:,\s*exclude=\[?(?P<exclude>.*?)\]?)?\)")
_BRACKET = re.compile(r"[\[\]{}()]")
_UNQUOTED_NAME = re.compile(r"[\w./+*-]+")
_UNQUOTED_TEXT = re.compile(r"[A-Za-z_*][\w./+*-]*")
"""What Hydra reads as text even without quotation marks, apart from the `_RESERVED_WORDS`."""
_RESERVED_WORDS = ("null", "true", "false")


@dataclass(frozen=True)
class Override:
    """A key, with the values that it is given."""

    key: str
    values: tuple[Any, ...]
    """More than one in a sweep."""


def parse_override(argument: str, options: Options, sweeping: bool) -> Override:
    """Parse one `key=value` argument: `band=alpha,beta` gives `Override("band", ("alpha", "beta"))`.

    As in Hydra, `~key` sets a key to null, and `+key=value` is allowed; here the `+` changes nothing. `key=null` and
    `key=` also give null. Raises `UserError` if the argument is malformed, or if it gives several values and the
    command is not `sweeping`.
    """
    key, equals, text = argument.lstrip("+").partition("=")
    if key.startswith("~"):
        return Override(key.removeprefix("~"), (None,))
    if not equals or not key:
        raise UserError(f"'{argument}' is not of the form key=value. Put quotation marks around a value with spaces.")
    if text in ("null", ""):
        return Override(key, (None,))

    if _is_verbatim(key, text):
        values = list(_parse_verbatim(_last_word(key), text, sweeping))
    else:
        values = _parse_values(key, text, options)
    if not values:
        raise UserError(f"{argument} gives no value.")
    if len(values) > 1 and not sweeping:
        raise UserError(
            f"{argument} gives several values. Add -m to sweep over them, or write a list as {key}=[{text}]."
        )
    return Override(key, tuple(values))


def format_override(key: str, value: Any) -> str:
    """Write the argument that gives a key one value: the reverse of `parse_override`."""
    if isinstance(value, str) and _last_word(key) in _VERBATIM_SETTINGS:
        return f"{key}={value}"
    return f"{key}={_format_value(value, _takes_names(key))}"


def _parse_values(key: str, text: str, options: Options) -> list[Any]:
    """Return the values in the text after `=`; several if the text is a sweep. The key decides how the text is read."""
    takes_choice = key in GROUP_OF
    glob = _GLOB.fullmatch(text)  # as in `model=glob(svm_*)`
    if takes_choice and glob:
        return _matching_choices(key, glob, options)
    is_dictionary = text.startswith("{")  # only Hydra's grammar can read one
    if _takes_names(key) and not is_dictionary:
        return _parse_names(_without_choice_function(text))
    # For `features=table`, the setting `log` lists columns by name. A user's own feature set may have a `log` that
    # takes another type, such as `true`. The feature set is not known here, so both readings are tried.
    if key.endswith("features.log"):
        return _parse_by_hydra_or_as_names(key, text)
    return _parse_by_hydra(key, text)


def _last_word(key: str) -> str:
    """Return the part of a key after its last dot: `path` for `dataset.path`."""
    return key.rpartition(".")[2]


def _takes_names(key: str) -> bool:
    """Tell whether a key's values are names, which stay text even if they look like numbers.

    The last word but one counts too, since a setting may be a dictionary: `dataset.where.site` takes names because
    `where` does.
    """
    last_two_words = key.split(".")[-2:]
    return key in GROUP_OF or any(word in _NAME_SETTINGS for word in last_two_words)


def _is_verbatim(key: str, text: str) -> bool:
    """Tell whether the text after `=` is to be taken as it is typed.

    That holds for paths, patterns and labels, and for a choice that is given as an existing file, as in
    `model=my/svm.yaml`.
    """
    is_file_of_choice = key in GROUP_OF and Path(text).is_file()
    return is_file_of_choice or _last_word(key) in _VERBATIM_SETTINGS


def _parse_verbatim(setting: str, text: str, sweeping: bool) -> tuple[Any, ...]:
    """Return a tuple with the whole text as its one value. If the setting holds a path, the path is made absolute.

    There is one exception. In a sweep, `dataset.path=a,b` gives two values if `a` and `b` both exist and no path is
    called `a,b`.
    """
    whole_text = _unquoted(text)
    texts = [whole_text]
    may_be_several_paths = sweeping and setting in PATH_SETTINGS and not Path(whole_text).exists()
    if may_be_several_paths:
        parts = _split_at_commas(text)
        if all(Path(part).exists() for part in parts):
            texts = parts
    return tuple(with_absolute_path(setting, value, Path.cwd()) for value in texts)


def _matching_choices(key: str, glob: re.Match[str], options: Options) -> list[str]:
    """Return the names of the choices that Hydra's `glob(INCLUDE, exclude=[...])` stands for.

    For example, `model=glob(svm_*, exclude=[svm_linear])` gives each model whose name starts with `svm_`, except
    `svm_linear`. `glob` is the match of `_GLOB` on that text.
    """
    excluded_patterns = _split_at_commas(glob["exclude"]) if glob["exclude"] else []
    all_choice_names = list(options.files(GROUP_OF[key]))
    names = []
    for name in fnmatch.filter(all_choice_names, glob["include"]):
        # The choice `table` reads ready-made features from a file, so it can't run on the same data as the others.
        if options.is_table(key, name):
            continue
        if not any(fnmatch.fnmatch(name, pattern) for pattern in excluded_patterns):
            names.append(name)
    return names


def _without_choice_function(text: str) -> str:
    """Turn Hydra's `choice(a,b)` into `a,b`."""
    if text.startswith("choice("):
        return text.removeprefix("choice(")[:-1]
    return text


def _parse_names(text: str) -> list[Any]:
    """Return the comma-separated items of a text: `01,[a,b],null` gives `["01", ["a", "b"], None]`."""
    items: list[Any] = []
    for part in _split_at_commas(text):
        if part.startswith("[") and part.endswith("]"):
            items.append(_parse_names(part[1:-1]))
        elif part == "null":
            items.append(None)
        else:
            items.append(_unquoted(part))
    return items


def _parse_by_hydra(key: str, text: str) -> list[Any]:
    """Return the values that Hydra's grammar reads in the text: one value, or several for a sweep such as `range(1,4)`.

    If Hydra can't read the text and the text has no brackets, it is split at its commas and the parts are returned as
    text. Raises `UserError` if such a text has brackets, and for `interval(...)`, whose values can't be listed.
    """
    try:
        parsed = OverridesParser.create().parse_override(f"key={text}")  # only the value matters, so any key will do
        if parsed.is_interval_sweep():
            raise UserError(f"{key}={text}: an interval can't be swept. List the values, or use tune=optuna.")
        values = parsed.sweep_iterator() if parsed.is_sweep_override() else [parsed.value()]
        return [_without_hydra_types(value) for value in values]
    except HydraException as error:
        if _BRACKET.search(text):
            first_line = str(error).splitlines()[0]
            raise UserError(f"{key}={text} can't be parsed: {first_line}.") from None
        return [_unquoted(part) for part in _split_at_commas(text)]


def _parse_by_hydra_or_as_names(key: str, text: str) -> list[Any]:
    """Return the values that Hydra's grammar reads in the text. If that fails, read the text as names."""
    try:
        return _parse_by_hydra(key, text)
    except UserError:
        return _parse_names(text)


def _without_hydra_types(value: Any) -> Any:
    """Return a parsed value with each of Hydra's `QuotedString` objects in it replaced by a plain string."""
    if isinstance(value, dict):
        return {str(_without_hydra_types(key)): _without_hydra_types(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_hydra_types(item) for item in value]
    return value.text if isinstance(value, QuotedString) else value


def _split_at_commas(text: str) -> list[str]:
    """Split a text at the commas outside brackets and quotation marks: `a,[b,c],'d,e'` has three parts.

    The parts keep their brackets and quotation marks. Spaces around a part are stripped, and empty parts are dropped.
    """
    parts = [""]
    bracket_depth = 0
    open_quote = None
    for character in text:
        if open_quote:
            if character == open_quote:
                open_quote = None
        elif _opens_quote(character, parts[-1]):
            open_quote = character
        elif character in "[(":
            bracket_depth += 1
        elif character in "])":
            bracket_depth -= 1
        elif character == "," and bracket_depth == 0:
            parts.append("")
            continue  # a separating comma is the only character that goes into no part
        parts[-1] += character
    return _stripped_and_not_empty(parts)


def _stripped_and_not_empty(parts: list[str]) -> list[str]:
    return [part.strip() for part in parts if part.strip()]


def _opens_quote(character: str, text_before: str) -> bool:
    """Tell whether this is a quotation mark at the start of a value. Elsewhere it is an apostrophe, as in `O'Neil`."""
    if character not in _QUOTES:
        return False
    text_before = text_before.strip()
    return not text_before or text_before.endswith(("[", ","))


def _unquoted(text: str) -> str:
    """Return the text without the pair of quotation marks around it, if it has one."""
    is_quoted = len(text) > 1 and text[0] in _QUOTES and text[-1] == text[0]
    return text[1:-1] if is_quoted else text


def _format_value(value: Any, as_name: bool) -> str:
    """Return the text after `=` that is parsed back to this value, such as `[a,b]` for `["a", "b"]`.

    `as_name` says that the text will be read as names and not by Hydra's grammar. A string such as `01` then needs no
    quotation marks.
    """
    if isinstance(value, dict):  # always read by Hydra
        entries = [f"{key}:{_format_value(item, as_name=False)}" for key, item in value.items()]
        return "{" + ",".join(entries) + "}"
    if isinstance(value, list | tuple):
        items = [_format_value(item, as_name) for item in value]
        return "[" + ",".join(items) + "]"
    if isinstance(value, str):
        return _quoted_if_needed(value, as_name)
    return json.dumps(value)


def _quoted_if_needed(text: str, as_name: bool) -> str:
    """Put quotation marks around a text if it would otherwise be read as something else, such as `null` or `a,b`."""
    unquoted_form = _UNQUOTED_NAME if as_name else _UNQUOTED_TEXT
    if unquoted_form.fullmatch(text) and text not in _RESERVED_WORDS:
        return text
    quote = '"' if "'" in text else "'"
    return f"{quote}{text}{quote}"
