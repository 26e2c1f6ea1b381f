"""The page's parts. Tags escape their text, and the report has escaped its own."""

import re
from collections.abc import Callable, Iterable, Sequence
from importlib.resources import files
from typing import Any

from shiny import ui

from plals_cli.app import fields
from plals_cli.app.fields import Field, in_form_terms
from plals_cli.app.guard import MOST_MEGABYTES
from plals_cli.app.work import Answer, Reading
from plals_cli.read import described, roles_of

_SYSTEMS_SHOWN = 6
Values = Callable[[str], Any]  # what the input with an id holds now


def page() -> ui.Tag:
    sheets = files("plals_cli.report") / "templates" / "page.css", files(__package__) / "app.css"
    head = ui.tags.head(
        ui.tags.title("plals"),
        ui.tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        ui.tags.link(rel="icon", href="data:,"),
        *(ui.tags.style(ui.HTML(sheet.read_text(encoding="utf-8"))) for sheet in sheets),
    )
    body = ui.tags.body(
        ui.h1("plals"),
        ui.p("How long a load-sharing system will last, and how often it will be down.", class_="note"),
        ui.h2("1. Your file"),
        ui.input_file(
            "upload",
            f"A CSV or Excel file of failure times or work orders, up to {MOST_MEGABYTES} MB. It stays on this "
            "computer, and is not kept.",
            button_label="Choose a file",
            placeholder="or drop it here",
        ),
        ui.p(
            "Or try an example: ",
            ui.input_action_button("motors", "The paper's motors"),
            ui.input_action_button("pumps", "A simulated pump log"),
        ),
        *map(ui.output_ui, ("reading", "asking", "progress", "answer")),
    )
    return ui.tags.html(head, body, lang="en")


def _input(field: Field, columns: Sequence[str], values: Values) -> ui.Tag:
    held, blank = values(field.id), {"": ""}
    named = {name: name for name in columns}
    if field.kind == fields.EITHER:
        return _select(field.id, field.label, blank | dict(field.either), held)
    if field.kind == fields.COLUMN:
        return _select(field.id, field.label, blank | named, held)
    if field.kind == fields.COLUMNS:
        return ui.input_checkbox_group(field.id, field.label, named, selected=held or None, inline=True)
    text = ui.input_text(field.id, field.label, held or "", placeholder=field.hint)
    if field.kind != fields.COLUMN_OR_TEXT:
        return text
    other = f"{field.id}_column"
    return ui.div(text, _select(other, "or the column", blank | named, values(other)), class_="either")


def _select(name: str, label: str, choices: dict[str, str], held: str | None) -> ui.Tag:
    return ui.input_select(name, label, choices, selected=held or "")


def _form(shown: Iterable[Field], columns: Sequence[str], values: Values) -> ui.Tag:
    return ui.div(*(_input(field, columns, values) for field in shown), class_="form")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> ui.Tag:
    body = ui.tags.tbody(*(ui.tags.tr(*map(ui.tags.td, row)) for row in rows))
    return ui.div(ui.tags.table(ui.tags.thead(ui.tags.tr(*map(ui.tags.th, header))), body), class_="scroll")


def problem(title: str, message: str) -> ui.Tag:
    return ui.div(ui.h3(title), ui.p(in_form_terms(message)), class_="alarm", role="alert")


def reading(name: str, found: Reading, values: Values) -> ui.TagList:
    """The fields that a message names, or that are filled in, come first."""
    data = found.data
    said = found.error if data is None else " ".join(map(str, data.warnings))
    named = fields.named_in(said)
    first = [field for field in fields.READING if field in named or values(field.id) or values(f"{field.id}_column")]
    parts: list[Any] = [ui.h2("2. How ", ui.span(name, class_="name"), " was read")]
    if data is None:
        parts.append(problem("plals needs to know more" if named else "This file cannot be read", found.error))
    else:
        header, *rows = data._first_rows(_SYSTEMS_SHOWN)
        parts.append(ui.p(in_form_terms(" ".join(described(data))), id="understood"))
        if data.warnings:
            parts.append(ui.tags.ul(*(ui.tags.li(in_form_terms(each)) for each in data.warnings), class_="cautions"))
        parts.append(_table(["Column", "Read as"], roles_of(data)))
        parts.append(_table([each.capitalize() for each in header], rows))
    others = _form([field for field in fields.READING if field not in first], found.columns, values)
    return ui.TagList(
        *parts,
        _form(first, found.columns, values),
        ui.tags.details(ui.tags.summary("Other things that you can say about the file"), others),
        ui.input_action_button("again", "Read it again"),
    )


def asking(question: str) -> ui.TagList:
    return ui.TagList(
        ui.h2("3. Your question"),
        ui.input_radio_buttons("question", None, list(fields.QUESTIONS), selected=question),
        ui.output_ui("question_form"),
        ui.input_action_button("ask", "Work out the answer", class_="main"),
    )


def question_form(question: str, values: Values) -> ui.TagList:
    return ui.TagList(
        _form([*fields.QUESTIONS[question], fields.REQUIRED], (), values),
        ui.tags.details(ui.tags.summary("What you know about the parts"), _form(fields.KNOWN, (), values)),
    )


def working() -> ui.Tag:
    line = ui.output_text("progress_line", inline=True)
    return ui.p(ui.input_action_button("stop", "Stop"), ui.tags.progress(), " ", line, role="status")


def answer(found: Answer) -> ui.TagList:
    if found.error:
        return ui.TagList(problem("That could not be worked out", found.error))
    report = re.search("<main>(.*)</main>", found.page.decode(), re.DOTALL)
    assert report is not None
    return ui.TagList(
        ui.h2("4. Your results"),
        ui.p(ui.download_link("page", "Download the report"), ui.download_link("workbook", "Download the workbook")),
        ui.p("This command repeats it, in the folder of your file:", class_="note"),
        ui.tags.pre(found.command, id="command"),
        ui.HTML(fields.with_labels(report[1])),
    )
