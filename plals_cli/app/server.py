"""What the page does when it is used. All that it knows of the fields is the form that form.js last sent."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from shiny import App, Inputs, Outputs, Session, reactive, render

from plals_cli.app import fields, views, work
from plals_cli.app.fields import Form
from plals_cli.app.work import Answer, Asked, Reading, Source
from plals_core.results.outage_options import logged_repairs

_EXAMPLES: dict[str, tuple[str, Form]] = {
    "motors": ("two_motors.csv", {"unit": ["days"]}),
    "pumps": ("pump_stations.csv", {"components": ["2"], "fleet_size": ["12"], "as_of": ["2024-12-29"]}),
}
_LOOK_AGAIN = 0.5  # seconds, at the progress
_reader = ThreadPoolExecutor(1)  # so a reading that was overtaken before it began never begins


def make_app() -> App:
    return App(views.page(), _serve, static_assets={"/form.js": Path(__file__).with_name("form.js")})


def _asked(source: Source, form: Form) -> Asked:
    question = fields.question_of(form)
    return Asked(source, question.words, fields.arguments([*fields.READING, *question.asked], form))


async def _read(source: Source, form: Form) -> Reading:
    try:
        arguments = fields.arguments(fields.READING, form)
    except ValueError as error:
        return Reading(None, str(error))
    try:
        return await asyncio.get_running_loop().run_in_executor(_reader, work.read, source, arguments)
    except Exception as error:  # a fault of ours must not leave an earlier reading on the page
        return Reading(None, f"plals failed on it, with {error!r}. Please report that.")


def _of_reading(form: Form) -> list[list[str]]:
    names = (name for field in fields.READING for name in (field.id, field.column_id))
    return [[each for each in form.get(name, ()) if each] for name in names]


def _serve(inputs: Inputs, _outputs: Outputs, session: Session) -> None:
    source: reactive.Value[Source | None] = reactive.value(None)
    n_files = reactive.value(0)  # each file's fields carry its number, so that none of an earlier file's counts
    form: reactive.Value[Form] = reactive.value({})
    read_with: reactive.Value[Form] = reactive.value({})  # the form as it was when the file was last read
    last_reading: reactive.Value[Reading | None] = reactive.value(None)
    columns: reactive.Value[tuple[str, ...] | None] = reactive.value(None)
    first_question = reactive.value("")  # once the file has been read
    refusal = reactive.value("")  # of a drop
    has_asked = reactive.value(False)  # about this file
    lines: list[str] = []  # of progress

    reading_task = reactive.extended_task(_read)

    @reactive.extended_task
    async def answering(file: Source, held: Form, read_already: Reading | None) -> Answer:
        asked = Asked(file, fields.question_of(held).words, ())
        try:
            asked = _asked(file, held)
            found = read_already or await _read(file, held)
            if found.data is None:
                raise ValueError(f"The file could not be read. {found.error}")
            fields.refuse_blanks(held, logged_repairs(found.data) is not None)
        except ValueError as error:
            return Answer(asked, error=str(error))
        return await work.answer(asked, lines.append)

    def read(file: Source) -> None:
        reading_task.cancel()
        read_with.set(form())
        reading_task(file, form())

    def take(file: Source | None, values: Form, why_not: str = "") -> None:
        answering.cancel()
        reading_task.cancel()
        source.set(file)
        n_files.set(n_files() + 1)
        form.set(values)
        last_reading.set(None)
        columns.set(None)
        first_question.set("")
        has_asked.set(False)
        refusal.set(why_not)
        if file is not None:
            read(file)

    @reactive.effect
    @reactive.event(inputs.upload)
    def _take_upload() -> None:
        uploads = {Path(each["datapath"]): each["name"] for each in inputs.upload()}
        if len(uploads) == 1:
            ((path, name),) = uploads.items()
            take(Source.uploaded(name, path), {})
        else:
            take(None, {}, f"That was {len(uploads)} files, and plals reads one at a time. Drop one of them.")
        for path in uploads:
            path.unlink()

    def offer(example: str) -> None:
        @reactive.effect
        @reactive.event(inputs[example])
        def _take_example() -> None:
            name, values = _EXAMPLES[example]
            take(Source.example(name), values)

    for example in _EXAMPLES:
        offer(example)

    @reactive.effect
    @reactive.event(inputs.form)
    def _take_form() -> None:
        action, values, file = inputs.form()["action"], inputs.form()["values"], source()
        if file is None or set(values.get("file", ())) != {str(n_files())}:
            return
        form.set(values)
        is_read = _of_reading(values) == _of_reading(read_with())
        if action != "type" and not is_read:
            read(file)
        if action == "ask":
            answering.cancel()
            lines[:] = ["Starting"]
            has_asked.set(True)
            answering(file, values, reading_task.result() if is_read and reading_task.status() == "success" else None)

    @reactive.effect
    def _follow_reading() -> None:
        if reading_task.status() != "success":
            return
        last_reading.set(found := reading_task.result())
        with reactive.isolate():
            if columns() is None or (found.columns and found.columns != columns()):
                columns.set(found.columns)
            if found.data is not None and not first_question():
                first_question.set("life" if not found.data._has_repairs else "outages")

    @reactive.effect
    @reactive.event(inputs.stop)
    def _stop() -> None:
        answering.cancel()

    session.on_ended(answering.cancel)

    @render.ui
    def reading() -> Any:
        if (file := source()) is None:
            return views.problem("One file, please", refusal()) if refusal() else None
        return views.reading(file.name, last_reading(), is_busy=reading_task.status() == "running")

    @render.ui
    def reading_form() -> Any:
        if (names := columns()) is None:
            return None
        with reactive.isolate():
            return views.reading_form(n_files(), names, form())

    @render.ui
    def asking() -> Any:
        return views.asking(n_files(), first_question()) if first_question() else None

    @render.ui
    def progress() -> Any:
        return views.working() if answering.status() == "running" else None

    @render.text
    def progress_line() -> str:
        reactive.invalidate_later(_LOOK_AGAIN)
        return lines[-1]

    @reactive.calc
    def last_answer() -> Answer | None:
        return answering.result() if has_asked() and answering.status() in ("success", "error") else None

    @render.ui
    def outdated() -> Any:
        found, file = last_answer(), source()
        if found is None or found.error or file is None:
            return None
        try:
            return None if _asked(file, form()) == found.asked else views.outdated()
        except ValueError:
            return views.outdated()

    @render.ui
    def answer() -> Any:
        return (found := last_answer()) and views.answer(found)

    @render.download_link(filename=work.PAGE)
    def page() -> Iterator[bytes]:
        yield answering.result().page

    @render.download_link(filename=work.WORKBOOK)
    def workbook() -> Iterator[bytes]:
        yield answering.result().workbook
