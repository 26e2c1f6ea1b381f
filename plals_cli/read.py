"""``plals read``."""

from collections.abc import Callable

import click

from plals_cli import flags, output, text
from plals_cli.input_flags import input_options
from plals_core.data.dataset import LoadShareData
from plals_core.wording import printable


@click.command()
@input_options
@click.option("--systems", "most", type=click.IntRange(min=1), default=6, show_default=True, help="How many to show.")
@flags.json_option
def read(read_data: Callable[..., LoadShareData], most: int, as_json: bool) -> None:
    """Show how a file is understood, without fitting: each column's role, the first systems, and the counts.

    \b
      plals read pumps.csv
    """
    data = read_data()
    assert data.source is not None
    roles, (header, *systems) = roles_of(data), data._first_rows(most)
    if as_json:
        content = {
            "form": data.source.form,
            "columns": [{"name": name, "role": role} for name, role in roles],
            "systems": [dict(zip(header, row, strict=True)) for row in systems],
        }
        output.print_json(output.counts(data) | content, data.warnings)
    else:
        columns = text.aligned([["Column", "Read as"], *([printable(name, 50), role] for name, role in roles)])
        table, rest = text.aligned([[name.capitalize() for name in header], *systems]), len(data.gaps) - len(systems)
        output.echo(
            "\n\n".join([output.wrapped("\n".join(described(data))), columns, table])
            + f"\nand {rest:,} more." * (rest > 0)
        )
    output.print_cautions(data.warnings)


def roles_of(data: LoadShareData) -> list[tuple[str, str]]:
    assert data.source is not None
    unused = [
        (name, "not used" + "; it can be a condition" * (name in data.conditions)) for name in data.source.ignored
    ]
    return [*data.source.columns, *unused]


def described(data: LoadShareData) -> list[str]:
    """Without the columns' roles."""
    assert data.source is not None
    said = [line for line in data.describe().splitlines() if line not in data.source.lines()]
    return [*said, f"Read from {data.source.name} in the {data.source.form} form.", *data.source.notes]
