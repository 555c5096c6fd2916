"""Arithmetic with printed numbers, each of which stands for all values that round to it."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from itertools import product
from typing import Any

import numpy as np

_FLOAT_SLACK = 1e-9
"""Widens the bounds, so that floating-point error can't push out a value that lies exactly on one."""


@dataclass(frozen=True)
class ArithmeticFinding:
    """The outcome of one check of a paper's printed numbers. Its fields are keys of the JSON output."""

    check: str
    """The kind of check, such as `counts` or `t_value`."""
    consistent: bool
    message: str
    table: str
    """Where the numbers are printed."""
    claims: tuple[str, ...] = ()
    """The ids of the rows that it is about."""


def rounding_bounds(printed: Decimal) -> tuple[float, float]:
    """Return the lowest and the highest value that round to a printed number: 0.245 and 0.255 for 0.25."""
    last_digit = 10.0 ** int(printed.as_tuple().exponent)
    margin = 0.5 * last_digit + _FLOAT_SLACK
    return float(printed) - margin, float(printed) + margin


def rounds_to(values: Any, printed: Decimal) -> Any:
    """Tell for each value of an array whether it rounds to a printed number."""
    low, high = rounding_bounds(printed)
    return (values >= low) & (values <= high)


def overlaps(low: float, high: float, printed: Decimal) -> bool:
    """Tell whether any value from `low` to `high` rounds to a printed number."""
    printed_low, printed_high = rounding_bounds(printed)
    return bool(low <= printed_high and high >= printed_low)


def recompute(printed_result: Decimal, formula: Callable[..., Any], *printed_inputs: Decimal) -> tuple[bool, float]:
    """Return whether some unrounded inputs give the printed result, and what the inputs give as printed.

    The formula must be monotonic in each input within its rounding, so that the corners are its extremes.
    """
    corners = product(*map(rounding_bounds, printed_inputs))
    # NumPy's floats make a division by zero infinite, where Python's would raise.
    with np.errstate(all="ignore"):
        as_printed = float(formula(*(np.float64(float(number)) for number in printed_inputs)))
        at_corners = [formula(*map(np.float64, corner)) for corner in corners]
    reachable = [as_printed, *at_corners]
    return overlaps(np.nanmin(reachable), np.nanmax(reachable), printed_result), as_printed
