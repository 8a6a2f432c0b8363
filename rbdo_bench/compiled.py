"""Compilation of kernels with numba, cached outside the installed package."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` with numba at its first call, and keep the result in the user's cache.

    Multiplications and additions may fuse but are never reordered, so a sample's result does not
    depend on the batch that it is in.

    The globals and closed-over values that it reads become constants at that first call. The cache
    serves it only while they, its code and the kernels that it calls are all the same.
    """
    import numba

    from .kernel_cache import Kernel

    if numba.config.DISABLE_JIT:
        return function
    options = {"nopython": True, "fastmath": {"contract"}, "error_model": "numpy"}
    return cast("Function", Kernel(function, {}, options))
