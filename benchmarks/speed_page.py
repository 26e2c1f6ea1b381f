"""A second question on the page, against the first. It times the page's worker, without a browser."""

import asyncio
import time
from functools import cache

from harness import Row

from plals_cli.app.sources import Files
from plals_cli.app.worker import PAGE, Asked, Worker

READING = {
    "motors": ("--unit", "days"),
    "utility": ("--entry", "2019-01-01", "--as-of", "2025-01-01", "--mode", "Problem Code"),
}
QUESTIONS = {
    "motors": {
        "other mission times": ("--at", "100,250"),
        "when to renew": ("--planned-cost", "1", "--failure-cost", "10"),
    },
    "utility": {
        "90 days ahead": ("--horizon", "90"),
        "two years ahead": ("--horizon", "730"),
        "one station's options": ("--for-system", "SPS12"),
        "those with costs": ("--for-system", "SPS12", "--outage-cost", "20000", "--extra-part-cost", "5000"),
    },
}


@cache
def seconds_for(example: str) -> dict[str, float]:
    async def ask_all() -> dict[str, float]:
        worker, files, seconds = Worker(), Files.of_example(example), {}
        for words, question in ({"first": ()} | QUESTIONS[example]).items():
            start = time.perf_counter()
            await worker.make(Asked(files, (*READING[example], *question)), PAGE, is_brief=True)
            seconds[words] = time.perf_counter() - start
        await worker.close()
        return seconds

    return asyncio.run(ask_all())


def _row(example: str, words: str) -> Row:
    seconds = seconds_for(example)
    return Row(f"the {example} on the page: {words}", "its first answer", seconds[words], seconds["first"], None)


def second_times() -> Row:
    return _row("motors", "other mission times")


def second_renewal() -> Row:
    return _row("motors", "when to renew")


def second_quarter() -> Row:
    return _row("utility", "90 days ahead")


def second_two_years() -> Row:
    return _row("utility", "two years ahead")


def second_station() -> Row:
    return _row("utility", "one station's options")


def second_costs() -> Row:
    return _row("utility", "those with costs")


ROWS = [second_times, second_renewal, second_quarter, second_two_years, second_station, second_costs]
