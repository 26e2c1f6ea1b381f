import sys
import time

import pytest

from plals_core import progress
from plals_core.compiled import kernel


@pytest.fixture
def impatient(monkeypatch):
    for name in ("_QUIET", "_REWRITE", "_NEW_LINE"):
        monkeypatch.setattr(progress, name, 0.01)


def wait_for(capsys, words, count):
    said, deadline = "", time.monotonic() + 30
    while said.count(words) < count and time.monotonic() < deadline:
        said += capsys.readouterr().err
        time.sleep(0.01)
    return said


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_wait_keeps_saying_what_it_is_for(impatient, capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress.shown("Reading"), progress.shown("Sampling"):
        progress.advance(1, 4)
        said = wait_for(capsys, "Sampling: 25%", 3)
    assert said.count("Sampling: 25%") >= 3
    assert ("\r" in said, "\n" in said) == (terminal, not terminal)
    assert capsys.readouterr().out == ""


def test_compiling_is_said_at_once_and_quick_work_not_at_all(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET", 1000)
    namespace = {}
    exec("def work(): return 1", namespace)  # with no file, it is never cached
    work = kernel(namespace["work"])
    for expected in ("Compiling", ""):
        with progress.shown("Working"):
            work()
        assert capsys.readouterr().err[:9] == expected
