"""``plals read``."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from plals_cli import flags, output, text
from plals_cli.input_flags import input_options
from plals_core.data.dataset import LoadShareData
from plals_core.data.mapping import ANY_OTHER
from plals_core.wording import printable

VALUES = ["Column", "Value", "Rows", "Taken for", "As"]
SPECIAL = {"": "(empty)", ANY_OTHER: "(any other)"}  # values, as they are shown


@click.command()
@input_options
@click.option("--systems", "most", type=click.IntRange(min=1), default=6, show_default=True, help="How many to show.")
@flags.flag_of("required")
@click.option(
    "--save-mapping", type=click.Path(dir_okay=False, path_type=Path), help="Keep the reading, for --mapping."
)
@flags.json_option
def read(
    read_data: Callable[..., LoadShareData], most: int, save_mapping: Path | None, as_json: bool, **_: Any
) -> None:
    """Show how a file is understood, without fitting: each column's role, each value's meaning, and the counts.

    \b
      plals read pumps.csv
    """
    flags.check_output(save_mapping, "JSON")
    data = read_data()
    assert data.source is not None
    assert data.mapping is not None
    if save_mapping is not None:
        data.mapping.save(save_mapping)
    roles, (header, *systems) = roles_of(data), data._first_rows(most)
    if as_json:
        content = {
            "form": data.source.form,
            "columns": [{"name": name, "role": role} for name, role in roles],
            "values": [
                dict(zip(("column", "value", "count", "meaning", "stated"), each, strict=True))
                for each in data.source.values
            ],
            "mapping": data.mapping._content(),
            "systems": [dict(zip(header, row, strict=True)) for row in systems],
        }
        output.print_json(output.counts(data) | content, data.warnings)
    else:
        columns = text.aligned([["Column", "Read as"], *([printable(name, 50), role] for name, role in roles)])
        values = [text.aligned([VALUES, *values_of(data)])] if data.source.values else []
        table, rest = text.aligned([[name.capitalize() for name in header], *systems]), len(data.gaps) - len(systems)
        output.echo(
            "\n\n".join([output.wrapped("\n".join(described(data))), columns, *values, table])
            + f"\nand {rest:,} more." * (rest > 0)
        )
    output.print_cautions(data.warnings)


def roles_of(data: LoadShareData) -> list[tuple[str, str]]:
    assert data.source is not None
    unused = [
        (name, "not used" + "; it can be a condition" * (name in data.conditions)) for name in data.source.ignored
    ]
    return [*data.source.columns, *unused]


def values_of(data: LoadShareData) -> list[list[str]]:
    """Under the header `VALUES`."""
    assert data.source is not None
    return [
        [
            printable(column, 30),
            SPECIAL.get(value) or printable(value, 40),
            f"{count:,}",
            meaning,
            "stated" if stated else "guessed",
        ]
        for column, value, count, meaning, stated in data.source.values
    ]


def described(data: LoadShareData) -> list[str]:
    """Without the columns' roles."""
    assert data.source is not None
    said = [line for line in data.describe().splitlines() if line not in data.source.lines()]
    return [*said, f"Read from {data.source.name} in the {data.source.form} form.", *data.source.notes]
