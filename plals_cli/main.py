"""The command group, which turns bad input into a short message and exit status 2."""

import atexit
import gc
import os
import sys
import warnings
from contextlib import ExitStack
from typing import Any

import click

from plals_cli.app import app
from plals_cli.backtest import backtest
from plals_cli.bayes import bayes
from plals_cli.example import example
from plals_cli.fit import fit
from plals_cli.maintain import maintain
from plals_cli.outages import outages
from plals_cli.output import ARGUMENTS, PROGRESS, wrapped
from plals_cli.predict import predict
from plals_cli.read import read
from plals_cli.remedies import worded
from plals_cli.repeats import refuse_repeats
from plals_cli.report import report
from plals_cli.study import study
from plals_core import PlalsWarning, __version__, progress


class _Group(click.Group):
    def main(self, *args: Any, **settings: Any) -> Any:
        """On Windows, Click would take log[1].csv for a pattern, and read log1.csv."""
        settings["windows_expand_args"] = False
        return super().main(*args, **settings)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        ctx.meta[ARGUMENTS] = list(args)
        name, command, arguments = super().resolve_command(ctx, args)
        if command is not None:
            refuse_repeats(command, arguments)
        return name, command, arguments

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PlalsWarning)  # each command prints those that its results carry
            try:
                with ExitStack() as ctx.meta[PROGRESS]:
                    ctx.meta[PROGRESS].enter_context(progress.shown("Reading"))
                    return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (ValueError, OSError) as error:
                if os.environ.get("PLALS_TRACEBACK"):
                    raise
                click.echo(wrapped(f"Error: {worded(error)}"), err=True)
                ctx.exit(2)


@click.group(
    cls=_Group,
    commands=[app, example, read, fit, bayes, report, predict, backtest, outages, maintain, study],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="plals")
def main() -> None:
    """How long a load-sharing system will last, and how sure that answer is."""
    # Importing PyMC and Numba makes a million lasting objects, and looking through them for garbage takes a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):  # a name that the terminal's code page lacks must not stop the output
        sys.stdout.reconfigure(errors="backslashreplace")
