"""Starting the page's server."""

import os
import signal
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

import click

from plals_cli import output
from plals_core import progress

ADDRESS = "127.0.0.1"


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="By default, any that is free.")
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
def app(port: int, no_browser: bool) -> None:
    """Open a page to drop a file on. Only this computer can reach it, and it keeps no file."""
    if find_spec("shiny") is None:
        raise ValueError('The page needs Shiny. Install it with: pip install "plals[app]" (in a clone, ".[app]").')
    progress.doing("Starting")
    import uvicorn

    from plals_bayes import second_core
    from plals_cli.app.guard import guarded
    from plals_cli.app.server import make_app

    try:
        listener = socket.create_server((ADDRESS, port))
    except OSError as error:
        raise OSError(f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Leave out --port.") from None
    with listener:
        port = listener.getsockname()[1]
        output.echo(f"plals is at http://{ADDRESS}:{port}/\nPress Ctrl+C to stop it.")
        if not no_browser:
            click.launch(f"http://{ADDRESS}:{port}/")
        second_core.start_on_everything()
        with _in_one_folder():
            # No pings: the browser is on this computer, and a long reading would make one seem lost.
            settings = {"log_level": "warning", "timeout_graceful_shutdown": 2, "ws_ping_interval": None}
            server = uvicorn.Server(uvicorn.Config(guarded(make_app(), port), **settings))  # type: ignore[arg-type]
            for name in {"SIGTERM", "SIGHUP", "SIGBREAK"} & set(dir(signal)):  # each would end the program on the spot
                signal.signal(getattr(signal, name), server.handle_exit)
            server.run([listener])


@contextmanager
def _in_one_folder() -> Iterator[None]:
    """Put every temporary file, Shiny's uploads among them, in a folder that is removed at the end."""
    usual = tempfile.tempdir
    with tempfile.TemporaryDirectory(prefix="plals-", ignore_cleanup_errors=True) as tempfile.tempdir:
        try:
            yield
        finally:
            tempfile.tempdir = usual
