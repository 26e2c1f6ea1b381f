"""Which columns have a say in what a row of a log is, and what each of their values means."""

import numpy as np

from plals_core.data.mapping import ANY_OTHER, BACK, END, FAILURE, NO_SAY, NO_START, NO_STOP, OPEN, RENEWAL, STOP, Entry
from plals_core.reading.cells.shapes import code, kind_of
from plals_core.reading.cells.table import Column, Table, listed, rivals, row_list
from plals_core.reading.options import Options
from plals_core.reading.propose import log_parts, log_times, work
from plals_core.reading.propose.statuses import Meanings, codes_given, is_flag, is_yes, says_of_survival
from plals_core.reading.propose.work import MOST_STATUSES, PLANNED_WORK
from plals_core.reading.roles import Roles
from plals_core.reading.values.glance import glance, share_below
from plals_core.reading.values.names import group, has_repeats, most_within
from plals_core.reading.vocabulary import log_words, words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell
from plals_core.wording import listing

Guesses = dict[str, str | None]  # for each value. None is no guess
_KINDS = (FAILURE, END, *PLANNED_WORK)


def guess(table: Table, roles: Roles, options: Options, stated: Meanings) -> Meanings:
    """It gives ``roles`` its statuses. A value that gets no meaning is asked about when the mapping is applied."""
    rest = [column for column in roles.rest(table) if column.named and not only_says_no_start(column, roles, stated)]
    few = [column for column in rest if column.kind != "date" and len(set(column.sample)) <= MOST_STATUSES]
    guesses = {column: guesses_for(column, roles) for column in (*roles.status, *few)}
    roles.status = list(dict.fromkeys([*roles.status, *(column for column in rest if column in stated)]))
    if not roles.are_states and not any(_gives_kinds(column, guesses, stated, options) for column in roles.status):
        roles.status += _kind_of_work(table, [each for each in few if each not in roles.status], guesses, options)
    has_kinds = any(_gives_kinds(column, guesses, stated, options) for column in roles.status)
    power_left = [column for column in rest if _is_power_left(table, column)]
    for column in rest:
        if column in roles.status:
            continue
        if column in power_left:
            guesses[column] = {"0": NO_SAY, ANY_OTHER: NO_STOP}
        if _settles_rows(column, guesses.get(column, {})):
            roles.status.append(column)
        elif not (power_left and work.is_power(column)):  # beside the power left, the rating says no more
            _doubt(table, roles, column, guesses.get(column, {}), has_kinds)
    found = {column: entries(guesses.get(column, {})) for column in roles.status}
    return with_codes(table, roles, options, found)


def only_says_no_start(column: Column, roles: Roles, stated: Meanings) -> bool:
    """Of a column of causes, whose other values are then no doubt."""
    if {entry.value for entry in stated.get(column, {}).values()} != {NO_START}:
        return False
    return not _tells_of_planned_work(column, guesses_for(column, roles))


def entries(guesses: Guesses) -> dict[str, Entry]:
    return {value: Entry(meaning, False) for value, meaning in guesses.items() if meaning}


def guesses_for(column: Column, roles: Roles) -> Guesses:
    rows, cells = column.groups
    if len(cells) > MOST_STATUSES:
        return {}
    if roles.are_states and column in roles.status[:1]:
        return {cell: work.new_state(cell) for cell in cells}
    if is_flag(column):
        return {cell: _of_a_flag(column, cell, roles) for cell in cells}
    found = {
        cell: work.standing(cell) if work.has(cell, log_words.CANCELLED) else work.kind_of_work(cell) for cell in cells
    }
    if any(meaning in _KINDS for meaning in found.values()):
        return found
    if not (_is_of_the_order(column) or NO_STOP in found.values()):
        return found
    found = {cell: work.standing(cell) if cell else NO_SAY for cell in cells}
    is_open = np.array([meaning == OPEN for meaning in found.values()])[rows]
    if 2 * is_open.sum() > len(rows) or not any(work.has(cell, log_words.CLOSED) for cell in cells):
        return {cell: NO_SAY if meaning == OPEN else meaning for cell, meaning in found.items()}  # "Active" is valid
    return found


def _is_of_the_order(column: Column) -> bool:
    """Under any header, rows that are not "Approved" as the others are may be no stops."""
    is_approved = any(code(cell) in log_words.ACCEPTED for cell in set(column.sample))
    return heading(column).has(words.STATUS, log_words.PROGRESS) or is_approved


def _of_a_flag(column: Column, cell: str, roles: Roles) -> str | None:
    """Under a header such as "censored", or such as "Machine stopped"."""
    header, running = heading(column), says_of_survival(column, cell)
    if running is not None and log_parts.marks_last_rows(column, roles, lambda each: says_of_survival(column, each)):
        return END if running else FAILURE
    of_the_system = {word for each in roles.system for word in heading(each).stem if roles.component}
    others = [word for word in header.stem if word not in log_words.STOPPED]
    is_of_the_part = all((word in log_words.PART or word in words.COMPONENT) for word in others)
    if not header.has(log_words.STOPPED) or not is_of_the_part or of_the_system & set(others) or is_yes(cell) is None:
        return None
    return NO_SAY if is_yes(cell) else NO_STOP


def _gives_kinds(column: Column, guesses: dict[Column, Guesses], stated: Meanings, options: Options) -> bool:
    meanings = {*guesses.get(column, {}).values(), *(entry.value for entry in stated.get(column, {}).values())}
    return bool(meanings & {BACK, *_KINDS}) or _holds_a_code(column, options)


def _holds_a_code(column: Column, options: Options) -> bool:
    given = codes_given(options.failure_code + options.planned_code)
    return bool(given) and not given.keys().isdisjoint(map(code, column.groups[1]))


def _kind_of_work(
    table: Table, columns: list[Column], guesses: dict[Column, Guesses], options: Options
) -> list[Column]:
    if coded := [column for column in columns if _holds_a_code(column, options)]:
        return ([column for column in coded if work.is_general(column)] or coded)[:1]
    varied = [column for column in columns if len(column.groups[1]) > 1]
    telling = [column for column in varied if _tells_of_planned_work(column, guesses[column])]
    for prefer in (work.is_general, lambda column: None not in guesses[column].values()):
        telling = [column for column in telling if prefer(column)] or telling
    if len(telling) > 1:
        table.ask(
            f"{listing(telling)} may each give the kind of work. Name the one that does: {rivals('status', telling)}."
        )
    general = [column for column in columns if work.is_general(column) and FAILURE in guesses[column].values()]
    return (telling or general)[:1]


def _tells_of_planned_work(column: Column, guesses: Guesses) -> bool:
    """Among causes of failure, "Lubrication" is one too."""
    header = heading(column)
    telling = [value for value, meaning in guesses.items() if meaning in (END, *PLANNED_WORK)]
    if work.is_general(column) or not telling:
        return bool(telling)
    if header.has(words.CAUSE, words.REASON, words.FAILURE):
        return any(work.has(value, log_words.PLANNED, log_words.OVERHAUL, log_words.LAST_ROW) for value in telling)
    return not header.has(words.NOTE, words.SYSTEM, log_words.PLACE, log_words.HARMLESS)


def _is_power_left(table: Table, column: Column) -> bool:
    if column.kind != "number" or not (heading(column).has(log_words.LEFT_OVER) and work.is_power(column)):
        return False
    return not heading(column).has(log_words.NEGATION) and bool((log_times.whole(table, column) == 0).any())


def _settles_rows(column: Column, guesses: Guesses) -> bool:
    """Whether it says which rows are no stops, or which orders are open."""
    if len(column.groups[1]) < 2 or heading(column).has(words.NOTE):
        return False
    return NO_STOP in guesses.values() or (_is_of_the_order(column) and column.kind == "text")


def _doubt(table: Table, roles: Roles, column: Column, guesses: Guesses, has_kinds: bool) -> None:
    """About a column that has got no say."""
    header, (rows, cells) = heading(column), column.groups
    ignore = f"If it changes nothing, give {spell('ignore', column.name)}."
    if column.kind == "text" and header.has(words.NOTE) and not header.has(words.CAUSE, words.REASON):
        wanted = (NO_STOP,) if has_kinds else (NO_STOP, *PLANNED_WORK[:2])
        said = np.array([work.standing(cell) in wanted or work.kind_of_work(cell) in wanted for cell in cells])[rows]
        if cancelled := [cell for cell in cells if len(cells) > 1 and code(cell) in log_words.CANCELLED]:
            meant = {column.name: dict.fromkeys(cancelled, NO_STOP) | {ANY_OTHER: NO_SAY}}
            table.ask(f"{column} may mark rows that are no stops. If so, give {spell('meanings', meant)}. {ignore}")
        elif said.any():
            table.warn(
                "possible-status",
                f"{column} speaks of planned work or of none ({row_list(table.rows[said])}), but remarks are not "
                'read. Add a column "Type" that says what each row is.',
            )
    elif header.has(log_words.PLANNED) and header.has(log_words.TIME_DOWN) and not has_kinds:
        table.ask(f'{column} may mean that some rows are not failures. Add a column "Type" that says which. {ignore}')
    elif _may_be_power(table, column) and _varies(column, roles):
        full = {column.name: {"VALUE": NO_SAY, ANY_OTHER: NO_STOP}}
        table.ask(
            f"{column} may show that some parts ran on at reduced power. If so, say which value is a full stop: "
            f'{spell("meanings", full)}. Write "=Rated" for that in a column "Rated". {ignore}'
        )
    elif header.has(log_words.CANCELLED) and len(cells) > 1 and not is_flag(column):
        filled = {column.name: {"": NO_SAY, ANY_OTHER: NO_STOP}}
        table.ask(f"{column} may mark rows that are no stops. If so, give {spell('meanings', filled)}. {ignore}")
    elif _may_be_a_kind(column, roles, guesses, has_kinds):
        table.ask(
            f"{column} may say which rows are not failures: it holds {listed(column)}. If so, give "
            f"{spell('status', column.name)}, and you will be asked what they mean. {ignore}"
        )


def _may_be_power(table: Table, column: Column) -> bool:
    """By its header, or since it comes near a rating in another column and never exceeds it."""
    if column.kind != "number" or heading(column).timed:
        return False
    if work.is_power(column) or heading(column).has(log_words.REDUCED):
        return True
    ratings = [glance(table, each) for each in table.columns if each.kind == "number" and work.is_power(each)]
    values = glance(table, column)
    return any(share_below(values, rating) == 1 and (values > rating / 2).any() for rating in ratings)


def _varies(column: Column, roles: Roles) -> bool:
    """From one of a part's stops to the next."""
    names = roles.system + roles.component
    parts = group(names, loosely=True)[0] if names else np.zeros(len(column.cells), np.int64)
    return most_within(parts, column.groups[0]) > 1


def _may_be_a_kind(column: Column, roles: Roles, guesses: Guesses, has_kinds: bool) -> bool:
    header, n_values = heading(column), len(column.groups[1])
    if not guesses or not (column.kind == "text" or is_flag(column)):
        return False
    is_telling = bool({NO_STOP, *PLANNED_WORK} & set(guesses.values()))
    if n_values == 1:
        return is_telling and work.is_general(column) and kind_of(column.groups[1][0]) == "text"
    of_stopping = (log_words.DOWN, log_words.STOPPED, log_words.WORKING, log_words.CANCELLED)
    if is_flag(column) and header.has(*of_stopping, *(() if has_kinds else (words.FAILURE, log_words.KIND))):
        return True
    if has_kinds:
        return False
    if is_telling and not header.has(words.SYSTEM, log_words.PLACE):
        return True
    if not _varies(column, roles):
        return False
    if work.is_general(column):
        return True
    if header.covariate or header.identifier or not has_repeats(column, share=0.5):
        return False
    return not header.has(words.NOTE, words.CAUSE, words.FAILURE, words.COMPONENT, log_words.HARMLESS, log_words.FAULT)


def with_codes(table: Table, roles: Roles, options: Options, found: Meanings) -> Meanings:
    """The failure codes are all the failures in their column."""
    failures, planned = codes_given(options.failure_code), codes_given(options.planned_code)
    coded = [column for column in roles.status if _holds_a_code(column, options)]
    present = {code(cell) for column in coded for cell in column.groups[1]}
    for option, given in (("failure_code", failures), ("planned_code", planned)):
        for missing in [value for key, value in given.items() if key not in present]:
            holds = "".join(f" Column {column} holds {listed(column)}." for column in roles.status)
            remedy = options.offer("status", "COLUMN", "Or name the column with {}.")
            table.stop(f'no status is "{missing}", the {option} given.{holds} Correct it, or leave it out.{remedy}')
    for both in failures.keys() & planned.keys():
        table.stop(f'"{failures[both]}" is given as a failure code and as a planned code. Give it once.')
    for column in coded:
        own = found.setdefault(column, {})
        for cell in column.groups[1]:
            was = own[cell].value if cell in own else None
            if code(cell) in failures or code(cell) in planned:
                own[cell] = Entry(FAILURE if code(cell) in failures else RENEWAL, True)
            elif failures and was not in (END, BACK, NO_STOP):
                own[cell] = Entry(STOP, was != FAILURE)  # as a guess, it is pointed out
        others = [cell for cell, entry in own.items() if entry.value == STOP]
        if roles.are_states and len(others) == 1 and BACK not in (entry.value for entry in own.values()):
            own[others[0]] = Entry(BACK, True)
    return found
