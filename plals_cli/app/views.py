"""The page's frame, its list of files and its answer."""

import re
from importlib.resources import files
from typing import NamedTuple

from shiny import ui

from plals_cli.app import inputs
from plals_cli.app.guard import MOST_MEGABYTES
from plals_cli.app.sources import Files
from plals_cli.app.worker import Asked


class Answer(NamedTuple):
    asked: Asked
    error: str = ""
    page: bytes = b""
    has_a_fit: bool = False


def page() -> ui.Tag:
    sheets = files("plals_cli.report") / "templates" / "page.css", files(__package__) / "app.css"
    head = ui.tags.head(
        ui.tags.title("plals"),
        ui.tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        ui.tags.link(rel="icon", href="data:,"),
        *(ui.tags.style(ui.HTML(sheet.read_text(encoding="utf-8"))) for sheet in sheets),
    )
    lost = "Nothing here will answer now. Run plals app again, and use the page that it opens."
    body = ui.tags.body(
        inputs.alarm("plals has stopped", lost, id="lost", hidden=True),
        ui.h1("plals"),
        ui.p("How long a load-sharing system will last, and how often it will be down.", class_="note"),
        ui.h2("1. Your files"),
        ui.p(f"CSV or Excel, up to {MOST_MEGABYTES} MB. They stay on this computer, and are not kept.", class_="note"),
        ui.div(
            _drop("upload", "Your records, and any saved mapping", multiple=True),
            _drop("upload_register", "A register of your assets, if you have one"),
            class_="grid",
        ),
        ui.p(
            "Or try an example: ",
            ui.input_action_button("motors", "The paper's motors"),
            ui.input_action_button("utility", "A simulated water utility"),
        ),
        ui.output_ui("files"),
        ui.tags.form(
            *map(ui.output_ui, ("reading", "outcome", "typed", "lists", "saving")), id="about", autocomplete="off"
        ),
        ui.tags.form(ui.output_ui("asking"), id="question", autocomplete="off", novalidate=True),
        *map(ui.output_ui, ("progress", "outdated", "answer")),
        ui.tags.script(src="form.js"),
    )
    return ui.tags.html(head, body, lang="en")


def _drop(name: str, label: str, multiple: bool = False) -> ui.Tag:
    return ui.input_file(name, label, multiple=multiple, button_label="Choose", placeholder="or drop it here")


def in_use(given: Files, refusal: str, has_kept_settings: bool) -> ui.TagList:
    roles = {"Records": given.records, "Register": given.register, "Mapping": given.mapping}
    rows = [ui.tags.li(f"{role}: ", ui.tags.b(file.name, class_="name")) for role, file in roles.items() if file]
    can_swap = given.records and given.register and not given.example
    return ui.TagList(
        inputs.alarm("Those files were not taken", refusal) if refusal else None,
        ui.tags.ul(*rows) if rows else None,
        ui.p("This looks like a new copy of your records, so their settings were kept.") if has_kept_settings else None,
        ui.input_action_button("swap", "Swap the records and the register") if can_swap else None,
        ui.input_action_button("clear", "Start afresh") if rows else None,
    )


def reading() -> ui.Tag:
    line = ui.output_text("reading_line", inline=True)
    return ui.h2("2. How they were read ", ui.span(line, class_="note"))


def saving() -> ui.Tag:
    return ui.p(ui.download_link("mapping_file", "Download the mapping"), "Drop it here with your next export.")


def outdated() -> ui.Tag:
    words = "The question or a field has changed since it was worked out. Press “Work out the answer” for a new one."
    return inputs.alarm("The answer below is out of date", words)


def working() -> ui.Tag:
    line = ui.output_text("progress_line", inline=True)
    return ui.p(ui.input_action_button("stop", "Stop"), ui.tags.progress(), " ", line, id="working", role="status")


def stopped() -> ui.Tag:
    return ui.p("It was stopped, so there is no answer. Ask again when you are ready.", role="status", tabindex=-1)


def answer(found: Answer) -> ui.TagList:
    """The report has escaped its own text."""
    if found.error:
        return ui.TagList(inputs.alarm("That could not be worked out", found.error, tabindex=-1))
    report = re.search("<main>(.*)</main>", found.page.decode(), re.DOTALL)
    assert report is not None
    where = "any folder" if found.asked.files.example else "the folder of your files"
    return ui.TagList(
        ui.h2("4. The answer", tabindex=-1),
        ui.p(
            ui.download_link("page_file", "Download the report"),
            ui.download_link("workbook_file", "Download the workbook"),
            ui.download_link("fit_file", "Download the fit") if found.has_a_fit else None,
            ui.a("Change the question", href="#your-question"),
        ),
        ui.HTML(report[1]),
        ui.p(f"To repeat this answer, run this in {where}:", class_="note"),
        ui.tags.pre(found.asked.command, id="command"),
        ui.p(ui.tags.button("Copy the command", id="copy", type="button"), ui.span(id="copied", aria_live="polite")),
    )
