"""Whole runs of the command, each in a new process."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import Row, timed

from plals_core import datasets

MOTORS = str(Path(datasets.__file__).with_name("two_motors.csv"))


def python(*arguments: str, **variables: str) -> tuple[bytes, int]:
    """What a run printed, and its peak resident memory. Like a user's, it may keep bytecode."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"} | variables
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    ) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return printed, usage.ru_maxrss * 1024


def fit_command() -> Row:
    seconds, (printed, peak) = timed(lambda: python("-m", "plals_cli", "fit", MOTORS, "--at", "102,350"), 7)
    assert b"4.271" in printed
    theirs, _ = timed(lambda: python("-c", "import pandas, scipy.stats"), 7)
    return Row("`plals fit` on the motors", "`import pandas, scipy.stats`", seconds, theirs, peak)


def bayes_command() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor"}
        (first, (cold, _)), (second, (warm, peak)) = (
            timed(lambda: python("-m", "plals_cli", "bayes", MOTORS, "--json", **caches), 1) for _ in range(2)
        )
    means = [json.loads(printed)["reliability"][0]["estimate"] for printed in (cold, warm)]
    assert abs(means[0] - means[1]) < 2
    return Row("`plals bayes` on the motors, second run", "its first, with empty caches", second, first, peak)


ROWS = [fit_command, bayes_command]
