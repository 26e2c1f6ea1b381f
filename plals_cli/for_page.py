"""The page's worker. It runs one ``plals report`` for each line of its input, and keeps the fit between them."""

import json
import signal
import sys
from contextlib import chdir
from typing import Any

import click

from plals_cli import remedies
from plals_cli.app.fields import as_a_field, in_words
from plals_cli.app.worker import FINISHED
from plals_cli.main import main
from plals_cli.report.command import IS_BRIEF, KEPT
from plals_cli.report.kept import Kept


def _run(job: dict[str, Any], kept: Kept) -> int:
    """Its exit status. Only while it runs can it be interrupted."""
    with chdir(job["folder"]):
        try:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            shared = {KEPT: kept.only_for(job["files"]), IS_BRIEF: job["is_brief"]}
            return main(job["arguments"], standalone_mode=False, obj=shared) or 0
        except click.ClickException as error:
            click.echo(f"Error: {remedies.worded(in_words(error))}", err=True)
            return error.exit_code
        except click.Abort:
            return 1
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)


if __name__ == "__main__":
    remedies.wording, everything = as_a_field, Kept()
    for line in sys.stdin:
        click.echo(f"\n{FINISHED}{_run(json.loads(line), everything)}", err=True)
