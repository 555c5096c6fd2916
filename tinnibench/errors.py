"""Messages to the user, and the errors for invalid input."""

import difflib
import importlib.util
import sys
from collections.abc import Iterable


class UserError(Exception):
    """A setting or an input file is invalid. The message names the cause and its cure.

    The command line prints it without a traceback, and exits with status 2. Raise it in your own parts too.

    Examples
    --------
    >>> import tinnibench
    >>> try:
    ...     tinnibench.run("states=1")
    ... except tinnibench.UserError as error:
    ...     print(error)
    states=1 is not valid: it should be a whole number from 2 to 12.
    """


class MissingData(UserError):
    """A dataset is not on this machine."""


def tell(message: str) -> None:
    """Print progress or a warning to standard error. Standard output is for results."""
    print(message, file=sys.stderr, flush=True)


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def unknown_name_error(what: str, given: str, known: Iterable[str]) -> UserError:
    """Make the error for a name that is not among the known ones. It suggests the nearest of them."""
    names = sorted(known)
    by_lower_case = {name.lower(): name for name in names}
    near = difflib.get_close_matches(given.lower(), by_lower_case, n=1)
    guess = f" Did you mean {by_lower_case[near[0]]}?" if near else ""
    return UserError(f"Unknown {what} '{given}'.{guess}\nChoose from: {listed(names, 40) or '(none)'}.")


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Refuse to go on without an optional dependency. Imports nothing."""
    missing = [module for module in modules if importlib.util.find_spec(module) is None]
    if missing:
        raise UserError(
            f"{purpose} needs the '{extra}' extra; {listed(missing)} is not installed.\n"
            f'Install it from the folder of your tinnibench clone: pip install ".[{extra}]"'
        )
