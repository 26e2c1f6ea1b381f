"""The roles of a register's columns, and which of the log's hold the same names."""

import numpy as np

from plals_core.reading.cells.table import Column, Table, listed, rivals
from plals_core.reading.options import Options
from plals_core.reading.propose import log_parts, log_times, work
from plals_core.reading.roles import Roles, given
from plals_core.reading.values.glance import are_whole, glance
from plals_core.reading.values.names import group, has_repeats, matched, most_within
from plals_core.reading.vocabulary import log_words, words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell
from plals_core.wording import listing

_MOST = 0.5  # of the log's rows are in the register, for two columns to hold the same names


def register_roles(register: Table, log: Table, of_the_log: Roles, options: Options) -> Roles:
    """It gives ``of_the_log`` the columns that name the system and the part, as far as the values show them."""
    roles = given(register, options, log)
    roles.entry = roles.entry or _first(register, roles, lambda each: each.kind == "date" and heading(each).entry)
    roles.as_of = roles.as_of or _first(register, roles, lambda each: each.kind == "date" and heading(each).last_seen)
    roles.removed = _first(register, roles, _says_removed)
    roles.start = roles.start or _first(register, roles, lambda each: log_times.says_put_in(register, each, True))
    if not options.has("required"):
        roles.required = _first(register, roles, log_parts.is_required)
    if not options.has("n_components"):
        roles.size = _first(register, roles, log_parts.is_size)

    names = [column for column in roles.rest(register) if log_parts.could_name(column) and not column.blank.all()]
    in_the_log = [column for column in of_the_log.rest(log) if column.kind in ("text", "number")]
    roles.system = roles.system or _system(register, roles, names, options)
    of_the_log.system = of_the_log.system or _same_names(in_the_log, roles.system)
    if options.size != 1 or not of_the_log.system:
        others = [column for column in in_the_log if column not in of_the_log.system]
        _find_parts(register, roles, [each for each in names if each not in roles.system], others, of_the_log)
    if not (of_the_log.system or of_the_log.component):
        log.stop(
            f"no column holds the names in the register, {register.name}. The log has {log.listing()}, and the "
            f"register {register.listing()}. Spell the names alike in both."
            + options.offer("system", "COLUMN", "If they are, name the register's column of systems with {}.")
        )
    _ask_about_the_rest(register, roles, options)
    return roles


def _first(register: Table, roles: Roles, fits: log_parts.Test) -> list[Column]:
    """A second one that fits is asked about with the rest."""
    return [column for column in roles.rest(register) if fits(column)][:1]


def _says_removed(column: Column) -> bool:
    header = heading(column)
    return column.kind != "text" and header.has(log_words.RETIRED, words.END) and not header.has(log_words.OF_PAPER)


def _system(register: Table, roles: Roles, names: list[Column], options: Options) -> list[Column]:
    """The finest of the columns that are headed most like one. Single machines are their own systems."""
    names = [column for column in names if len(column.groups[1]) > 1] or names
    if not names:
        register.stop(f"no column names the systems. Name it with {spell('system', 'COLUMN')}.")
    rank = min(map(log_parts.as_system, names))
    best = [column for column in names if log_parts.as_system(column) == rank or options.size == 1]
    best.sort(key=lambda column: -len(column.groups[1]))
    is_per_row = not has_repeats(best[0]) and not (roles.size or options.has("n_components"))
    if is_per_row and len(best) > 1:  # it may be a tag
        register.ask(f"it is not clear which of {listing(best)} names the system. Say which: {rivals('system', best)}.")
    for other in best[1:]:
        if most_within(best[0].groups[0], other.groups[0]) > 1:
            both = [best[0], other]
            register.ask(
                f"it is not clear which of {listing(both)} names the system. Say which: {rivals('system', both)}. If "
                f"it takes both, give {spell('system', [each.name for each in both])}."
            )
    return best[:1]


def _share(log: list[Column], register: list[Column]) -> float:
    return float(np.mean(matched(log, register) >= 0))


def _same_names(log: list[Column], system: list[Column]) -> list[Column]:
    """For each of the register's columns, the log's."""
    found = [
        max(
            log,
            key=lambda own: (_share([own], [each]) > _MOST, own.name == each.name, len(own.groups[1])),
            default=None,
        )
        for each in system
    ]
    chosen = [column for column in found if column is not None]
    return chosen if len(chosen) == len(system) and _share(chosen, system) > _MOST else []


def _find_parts(register: Table, roles: Roles, names: list[Column], log: list[Column], of_the_log: Roles) -> None:
    """A part's name tells it from the others of its system or, if the log names no system, from all."""
    within = roles.system if of_the_log.system else []
    has_own_rows = len(group(roles.system)[1]) < len(register.rows)
    possible = [roles.component] if roles.component else [[each] for each in names if _is_a_key(each, within, roles)]
    pairs = [
        (own, listed)
        for listed in possible
        for own in ([of_the_log.component] if of_the_log.component else [[each] for each in log])
        if _share(of_the_log.system + own, within + listed) > _MOST
    ]
    headed = [(own, listed) for own, listed in pairs if log_parts.could_be_part(own[0]) or own[0].kind == "text"]
    if pairs := headed or (pairs if has_own_rows and all(own[0].name == each[0].name for own, each in pairs) else []):
        pairs.sort(
            key=lambda pair: (
                -_share(of_the_log.system + pair[0], within + pair[1]),
                not log_parts.could_be_part(pair[0][0]),
            )
        )
        of_the_log.component, roles.component = pairs[0]
    elif has_own_rows and possible:
        roles.component = min(possible, key=lambda columns: not log_parts.could_be_part(columns[0]))


def _is_a_key(column: Column, within: list[Column], roles: Roles) -> bool:
    """One part may follow another under the same name."""
    return len(group([*within, column, *roles.start[: len(roles.removed)]])[1]) == len(column.cells)


def _ask_about_the_rest(register: Table, roles: Roles, options: Options) -> None:
    systems = group(roles.system)[0]
    for column in roles.rest(register):
        header, ignore = heading(column), f"If it changes nothing, give {spell('ignore', column.name)}."
        if column.kind == "date" and not header.has(log_words.OF_PAPER, log_words.PAPERWORK):
            register.ask(
                f"{column} may say when each was installed or removed."
                + options.offer("start", column.name, "If installed, give {}.")
                + f' If removed, head it "Removed". {ignore}'
            )
        elif column.kind == "text" and any(work.has(cell, log_words.RETIRED) for cell in set(column.sample)):
            if not roles.removed:
                register.ask(f'{column} holds {listed(column)}. Add a column "Removed", with the dates. {ignore}')
        elif _may_count_parts(register, column, systems) and not (roles.required or options.has("required")):
            as_size = (
                ""
                if roles.size or roles.component
                else options.offer("n_components", column.name, "If it is how many it has, give {}.")
            )
            register.ask(
                f"{column} may be how many parts a system needs. If so, give {spell('required', column.name)}."
                f"{as_size} {ignore}"
            )


def _may_count_parts(register: Table, column: Column, systems: np.ndarray) -> bool:
    """Small whole numbers, one for each system."""
    header = heading(column)
    if column.kind != "number" or header.covariate or header.identifier or header.has(log_words.HARMLESS):
        return False
    values, n_rows = glance(register, column), np.bincount(systems).max()
    is_small = are_whole(values) and np.nanmin(values) >= 1 and 1 < np.nanmax(values) <= (n_rows if n_rows > 1 else 9)
    return bool(is_small) and most_within(systems, column.groups[0]) == 1
