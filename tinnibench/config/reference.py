"""Write the reference page of all settings, with the defaults and descriptions that their typed schemas give."""

import json
from collections.abc import Mapping
from typing import Any

from pydantic.fields import FieldInfo

from tinnibench._support.settings import Settings
from tinnibench.config.options import Options, default_choices, summary
from tinnibench.config.run_config import COMPONENTS, SETTINGS, RunConfig, component
from tinnibench.reports.rendering import plain

_HEAD = """# Settings

This page is the output of `tinnibench list --settings`. [Configuration](configuration.md) says how to set them.
A setting that several choices share is described under the first of them. A scikit-learn model takes all the
arguments of its class; those of the networks are in [Methods](methods.md#models).
"""


def as_markdown(options: Options) -> str:
    """Return the whole page: the keys of a run, and then the choices and settings of each group."""
    lines = [_HEAD, "## A run\n", *_table("", RunConfig.model_fields, default_choices())]
    for group, schema in SETTINGS.items():
        lines += _section_with_one_schema(group, schema, options)
    for group in COMPONENTS:
        if options.files(group):
            lines += _section_of_components(group, options)
    return "\n".join(lines).replace("\n\n\n", "\n\n")


def _section_with_one_schema(group: str, schema: type[Settings], options: Options) -> list[str]:
    """Return the lines on a group whose choices all have the same settings."""
    choices = [f"- `{group}={name}`: {summary(path)}" for name, path in options.files(group).items()]
    return [f"## {group}\n", *choices, "", *_table(f"{group}.", schema.model_fields)]


def _section_of_components(group: str, options: Options) -> list[str]:
    """Return the lines on a group whose choices each have their own settings. A shared one is described once."""
    lines = [f"## {group}\n"]
    described: set[tuple[str, str | None]] = set()
    for name, path in options.files(group).items():
        target = component(options.load(group, name), group).resolve()
        fields = getattr(target, "model_fields", {})
        new_fields = {key: field for key, field in fields.items() if (key, field.description) not in described}
        shared_keys = [f"`{key}`" for key in fields if key not in new_fields]
        heading = f"**`{group}={name}`**: {summary(path)}"
        if shared_keys:
            heading += f" Also takes {', '.join(shared_keys)}."
        lines += [f"{heading}\n", *_table(f"{group}.", new_fields)]
        described |= {(key, field.description) for key, field in new_fields.items()}
    return lines


def _table(prefix: str, fields: Mapping[str, FieldInfo], choices: Mapping[str, str] | None = None) -> list[str]:
    """Return the lines of a table of settings. For a key that takes a choice, `choices` names the default one."""
    if not fields:
        return []
    lines = ["| key | default | meaning |", "|---|---|---|"]
    for name, field in fields.items():
        default = choices[name] if choices and name in choices else _default_text(field)
        default_cell = f"`{default}`" if default else ""
        lines.append(f"| `{prefix}{name}` | {default_cell} | {plain(field.description)} |")
    return [*lines, ""]


def _default_text(field: FieldInfo) -> str:
    """Write a field's default as on the command line. It is empty if there is none, or if it has its own table."""
    if field.is_required():
        return ""
    default = field.get_default(call_default_factory=True)
    if _holds_settings(default):
        return ""
    if isinstance(default, str):
        return default
    return json.dumps(default).replace('"', "").replace(" ", "")


def _holds_settings(value: Any) -> bool:
    if isinstance(value, tuple) and value:
        return isinstance(value[0], Settings)
    return isinstance(value, Settings)
