"""Running the command, for its tests."""

import html
import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from plals_cli import main

FILES = Path(__file__).parent / "reading" / "files"
POSTERIOR = Path(__file__).parent / "saved" / "posterior-v1.nc"


def run(*arguments, status=0):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def as_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout, parse_constant=pytest.fail)


def section(page, name):
    found = re.search(rf'<section id="{name}".*?</section>', page.read_text(encoding="utf-8"), re.DOTALL)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", found)).split())
