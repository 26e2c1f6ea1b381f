import sys
import time

import pytest

from plals_core import progress
from plals_core.compiled import kernel


@pytest.fixture
def impatient(monkeypatch):
    for name in ("_QUIET", "_REWRITE"):
        monkeypatch.setattr(progress, name, 0.01)


def wait_for(capsys, words, count):
    said, deadline = "", time.monotonic() + 30
    while said.count(words) < count and time.monotonic() < deadline:
        said += capsys.readouterr().err
        time.sleep(0.01)
    return said


def test_on_a_terminal_a_long_wait_keeps_saying_what_it_is_for(impatient, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.shown("Reading"), progress.shown("Sampling"):
        progress.advance(1, 4)
        said = wait_for(capsys, "Sampling: 25%", 3)
    assert said.count("\rSampling: 25%") >= 3
    assert "\n" not in said
    assert capsys.readouterr().out == ""


def test_elsewhere_each_step_is_one_line(impatient, capsys):
    with progress.shown("Reading"):
        said = wait_for(capsys, "Reading", 1)
        time.sleep(0.1)
        progress.doing("Sampling")
        said += wait_for(capsys, "Sampling", 1)
        time.sleep(0.1)
    assert [line.split()[0] for line in (said + capsys.readouterr().err).splitlines()] == ["Reading", "Sampling"]


def test_compiling_is_said_at_once_and_quick_work_not_at_all(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET", 1000)
    namespace = {}
    exec("def work(): return 1", namespace)  # with no file, it is never cached
    work = kernel(namespace["work"])
    for expected in ("Compiling", ""):
        with progress.shown("Working"):
            work()
        assert capsys.readouterr().err[:9] == expected
