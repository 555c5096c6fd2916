"""Every setting with its default and its description, from the typed schemas themselves."""

import json
from collections.abc import Iterator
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


def _default(field: FieldInfo) -> str:
    value: Any = "" if field.is_required() else field.get_default(call_default_factory=True)
    if isinstance(value, Settings) or (isinstance(value, tuple) and value and isinstance(value[0], Settings)):
        return ""
    text = value if isinstance(value, str) else json.dumps(value).replace('"', "").replace(" ", "")
    return f"`{text}`" if text else ""


def _table(prefix: str, fields: dict[str, FieldInfo]) -> Iterator[str]:
    if fields:
        yield "| key | default | meaning |\n|---|---|---|"
        for name, field in fields.items():
            chosen = default_choices().get(name) if not prefix else None
            yield f"| `{prefix}{name}` | {f'`{chosen}`' if chosen else _default(field)} | {plain(field.description)} |"
        yield ""


def as_markdown(options: Options) -> str:
    lines = [_HEAD, "## A run\n", *_table("", RunConfig.model_fields)]
    for group, schema in SETTINGS.items():
        lines += [
            f"## {group}\n",
            *(f"- `{group}={name}`: {summary(path)}" for name, path in options.files(group).items()),
        ]
        lines += ["", *_table(f"{group}.", schema.model_fields)]
    for group in (group for group in COMPONENTS if options.files(group)):
        lines.append(f"## {group}\n")
        seen: set[tuple[str, str | None]] = set()
        for name, path in options.files(group).items():
            fields = getattr(component(options.load(group, name), group).resolve(), "model_fields", {})
            new = {key: field for key, field in fields.items() if (key, field.description) not in seen}
            shared = f" Also takes {', '.join(f'`{key}`' for key in fields if key not in new)}." * (
                len(new) < len(fields)
            )
            lines += [f"**`{group}={name}`**: {summary(path)}{shared}\n", *_table(f"{group}.", new)]
            seen |= {(key, field.description) for key, field in new.items()}
    return "\n".join(lines).replace("\n\n\n", "\n\n")
