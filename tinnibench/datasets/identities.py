"""A file's identity (its subject, class, condition and visit), and how `dataset.pattern` reads that from its path."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tinnibench.errors import UserError, unknown_name_error

VISIT = re.compile(r"(?:^|[\W_])(?:ses|session|visit)[-_ ]?([a-z]*\d+|(?<=-)[a-z]+)(?=$|[\W_])", re.IGNORECASE)
"""A visit in a name, as in `_ses-pre` or `_visit2`. Its group 1 is the label: `pre`, `2`."""

RUN = re.compile(r"(?:^|[\W_])(?:run[-_ ]?\d+|eeg|raw|epo)(?=$|[\W_])|task-", re.IGNORECASE)
"""A run in a name, as in `_run2`, or another part that names neither a person nor a condition, such as `_eeg`."""

EYES = re.compile(r"(?:eyes?[\W_]*)?(?:open|closed?)(?![a-z])|(?<![a-z])e[oc](?![a-z])", re.IGNORECASE)
"""An eye state in a name, as in `EO` or `eyes_closed`."""

_PATTERN_FIELDS = ("subject", "group", "condition", "visit", "site")
_WILDCARDS = {"*": "[^/]*", "**": ".*", "**/": "(?:.*/)?"}
_START_OF_NAME = "(?:^|/)"
_ANY_EXTENSION_AND_END = r"(?:\.\w+)?(?:\.gz)?$"
_PLACEHOLDER = re.compile(r"\{(\w*)\}")
_PLACEHOLDER_OR_WILDCARD = re.compile(r"(\{\w*\}|\*\*/?|\*)")
_SUBJECT_HINT = "Say where the id stands with dataset.pattern, as in '{group}/{subject}_{condition}'."


@dataclass(frozen=True)
class Identity:
    """What is known of a file before it is read."""

    subject: str
    group: str | None = None
    condition: str | None = None
    visit: str | None = None
    site: str | None = None
    """Given where ids start again at each site. The subject then starts with it."""


def stem(path: str) -> str:
    """Return a path without its extension, and without a `.gz` after that."""
    return re.sub(r"\.\w+$", "", path.removesuffix(".gz"))


def at_site(subject: str, site: str) -> str:
    """Return an id with its site in front, as in `Berlin-P01`, for a study in which other sites have a P01 too."""
    return f"{site}-{subject}"


def by_pattern(paths: Sequence[str], pattern: str) -> dict[str, Identity]:
    """Return the identity that a template or a regular expression gives to each path that matches it.

    Raises `UserError` if the pattern is not valid, has an unknown field, or has no subject.

    Examples
    --------
    >>> by_pattern(["tinnitus/P01_rest.edf", "notes.txt"], "{group}/{subject}_{condition}")
    {'tinnitus/P01_rest.edf': Identity(subject='P01', group='tinnitus', condition='rest', visit=None, site=None)}
    """
    expression = _compile(pattern)
    identities = {}
    for path in paths:
        match = expression.search(stem(path))
        if match is None:  # the pattern may spell the extension out
            match = expression.search(path)
        if match is None or not match["subject"]:
            continue
        values = match.groupdict()
        if values.get("site"):
            values["subject"] = at_site(values["subject"], values["site"])
        identities[path] = Identity(**values)
    return identities


def as_expression(pattern: str) -> str:
    """Return a template such as `{subject}_{condition}` as a regular expression for the end of a path.

    Each placeholder becomes a named group, and one that occurs twice must match the same text twice. `*` matches within
    one name, and `**` across folders. An extension may follow. A pattern that is already a regular expression, with a
    group `(?P<...>`, is returned as it is.
    """
    if "(?P<" in pattern:
        return pattern
    expression = _START_OF_NAME
    seen_fields = set()
    parts = _PLACEHOLDER_OR_WILDCARD.split(pattern)  # the placeholders, the wildcards, and the plain text between them
    for part in parts:
        placeholder = _PLACEHOLDER.fullmatch(part)
        if placeholder is None:
            expression += _WILDCARDS.get(part, re.escape(part))
            continue
        field = placeholder.group(1)  # the `subject` of `{subject}`
        if field in seen_fields:
            expression += f"(?P={field})"  # the same text as at its first occurrence
        else:
            expression += f"(?P<{field}>[^/]+?)"  # as few characters as possible, within one name
            seen_fields.add(field)
    return expression + _ANY_EXTENSION_AND_END


def _compile(pattern: str) -> re.Pattern[str]:
    """Compile `dataset.pattern`, ignoring case. Raises `UserError` if it is invalid, has an unknown field or no subject."""
    try:
        expression = re.compile(as_expression(pattern), re.IGNORECASE)
    except re.error as error:
        raise UserError(f"dataset.pattern={pattern} is not valid: {error.msg}.") from None
    unknown_fields = set(expression.groupindex) - set(_PATTERN_FIELDS)
    if unknown_fields:
        raise unknown_name_error("field in dataset.pattern:", unknown_fields.pop(), _PATTERN_FIELDS)
    if "subject" not in expression.groupindex:
        raise UserError(f"dataset.pattern={pattern} has no subject. {_SUBJECT_HINT}")
    return expression
