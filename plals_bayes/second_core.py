"""Compiling on both cores. Numba holds one lock for it, so the second needs a process of its own.

Work says which kernels it will need later. If it then has to compile one, this is a first run, and a helper is started
that compiles those into the cache on disk.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress

from numba.core import event

from plals_bayes.kernels import sweep
from plals_core.compiled import is_on_disk, n_threads
from plals_core.kernels import splitting

_HELPER = "plals_bayes.rehearsals"
_wanted: list[str] = []
_begun: set[str] = set()


def will_need(*rehearsals: str) -> None:
    """By their names in the helper."""
    _wanted.extend(name for name in rehearsals if name not in _wanted)


def start_on_everything() -> None:
    """With a helper on each core, for a program that is waiting for its user."""
    if not is_on_disk(sweep.advance):
        _start("sampler", "likelihood")
    if not is_on_disk(splitting.run_batches):
        _start("figures", "factors", "outages", "likelihood_of_a_log")


def _start(*rehearsals: str) -> None:
    """The helper ends with this program at the latest. If it fails, each kernel is compiled when it is first used."""
    _begun.update(rehearsals)
    quiet, on_one_core = subprocess.DEVNULL, os.environ | {"NUMBA_NUM_THREADS": "1"}
    with suppress(OSError):
        command = sys.executable, "-P", "-m", _HELPER, *rehearsals
        atexit.register(_end, subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=on_one_core))


def _end(helper: subprocess.Popen[bytes]) -> None:
    helper.terminate()
    helper.wait()


class _AtFirstCompile(event.Listener):
    def on_start(self, found: event.Event) -> None:
        is_ours = str(found.data["dispatcher"].py_func.__module__).startswith("plals_")
        waiting = [name for name in _wanted if name not in _begun]
        if is_ours and waiting and n_threads() > 1:
            _start(*waiting)

    def on_end(self, _found: event.Event) -> None:
        """Numba requires it."""


event.register("numba:compile", _AtFirstCompile())
