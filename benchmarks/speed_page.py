"""A second question on the page, against the first. It times the page's worker, without a browser."""

import asyncio
import time
from functools import cache, partial
from typing import NamedTuple

from harness import Row

from plals_cli.app.sources import Files
from plals_cli.app.worker import PAGE, Asked, Worker

READING = {
    "motors": ("--unit", "days"),
    "utility": ("--entry", "2019-01-01", "--as-of", "2025-01-01", "--mode", "Problem Code"),
}


class Question(NamedTuple):
    example: str
    words: str
    flags: str


# By their rows' names, in the order in which they are asked.
QUESTIONS = {
    "second_times": Question("motors", "other mission times", "--at 100,250"),
    "second_renewal": Question("motors", "when to renew", "--planned-cost 1 --failure-cost 10"),
    "second_quarter": Question("utility", "90 days ahead", "--horizon 90"),
    "second_two_years": Question("utility", "two years ahead", "--horizon 730"),
    "second_station": Question("utility", "one station's options", "--for-system SPS12"),
    "second_costs": Question(
        "utility", "those with costs", "--for-system SPS12 --outage-cost 20000 --extra-part-cost 5000"
    ),
}


@cache
def seconds_for(example: str) -> dict[str, float]:
    """By the question's flags. The first has none."""

    async def ask_all() -> dict[str, float]:
        worker, files, seconds = Worker(), Files.of_example(example), {}
        for flags in ["", *(each.flags for each in QUESTIONS.values() if each.example == example)]:
            start = time.perf_counter()
            await worker.make(Asked(files, (*READING[example], *flags.split())), PAGE, is_brief=True)
            seconds[flags] = time.perf_counter() - start
        await worker.close()
        return seconds

    return asyncio.run(ask_all())


def row_of(question: Question) -> Row:
    seconds, work = seconds_for(question.example), f"the {question.example} on the page: {question.words}"
    return Row(work, "its first answer", seconds[question.flags], seconds[""], None)


ROWS = {name: partial(row_of, question) for name, question in QUESTIONS.items()}
