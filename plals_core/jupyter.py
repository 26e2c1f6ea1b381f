"""The HTML that Jupyter shows for data, models and results."""

from collections.abc import Iterable, Sequence
from html import escape

from plals_core.wording import counted

FIRST_LOOK = 8  # rows and columns of a table that only gives a first look
MOST_ROWS = 24  # of parameters or stages: about a screen


def left_out(count: int, noun: str) -> str:
    return f" Not shown: {counted(count, 'more ' + noun)}." if count > 0 else ""


def table(header: Sequence[str], rows: Iterable[Sequence[object]], note: str) -> str:
    head = "".join(f"<th>{_text(cell)}</th>" for cell in header)
    body = "".join(f"<tr>{''.join(f'<td>{_text(cell)}</td>' for cell in row)}</tr>" for row in rows)
    below = f"<p><small>{_text(note.strip())}</small></p>" if note else ""
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{below}"


def block(lines: Sequence[str], body: str = "", cautions: Iterable[Warning] = ()) -> str:
    text = "<br>".join([f"<b>{_text(lines[0])}</b>", *map(_text, lines[1:])])
    warnings = "".join(f"<p><b>Warning:</b> {_text(caution)}</p>" for caution in cautions)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{text}</p>{body}{warnings}</div>'


def _text(value: object) -> str:
    # MathJax takes two dollar signs in one run of text for a formula, so each gets an element of its own.
    return escape(str(value)).replace("$", "<span>$</span>")
