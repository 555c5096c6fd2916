"""Write the reference page of all settings, with the defaults and descriptions that their typed schemas give.

In `model=svm_rbf`, `model` is a *group* and `svm_rbf` is a *choice*, which is a YAML file. A *component* is a choice
that names its own class or function, and so has its own settings.
"""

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
    lines = [_HEAD, "## A run\n", *_settings_table("", RunConfig.model_fields, default_choices())]
    for group, schema in SETTINGS.items():
        lines += _section_with_one_schema(group, schema, options)
    for group in COMPONENTS:
        if options.files(group):
            lines += _section_of_components(group, options)
    return "\n".join(lines).replace("\n\n\n", "\n\n")


def _section_with_one_schema(group: str, schema: type[Settings], options: Options) -> list[str]:
    """Return the lines on a group whose choices all have the same settings."""
    choices = [f"- `{group}={name}`: {summary(path)}" for name, path in options.files(group).items()]
    return [f"## {group}\n", *choices, "", *_settings_table(f"{group}.", schema.model_fields)]


def _section_of_components(group: str, options: Options) -> list[str]:
    """Return the Markdown lines on a group whose choices each have their own settings, such as `features`.

    Each choice gets a heading and a table of its settings. If an earlier choice had a setting with the same name and
    description, that setting is only named in the heading, after "Also takes".
    """
    lines = [f"## {group}\n"]
    described_keys_and_texts: set[tuple[str, str | None]] = set()
    for name, path in options.files(group).items():
        fields = _described_settings(group, name, options)
        new_fields = {
            key: field for key, field in fields.items() if (key, field.description) not in described_keys_and_texts
        }
        shared_keys = [f"`{key}`" for key in fields if key not in new_fields]
        heading = f"**`{group}={name}`**: {summary(path)}"
        if shared_keys:
            heading += f" Also takes {', '.join(shared_keys)}."
        lines += [f"{heading}\n", *_settings_table(f"{group}.", new_fields)]
        described_keys_and_texts |= {(key, field.description) for key, field in new_fields.items()}
    return lines


def _described_settings(group: str, name: str, options: Options) -> Mapping[str, FieldInfo]:
    """Return the settings of the class that a choice names. Only a pydantic class describes them; others give none."""
    yaml_settings = options.load(group, name)
    class_or_function = component(yaml_settings, group).resolve()
    return getattr(class_or_function, "model_fields", {})


def _settings_table(
    prefix: str, fields: Mapping[str, FieldInfo], default_choice_by_key: Mapping[str, str] | None = None
) -> list[str]:
    """Return the lines of a Markdown table with each field's key, default and meaning; no lines if there are no fields.

    `prefix`, such as `model.`, is put before each key. For a key that takes a choice, the default that is shown comes
    from `default_choice_by_key`.
    """
    if not fields:
        return []
    if default_choice_by_key is None:
        default_choice_by_key = {}
    lines = ["| key | default | meaning |", "|---|---|---|"]
    for name, field in fields.items():
        default = default_choice_by_key[name] if name in default_choice_by_key else _default_text(field)
        default_cell = f"`{default}`" if default else ""
        lines.append(f"| `{prefix}{name}` | {default_cell} | {plain(field.description)} |")
    return [*lines, ""]


def _default_text(field: FieldInfo) -> str:
    """Return a field's default as it is typed on the command line, such as `[alpha,beta]`.

    The text is empty if the field has no default, or if the default is a set of nested settings, which get their own
    table.
    """
    if field.is_required():
        return ""
    default = field.get_default(call_default_factory=True)
    if _holds_settings(default):
        return ""
    if isinstance(default, str):
        return default
    default_as_json = json.dumps(default)  # such as `["alpha", "beta"]`, `null` or `true`
    return default_as_json.replace('"', "").replace(" ", "")


def _holds_settings(value: Any) -> bool:
    """Tell whether a value is a `Settings` object, or a tuple of them."""
    if isinstance(value, tuple) and value:
        return isinstance(value[0], Settings)
    return isinstance(value, Settings)
