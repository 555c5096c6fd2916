"""Every choice on every axis, a line each. The default has a star."""

import argparse

from tinnibench.cli.arguments import add_config_dir
from tinnibench.errors import unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("axis", nargs="?", help="only this axis, such as model")
    parser.add_argument("--settings", action="store_true", help="every key with its default and meaning, as Markdown")
    add_config_dir(parser)


def main(arguments: argparse.Namespace) -> int:
    from tinnibench.config.options import GROUPS, Options, default_choices, summary
    from tinnibench.config.recipes import recipe_files

    options, defaults = Options(tuple(arguments.config_dir)), default_choices()
    if arguments.settings:
        from tinnibench.config.reference import as_markdown

        print(as_markdown(options).rstrip())
        return 0
    axes = {group: options.files(group) for group in GROUPS} | {"experiment": recipe_files(options)}
    if arguments.axis not in (None, *axes):
        raise unknown("axis", arguments.axis, axes)
    for axis in [arguments.axis] if arguments.axis else axes:
        for name, path in axes[axis].items():
            print(f"{'*' if defaults.get(axis) == name else ' '} {f'{axis}={name}':<44} {summary(path)}")
    return 0
