"""Write values of `dataset.pattern` that may select one interpretation of the paths. Each must be tested before use.

- A `Reading` is such an interpretation. It says which field (word or number) of each path is the id, and which fields
  are *qualifiers*, needed beside the id to tell people apart, as the city is in `Berlin_P01`, `Ghent_P01`.
- A *level* is one folder's name in a path, or the file's name without its extension.
- A *role* is the name of a placeholder in a pattern: `subject`, `site`, `group`, `condition` or `visit`.
- A pattern is a *template* such as `{group}/{subject}_*`, or a regular expression with groups of those names.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal, NamedTuple

from tinnibench.datasets.identities import as_expression
from tinnibench.datasets.who.fields import SEPARATORS, Field, Kind
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.readings import Reading

ClassRole = Literal["group", "group_and_site", "condition", "ignored"]
"""What the folder that looks like a class is: the class, also a part of the id, a condition, or nothing."""

_ROLE_OF_KIND = {Kind.EYES: "condition", Kind.CONDITION: "condition", Kind.VISIT: "visit"}
_ANY_TEXT_IN_NAME = "[^/]*"
_WHOLE_NAME = "[^/]+"
_TOUCHING_PLACEHOLDERS = re.compile(r"[*}]\{|\}\*")
"""Where nothing separates two fields, a template may cut at the right place today and at a wrong one tomorrow."""


class _PathSpan(NamedTuple):
    """A slice of the name at one level of a path."""

    level: int
    start: int
    stop: int


@dataclass(frozen=True)
class _Piece:
    """A stretch of a name, and the placeholder (such as `subject`) that takes it, if any does."""

    text: str
    role: str | None = None


_Layout = list[list[_Piece]]
"""The pieces of each level of one path."""


def patterns_for(reading: Reading, paths: Sequence[SplitPath], class_role: ClassRole) -> Iterator[str]:
    """Yield different patterns that may give this reading: first templates, then regular expressions.

    Each pattern is modelled on one example path: the first, the last, or the one with the most fields. For each example
    there are patterns with and without placeholders for the condition and the visit, and with and without the id's
    letters (`P01` or `01`) in the subject. `class_role` says what the patterns make of the path's class.
    """
    paths = reading.paths_with_id(paths)
    longest = max(paths, key=lambda path: len(path.fields))
    example_paths = [paths[0], paths[-1], longest]
    layouts = []
    for with_occasions, with_prefix, path in product((True, False), (True, False), example_paths):
        span_by_role = _spans_by_role(reading, path, class_role, with_occasions=with_occasions, with_prefix=with_prefix)
        layouts.append(_cut_path(path, span_by_role))
    patterns = []
    if class_role != "group_and_site":  # a template can't give one piece two roles
        templates = [_template(layout) for layout in layouts]
        patterns += [template for template in templates if not _TOUCHING_PLACEHOLDERS.search(template)]
    patterns += [_expression(layout) for layout in layouts]
    yield from dict.fromkeys(patterns)


def variants_of_pattern(pattern: str, class_role: ClassRole) -> list[str]:
    """Return the user's pattern, rewritten so that the text that it takes as `{group}` has the role `class_role`.

    For `{group}/{subject}`, the role `group` gives the pattern itself. The role `group_and_site` gives a regular
    expression that takes the folder as both. Any other role gives `{condition}/{subject}` and `*/{subject}`.
    """
    if class_role == "group":
        return [pattern]
    if class_role == "group_and_site":
        # `(?P<group>...)` becomes `(?P<site>(?P<group>...))`.
        with_group_as_site = re.sub(r"\(\?P<group>[^()]*\)", r"(?P<site>\g<0>)", as_expression(pattern))
        return [with_group_as_site]
    # The role is written as `{group}` in a template, and as `(?P<group>` or `(?P=group)` in a regular expression.
    as_condition = re.sub(r"(?<=[{<=])group(?=[}>)])", "condition", pattern)
    without_group = pattern.replace("{group}", "*").replace("?P<group>", "?:")
    return [as_condition, without_group]


def _spans_by_role(
    reading: Reading, path: SplitPath, class_role: ClassRole, with_occasions: bool, with_prefix: bool
) -> dict[str, _PathSpan]:
    """Return where the text for each placeholder stands in one path, by the placeholder's role.

    In `tinnitus/Berlin/P01_EO`, `group` may be `tinnitus`, `site` `Berlin`, `subject` `P01` and `condition` `EO`. A
    qualifier is the site if it stands at another level than the id. The condition and the visit are included only if
    `with_occasions`. The id's letters, here `P`, are part of the subject only if `with_prefix`.
    """
    span_by_role = {"subject": _subject_span(reading, path, with_prefix)}
    id_level = reading.id_field(path).level
    for qualifier in reading.qualifier_fields(path):
        if qualifier.level != id_level:
            whole_name = path.levels[qualifier.level]
            span_by_role["site"] = _PathSpan(qualifier.level, start=0, stop=len(whole_name))
    if path.group and class_role != "ignored":
        span_by_role[class_role] = _class_span(path, path.group)
    if with_occasions:
        for role, span in _occasion_spans_by_role(path).items():
            span_by_role.setdefault(role, span)  # a class folder that is read as the condition keeps that role
    return span_by_role


def _occasion_spans_by_role(path: SplitPath) -> dict[str, _PathSpan]:
    """Return where the `condition` and the `visit` stand in a path, for those that it has.

    The first field of a role takes it, except that an eye state wins over another condition such as `rest`.
    """
    eye_states = [field for field in path.fields if field.kind is Kind.EYES]
    other_fields = [field for field in path.fields if field.kind is not Kind.EYES]
    span_by_role = {}
    for field in [*eye_states, *other_fields]:
        role = _ROLE_OF_KIND.get(field.kind)
        if role is not None and role not in span_by_role:
            span_by_role[role] = _span_of_same_kind(field, path)
    return span_by_role


def _subject_span(reading: Reading, path: SplitPath, with_prefix: bool) -> _PathSpan:
    """Return where the subject stands: the id, together with any qualifiers in the same folder or file name.

    If `with_prefix`, the span includes the letters before a number: it covers `P01`, and not only `01`.
    """
    id_field = reading.id_field(path)
    qualifiers = [field for field in reading.qualifier_fields(path) if field.level == id_field.level]
    fields = [*qualifiers, id_field]
    starts = [_start_with_prefix(field, path) if with_prefix else field.start for field in fields]
    return _PathSpan(id_field.level, min(starts), max(field.stop for field in fields))


def _start_with_prefix(number: Field, path: SplitPath) -> int:
    """Return where a number's prefix, such as the `P` of `P01`, starts. Without a prefix, return the number's own start."""
    if not number.prefix:
        return number.start
    return max(field.start for field in path.fields_at(number.level) if field.start < number.start)


def _class_span(path: SplitPath, group: str) -> _PathSpan:
    """Return the span of the class: in its folder, or else in the first name that differs between the paths."""
    level = path.fields[0].level if path.class_level is None else path.class_level
    start = max(path.levels[level].find(group), 0)
    return _PathSpan(level, start, start + len(group))


def _span_of_same_kind(first: Field, path: SplitPath) -> _PathSpan:
    """Return the span of a field and of those of its kind right after it, as in `eyes open`."""
    stop = first.stop
    later_fields = [field for field in path.fields_at(first.level) if field.start > first.start]
    for field in later_fields:
        if field.kind is not first.kind:
            break
        stop = field.stop
    return _PathSpan(first.level, first.start, stop)


def _cut_path(path: SplitPath, span_by_role: Mapping[str, _PathSpan]) -> _Layout:
    """Cut each level of a path into pieces. The folders above the first level that has a placeholder are left out."""
    first_level = min(span.level for span in span_by_role.values())
    return [_cut_name(path, level, span_by_role) for level in range(first_level, len(path.levels))]


def _cut_name(path: SplitPath, level: int, span_by_role: Mapping[str, _PathSpan]) -> list[_Piece]:
    """Cut the name at one level of a path into the pieces that placeholders take, and the text around them.

    `P01_EO` may give `P01` (with the role `subject`), `_` (no role) and `EO` (`condition`). A span that overlaps an
    earlier span is skipped.
    """
    name = path.levels[level]
    pieces = []
    end_of_last_span = 0
    roles_from_left_to_right = sorted(span_by_role, key=lambda role: span_by_role[role])
    for role in roles_from_left_to_right:
        span = span_by_role[role]
        if span.level == level and span.start >= end_of_last_span:
            pieces.append(_Piece(name[end_of_last_span : span.start]))
            pieces.append(_Piece(name[span.start : span.stop], role))
            end_of_last_span = span.stop
    pieces.append(_Piece(name[end_of_last_span:]))
    return [piece for piece in pieces if piece.text]


def _template(layout: _Layout) -> str:
    """Return a template such as `{group}/*_{subject}_{condition}`."""
    return "/".join(map(_template_of_level, layout))


def _template_of_level(pieces: Sequence[_Piece]) -> str:
    """Return the template for one folder or file name: `EEG_P01` gives `*_{subject}`, and a name without roles `*`."""
    if all(piece.role is None for piece in pieces):
        return "*"
    template = ""
    for piece in pieces:
        if piece.role:
            template += "{" + piece.role + "}"
        else:
            template += re.sub(r"[^\W_]+", "*", piece.text)  # only the separators stay
    return template


def _expression(layout: _Layout) -> str:
    """Return a regular expression for the ends of paths that are built like this one."""
    return "(?:^|/)" + "/".join(map(_expression_of_level, layout)) + "$"


def _expression_of_level(pieces: Sequence[_Piece]) -> str:
    r"""Return the regular expression for one folder or file name, with a named group for each piece that has a role.

    The expression follows the name up to its last piece with a role, and accepts anything after that. So `P01_raw`,
    with the subject `P01`, gives `(?P<subject>[a-z]+\d+)[^/]*`. Patterns are matched without regard to case.

    A name that is wholly a class, a site or an occasion accepts any text instead. A subject always keeps the form of
    the example, such as letters and then digits.
    """
    indices_with_role = [index for index, piece in enumerate(pieces) if piece.role]
    if not indices_with_role:
        return _ANY_TEXT_IN_NAME
    if len(pieces) == 1 and pieces[0].role != "subject":  # the whole name is a class, a site or an occasion
        return _captured(pieces[0].role, _WHOLE_NAME)
    last_index_with_role = indices_with_role[-1]
    expression = ""
    for piece in pieces[: last_index_with_role + 1]:
        similar_text = _expression_for_similar_text(piece.text)
        expression += _captured(piece.role, similar_text)
    return expression + _ANY_TEXT_IN_NAME


def _captured(role: str | None, expression: str) -> str:
    """Wrap an expression in the named group, or groups, of a role."""
    if role is None:
        return expression
    if role == "group_and_site":
        return f"(?P<site>(?P<group>{expression}))"
    return f"(?P<{role}>{expression})"


def _expression_for_similar_text(text: str) -> str:
    r"""Return a regular expression for texts that are built like this one: `rest_01` gives `[a-z]+[-_. ]+\d+`."""
    expressions = []
    # A run is a number, a word, some separators, or any other single character.
    for run in re.findall(r"\d+|[^\W\d_]+|[-_. ]+|.", text):
        if run.isdigit():
            expressions.append(r"\d+")
        elif run.isalpha():
            expressions.append("[a-z]+" if run.isascii() else r"[^\W\d_]+")
        elif run[0] in SEPARATORS:
            expressions.append("[-_. ]+")
        else:
            expressions.append(re.escape(run))
    return "".join(expressions)
