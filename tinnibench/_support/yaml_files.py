"""Users' YAML files, read without YAML's traps: `007` stays text, `1e-3` is a number, a key comes once."""

import re
from decimal import Decimal
from pathlib import Path
from typing import Any

import yaml

from tinnibench._support.files import read_text
from tinnibench.errors import UserError


class _Loader(yaml.SafeLoader):
    """Reads every key as text, and refuses one that comes twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Build a dict whose keys stay text, so that `1:` gives `"1"` and `no:` gives `"no"`. A repeated key is an error.

        YAML's merge key `<<` keeps its special meaning.
        """
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != "tag:yaml.org,2002:merge":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key '{key.value}' comes twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
                key.tag = "tag:yaml.org,2002:str"  # the tag decides which type PyYAML builds
        return super().construct_mapping(node, deep)


def _integer(loader: yaml.SafeLoader, node: yaml.ScalarNode) -> int | str:
    """Read plain decimal integers. What YAML would take for octal or a time, such as `007` or `1:30`, stays text."""
    return int(node.value) if re.fullmatch(r"[-+]?(0|[1-9]\d*)", node.value) else str(node.value)


_Loader.add_constructor("tag:yaml.org,2002:int", _integer)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


class _DecimalLoader(_Loader):
    """Keeps the decimals that a number is written with."""


def _decimal(loader: yaml.SafeLoader, node: yaml.ScalarNode) -> Decimal | str:
    return Decimal(node.value) if re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", node.value) else str(node.value)


_DecimalLoader.add_constructor("tag:yaml.org,2002:float", _decimal)


def read_yaml(path: Path, decimals: bool = False) -> dict[str, Any]:
    """Read a YAML file of `key: value` lines. An empty file gives an empty dict.

    With `decimals`, a number such as 0.90 becomes a `Decimal`, which keeps its digits as they are written. Raises a
    `UserError` if the file can't be read, is not valid YAML, or holds something else, such as a list.
    """
    try:
        content = yaml.load(read_text(path), _DecimalLoader if decimals else _Loader)
    except yaml.YAMLError as error:
        error_position = getattr(error, "problem_mark", None)
        where = f", line {error_position.line + 1}" if error_position else ""
        raise UserError(f"{path}{where} is not valid YAML: {getattr(error, 'problem', error)}.") from None
    if content is not None and not isinstance(content, dict):
        raise UserError(f"{path} must hold lines of `key: value`.")
    return content or {}


def to_yaml(tree: Any) -> str:
    """Write YAML that `read_yaml` reads back as it is, with the keys in their order and no aliases."""

    class Dumper(yaml.SafeDumper):
        yaml_implicit_resolvers = _Loader.yaml_implicit_resolvers

        def ignore_aliases(self, data: Any) -> bool:
            return True

    return yaml.dump(tree, Dumper=Dumper, sort_keys=False, allow_unicode=True, width=110)
