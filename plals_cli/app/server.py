"""What the page does when it is used."""

import time
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

from shiny import App, Inputs, Outputs, Session, reactive, render

from plals_cli.app import fields, mistakes, question_view, reading_view, views
from plals_cli.app.fields import Form, keyed
from plals_cli.app.sources import File, Files
from plals_cli.app.state import State
from plals_cli.app.worker import FIT, PAGE, WORKBOOK

_EXAMPLES: dict[str, Form] = {
    "motors": {"unit": "days"},
    "utility": {
        "entry": "2019-01-01",
        "as_of": "2025-01-01",
        keyed(fields.ROLE, "Problem Code"): "mode",
        keyed("meanings", "Order Type", "Preventive"): "stop",
    },
}
_LOOK_AGAIN = 0.5  # seconds, at the progress


def make_app() -> App:
    return App(views.page(), _serve, static_assets={"/form.js": Path(__file__).with_name("form.js")})


def _serve(inputs: Inputs, _outputs: Outputs, session: Session) -> None:
    state = State()
    session.on_ended(state.end)
    _take_files(inputs, state)
    _take_forms(inputs, session, state)
    _show_reading(state)
    _show_answer(state)


def _take_files(inputs: Inputs, state: State) -> None:
    def take(uploads: list[dict[str, Any]], is_register: bool) -> None:
        paths = {Path(each["datapath"]): each["name"] for each in uploads}
        try:
            dropped = Files.dropped([File.uploaded(name, path) for path, name in paths.items()])
            if is_register and dropped.register is None:
                dropped = dropped._replace(records=None, register=dropped.records)
            state.take(dropped)
        except ValueError as error:
            state.refusal.set(str(error))
        finally:
            for path in paths:
                path.unlink()

    def swap() -> None:
        files = state.files()
        state.start_on(files._replace(records=files.register, register=files.records), {})

    actions = {
        "upload": lambda: take(inputs.upload(), is_register=False),
        "upload_register": lambda: take(inputs.upload_register(), is_register=True),
        "motors": lambda: state.start_on(Files.of_example("motors"), _EXAMPLES["motors"]),
        "utility": lambda: state.start_on(Files.of_example("utility"), _EXAMPLES["utility"]),
        "swap": swap,
        "clear": lambda: state.start_on(Files(), {}),
        "stop": state.answering.cancel,
    }
    for name, action in actions.items():
        reactive.effect(reactive.event(inputs[name])(action))


def _take_forms(inputs: Inputs, session: Session, state: State) -> None:
    @reactive.effect
    @reactive.event(inputs.form)
    async def _take_form() -> None:
        action, form = inputs.form()["action"], inputs.form()["values"]
        number = str(state.number())
        if form.get("file") != number or form.get("asked_of", number) != number:
            return
        if "asked_of" not in form:  # what was typed for a question waits until the files can be read
            form = {name: each for name, each in state.form().items() if not fields.is_of_reading(name)} | form
        state.form.set(form)
        if action != "type":
            state.read()
        in_view = *fields.READING, *fields.question_of(form).options, *fields.OF_THE_FIT
        found = mistakes.in_fields(form, in_view) | (mistakes.blanks(form) if action == "ask" else {})
        await session.send_custom_message("mistakes", {"found": found, "is_refused": action == "ask"})
        if action == "ask" and not found:
            state.ask()

    @reactive.effect
    async def _follow_reading() -> None:
        if state.reading_task.status() == "success":
            found = state.reading_task.result()
            with reactive.isolate():
                state.follow(found)
            await session.send_custom_message("needed", {"names": fields.named_in(found.error)})


def _show_reading(state: State) -> None:
    @render.ui
    def files() -> Any:
        return views.in_use(state.files(), state.refusal(), state.carried() is not None and state.reading() is not None)

    @render.ui
    def reading() -> Any:
        return views.reading() if state.files().records else None

    @render.text
    def reading_line() -> str:
        if state.reading_task.status() != "running":
            return ""
        reactive.invalidate_later(_LOOK_AGAIN)
        return f"Reading… {time.monotonic() - state.began_reading:.0f} s"

    @render.ui
    def outcome() -> Any:
        return (found := state.reading()) and reading_view.outcome(found)

    @render.ui
    def typed() -> Any:
        number = state.drawn_for()
        with reactive.isolate():
            return reading_view.typed(number, state.form()) if number else None

    @render.ui
    def lists() -> Any:
        found, layout = state.reading(), state.layout()
        with reactive.isolate():
            has_register = state.files().register is not None
            return found and reading_view.lists(layout, state.sheets, has_register, state.form())

    @render.ui
    def saving() -> Any:
        return views.saving() if (found := state.reading()) and found.data is not None else None

    @render.download_link(filename="mapping.json")
    def mapping_file() -> Iterator[str]:
        if (found := state.reading()) and found.data is not None:
            yield f"{found.data.mapping!r}\n"


def _show_answer(state: State) -> None:
    @render.ui
    def asking() -> Any:
        subject = state.subject()
        with reactive.isolate():
            return subject and question_view.asking(state.number(), subject, state.form())

    @render.ui
    def progress() -> Any:
        return views.working() if state.answering.status() == "running" else None

    @render.text
    def progress_line() -> str:
        reactive.invalidate_later(_LOOK_AGAIN)
        return f"{state.worker.step or 'Starting'} ({time.monotonic() - state.began_answering:.0f} s)"

    @render.ui
    def outdated() -> Any:
        return views.outdated() if state.is_outdated() else None

    @render.ui
    def answer() -> Any:
        if state.has_asked() and state.answering.status() == "cancelled":
            return views.stopped()
        return (found := state.answer()) and views.answer(found)

    async def made(output: str) -> bytes:
        return await state.worker.make(state.answering.result().asked, output)

    @render.download_link(filename=PAGE)
    async def page_file() -> AsyncIterator[bytes]:
        yield await made(PAGE)

    @render.download_link(filename=WORKBOOK)
    async def workbook_file() -> AsyncIterator[bytes]:
        yield await made(WORKBOOK)

    @render.download_link(filename=FIT)
    async def fit_file() -> AsyncIterator[bytes]:
        yield await made(FIT)
