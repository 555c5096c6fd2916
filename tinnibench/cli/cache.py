"""Show or clear the cache of cleaned signals and features.

Results don't depend on it. Beyond TINNIBENCH_CACHE_GB (20), the least recently used entries go.
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["show", "clear"], default="show", help="default: show")


def main(arguments: argparse.Namespace) -> int:
    from tinnibench._support.cache import Cache
    from tinnibench._support.folders import cache_folder, cache_limit

    cache = Cache(cache_folder())
    if arguments.action == "clear":
        cache.clear()
    sizes = cache.sizes()
    print(f"{cache.folder}\nSignals and features: {sizes['entries'] / 1e6:,.1f} MB of {cache_limit() / 1e6:,.0f} MB")
    print(f"Unpacked archives: {sizes['unpacked'] / 1e6:,.1f} MB")
    return 0
