"""Show or clear the cache of cleaned signals and features.

Results don't depend on it. Beyond TINNIBENCH_CACHE_GB (20), the least recently used entries go.
"""

import argparse

from tinnibench.cli import exit_status

_BYTES_PER_MB = 1e6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tinnibench cache`."""
    parser.add_argument("action", nargs="?", choices=["show", "clear"], default="show", help="default: show")


def main(arguments: argparse.Namespace) -> int:
    """Clear the cache if asked, and print its folder and its size."""
    from tinnibench._support.cache import Cache
    from tinnibench._support.folders import cache_folder, cache_limit

    cache = Cache(cache_folder())
    if arguments.action == "clear":
        cache.clear()
    bytes_by_part = cache.sizes()
    limit_mb = cache_limit() / _BYTES_PER_MB
    print(cache.folder)
    print(f"Signals and features: {bytes_by_part['entries'] / _BYTES_PER_MB:,.1f} MB of {limit_mb:,.0f} MB")
    print(f"Unpacked archives: {bytes_by_part['unpacked'] / _BYTES_PER_MB:,.1f} MB")
    return exit_status.SUCCESS
