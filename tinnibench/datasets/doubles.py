"""Refuse names that look as if they gave one person two ids. A run on those would leak, and be called safe."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from tinnibench.datasets.identities import EYES, HINT, RUN, VISIT, Identity, by_default
from tinnibench.datasets.participants import loose
from tinnibench.datasets.tables import Row
from tinnibench.errors import UserError

_WHEN = re.compile(r"(?<![a-z])(?:pre|post|before|after|baseline|follow[\W_]?up)(?![a-z])", re.IGNORECASE)
_PLAIN_ID = re.compile(r"(?:sub|subj|subject|participant|patient|control|p)[\W_]*\d+|s\d{2,}|sub-.+", re.IGNORECASE)
_MOST_TAKES = 6  # a word in more people's names than this is no person's id


def without_occasion(identifier: str) -> str:
    """An id in its loose form, less any word for a visit, a run or an eye state."""
    return loose(_WHEN.sub("", RUN.sub("", VISIT.sub("", EYES.sub("", identifier)))))


def refuse_guessed(found: Mapping[str, Identity]) -> None:
    """In `pre_7`, `post_7`, `pre_8`, `post_8`, ... another word than the guessed id may be the person."""
    suspects: dict[str, list[str]] = {}
    for group in dict.fromkeys(own.group for own in found.values()):
        members = {path: own.subject for path, own in found.items() if own.group == group}
        holders = defaultdict(list)
        for path, subject in members.items():
            if not _PLAIN_ID.fullmatch(subject) and subject not in PurePosixPath(path).parts[:-1]:
                for word in set(re.findall(r"\d+|[^\W\d_]+", EYES.sub("", PurePosixPath(path).stem))):
                    holders[word].append(path)
        most = min(_MOST_TAKES, max(2, len(set(members.values())) - 1))
        for word, paths in sorted(holders.items()):
            by_id = {members[path]: path for path in paths}
            if 2 <= len(by_id) <= most and len(paths) < len(members):
                suspects[word] = list(by_id.values())
    if len(suspects) >= 3:
        first, second, *_ = min(suspects.values(), key=len)
        raise UserError(f"Are {first} and {second} one person, or two? Under two ids, one person would leak.\n{HINT}")


def refuse_listed(found: Mapping[str, Identity], rows: Sequence[Row], named_after_files: bool) -> None:
    """A table with a row for each recording must still say which of them are one person's."""
    guessed = by_default(list(found), [], {}) if named_after_files else {}
    first: dict[object, str] = {}
    for path, identity in found.items():
        plain = without_occasion(identity.subject)
        other = first.setdefault((guessed[path].group, guessed[path].subject) if guessed else plain or path, path)
        if loose(found[other].subject) != loose(identity.subject):
            raise UserError(
                f"{other} and {path} look like one person, but the table gives them two ids, which would leak.\n"
                "Give it a column `subject` with each person's id, and a column `file` with their files' names."
            )
    labels = {row["subject"]: row.get("group") for row in rows}
    refuse_guessed(
        {path: replace(identity, group=labels.get(found[path].subject)) for path, identity in guessed.items()}
    )
