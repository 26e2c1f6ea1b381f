"""What the page does when it is used."""

import asyncio
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from shiny import App, Inputs, Outputs, Session, reactive, render

from plals_cli.app import fields, views, work
from plals_cli.app.work import Answer, Reading, Source

_EXAMPLES = {
    "motors": ("two_motors.csv", {"unit": "days"}),
    "pumps": ("pump_stations.csv", {"components": "2", "fleet_size": "12", "as_of": "2024-12-29"}),
}
_LIFE, _OUTAGES, *_ = fields.QUESTIONS
_LOOK_AGAIN = 0.5  # seconds, at the progress


def make_app() -> App:
    return App(views.page(), _serve)


def _arguments(chosen: Iterable[fields.Field], values: views.Values) -> list[str]:
    return [word for field in chosen for word in field.arguments(values(field.id), values(f"{field.id}_column") or "")]


def _serve(inputs: Inputs, _outputs: Outputs, session: Session) -> None:
    source: reactive.Value[Source | None] = reactive.value(None)
    reading_now: reactive.Value[Reading | None] = reactive.value(None)
    settings: dict[str, Any] = {}  # by field, as the file was last read
    lines: list[str] = []  # of progress
    is_current = reactive.value(False)  # whether the answer is for this reading

    def typed(name: str) -> Any:
        with reactive.isolate():
            return inputs[name]() if name in inputs else None

    @reactive.extended_task
    async def answering(file: Source, arguments: list[str]) -> Answer:
        return await work.answer(file, arguments, lines.append)

    async def read(file: Source, values: dict[str, Any]) -> None:
        answering.cancel()
        is_current.set(False)
        settings.clear()
        settings.update(values)
        source.set(file)
        reading_now.set(await asyncio.to_thread(work.read, file, _arguments(fields.READING, settings.get)))

    @reactive.effect
    @reactive.event(inputs.upload)
    async def _take_upload() -> None:
        (upload,) = inputs.upload()
        await read(Source.uploaded(upload["name"], Path(upload["datapath"])), {})

    def offer(example: str) -> None:
        @reactive.effect
        @reactive.event(inputs[example])
        async def _take_example() -> None:
            name, values = _EXAMPLES[example]
            await read(Source.example(name), values)

    for example in _EXAMPLES:
        offer(example)

    @reactive.effect
    @reactive.event(inputs.again)
    async def _read_again() -> None:
        if (file := source()) is not None:
            names = [field.id + suffix for field in fields.READING for suffix in ("", "_column")]
            await read(file, {name: typed(name) for name in names})

    @reactive.effect
    @reactive.event(inputs.ask)
    def _ask() -> None:
        if (file := source()) is not None:
            asked = _arguments([*fields.QUESTIONS[inputs.question()], fields.REQUIRED, *fields.KNOWN], typed)
            answering.cancel()
            lines[:] = ["Starting"]
            is_current.set(True)
            answering(file, [*_arguments(fields.READING, settings.get), *asked])

    @reactive.effect
    @reactive.event(inputs.stop)
    def _stop() -> None:
        answering.cancel()

    session.on_ended(answering.cancel)

    @render.ui
    def reading() -> Any:
        file, found = source(), reading_now()
        return file and found and views.reading(file.name, found, settings.get)

    @render.ui
    def asking() -> Any:
        found = reading_now()
        if found is None or found.data is None:
            return None
        return views.asking(_LIFE if found.data._log is None else _OUTAGES)

    @render.ui
    def question_form() -> Any:
        return views.question_form(inputs.question(), typed)

    @render.ui
    def progress() -> Any:
        return views.working() if answering.status() == "running" else None

    @render.text
    def progress_line() -> str:
        reactive.invalidate_later(_LOOK_AGAIN)
        return lines[-1]

    @render.ui
    def answer() -> Any:
        return views.answer(answering.result()) if is_current() and answering.status() in ("success", "error") else None

    @render.download_link(filename=work.PAGE)
    def page() -> Iterator[bytes]:
        yield answering.result().page

    @render.download_link(filename=work.WORKBOOK)
    def workbook() -> Iterator[bytes]:
        yield answering.result().workbook
