"""The command as the page runs it: a message names the form's fields, where it would name flags."""

import sys

import click

from plals_cli import remedies
from plals_cli.app.fields import as_a_field, in_words
from plals_cli.main import main

if __name__ == "__main__":
    remedies.wording = as_a_field
    try:
        sys.exit(main(standalone_mode=False))
    except click.ClickException as error:
        sys.exit(f"Error: {remedies.worded(in_words(error))}")
