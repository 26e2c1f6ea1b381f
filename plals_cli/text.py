"""Results as plain-text tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from plals_cli import digits
from plals_core.model.effects import in_words
from plals_core.options import Unstated
from plals_core.results.base import Result
from plals_core.wording import chance, number, printable


def figure_rows(table: pd.DataFrame, in_full: bool = False) -> dict[str, list[str]]:
    """A table of reliability figures, as each row's label and its estimate and bounds.

    They have the digits that the interval supports, or ``in_full`` those that the paper prints.
    """
    labels = {"mttf": "MTTF", "rmt": "RMT({:.10g})", "mrt": "MRT({:.10g})", "quantile": "{:g} quantile"}
    return {
        labels[row["quantity"]].format(row["at"]): _cells(row, row["quantity"] == "rmt", in_full)
        for row in table.to_dict("records")
    }


def parameter_rows(table: pd.DataFrame, in_full: bool = False) -> dict[str, list[str]]:
    return {str(name): _cells(row, False, in_full) for name, row in table.to_dict("index").items()}


def _cells(row: dict[str, float], is_chance: bool, in_full: bool) -> list[str]:
    values = [row[name] for name in ("estimate", "lower", "upper")]
    if in_full:
        return [chance(value) if is_chance else number(value, 4) for value in values]
    written = digits.percentage if is_chance else digits.amount
    return [written(value, row["lower"], row["upper"]) for value in values]


def mean_life(figures: pd.DataFrame, result: Result) -> str:
    """The first row of a new system's figures, as a sentence."""
    row = figures.iloc[0]
    estimate, lower, upper = _cells(row, False, False)
    where = f"At {in_words(result._stated)}, a" if result._stated else "A"
    return (
        f"{where} new system lasts {estimate} {result.data.unit or 'time units'} on average. The true average could "
        f"be from {lower} to {upper} ({row['method']})."
    )


def assumed(result: Result) -> str:
    if any(mode._unlike is not None and mode._unlike.sds.any() for mode in result.model._each_mode):
        return (
            "It assumes that systems and parts differ only as much as these do, and that the hazard stops changing "
            "past the longest record."
        )
    systems = "differ only as much as these do" if np.any(result.model.spread) else "are alike"
    if result._fitted._effects:
        systems += ", apart from their conditions"
    return (
        f"It assumes that a system's components are alike, that systems {systems}, and that the hazard stops changing "
        "past the longest record."
    )


def section(title: str, *columns: tuple[str, dict[str, list[str]]]) -> str:
    """Rows from one method, or from several side by side: each column is the method's name and its rows."""
    labels = list(dict.fromkeys(label for _, rows in columns for label in rows))
    if not labels:
        return ""
    cells = [
        [label, *("{} ({} to {})".format(*rows[label]) if label in rows else "" for _, rows in columns)]
        for label in labels
    ]
    return "\n" + aligned([[title, *(method for method, _ in columns)], *cells])


def works_while(required: int, result: Result) -> str:
    if result.data.n_components == 1:
        return "Each system is a single machine."
    if result.model.repair is not None and result.data._log.is_mixed:
        if isinstance(result.data._required, Unstated) and isinstance(required, Unstated):
            return "Each system needs its own number of components, as it was read."
        return f"A system works while at least {required} of its components {'does' if required == 1 else 'do'}."
    verb = "does" if required == 1 else "do"
    return (
        f"A system works while at least {required} of its {result.data.n_components} components {verb} "
        f"(--required {required})."
    )


def under_flags(result: Result) -> str:
    return " ".join(f'--under "{name}=VALUE"' for name in result._fitted._effects.forms())


def aligned(rows: Sequence[Sequence[str]]) -> str:
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    lines = ["   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
    return "\n".join([lines[0], "-" * max(len(line) for line in lines), *lines[1:]])


LEGEND = (
    "MTTF: mean time to failure. RMT(t): the chance of still working at t. MRT(t): the mean life left at t. "
    "p quantile: the time by which that fraction has failed."
)
