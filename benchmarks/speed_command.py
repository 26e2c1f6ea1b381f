"""Whole runs of the command, each in a new process."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Row, extra_data, timed
from truths import TRUTHS, damaged, weibull

import plals_mle
from plals_core import datasets, read, reliability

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


_AS_IN_PAPER = "--clock", "stage", "--prior-spread", "0"


def against_import(work: str, *arguments: str, runs: int = 3, empty_caches: bool = False) -> Row:
    """The two take turns, so that both meet the machine in the same mood. A run that has not mixed says so."""
    ours, theirs = [], []
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor"}
            command = ["-m", "plals_cli", *(word.format(folder) for word in arguments), "--json"]
            seconds, (printed, peak) = timed(partial(python, *command, **caches if empty_caches else {}), 1)
        mixed = "not-converged" not in json.loads(printed)["warning_codes"]
        ours.append(seconds)
        theirs.append(timed(lambda: python("-c", "import pymc"), 1)[0])
    work += ": **not converged**" * (not mixed)
    return Row(work, "`import pymc`", min(ours), min(theirs), peak)


def bayes_command() -> Row:
    return against_import("`plals bayes` on the motors", "bayes", MOTORS)


def first_bayes_command() -> Row:
    return against_import("the same with empty caches", "bayes", MOTORS, runs=2, empty_caches=True)


def report_command() -> Row:
    return against_import("`plals report` on the motors", "report", MOTORS, "-o", "{}/report.html")


def wires_command() -> Row:
    flags = str(extra_data("wire_breaks.csv")), "--components", "35", "--required", "26"
    return against_import("`plals bayes` on the wires, 19 stages", "bayes", *flags, runs=2)


def plain_wires_command() -> Row:
    flags = str(extra_data("wire_breaks.csv")), "--components", "35", "--required", "26"
    return against_import("the same on the stage clock with no spread", "bayes", *flags, *_AS_IN_PAPER)


def ruled_wires_command() -> Row:
    flags = str(extra_data("wire_breaks.csv")), "--components", "35", "--required", "26", "--load-rule", "power"
    conditions = "--effect", "stress_range:power", "--under", "stress_range=60"
    return against_import("the wires with a stress effect and the load rule", "bayes", *flags, *conditions, runs=2)


def inspected_fit() -> Row:
    rng = np.random.default_rng(1)
    ages = TRUTHS["damage ×2"][0].ages(10_000, rng)
    visits = np.sort(rng.uniform(0, 1.6, (10_000, 20)))
    columns = (
        np.repeat(np.arange(10_000), 20),
        visits.ravel(),
        (ages[:, None] <= visits[..., None]).sum(axis=-1).ravel(),
    )
    log = pd.DataFrame(dict(zip(["System", "Age", "Failed so far"], columns, strict=True)))
    seconds, fit = timed(lambda: plals_mle.fit(read(log, n_components=2)))
    assert abs(reliability.mttf(fit.model) / ages[:, 1].mean() - 1) < 0.05
    work = "read and fit 10,000 systems with 20 inspections each, with the search"
    return Row(work, "`import pymc`", seconds, timed(lambda: python("-c", "import pymc"))[0], None)


def _on_ages(work: str, command: str, ages: np.ndarray) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame(1000 * np.random.default_rng(1).permuted(ages, axis=1))
        table.rename(columns=lambda place: f"pump {place + 1}").to_csv(path := f"{folder}/pumps.csv", index=False)
        return against_import(f"`plals {command}` on {work}", command, path, runs=1)


def _large_command(count: int, truth: str) -> Row:
    return _on_ages(f"{count:,} systems, {truth}", "bayes", TRUTHS[truth][0].ages(count, np.random.default_rng(1)))


def _cables(count: int, n_strands: int) -> np.ndarray:
    """Each strand wears in proportion to its share of the load."""
    return damaged(weibull(1, 3), *(n_strands / np.arange(n_strands, 0, -1)))(count, np.random.default_rng(1))


def ten_thousand_command() -> Row:
    return _large_command(10_000, "Weibull 1.5")


def million_command() -> Row:
    return _large_command(1_000_000, "Weibull 1.5")


def two_thousand_damaged_command() -> Row:
    """Neither clock matches, so the fit tries a spread: with many systems, that is the slow case."""
    return _large_command(2_000, "damage ×2")


def two_thousand_differing_command() -> Row:
    return _large_command(2_000, "damage ×2, systems differ")


def ten_thousand_damaged_command() -> Row:
    return _large_command(10_000, "damage ×2")


def ten_thousand_differing_command() -> Row:
    return _large_command(10_000, "damage ×2, systems differ")


def million_damaged_command() -> Row:
    return _large_command(1_000_000, "damage ×2")


def cables_command() -> Row:
    return _on_ages("10 cables of 100 strands", "bayes", _cables(10, 100))


def thousand_strands_command() -> Row:
    return _on_ages("10 cables of 1,000 strands", "fit", _cables(10, 1_000))


ROWS = [
    fit_command,
    bayes_command,
    first_bayes_command,
    report_command,
    wires_command,
    plain_wires_command,
    ruled_wires_command,
    ten_thousand_command,
    million_command,
    two_thousand_damaged_command,
    two_thousand_differing_command,
    ten_thousand_damaged_command,
    ten_thousand_differing_command,
    million_damaged_command,
    cables_command,
    thousand_strands_command,
    inspected_fit,
]
