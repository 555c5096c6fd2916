"""Typed settings, and components named by an import path."""

import inspect
import pkgutil
import sys
import uuid
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from tinnibench._support.files import digest
from tinnibench.errors import UserError, unknown

Built = TypeVar("Built")

_UNSAVED: dict[Any, str] = {}


class Settings(BaseModel):
    """Frozen, checked settings. The string under a field is its documentation."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _one_for_many(cls, values: Any) -> Any:
        """Where a list is expected, one value will do, and null is the empty list."""
        if not isinstance(values, Mapping):
            return values
        many = {name for name, field in cls.model_fields.items() if get_origin(field.annotation) is tuple}
        lone = {name for name in many & set(values) if not isinstance(values[name], list | tuple)}
        return {**values, **{name: () if values[name] is None else (values[name],) for name in lone}}

    @classmethod
    def parse(cls, values: Mapping[str, Any], key: str = "") -> Self:
        """Build from a user's values; `key` is how the command line names this group."""
        prefix = f"{key}." if key else ""
        for name in values:
            if name not in cls.model_fields:
                raise unknown("setting", f"{prefix}{name}", [prefix + field for field in cls.model_fields])
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise UserError(_explain(error, prefix)) from None

    def changed(self, **values: Any) -> Self:
        return self.parse({**dict(self), **values})


def _explain(error: ValidationError, prefix: str) -> str:
    problems: dict[str, list[str]] = {}
    for problem in error.errors():
        where = prefix + str(problem["loc"][0]) if problem["loc"] else prefix.rstrip(".")
        if problem["type"] == "missing" and len(problem["loc"]) == 1:
            return f"{where} is required. Add {where}=... to the command."
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        given = f"{where}={problem['input']}" if len(problem["loc"]) == 1 else where
        if len(problem["loc"]) > 1:
            reason = f"{'.'.join(map(str, problem['loc'][1:]))}: {reason}, got {problem['input']}"
        problems.setdefault(given, []).append(reason)
    return "\n".join(f"{given} is not valid: {'; '.join(why[:3])}." for given, why in problems.items())


class Component(Settings):
    """One choice on an axis: a class or function, with its arguments."""

    name: str
    target: str
    settings: dict[str, Any]
    folder: Path | None = None
    """Where a user's module may lie: beside the YAML file that names it."""

    def resolve(self) -> Any:
        return _resolve(self.target, self.folder)

    def accepted(self) -> list[str] | None:
        """The names of the settings that the target takes; None if it takes any."""
        target = self.resolve()
        if inspect.isclass(target) and issubclass(target, Settings):
            return list(target.model_fields)
        parameters = list(inspect.signature(target).parameters.values())
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
            return None
        return [parameter.name for parameter in parameters]

    def build(self, key: str) -> Any:
        """An instance of a class, or a function with its settings bound."""
        target = self.resolve()
        if inspect.isclass(target) and issubclass(target, Settings):
            return target.parse(self.settings, key)
        accepted = self.accepted()
        for name in self.settings:
            if accepted is not None and name not in accepted:
                raise unknown("setting", f"{key}.{name}", [f"{key}.{other}" for other in accepted])
        arguments = {name: self._nested(value, key) for name, value in self.settings.items()}
        try:
            return target(**arguments) if inspect.isclass(target) else partial(target, **arguments)
        except TypeError as error:
            raise UserError(f"{key}={self.name} can't be built from its settings: {error}") from error

    def build_as(self, base: type[Built], key: str) -> Built:
        """Build an instance of `base`, or refuse a target that is something else."""
        built = self.build(key)
        if not isinstance(built, base):
            raise UserError(f"{key}={self.name}: its _target_ must be a subclass of {base.__module__}.{base.__name__}.")
        return built

    def _nested(self, value: Any, key: str) -> Any:
        if isinstance(value, list):
            return [self._nested(item, key) for item in value]
        if isinstance(value, dict) and "_target_" in value:
            settings = {name: item for name, item in value.items() if name != "_target_"}
            return self.changed(target=value["_target_"], settings=settings).build(key)
        return value

    def completed(self, key: str) -> "Component":
        """Checked, and with every default written out, so that equal components compare equal."""
        built = self.build(key)
        return self.changed(settings=built.model_dump(mode="json")) if isinstance(built, Settings) else self

    def with_settings(self, **values: Any) -> "Component":
        return self.changed(settings={**self.settings, **values})

    def fingerprint(self) -> str:
        """Changes with the settings and, for code from outside tinnibench, with its source."""
        return digest(self.target, self.settings, self._sources())

    def user_code(self) -> str | None:
        """A digest of the source, if the target is the user's own code and not that of an installed library."""
        file = self._module_file()
        is_installed = file is not None and {"site-packages", "dist-packages"} & set(Path(file).parts)
        if self.target.startswith("tinnibench.") or is_installed:
            return None
        return digest(self._sources())

    def _module_file(self) -> str | None:
        return getattr(inspect.getmodule(self.resolve()), "__file__", None)

    def _sources(self) -> list[str] | str:
        if self.target.startswith("tinnibench."):
            return []
        file = self._module_file()
        if file is None:  # defined in a notebook: every definition counts as new
            return _UNSAVED.setdefault(self.resolve(), uuid.uuid4().hex)
        beside = sorted(self.folder.glob("*.py")) if self.folder else []
        return [path.read_bytes().hex() for path in [Path(file), *beside] if path.is_file()]


def _resolve(target: str, folder: Path | None) -> Any:
    if folder is not None:
        sys.path.extend(str(place) for place in (folder, Path.cwd()) if str(place) not in sys.path)
    try:
        return pkgutil.resolve_name(target)
    except (ImportError, AttributeError, ValueError) as error:
        raise UserError(
            f"_target_: {target} can't be imported ({error}).\n"
            "Write it as module.Name, and install the module or put it beside the YAML file."
        ) from error
