"""Whether the times are dates or ages, and which columns say when the systems started and were last seen."""

import numpy as np

from plals_core.reading.cells.shapes import SERIALS
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.options import Options
from plals_core.reading.propose.components import rough
from plals_core.reading.propose.pairing import pair
from plals_core.reading.roles import Roles
from plals_core.reading.vocabulary import words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell
from plals_core.wording import listing

_RUN_TOGETHER = 19e6, 22e6  # the span of dates that are written as one number, such as 20240131


def is_start(column: Column) -> bool:
    in_service = column.kind == "date" and ("service" in heading(column).stem or heading(column).phrase == "from")
    in_service = in_service and not {"out", "last", "next"} & set(heading(column).stem)
    return column.kind in ("number", "date") and (heading(column).start or in_service) and not heading(column).covariate


def is_end(column: Column) -> bool:
    header = heading(column)
    ends = header.has(words.END) and not header.has(words.FAILURE, words.COMPONENT) and "life" not in header.stem
    return column.kind != "text" and (header.last_seen or ends)


def is_date(column: Column) -> bool:
    """Dates, or numbers under a header such as "date": a spreadsheet's serial numbers, or 20240131."""
    if column.kind != "number" or not (heading(column).has(words.DATE) or heading(column).start):
        return column.kind == "date"
    put_in = heading(column).phrase in ("installed", "commissioned")
    return (heading(column).has(words.DATE) or put_in) and could_be_dates(column)


def could_be_dates(column: Column) -> bool:
    values = rough(column)
    values = values[~np.isnan(values)]
    serial = (values >= SERIALS[0]) & (values <= SERIALS[1])
    run_together = (values > _RUN_TOGETHER[0]) & (values < _RUN_TOGETHER[1])
    return bool((serial | run_together).all())


def set_clock(table: Table, roles: Roles, options: Options, starts: list[Column], ends: list[Column]) -> None:
    """``starts`` and ``ends`` are the columns that are headed as such."""
    starts = roles.start or starts
    telling = [column for column in roles.times if _holds_times(column)] or roles.as_of or ends
    roles.dated = _are_serial_dates(roles, starts) or any(map(is_date, telling))
    if roles.dated:
        roles.start = _start_dates(table, roles, starts)
    elif not roles.start and not options.time:
        _refuse_readings(table, roles, options, starts)
    if not roles.as_of and not options.gaps:
        roles.as_of = _last_seen(roles, ends)
    roles.start = pair(table, options, "start", roles.times, roles.start)
    roles.as_of = pair(table, options, "as_of", roles.times, roles.as_of)


def _holds_times(column: Column) -> bool:
    return column.kind in ("number", "date")


def _are_serial_dates(roles: Roles, starts: list[Column]) -> bool:
    """Whether times that look like numbers are a spreadsheet's dates, as the starts are."""
    if not any(map(is_date, starts)):
        return False
    if any(heading(column).unit or heading(column).has(words.TIME) for column in roles.times):
        return False
    if not all(map(could_be_dates, roles.times)):
        return False
    if roles.start or any(map(is_date, roles.times)):
        return True
    return all(column.kind == "number" for column in starts)  # beside real dates, numbers are ages


def _start_dates(table: Table, roles: Roles, starts: list[Column]) -> list[Column]:
    if not starts and not roles.span_start:
        table.stop(
            f"{listing(roles.times)} holds dates, but nothing says when the systems started. Give a column or one date "
            f"with {spell('start', 'COLUMN')}. If they are ages that the spreadsheet shows as dates, format them as "
            "numbers."
        )
    if roles.start:
        return roles.start
    return [column for column in starts if is_date(column) or could_be_dates(column)] or starts


def _refuse_readings(table: Table, roles: Roles, options: Options, starts: list[Column]) -> None:
    """Beside a start that is a number other than zero, times may be the readings of a meter."""
    for column in starts:
        if not is_date(column) and np.nan_to_num(rough(column)).any():
            table.stop(
                f"the times may be ages, or readings from which {column} must be subtracted. For readings give "
                f"{spell('start', column.name)}; for ages, {spell('time', [c.name for c in roles.times[:4]])}."
                + options.offer("entry", column.name, "If it is the age at which watching began, give {}.")
                + options.offer("last_working", column.name, "If it is the inspection before a failure, give {}.")
            )


def _last_seen(roles: Roles, ends: list[Column]) -> list[Column]:
    usable = [column for column in ends if _holds_times(column) and (roles.dated or not is_date(column))]
    if len(usable) > 1 and not any(column.blank.any() for column in roles.times):
        return []  # which of them applies does not matter while no time is empty
    return usable
