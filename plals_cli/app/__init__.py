"""``plals app``. It turns a form into a ``plals report`` command, runs that, and shows the page that it writes."""

from plals_cli.app.command import app

__all__ = ["app"]
