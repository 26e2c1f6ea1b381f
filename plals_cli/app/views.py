"""The page's parts. Tags escape their text, and the report has escaped its own."""

import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any

from shiny import ui

from plals_cli.app import fields
from plals_cli.app.fields import Field, Form, in_form_terms
from plals_cli.app.guard import MOST_MEGABYTES
from plals_cli.app.work import Answer, Reading
from plals_cli.read import VALUES, described, roles_of, values_of
from plals_core.declared import Kind

_SYSTEMS_SHOWN = 6
_PLAIN: ui.TagAttrs = {"data-shiny-no-bind-input": ""}  # form.js sends these inputs, all together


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
        ui.output_ui("reading"),
        ui.tags.form(ui.output_ui("reading_form"), ui.output_ui("asking"), id="form", autocomplete="off"),
        *map(ui.output_ui, ("progress", "outdated", "answer")),
        ui.tags.script(src="form.js"),
    )
    return ui.tags.html(head, body, lang="en")


def _field(field: Field, columns: Sequence[str] = (), form: Form | None = None, **attributes: Any) -> ui.Tag:
    held, named = (form or {}).get(field.id, []), {name: name for name in columns}
    kind, label = field.option.kind, field.option.label
    if kind is Kind.COLUMNS:
        boxes = [_choice("checkbox", field.id, name, name, name in held) for name in columns]
        parts = [ui.tags.fieldset(ui.tags.legend(label), *boxes)]
    elif field.choices or kind is Kind.COLUMN:
        parts = _select(field.id, label, field.choices or named, held)
    else:
        text: ui.TagAttrs = {"id": field.id, "name": field.id, "value": "".join(held)}
        box = ui.tags.input(_PLAIN, text, type="text", placeholder=field.option.hint or " ")
        parts = [ui.tags.label(label, for_=field.id), box]
    if kind is Kind.COLUMN_OR_TEXT:
        parts += _select(field.column_id, "or the column", named, (form or {}).get(field.column_id, []))
    return ui.div(*parts, class_=f"field field-{field.id}", **attributes)


def _select(name: str, label: str, choices: dict[str, str], held: list[str]) -> list[ui.Tag]:
    options = (ui.tags.option(words, value=value, selected=value in held) for value, words in choices.items())
    select = ui.tags.select(_PLAIN, ui.tags.option("", value=""), *options, id=name, name=name)
    return [ui.tags.label(label, for_=name), select]


def _choice(kind: str, name: str, value: str, words: str, is_chosen: bool) -> ui.Tag:
    return ui.tags.label(
        ui.tags.input(_PLAIN, type=kind, name=name, value=value, checked=is_chosen), " ", words, class_=kind
    )


def _folded(summary: str, shown: Iterable[ui.Tag]) -> ui.TagList:
    """By app.css, a field that is filled in is never folded away."""
    return ui.TagList(ui.tags.details(ui.tags.summary(summary)), ui.div(*shown, class_="form folded"))


def _of_file(number: int) -> ui.Tag:
    return ui.tags.input(type="hidden", name="file", value=number)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> ui.Tag:
    body = ui.tags.tbody(*(ui.tags.tr(*map(ui.tags.td, row)) for row in rows))
    return ui.div(ui.tags.table(ui.tags.thead(ui.tags.tr(*map(ui.tags.th, header))), body), class_="scroll")


def problem(title: str, message: str) -> ui.Tag:
    return ui.div(ui.h3(title), ui.p(in_form_terms(message)), class_="alarm", role="alert")


def reading(name: str, found: Reading | None, is_busy: bool) -> ui.TagList:
    """The last reading stays while the next is made, so that the fields below it do not jump about."""
    busy = ui.tags.progress(aria_label="Reading") if is_busy else None
    heading = ui.h2("2. How ", ui.span(name, class_="name"), " was read ", busy)
    if found is None:
        return ui.TagList(heading)
    data = found.data
    named = fields.named_in(found.error if data is None else " ".join(map(str, data.warnings)))
    unfolded = ui.tags.style(" ".join(f"#reading_form .field-{field.id} {{ display: block; }}" for field in named))
    if data is None:
        title = "plals needs to know more" if named else "This file cannot be read"
        return ui.TagList(heading, problem(title, found.error), unfolded)
    header, *rows = data._first_rows(_SYSTEMS_SHOWN)
    cautions = [ui.tags.li(in_form_terms(each)) for each in data.warnings]
    return ui.TagList(
        heading,
        ui.p(in_form_terms(" ".join(described(data))), id="understood"),
        ui.tags.ul(*cautions, class_="cautions") if cautions else None,
        _table(["Column", "Read as"], roles_of(data)),
        _table(VALUES, values_of(data)) if values_of(data) else None,
        _table([each.capitalize() for each in header], rows),
        unfolded,
    )


def reading_form(file: int, columns: Sequence[str], form: Form) -> ui.TagList:
    return ui.TagList(
        _of_file(file),
        _folded("All that you can say about the file", (_field(field, columns, form) for field in fields.READING)),
        ui.tags.button("Read it again", id="again", type="button"),
    )


def asking(file: int, first: str) -> ui.TagList:
    """form.js hides the fields that are not of the question chosen."""
    questions = fields.QUESTIONS.items()
    choices = [_choice("radio", "question", key, question.words, key == first) for key, question in questions]
    of_some = [
        _field(field, data_questions=" ".join(key for key, question in questions if field in question.fields))
        for field in fields.OF_SOME_QUESTIONS
    ]
    return ui.TagList(
        _of_file(file),
        ui.h2("3. Your question"),
        ui.div(*choices, role="radiogroup", aria_label="Your question"),
        ui.div(*of_some, _field(fields.REQUIRED), class_="form"),
        _folded("What you know about the parts", map(_field, fields.KNOWN)),
        ui.tags.button("Work out the answer", id="ask", type="button", class_="main"),
    )


def outdated() -> ui.Tag:
    words = "The question or a field has changed since it was worked out. Press “Work out the answer” for a new one."
    return ui.div(ui.h3("The answer below is out of date"), ui.p(words), class_="alarm", role="alert")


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
        ui.p(f"You asked “{found.asked.question}” of ", ui.span(found.asked.source.name, class_="name"), "."),
        ui.p(ui.download_link("page", "Download the report"), ui.download_link("workbook", "Download the workbook")),
        ui.p("This command repeats it, in the folder of your file:", class_="note"),
        ui.tags.pre(found.command, id="command"),
        ui.HTML(report[1]),
    )
