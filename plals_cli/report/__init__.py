"""``plals report``. `findings` asks the library, `charts` draws, and `page` fills the templates."""

from plals_cli.report.command import report

__all__ = ["report"]
