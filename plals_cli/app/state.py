"""What one browser tab has given and asked. All that it knows of the fields is the form that form.js last sent."""

import asyncio
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from shiny import reactive

from plals_cli.app import fields, mistakes
from plals_cli.app import reading as reader
from plals_cli.app.fields import Form
from plals_cli.app.question_view import Subject
from plals_cli.app.reading import Layout, Reading
from plals_cli.app.sources import Files
from plals_cli.app.views import Answer
from plals_cli.app.worker import PAGE, Asked, Worker

_reader = ThreadPoolExecutor(1)  # so a reading that was overtaken before it began never begins


class Carried(NamedTuple):
    """Settings that went on to new records, and stay if those have the same columns."""

    columns: list[str]
    otherwise: Files


async def _read(files: Files, form: Form) -> Reading:
    if mistakes.in_fields(form, fields.READING):
        return reader.NOT_TRIED
    try:
        return await asyncio.get_running_loop().run_in_executor(_reader, reader.read, files, fields.of_reading(form))
    except Exception as error:  # a fault of ours must not leave an earlier reading on the page
        return Reading(None, f"plals failed on it, with {error!r}. Please report that.")


def _asked(files: Files, form: Form) -> Asked:
    return Asked(files, (*fields.of_reading(form), *fields.of_question(form)))


class State:
    """Of one browser tab."""

    def __init__(self) -> None:
        self.files = reactive.value(Files())
        self.number = reactive.value(0)  # each set of files' fields carry it, so that none of an earlier set counts
        self.drawn_for = reactive.value(0)  # that number, once the files have been read
        self.form: reactive.Value[Form] = reactive.value({})
        self.refusal = reactive.value("")  # of a drop
        self.carried: reactive.Value[Carried | None] = reactive.value(None)
        self.reading: reactive.Value[Reading | None] = reactive.value(None)
        self.layout = reactive.value(Layout())  # the last that a reading got as far as
        self.subject: reactive.Value[Subject | None] = reactive.value(None)
        self.has_asked = reactive.value(False)  # about these files
        self.sheets: Sequence[str] = ()
        self.read_with: object = None
        self.began_reading = self.began_answering = time.monotonic()
        self.worker = Worker()
        self.reading_task, self.answering = reactive.extended_task(_read), reactive.extended_task(self._answer)

    async def _answer(self, files: Files, form: Form, read_already: Reading | None) -> Answer:
        asked, found = _asked(files, form), read_already or await _read(files, form)
        if found.data is None:
            return Answer(asked, f"The files could not be read. {found.error}")
        try:
            page = await self.worker.make(asked, PAGE, is_brief=True)
            return Answer(asked, page=page, has_a_fit=found.data.n_failures > 0)
        except ValueError as error:
            return Answer(asked, str(error))

    def start_on(self, files: Files, form: Form, carried: Carried | None = None) -> None:
        self.answering.cancel()
        self.reading_task.cancel()
        self.files.set(files)
        self.number.set(self.number() + 1)
        self.form.set(form)
        self.refusal.set("")
        self.carried.set(carried)
        self.reading.set(None)
        self.layout.set(Layout())
        self.subject.set(None)
        self.has_asked.set(False)
        self.drawn_for.set(0)
        self.sheets, self.read_with = (), None
        self.read()

    def take(self, new: Files) -> None:
        """Settings stay with their records, and with a corrected or later copy of those."""
        earlier = self.files()
        if new.records is None or earlier.records is None:
            self.start_on(new.over(earlier), self.form())
        elif earlier.example:
            self.start_on(new.over(Files()), {})
        else:
            is_renamed = new.records.name != earlier.records.name
            carried = Carried(self.layout().columns if is_renamed else [], new.over(Files()))
            if is_renamed and not carried.columns:
                self.start_on(carried.otherwise, {})
            else:
                self.start_on(new.over(earlier), self.form(), carried)

    def read(self) -> None:
        """Unless nothing that bears on it has changed."""
        wanted = fields.of_reading(self.form())
        if self.files().records is not None and wanted != self.read_with:
            self.reading_task.cancel()
            self.read_with, self.began_reading = wanted, time.monotonic()
            self.reading_task(self.files(), self.form())

    def follow(self, found: Reading) -> None:
        carried = self.carried()
        if carried and carried.columns and self.reading() is None and found.layout.columns != carried.columns:
            self.start_on(carried.otherwise, {})
            return
        self.reading.set(found)
        self.sheets = found.sheets or self.sheets
        if self.drawn_for() != self.number():
            self.drawn_for.set(self.number())
        if found.layout.mapping is not None or found.layout.columns not in ([], self.layout().columns):
            self.layout.set(found.layout)
        elif found.layout.heads:  # the last guesses stay in view, with the values that are now in doubt
            values = dict(found.layout.values) | dict(self.layout().values)
            self.layout.set(self.layout()._replace(values=tuple(values.items())))
        if found.data is not None and (subject := Subject.of(found.data)) != self.subject():
            self.subject.set(subject)

    def ask(self) -> None:
        self.answering.cancel()
        self.has_asked.set(True)
        self.began_answering = time.monotonic()
        is_read = self.reading_task.status() == "success"
        self.answering(self.files(), self.form(), self.reading_task.result() if is_read else None)

    def answer(self) -> Answer | None:
        return self.answering.result() if self.has_asked() and self.answering.status() in ("success", "error") else None

    def is_outdated(self) -> bool:
        found = self.answer()
        return found is not None and not found.error and _asked(self.files(), self.form()) != found.asked

    async def end(self) -> None:
        self.answering.cancel()
        await self.worker.close()
