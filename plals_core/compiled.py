"""How plals compiles its inner loops and spreads them over cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from plals_core.code_cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **more: Any) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}} | more
    compiled = numba.njit(no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError, OSError):  # there is no folder to write in, or no source to read
        compiled._cache = CodeCache(function)
    return compiled


def is_on_disk(compiled: Any) -> bool:
    return isinstance(compiled._cache, CodeCache) and compiled._cache.is_filled()


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no arrays. Numba then counts no references, which halves the time to run and to compile."""
    return kernel(function, _nrt=False)


def inner(function: Function) -> Function:
    """A lean kernel that only other kernels may call. It compiles sooner, as it needs no door for Python."""
    return register_jitable(_nrt=False, forceinline=True, error_model="numpy", fastmath={"contract"})(function)


def outlined(function: Function) -> Function:
    """An `inner` function that is called, not copied into its callers. A long one compiles much sooner so."""
    return register_jitable(_nrt=False, error_model="numpy", fastmath={"contract"})(function)


def pasted(function: Function) -> Function:
    """An `inner` function that Numba pastes into its one caller. It suits one that mostly calls long ones, which
    Numba would otherwise compile over again for it."""
    return numba.njit(inline="always")(function)


def unordered(function: Function) -> Function:
    """An `inner` function whose sums may be taken in any order, which lets the processor add several terms at once."""
    return register_jitable(_nrt=False, forceinline=True, error_model="numpy", fastmath={"contract", "reassoc"})(
        function
    )


def n_threads() -> int:
    """The cores that this process may use. ``NUMBA_NUM_THREADS`` lowers it, as joblib does in its workers."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, numba.config.NUMBA_NUM_THREADS))


def in_chunks(work: Callable[[slice], object], total: int, size: int) -> None:
    """Call ``work`` on consecutive slices of ``range(total)``, on all cores.

    Plain threads rather than Numba's own, whose pools are not all safe beside joblib, nutpie and ``fork``.
    """
    chunks = [slice(start, min(start + size, total)) for start in range(0, total, size)]
    workers = min(n_threads(), len(chunks))
    if workers <= 1:
        for chunk in chunks:
            work(chunk)
        return
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(work, chunks))
