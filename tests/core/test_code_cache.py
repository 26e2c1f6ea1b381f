"""Compiled code follows its sources, in a copy of plals_core that gets kernels of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import plals_core

KERNEL = """
from typing import NamedTuple

from plals_core import helper
from plals_core.compiled import kernel


class Pair(NamedTuple):
    value: float


@kernel
def work(pair):
    return helper.scaled(pair.value)


def answer():
    return work(Pair(2.0)), sum(work.stats.cache_hits.values())
"""
HELPER = """
from plals_core.compiled import inner
from plals_core.factors import (
    FACTOR,
)


@inner
def scaled(value):
    return FACTOR * value
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "plals_core"
    folder.mkdir()
    for name in ("compiled.py", "code_cache.py"):
        shutil.copy(Path(plals_core.__file__).with_name(name), folder)
    for name, text in {"__init__": "", "kernels": KERNEL, "helper": HELPER, "factors": "FACTOR = 3"}.items():
        (folder / f"{name}.py").write_text(text)
    assert answer(folder) == "6.0 0"
    return folder


def answer(package):
    """The kernel's result, and how often it came from the disk."""
    command = [sys.executable, "-B", "-c", "from plals_core import kernels; print(*kernels.answer())"]
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True, text=True)
    assert done.stderr == ""
    return done.stdout.strip()


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_a_change_to_any_file_that_a_kernel_reaches_compiles_it_again(package):
    assert answer(package) == "6.0 1"
    edit(package / "helper.py", "FACTOR * value", "FACTOR + value")
    assert answer(package) == "5.0 0"
    edit(package / "factors.py", "3", "7")
    assert answer(package) == "9.0 0"
    edit(package / "kernels.py", "Pair", "Single")
    assert answer(package) == "9.0 0"


def test_a_damaged_entry_is_replaced(package):
    (entry,) = package.glob("__pycache__/*.nbc")
    whole = entry.read_bytes()
    for damaged in (b"", whole[:2000] + bytes(50) + whole[2050:]):
        entry.write_bytes(damaged)
        assert answer(package) == "6.0 0"
    assert answer(package) == "6.0 1"
