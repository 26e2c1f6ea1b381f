"""``plals example``."""

from importlib.resources import files
from pathlib import Path

import click

from plals_cli import output
from plals_core.files import replacing

# Each file's name for the user, and among the package's data.
EXAMPLES = {
    "motors": {"motors.csv": "two_motors.csv"},
    "utility": {"utility-orders.csv": "utility-orders.csv", "utility-register.csv": "utility-register.csv"},
}


def files_of(name: str) -> dict[str, bytes]:
    return {given: (files("plals_core.datasets") / kept).read_bytes() for given, kept in EXAMPLES[name].items()}


@click.command()
@click.argument("name", type=click.Choice(list(EXAMPLES)))
def example(name: str) -> None:
    """Write an example's files into this folder: the paper's motors, or a simulated utility's orders and register."""
    contents = {Path(file): content for file, content in files_of(name).items()}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise ValueError(f"{path} is already here, and is not the example. Rename it, or go to another folder.")
    for path, content in contents.items():
        with replacing(path) as temporary:
            temporary.write_bytes(content)
    output.echo(f"Wrote {' and '.join(map(str, contents))}")
