"""Every choice on every axis, a line each. The default has a star."""

import argparse
from typing import TYPE_CHECKING

from tinnibench.cli import exit_status
from tinnibench.cli.arguments import add_config_dir
from tinnibench.errors import unknown_name_error

if TYPE_CHECKING:
    from tinnibench.config.options import Options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tinnibench list`."""
    parser.add_argument("axis", nargs="?", help="only this axis, such as model")
    parser.add_argument("--settings", action="store_true", help="every key with its default and meaning, as Markdown")
    add_config_dir(parser)


def main(arguments: argparse.Namespace) -> int:
    """Print the choices, or with `--settings` the reference page."""
    from tinnibench.config.options import Options

    options = Options(tuple(arguments.config_dir))
    if arguments.settings:
        from tinnibench.config.reference import as_markdown

        print(as_markdown(options).rstrip())
    else:
        _print_choices(options, arguments.axis)
    return exit_status.SUCCESS


def _print_choices(options: "Options", only_axis: str | None) -> None:
    """Print a line for each choice, such as `model=svm_rbf`, with its summary. A star marks the default.

    An *axis* is a key that takes a choice, here `model`. With `only_axis`, only that key's choices are printed, and an
    unknown axis raises `UserError`.
    """
    from tinnibench.config.options import GROUPS, default_choices, summary
    from tinnibench.config.recipes import recipe_files

    files_by_axis = {group: options.files(group) for group in GROUPS}
    files_by_axis["experiment"] = recipe_files(options)
    if only_axis is not None:
        if only_axis not in files_by_axis:
            raise unknown_name_error("axis", only_axis, files_by_axis)
        files_by_axis = {only_axis: files_by_axis[only_axis]}
    default_choice_by_axis = default_choices()
    for axis, path_by_choice in files_by_axis.items():
        for name, path in path_by_choice.items():
            star = "*" if default_choice_by_axis.get(axis) == name else " "
            override = f"{axis}={name}"
            print(f"{star} {override:<44} {summary(path)}")
