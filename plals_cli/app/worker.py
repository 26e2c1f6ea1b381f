"""Answering, by the very command that the user is shown. It runs in a process of its own, which keeps the fit."""

import asyncio
import json
import re
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from plals_cli.app.sources import Files
from plals_cli.output import as_typed

PAGE, WORKBOOK, FIT = "report.html", "results.xlsx", "fit.nc"
FINISHED = "plals finished with status "
_PROGRESS = re.compile(r"(.*) \(\d+ s\)")
_TIME_TO_STOP = 3.0  # seconds
_LONGEST_LINE = 2**24


class Asked(NamedTuple):
    """All that an answer depends on."""

    files: Files
    arguments: tuple[str, ...]

    def writing(self, *outputs: str) -> list[str]:
        flags = [("--save" if name == FIT else "-o", self.files.free_name(name)) for name in outputs]
        return ["report", *self.files.arguments(), *self.arguments, *(word for flag in flags for word in flag)]

    @property
    def command(self) -> str:
        first = [["example", self.files.example]] if self.files.example else []
        return "\n".join(map(as_typed, [*first, self.writing(PAGE, WORKBOOK)]))


class Worker:
    def __init__(self) -> None:
        self.step = ""  # what it is doing
        self._process: asyncio.subprocess.Process | None = None
        self._has_a_fit = False
        self._lock = asyncio.Lock()

    async def make(self, asked: Asked, output: str, is_brief: bool = False) -> bytes:
        """One of the command's outputs. A ValueError has its message, if it refused."""
        arguments = asked.writing(*([FIT, PAGE] if output == FIT else [output]))
        async with self._lock:
            with asked.files.on_disk() as folder:
                job = {"folder": str(folder), "arguments": arguments, "files": asked.files.digest}
                await self._run(job | {"is_brief": is_brief or output == FIT})
                return (folder / asked.files.free_name(output)).read_bytes()

    async def _run(self, job: dict[str, object]) -> None:
        self.step = "Starting"
        process = await self._started()
        assert process.stdin is not None
        said: list[str] = []
        try:
            process.stdin.write(json.dumps(job).encode() + b"\n")
            status = await self._until_finished(process, said.append)
        except asyncio.CancelledError:
            await self._interrupt(process)
            raise
        if status is None:
            await self.close()
            raise ValueError(f"The calculation ended early. {said[-1] if said else 'It may have run out of memory.'}")
        if status:
            raise ValueError(" ".join(said).rpartition("Error: ")[2])
        self._has_a_fit = True

    async def _started(self) -> asyncio.subprocess.Process:
        if self._process is None or self._process.returncode is not None:
            # Isolated from the folder, so that no uploaded file can be taken for a module.
            program = sys.executable, "-P", "-X", "utf8", "-m", "plals_cli.for_page"
            self._has_a_fit = False
            self._process = await asyncio.create_subprocess_exec(
                *program, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, limit=_LONGEST_LINE
            )
        return self._process

    async def _until_finished(self, process: asyncio.subprocess.Process, note: Callable[[str], None]) -> int | None:
        """The command's status, or None if the process ended."""
        assert process.stderr is not None
        async for written in process.stderr:
            line = written.decode(errors="replace").strip()
            if line.startswith(FINISHED):
                return int(line.removeprefix(FINISHED))
            if progress := _PROGRESS.fullmatch(line):
                self.step = progress[1]
            elif line:
                note(line)
        return None

    async def _interrupt(self, process: asyncio.subprocess.Process) -> None:
        """Gently, if there is a fit to keep. Windows has no such way."""
        has_stopped = False
        try:
            if self._has_a_fit and sys.platform != "win32":
                with suppress(TimeoutError, ProcessLookupError):
                    process.send_signal(signal.SIGINT)
                    waiting = self._until_finished(process, lambda _: None)
                    has_stopped = await asyncio.wait_for(waiting, _TIME_TO_STOP) is not None
        finally:
            if not has_stopped:
                await self.close()

    async def close(self) -> None:
        process, self._process = self._process, None
        if process is not None and process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
