"""Download a public dataset into TINNIBENCH_DATA (./data).

Files are checked against the host's checksums, and zip files are unpacked.
An interrupted download goes on where it stopped. Where a host refuses, the message says
what to download in a browser and where to put it.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tinnibench.cli import exit_status
from tinnibench.cli.arguments import add_config_dir
from tinnibench.errors import UserError

if TYPE_CHECKING:
    from tinnibench.datasets.public.adapters import Public


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tinnibench fetch`."""
    parser.add_argument("names", nargs="+", metavar="NAME", help="torres2023, acoustic_therapies or raeisi2024")
    parser.add_argument("--host", metavar="URL", help="a mirror with the same interface as the dataset's host")
    add_config_dir(parser)


def main(arguments: argparse.Namespace) -> int:
    """Download each named dataset and print where it is.

    If a name is not that of a published dataset, `UserError` is raised before any download. If downloads fail, the
    others go on, and one `UserError` with all the failures is raised at the end.
    """
    from tinnibench.datasets.public.download import fetch

    datasets = _published_datasets(arguments.names, arguments.config_dir)
    failure_messages = []
    for dataset in datasets:
        try:
            download_path = fetch(dataset, arguments.host)
            print(download_path)
        except UserError as error:  # one host's refusal must not keep the other datasets back
            failure_messages.append(str(error))
    if failure_messages:
        raise UserError("\n\n".join(failure_messages))
    return exit_status.SUCCESS


def _published_datasets(names: Sequence[str], config_dirs: Sequence[Path]) -> list["Public"]:
    """Return the dataset of each name, once, as `dataset=NAME` would give it. Raises `UserError` unless all are public."""
    from tinnibench.config.options import Options
    from tinnibench.config.run_config import component
    from tinnibench.datasets.public.adapters import Public

    options = Options(tuple(config_dirs))
    dataset_by_name = {}
    for name in names:
        yaml_settings = options.load("dataset", name)
        class_with_settings = component(yaml_settings, key="dataset")
        dataset_by_name[name] = class_with_settings.build("dataset")  # "dataset" names the key in error messages
    unpublished_names = [name for name, dataset in dataset_by_name.items() if not isinstance(dataset, Public)]
    if unpublished_names:
        raise UserError(f"{unpublished_names[0]} is not a published dataset: there is nothing to download.")
    return list(dataset_by_name.values())
