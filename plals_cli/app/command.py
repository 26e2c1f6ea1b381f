"""Starting the page's server."""

import os
import socket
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
        settings = uvicorn.Config(guarded(make_app(), port), log_level="warning", timeout_graceful_shutdown=2)
        uvicorn.Server(settings).run([listener])
