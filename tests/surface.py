"""The public names, and a runner for the examples on a page."""

import inspect
import re
import shlex
import warnings
from pathlib import Path

from click.testing import CliRunner

import plals_bayes
import plals_core
import plals_mle
from plals_cli import main
from plals_core import datasets, plots, reliability

BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def public(*more):
    """Every public function, class, method and property by its name. ``more`` are classes that only methods return."""
    modules = (plals_core, reliability, plots, datasets, plals_mle, plals_bayes)
    found = {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}
    found = {name: thing for name, thing in found.items() if callable(thing)} | {each.__name__: each for each in more}
    for name, thing in list(found.items()):
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            members = {
                key: getattr(thing, key) for key in dir(thing) if not key.startswith("_") and is_ours(thing, key)
            }
            found |= {
                f"{name}.{key}": value for key, value in members.items() if callable(value) or hasattr(value, "__get__")
            }
    return found


def is_ours(cls, name):
    """Not one of the methods by which PyMC drives a step."""
    return not any(name in vars(base) for base in cls.__mro__ if base.__module__.startswith("pymc"))


def run_examples(page):
    """In the current folder, as a user would. Return what the commands printed."""
    from matplotlib import pyplot

    namespace, printed = {}, ""
    with warnings.catch_warnings():
        for category in (plals_core.PlalsWarning, DeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", category)
        for language, title, code in BLOCK.findall(page.read_text(encoding="utf-8")):
            if title:
                Path(title).write_text(code, encoding="utf-8")
            elif language == "python":
                exec(compile(code, page.name, "exec"), namespace)
            elif language == "sh":
                for line in re.findall(r"^plals (.*)", code, re.MULTILINE):
                    result = CliRunner().invoke(main, shlex.split(line, comments=True), catch_exceptions=False)
                    assert result.exit_code == 0, result.output
                    printed += result.output
    pyplot.close("all")
    return printed
