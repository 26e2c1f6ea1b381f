"""The ``plals`` command. It formats what the other packages compute."""

from plals_cli.main import main

__all__ = ["main"]
