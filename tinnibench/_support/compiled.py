"""The decorators of the compiled kernels. Compilation is cached on disk."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function with numba, keeping its arithmetic exactly as it is written."""
    return cast(Callable[P, R], numba.njit(cache=True, error_model="numpy", fastmath=False)(function))


def summing_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile like `kernel`, but sums may be reordered, which lets the compiler vectorise them.

    Call a summing kernel only from Python, or from another summing kernel, into which it is inlined. If it stayed a
    separate compiled function, it would be optimised once more on its way through numba's cache, and the cached code
    would round differently from the freshly compiled code.
    """
    flags = {"reassoc", "contract", "nsz", "arcp"}
    return cast(Callable[P, R], numba.njit(cache=True, error_model="numpy", fastmath=flags, inline="always")(function))
