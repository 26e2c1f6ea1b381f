"""On the very first run, a second process compiles the kernels of the figures while this one compiles the sampler.

Numba compiles one thing at a time in a process. The two share only its cache on disk, so nothing is lost if the second
is late or fails.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

from plals_bayes.sampling import sweeps
from plals_core.compiled import n_threads

_WORK = """
from plals_core import LoadShareModel, reliability
from plals_core.model.by_system import log_likelihoods
model = LoadShareModel([2], [1, 2], [[1], [1]], clock=["stage", "age"], spread=0.3)
log_likelihoods(model, model[0].simulate(2)._spells)
reliability.rmt(model, 1)
"""


@cache
def begin() -> None:
    folder = sweeps.advance.stats.cache_path  # type: ignore[attr-defined]
    is_python = Path(sys.executable or "").name.lower().startswith("python")  # and not a program that embeds it
    if folder and is_python and n_threads() > 1 and not any(Path(folder).glob("sweeps.advance*.nbc")):
        threading.Thread(target=_compile, daemon=True).start()


def _compile() -> None:
    with suppress(OSError):
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        subprocess.run([sys.executable, "-P", "-c", _WORK], env=environment, capture_output=True, check=False)
