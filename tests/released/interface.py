"""Describe the public interface as lines of text, one fact a line.

The files in a folder named after a released commit hold these lines as that commit gave them. They are never
written again. To describe a later release, run `python -m tests.released.interface FOLDER` on its commit.
"""

import argparse
import contextlib
import csv
import dataclasses
import functools
import importlib
import inspect
import io
import json
import os
import pkgutil
import re
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd
import yaml

import tinnibench
from tinnibench.cli.main import main

SMALL = ("dataset.patients=6", "dataset.controls=6", "dataset.seconds=20", "condition=eyes_closed")
SECOND_DATASET = "test_dataset=simulated_c test_dataset.patients=3 test_dataset.controls=3 test_dataset.seconds=20"
CLAIMS_FOLDER = Path(__file__).parents[1] / "tracking/format_1"
RUNS = {
    "microstates": "features.restarts=5 band=alpha states=4 label=pinned",
    "controls": "features=bandpower controls=all permutations=3",
    "tuned": "features=bandpower model=svm_rbf tune=optuna tune.trials=2 tune.folds=2 figures=false",
    "joined": "features=plv+pcc band=theta+alpha steps.top_n=9 steps.pca=3 rows=recording cv=loso figures=false",
    "leaky": "features=pcc cv=epoch_kfold shuffle_labels=true figures=false",
    "transfer": f"features=pcc cv=cross_dataset controls=datasets figures=false {SECOND_DATASET}",
}


def command(*arguments):
    """What a command prints on standard output."""
    printed, errors = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(errors):
        status = main([str(argument) for argument in arguments])
    assert status == 0, errors.getvalue()
    return printed.getvalue()


def signature_lines(name, function):
    """A new parameter with a default leaves these lines as they are; a new one without a default does not."""
    parameters = list(inspect.signature(function).parameters.values())
    required = []
    for position, parameter in enumerate(parameters):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {position}"
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name} takes {parameter.kind.description} arguments"
        elif parameter.default is parameter.empty:
            required.append(parameter.name)
            yield f"{name} takes {parameter.name} ({place})"
        else:
            yield f"{name} takes {parameter.name} ({place}), by default {parameter.default!r}"
    yield f"{name} requires {required}"


def class_lines(name, exported):
    """The attributes and methods that tinnibench itself gives a class."""
    for base in exported.__mro__:
        if not base.__module__.startswith("tinnibench"):
            yield f"{name} is a {base.__name__}"
            continue
        for attribute in {*vars(base), *inspect.get_annotations(base)}:
            if attribute.startswith(("_", "model_")):
                continue
            yield f"{name} has {attribute}"
            value = inspect.getattr_static(exported, attribute, None)
            if inspect.isfunction(value) or isinstance(value, classmethod):
                yield from signature_lines(f"{name}.{attribute}", getattr(exported, attribute))
    if dataclasses.is_dataclass(exported):
        yield from signature_lines(name, exported)


def exports():
    for name in tinnibench.__all__:
        exported = getattr(tinnibench, name)
        yield f"tinnibench exports {name}"
        if inspect.isclass(exported):
            yield from class_lines(name, exported)
        elif callable(exported):
            yield from signature_lines(name, exported)


def modules():
    for module in pkgutil.walk_packages(tinnibench.__path__, "tinnibench."):
        yield module.name


def parser_of(*words):
    """The parser that answers `tinnibench WORDS --help`."""
    with (
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help,
        contextlib.suppress(SystemExit),
    ):
        main([*words, "--help"])
    return print_help.call_args.args[0]


def argument_lines(name, parser):
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        for flag in action.option_strings or [f"argument {positionals.index(action) + 1}"]:
            yield f"{name} {flag}: {type(action).__name__.strip('_')}, nargs {action.nargs}, default {action.default!r}"
            for choice in action.choices or ():
                yield f"{name} {flag} can be {choice}"
    yield f"{name} requires {[action.dest for action in parser._actions if action.required and action.nargs != '*']}"


def commands():
    overview = parser_of()
    yield from argument_lines("tinnibench", overview)
    for name in re.findall(r"^  ([a-z]+) ", overview.format_help(), re.MULTILINE):
        yield from argument_lines(f"tinnibench {name}", parser_of(name))
    for variable in re.findall(r"^  ([A-Z_]+) ", overview.format_help(), re.MULTILINE):
        yield f"tinnibench reads {variable}"


def flattened(value, prefix):
    """Pairs of a dotted key and the plain value under it."""
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict):
        value = value[0]
    if not isinstance(value, dict) or not value:
        yield prefix, json.dumps(value, ensure_ascii=False)
        return
    for name, inner in value.items():
        yield from flattened(inner, f"{prefix}.{name}" if prefix else name)


def choices():
    """Every `axis=choice` that `tinnibench list` shows."""
    return re.findall(r"^[* ] (\w+=\S+)", command("list"), re.MULTILINE)


@functools.cache
def composed(*settings):
    return yaml.safe_load(command("run", *settings, "--cfg", "job"))


def settings_of(choice):
    """The part of the full settings that a choice fills in."""
    axis = choice.partition("=")[0]
    needed = {"cv=cross_dataset": ["test_dataset=simulated_b"]}.get(choice, [])
    return composed(choice, *needed)[axis]


def config():
    """Each key with its default, for a plain run and under each choice. That includes every `_target_`."""
    for key, value in flattened(composed(), ""):
        yield f"by default {key}={value}"
    for choice in choices():
        axis = choice.partition("=")[0]
        yield f"{choice} can be chosen"
        if axis != "experiment":
            for key, value in flattened(settings_of(choice), axis):
                yield f"{choice} sets {key}={value}"


def named_values(schema):
    """The values that a setting's JSON schema lists by name."""
    yield from schema.get("enum", [])
    if "const" in schema:
        yield schema["const"]
    for inner in schema.get("anyOf", []):
        yield from named_values(inner)
    if isinstance(schema.get("items"), dict):
        yield from named_values(schema["items"])


def schema_lines(name, settings_class):
    whole = settings_class.model_json_schema()
    for key, schema in whole.get("properties", {}).items():
        for value in named_values(schema):
            yield f"{name}{key} can be {value}"


def allowed_values():
    """The words that each setting accepts, and the arguments of our own models."""
    yield from schema_lines("", pkgutil.resolve_name("tinnibench.config:RunConfig"))
    for axis, path in {
        "preprocess": "tinnibench.preprocessing.settings:Preprocess",
        "band": "tinnibench.preprocessing.settings:Band",
        "steps": "tinnibench.evaluation.steps:Steps",
        "tune": "tinnibench.evaluation.tuning:Tune",
    }.items():
        yield from schema_lines(f"{axis}.", pkgutil.resolve_name(path))
    for choice in choices():
        axis = choice.partition("=")[0]
        if axis not in ("dataset", "features", "model", "cv"):
            continue
        path = json.loads(dict(flattened(settings_of(choice), ""))["_target_"])
        target = pkgutil.resolve_name(path)
        if hasattr(target, "model_json_schema"):
            yield from schema_lines(f"under {choice}, {axis}.", target)
        elif path.startswith("tinnibench."):
            for parameter in inspect.signature(target).parameters.values():
                yield f"under {choice}, {axis}.{parameter.name} is by default {parameter.default!r}"


def key_paths(value, prefix=""):
    """Every path of keys in a JSON value."""
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{prefix}[]")
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f"{prefix}.{key}"
            yield from key_paths(inner, f"{prefix}.{key}")


def folder_lines(name, folder):
    """A folder's files, with the columns of its tables."""
    for path in sorted(folder.rglob("*.*")):
        file = path.relative_to(folder).as_posix()
        yield f"{name} leaves {file}"
        if path.suffix in (".csv", ".parquet"):
            table = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
            yield from (f"{name}: {file} has the column {column}" for column in table.columns[:16])


def result_lines(name, result):
    yield f"run {name} has the identity {result.record.identity}"
    yield from folder_lines(f"run {name}", result.folder)
    stored = json.loads((result.folder / "result.json").read_text(encoding="utf-8"))
    optional_versions = tuple(f".versions.{package}" for package in ("torch", "timm", "pytorch", "mne-", "gedai"))
    for path in key_paths(stored):
        if not path.startswith(optional_versions):
            yield f"result.json has {path}"
    for owner, value in {"Result.record": result.record, "Result.store": result.store}.items():
        yield from (f"{owner} has {attribute}" for attribute in dir(value) if not attribute.startswith("_"))


def printed_lines(name, arguments, formats):
    """The keys of a command's JSON output and the columns of its CSV output."""
    for path in key_paths(json.loads(command(*arguments, "--format", "json"))):
        yield f"{name} --format json has {path}"
    if "csv" in formats:
        for column in next(csv.reader(io.StringIO(command(*arguments, "--format", "csv")))):
            yield f"{name} --format csv has {column}"


def mlflow_lines(store):
    client = importlib.import_module("mlflow").MlflowClient(f"sqlite:///{store}/mlflow.db")
    for experiment in client.search_experiments():
        for run in client.search_runs([experiment.experiment_id]):
            names = {
                "param": run.data.params,
                "metric": run.data.metrics,
                "tag": run.data.tags,
                "artifact": [artifact.path for artifact in client.list_artifacts(run.info.run_id)],
            }
            for kind, found in names.items():
                yield from (f"MLflow experiment {experiment.name} has the {kind} {name}" for name in found)


def outputs():
    """What a few varied runs and the commands on them leave, in the store that `TINNIBENCH_STORE` names."""
    store = Path(os.environ["TINNIBENCH_STORE"])
    results = {name: tinnibench.run(*SMALL, *settings.split()) for name, settings in RUNS.items()}
    for name, result in results.items():
        yield from result_lines(name, result)
    microstates = (*SMALL, "features.restarts=5", "band=alpha")
    confounded = (*SMALL, "dataset.age_gap=40", "dataset.exclude=[sim-001]")
    own_claim = ("claims", "example", "--config-dir", CLAIMS_FOLDER, "dataset=simulated", *SMALL, "--run")
    printing = {
        "leaderboard": (["leaderboard"], "json csv"),
        "leaderboard --pivot": (["leaderboard", "--pivot", "features", "model"], "json csv"),
        "inspect": (["inspect", *confounded], "json"),
        "methods": (["methods"], "json"),
        "stats": (["stats", *microstates, "figures=false", "--out", store / "groups"], "json csv"),
        "stats --methods": (["stats", "--methods", "cv=subject_kfold", "--out", store / "methods"], "json csv"),
        "states": (["states", *microstates, "--most", "4"], "json csv"),
        "claims": (["claims", "raeisi2025", "--arithmetic"], "json"),
        "claims --run": (own_claim, "json"),
        "claims --run --nothing": ([*own_claim, "--nothing", "--shuffles", "1"], "json"),
        "calibrate": (["calibrate", "--cohorts", "1"], "json csv"),
    }
    for name, (arguments, formats) in printing.items():
        yield from printed_lines(name, arguments, formats)
    yield from folder_lines("stats", store / "groups")
    yield from folder_lines("stats --methods", store / "methods")
    yield from (f"tinnibench.leaderboard gives {column}" for column in tinnibench.leaderboard())
    yield from (f"tinnibench.inspect gives {path}" for path in key_paths(tinnibench.inspect(*confounded)))
    yield from (f"tinnibench.check_claims gives {path}" for path in key_paths(tinnibench.check_claims("cai2018")))
    yield from mlflow_lines(store)


PARTS = {part.__name__: part for part in (exports, modules, commands, config, allowed_values, outputs)}


def write_all(folder):
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.update({f"TINNIBENCH_{name}": f"{scratch}/{name}" for name in ("CACHE", "STORE", "DATA", "CONFIG")})
        for name, part in PARTS.items():
            (folder / f"{name}.txt").write_text("\n".join(sorted(set(part()))) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write_all(Path(sys.argv[1]))
