"""Reading and answering. A file is held in memory, and lies in a temporary folder only while it is in use."""

import asyncio
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import click

from plals_cli.app.fields import in_words
from plals_cli.input_flags import input_options
from plals_cli.output import as_typed
from plals_core import LoadShareData, PlalsWarning
from plals_core.reading.reader import column_names

PAGE, WORKBOOK = "report.html", "results.xlsx"
_PROGRESS = re.compile(r".* \(\d+ s\)")


class Source(NamedTuple):
    name: str
    content: bytes

    @classmethod
    def uploaded(cls, name: str, path: Path) -> "Source":
        content = path.read_bytes()
        name = re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name)[-60:].lstrip("-.~ ") or "data"
        return cls(f"my-{name}" if name.lower() in (PAGE, WORKBOOK) else name, content)

    @classmethod
    def example(cls, name: str) -> "Source":
        return cls(name, (files("plals_core.datasets") / name).read_bytes())

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="plals-", ignore_cleanup_errors=True) as folder:
            path = Path(folder, self.name)
            path.write_bytes(self.content)
            yield path


class Reading(NamedTuple):
    data: LoadShareData | None
    error: str
    columns: tuple[str, ...] = ()


class Asked(NamedTuple):
    """All that an answer depends on."""

    source: Source
    question: str
    arguments: tuple[str, ...]


class Answer(NamedTuple):
    asked: Asked
    command: str = ""
    error: str = ""
    page: bytes = b""
    workbook: bytes = b""


@click.command()
@input_options
def _read(read_data: Callable[[], LoadShareData]) -> LoadShareData:
    return read_data()


def read(source: Source, arguments: tuple[str, ...]) -> Reading:
    with source.on_disk() as path, warnings.catch_warnings(action="ignore", category=PlalsWarning):
        given = dict(each.partition("=")[::2] for each in arguments)
        columns: tuple[str, ...] = ()
        with suppress(ValueError):  # the reading itself says why
            columns = tuple(column_names(path, given.get("--encoding"), given.get("--sheet")))
        try:
            return Reading(_read.main([str(path), *arguments], standalone_mode=False), "", columns)
        except click.ClickException as error:
            return Reading(None, in_words(error), columns)
        except ValueError as error:
            return Reading(None, str(error), columns)


async def answer(asked: Asked, tell: Callable[[str], None]) -> Answer:
    """Run the very command that the user is shown, and ``tell`` each line of its progress."""
    arguments = ["report", asked.source.name, *asked.arguments, "-o", PAGE, "-o", WORKBOOK]
    command = as_typed(arguments)
    with asked.source.on_disk() as path:
        # Isolated from the folder, so that no uploaded file can be taken for a module.
        program = sys.executable, "-P", "-X", "utf8", "-m", "plals_cli.for_page", *arguments
        process = await asyncio.create_subprocess_exec(
            *program, cwd=path.parent, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        said: list[str] = []
        try:
            assert process.stderr is not None
            async for written in process.stderr:
                line = written.decode(errors="replace").strip()
                if _PROGRESS.fullmatch(line):
                    tell(line)
                else:
                    said.append(line)
            await process.wait()
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()
        if process.returncode:
            return Answer(asked, command, " ".join(said).rpartition("Error: ")[2] or "The calculation was stopped.")
        return Answer(asked, command, "", *(path.with_name(name).read_bytes() for name in (PAGE, WORKBOOK)))
