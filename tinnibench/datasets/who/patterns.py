"""Write values of `dataset.pattern` that may choose a reading. Each must be tested before it is shown."""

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
    """Yield patterns that are modelled on a few of the paths: first templates, then regular expressions."""
    paths = reading.paths_with_id(paths)
    longest = max(paths, key=lambda path: len(path.fields))
    examples = [paths[0], paths[-1], longest]
    layouts = []
    for with_occasions, with_prefix, path in product((True, False), (True, False), examples):
        spans = _spans_by_role(reading, path, class_role, with_occasions, with_prefix)
        layouts.append(_layout(path, spans))
    patterns = []
    if class_role != "group_and_site":  # a template can't give one piece two roles
        templates = [_template(layout) for layout in layouts]
        patterns += [template for template in templates if not _TOUCHING_PLACEHOLDERS.search(template)]
    patterns += [_expression(layout) for layout in layouts]
    yield from dict.fromkeys(patterns)


def variants_of_pattern(pattern: str, class_role: ClassRole) -> list[str]:
    """Return variants of the user's pattern in which what it takes as the group has this role."""
    if class_role == "group":
        return [pattern]
    if class_role == "group_and_site":
        return [re.sub(r"\(\?P<group>[^()]*\)", r"(?P<site>\g<0>)", as_expression(pattern))]
    as_condition = re.sub(r"(?<=[{<=])group(?=[}>)])", "condition", pattern)
    without_group = pattern.replace("{group}", "*").replace("?P<group>", "?:")
    return [as_condition, without_group]


def _spans_by_role(
    reading: Reading, path: SplitPath, class_role: ClassRole, with_occasions: bool, with_prefix: bool
) -> dict[str, _PathSpan]:
    """Return where the subject, the site, the class and, `with_occasions`, the condition and visit stand in a path."""
    spans = {"subject": _subject_span(reading, path, with_prefix)}
    for qualifier in reading.qualifier_fields(path):
        if qualifier.level != reading.id_field(path).level:
            spans["site"] = _PathSpan(qualifier.level, 0, len(path.levels[qualifier.level]))
    if path.group and class_role != "ignored":
        spans[class_role] = _class_span(path, path.group)
    if with_occasions:
        eye_states_first = sorted(path.fields, key=lambda field: field.kind is not Kind.EYES)
        for field in eye_states_first:
            if field.kind in _ROLE_OF_KIND:
                spans.setdefault(_ROLE_OF_KIND[field.kind], _span_of_run(field, path))
    return spans


def _subject_span(reading: Reading, path: SplitPath, with_prefix: bool) -> _PathSpan:
    """Return the span of the id and of the qualifiers at its level; `with_prefix`, also of their letters."""
    id_field = reading.id_field(path)
    qualifiers = [field for field in reading.qualifier_fields(path) if field.level == id_field.level]
    fields = [*qualifiers, id_field]
    starts = [_start_with_prefix(field, path) if with_prefix else field.start for field in fields]
    return _PathSpan(id_field.level, min(starts), max(field.stop for field in fields))


def _start_with_prefix(number: Field, path: SplitPath) -> int:
    if not number.prefix:
        return number.start
    return max(field.start for field in path.fields_at(number.level) if field.start < number.start)


def _class_span(path: SplitPath, group: str) -> _PathSpan:
    """Return the span of the class: in its folder, or else in the first name that differs between the paths."""
    level = path.fields[0].level if path.class_level is None else path.class_level
    start = max(path.levels[level].find(group), 0)
    return _PathSpan(level, start, start + len(group))


def _span_of_run(first: Field, path: SplitPath) -> _PathSpan:
    """Return the span of a field and of those of its kind right after it, as in `eyes open`."""
    stop = first.stop
    later_fields = [field for field in path.fields_at(first.level) if field.start > first.start]
    for field in later_fields:
        if field.kind is not first.kind:
            break
        stop = field.stop
    return _PathSpan(first.level, first.start, stop)


def _layout(path: SplitPath, spans: Mapping[str, _PathSpan]) -> _Layout:
    """Cut each level of a path into pieces, starting with the first level that has a role."""
    first_level = min(span.level for span in spans.values())
    return [_pieces(path, level, spans) for level in range(first_level, len(path.levels))]


def _pieces(path: SplitPath, level: int, spans: Mapping[str, _PathSpan]) -> list[_Piece]:
    """Cut one level's name at the edges of the spans. A span that overlaps an earlier one is passed over."""
    name = path.levels[level]
    pieces = []
    position = 0
    for role in sorted(spans, key=lambda role: spans[role]):
        span = spans[role]
        if span.level == level and span.start >= position:
            pieces.append(_Piece(name[position : span.start]))
            pieces.append(_Piece(name[span.start : span.stop], role))
            position = span.stop
    pieces.append(_Piece(name[position:]))
    return [piece for piece in pieces if piece.text]


def _template(layout: _Layout) -> str:
    """Return a template such as `{group}/*_{subject}_{condition}`."""
    return "/".join(map(_template_of_level, layout))


def _template_of_level(pieces: Sequence[_Piece]) -> str:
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
    """Return a regular expression that takes each run of letters or digits by its position."""
    return "(?:^|/)" + "/".join(map(_expression_of_level, layout)) + "$"


def _expression_of_level(pieces: Sequence[_Piece]) -> str:
    """Return an expression that follows the shapes of the pieces up to the last one with a role, and then takes any."""
    indices_with_role = [index for index, piece in enumerate(pieces) if piece.role]
    if not indices_with_role:
        return "[^/]*"
    if len(pieces) == 1 and pieces[0].role != "subject":  # the whole name is a class, a site or an occasion
        return _captured(pieces[0].role, "[^/]+")
    needed_pieces = pieces[: indices_with_role[-1] + 1]
    return "".join(_captured(piece.role, _shape(piece.text)) for piece in needed_pieces) + "[^/]*"


def _captured(role: str | None, expression: str) -> str:
    """Wrap an expression in the named group, or groups, of a role."""
    if role is None:
        return expression
    if role == "group_and_site":
        return f"(?P<site>(?P<group>{expression}))"
    return f"(?P<{role}>{expression})"


def _shape(text: str) -> str:
    r"""Return an expression for texts that are built like this one: `rest_01` gives `[a-z]+[-_. ]+\d+`."""
    shapes = []
    for run in re.findall(r"\d+|[^\W\d_]+|[-_. ]+|.", text):
        if run.isdigit():
            shapes.append(r"\d+")
        elif run.isalpha():
            shapes.append("[a-z]+" if run.isascii() else r"[^\W\d_]+")
        elif run[0] in SEPARATORS:
            shapes.append("[-_. ]+")
        else:
            shapes.append(re.escape(run))
    return "".join(shapes)
